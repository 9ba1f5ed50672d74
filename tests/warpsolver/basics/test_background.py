import threading
import time

import pytest

from warpsolver.basics import CancelledError, InputError, no_progress
from warpsolver.basics.background import in_background
from warpsolver.basics.threads import thread_limit


def test_progress_arrives_in_the_callers_thread_while_it_waits():
    heard, seen = threading.Event(), []

    def work(progress):
        progress("Working", 0.5)
        assert heard.wait(10)
        return threading.get_ident()

    def listen(stage, fraction):
        seen.append((stage, fraction, threading.get_ident()))
        if fraction:
            heard.set()

    with in_background(work) as result:
        assert result(listen) != threading.get_ident()
    assert seen[-1] == ("Working", 0.5, threading.get_ident())


def test_its_error_is_raised_to_whoever_asks_for_the_result():
    def work(progress):
        raise InputError("No.")

    with in_background(work) as result, pytest.raises(InputError):
        result(no_progress)


def test_work_has_stopped_by_the_time_a_cancelled_block_is_left():
    ends, before = [], thread_limit()

    def work(progress):
        try:
            for _ in range(10_000):
                progress("", 0)
                time.sleep(0.001)
        except CancelledError:
            ends.append("cancelled")

    def cancel(stage, fraction):
        raise CancelledError

    with pytest.raises(CancelledError), in_background(work) as result:
        result(cancel)
    assert ends == ["cancelled"]
    assert thread_limit() == before

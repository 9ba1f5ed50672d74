import functools
import os

import pytest

from warpsolver.basics import CancelledError, blas, threads


def test_blas_has_one_thread_within_ours_and_gets_its_own_back_after_cancelling(request, monkeypatch):
    count = blas.thread_count()
    if count is None:
        pytest.skip("NumPy has no OpenBLAS of its own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    request.addfinalizer(functools.partial(count.set, count.get()))
    count.set(2)
    assert set(threads.in_threads(lambda _: count.get(), range(9))) == {1}
    assert count.get() == 2

    def cancel(*_):
        raise CancelledError

    with pytest.raises(CancelledError):
        threads.for_each(lambda _: threads.for_each(id, range(3)), range(9), cancel)
    assert count.get() == 2

"""A second line of work, for the core that the interpreter leaves idle."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from warpsolver.basics.blas import single_threaded_blas
from warpsolver.basics.errors import CancelledError
from warpsolver.basics.progress import Progress
from warpsolver.basics.threads import lines_of_work

Result = TypeVar("Result")

_REPORT_SECONDS = 0.05


@contextlib.contextmanager
def in_background(work: Callable[[Progress], Result]) -> Iterator[Callable[[Progress], Result]]:
    """Start `work`, and give a function that waits for its result, passing on its progress in the caller's thread.

    When the block is left, work that still runs is cancelled at its next report, and waited for.
    """
    left, latest = threading.Event(), ("", 0.0)

    def note(stage: str, fraction: float) -> None:
        nonlocal latest
        if left.is_set():
            raise CancelledError
        latest = stage or latest[0], fraction

    def result(progress: Progress) -> Result:
        with lines_of_work(-1):
            while not wait([future], _REPORT_SECONDS).done:
                progress(*latest)
        progress(*latest)
        return future.result()

    with single_threaded_blas(), ThreadPoolExecutor(1) as pool:
        future = pool.submit(lines_of_work(1)(work), note)
        try:
            yield result
        finally:
            left.set()

"""Sharing work among threads. Results never depend on the number of threads."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.basics.blas import single_threaded_blas
from warpsolver.basics.progress import Progress, no_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # more only queue for the interpreter lock


_further_lines: list[int] = []  # of work, besides the caller's own; a list, since appending needs no lock


@contextlib.contextmanager
def lines_of_work(change: int) -> Iterator[None]:
    """Count one more while it runs beside the caller's, or one less while the caller waits for it."""
    _further_lines.append(change)
    try:
        yield
    finally:
        _further_lines.remove(change)


def thread_limit() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores - max(sum(_further_lines), 0), _MOST_THREADS))


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in order, computed only a few items ahead, so that memory stays bounded and stopping is prompt."""
    threads = min(thread_limit(), len(items))
    if threads < 2:
        yield from map(function, items)
        return
    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def for_each(function: Callable[[Item], object], items: Sequence[Item], progress: Progress = no_progress) -> None:
    """Call `function` on every item in threads. Progress is reported from the caller's thread."""
    for done, _ in enumerate(in_threads(function, items), 1):
        progress("", done / len(items))


def runs(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def at_points(function: Callable[[Array], Array], points: Array, progress: Progress = no_progress) -> Array:
    """`function(points)`, in threads."""
    batches = runs(len(points), int(np.clip(len(points) // 16, 256, 4096)))
    values = []
    for result in in_threads(lambda batch: function(points[batch]), batches):
        values.append(result)
        progress("", len(values) / len(batches))
    return np.concatenate(values)

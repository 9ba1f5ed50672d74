"""Sharing work among threads. Results never depend on the number of threads."""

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


def thread_limit() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, _MOST_THREADS)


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

"""Cutting work on a grid into boxes, and sharing it among threads. Results never depend on the number of threads."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import product
from typing import TypeVar

import numpy as np

from warpsolver.arrays import Array
from warpsolver.fields.blas import single_threaded_blas
from warpsolver.grid import Grid
from warpsolver.progress import Progress, no_progress

Box = tuple[slice, ...]
"""Part of an array on a grid, in the array's axis order."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_LONGEST_BAR = 1024
_MOST_THREADS = 4  # more only queue for the interpreter lock


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in order, computed only a few items ahead, so that memory stays bounded and stopping is prompt."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores, _MOST_THREADS, len(items))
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


def bars_of(shape: Sequence[int], most_voxels: int) -> list[Box]:
    """Bundles of long rows: quick to copy, and compact enough for what they read to stay in the cache."""
    length = min(shape[-1], _LONGEST_BAR)
    return [
        (*rows, run) for rows in blocks_of(shape[:-1], max(1, most_voxels // length)) for run in runs(shape[-1], length)
    ]


def blocks_of(shape: Sequence[int], most_voxels: int) -> list[Box]:
    """Boxes of equal size and little surface, which is where separate fields repeat each other's work."""
    cuts = np.ones(len(shape), int)
    while math.prod(sides := np.ceil(np.array(shape) / cuts).astype(int).tolist()) > most_voxels:
        cuts[np.argmax(sides)] += 1
    return list(product(*map(runs, shape, sides)))


def shape_of(box: Iterable[slice]) -> tuple[int, ...]:
    return tuple(run.stop - run.start for run in box)


def part_of(grid: Grid, box: Box) -> Grid:
    first = np.array([run.start for run in box[::-1]])
    return Grid(shape_of(box[::-1]), grid.index_to_point(first), grid.spacing, grid.direction)


def output_array(shape: tuple[int, ...], out: Array | None) -> Array:
    if out is None:
        return np.empty(shape, np.float32)
    if out.shape != shape or out.dtype != np.float32 or not out.flags.c_contiguous:
        raise ValueError(f"out must be a contiguous float32 array of shape {shape}.")
    return out


def at_points(function: Callable[[Array], Array], points: Array, progress: Progress = no_progress) -> Array:
    """`function(points)`, in threads."""
    batches = runs(len(points), int(np.clip(len(points) // 16, 256, 4096)))
    values = []
    for result in in_threads(lambda batch: function(points[batch]), batches):
        values.append(result)
        progress("", len(values) / len(batches))
    return np.concatenate(values)

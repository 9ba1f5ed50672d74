"""Cutting an array on a grid into boxes."""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from warpsolver.basics.threads import runs
from warpsolver.geometry.grid import Grid

Box = tuple[slice, ...]
"""Part of an array on a grid, in the array's axis order."""

_LONGEST_BAR = 1024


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

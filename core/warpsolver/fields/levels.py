"""A ladder of grids whose spacing halves, and the polynomial interpolation that climbs it.

Along a halved axis, fine nodes 2p and 2p + 1 come from the `taps` coarse nodes from p on. A coarse grid reaches past
the fine one by `margin(taps)` nodes, so every stencil is centred.
"""

import functools
import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import as_strided

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import for_each, runs
from warpsolver.geometry import Grid
from warpsolver.geometry.boxes import Box

MIDPOINT_WEIGHTS = {
    4: np.array([-1, 9, 9, -1]) / 16,
    6: np.array([3, -25, 150, 150, -25, 3]) / 256,
}

_PAIRS_PER_PRODUCT = 4  # a longer band multiplies mostly zeros
_BOX_VOXELS = 1 << 19
_WORTH_HALVING = 0.9  # on a short axis the margins eat the saving


@dataclass(frozen=True)
class Level:
    grid: Grid
    factors: Array  # per axis (i, j, k): 2 where the level before has twice this spacing, else 1


def margin(taps: int) -> int:
    return taps // 2 - 1


def coarse_count(count: int, taps: int) -> int:
    return (count + 1) // 2 + taps - 1


def ladder(grid: Grid, taps: int, base_nodes: int) -> list[Level]:
    """Levels from one of about `base_nodes` nodes up to `grid`. The finest axes are coarsened first."""
    levels = []
    while True:
        size = np.array(grid.size)
        fewer = np.array([coarse_count(count, taps) for count in grid.size])
        halved = (fewer < _WORTH_HALVING * size) & (grid.voxel_count > base_nodes)
        halved &= grid.spacing < math.sqrt(2) * grid.spacing.min(where=halved, initial=np.inf)
        levels.append(Level(grid, 1 + halved))
        if not halved.any():
            return levels[::-1]
        origin = grid.index_to_point(-2.0 * margin(taps) * halved)
        grid = Grid(tuple(np.where(halved, fewer, size).tolist()), origin, grid.spacing * (1 + halved), grid.direction)


@functools.lru_cache(maxsize=256)
def halving_matrix(count: int, taps: int, dtype: str = "f") -> Array:
    """Takes coarse nodes to `count` fine ones."""
    matrix = np.zeros((count, coarse_count(count, taps)))
    for node in range(count):
        if node % 2:
            matrix[node, node // 2 : node // 2 + taps] = MIDPOINT_WEIGHTS[taps]
        else:
            matrix[node, node // 2 + margin(taps)] = 1
    return matrix.astype(dtype)


def interpolate(coarse: Array, level: Level, taps: int, out: Array, progress: Progress) -> None:
    """Fill `out`, (*shape, k) on `level`, from the finite values on the level before."""
    halved = (level.factors == 2)[::-1].tolist()
    if level.grid.dimension == 2:
        coarse, out, halved = coarse[None], out[None], [False, *halved]
    slices, rows, columns, _ = out.shape

    def fill(box: Box) -> None:
        source = tuple(
            slice(run.start // 2, coarse_count(run.stop, taps)) if halve else run
            for run, halve in zip(box, halved, strict=False)
        )
        values, target = coarse[source], out[box]
        # Along rows is the dearest product and across them the cheapest, so that one makes the most values.
        axes = [axis for axis in (0, 2, 1) if halved[axis]]
        for axis in axes:
            shape = (*values.shape[:axis], target.shape[axis], *values.shape[axis + 1 :])
            finer = target if axis == axes[-1] else np.empty(shape, np.float32)
            _halve(values, axis, taps, finer)
            values = finer

    band = 2 * _PAIRS_PER_PRODUCT
    least_slices = 4 if halved[0] else 1
    row_step = min(rows, band * max(1, _BOX_VOXELS // (band * columns * least_slices)))
    slice_step = least_slices * max(1, _BOX_VOXELS // (row_step * columns * least_slices))
    for_each(fill, list(product(runs(slices, slice_step), runs(rows, row_step))), progress)


def _halve(coarse: Array, axis: int, taps: int, fine: Array) -> None:
    """Interpolate (slices, rows, columns, k) along one axis, as a batch of small banded products."""
    k = fine.shape[3]
    band = 2 * _PAIRS_PER_PRODUCT
    bands, rest = divmod(fine.shape[axis], band)
    for first, repeats, count in [(0, bands, band), (bands * band, 1, rest)]:
        if repeats * count:
            matrix = halving_matrix(count, taps)
            source = _bands(coarse, axis, first // 2, repeats, matrix.shape[1], band // 2)
            target = _bands(fine, axis, first, repeats, count, band)
            if axis == 2:
                np.matmul(source, _interleaved_matrix(count, taps, k), out=target)
            else:
                np.matmul(matrix, source, out=target)


def _bands(values: Array, axis: int, first: int, repeats: int, length: int, step: int) -> Array:
    """A view of runs of `length` nodes along `axis`, `step` apart, as a stack of matrices with contiguous rows."""
    slices, rows, columns, k = values.shape
    values = values[(slice(None),) * axis + (slice(first, None),)]
    (between_slices, between_rows), item = values.strides[:2], values.itemsize
    between_bands = step * values.strides[axis]
    if axis == 0:
        return as_strided(
            values, (repeats, rows, length, columns * k), (between_bands, between_rows, between_slices, item)
        )
    matrix_shape = (length, columns * k) if axis == 1 else (rows, length * k)
    return as_strided(values, (slices, repeats, *matrix_shape), (between_slices, between_bands, between_rows, item))


@functools.lru_cache(maxsize=256)
def _interleaved_matrix(count: int, taps: int, k: int) -> Array:
    return np.ascontiguousarray(np.kron(halving_matrix(count, taps).T, np.eye(k, dtype=np.float32)))

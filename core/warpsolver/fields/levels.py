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
_CACHE_LINE = 16  # values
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
            finer = target if axis == axes[-1] else _staggered(shape)
            if axis == 2:
                _halve_along_rows(values, taps, finer)
            else:
                _halve_across_rows(values, axis, taps, finer)
            values = finer

    band = 2 * _PAIRS_PER_PRODUCT
    least_slices = 4 if halved[0] else 1
    row_step = min(rows, band * max(1, _BOX_VOXELS // (band * columns * least_slices)))
    slice_step = least_slices * max(1, _BOX_VOXELS // (row_step * columns * least_slices))
    for_each(fill, list(product(runs(slices, slice_step), runs(rows, row_step))), progress)


def _staggered(shape: tuple[int, ...]) -> Array:
    """An empty array whose rows lie an odd number of cache lines apart, or else a column would evict itself."""
    length = shape[2] * shape[3]
    lines = -(-length // _CACHE_LINE) | 1
    return np.empty((*shape[:2], lines * _CACHE_LINE), np.float32)[..., :length].reshape(shape)


def _halve_across_rows(coarse: Array, axis: int, taps: int, fine: Array) -> None:
    """Interpolate (slices, rows, columns, k) along axis 0 or 1. Each new row is one matrix-vector product."""
    coarse, fine = (np.moveaxis(_as_rows(each), axis, 1) for each in (coarse, fine))
    kept, new = fine[:, ::2], fine[:, 1::2]
    kept[...] = coarse[:, margin(taps) : margin(taps) + kept.shape[1]]
    stencils = as_strided(coarse, (*new.shape[:2], taps, new.shape[2]), (*coarse.strides[:2], *coarse.strides[1:]))
    np.matmul(MIDPOINT_WEIGHTS[taps].astype(np.float32), stencils, out=new)


def _halve_along_rows(coarse: Array, taps: int, fine: Array) -> None:
    """The same along axis 2, as a batch of small banded products."""
    band = 2 * _PAIRS_PER_PRODUCT
    bands, rest = divmod(fine.shape[2], band)
    for first, repeats, count in [(0, bands, band), (bands * band, 1, rest)]:
        if repeats * count:
            source = _bands(coarse, first // 2, repeats, coarse_count(count, taps), band // 2)
            target = _bands(fine, first, repeats, count, band)
            np.matmul(source, _interleaved_matrix(count, taps, fine.shape[3]), out=target)


def _as_rows(values: Array) -> Array:
    return as_strided(values, (*values.shape[:2], math.prod(values.shape[2:])), (*values.strides[:2], values.itemsize))


def _bands(values: Array, first: int, repeats: int, length: int, step: int) -> Array:
    """A view of runs of `length` columns, `step` apart, as a stack of matrices with contiguous rows."""
    (slices, rows, _, k), (between_slices, between_rows, between_columns, _) = values.shape, values.strides
    strides = between_slices, step * between_columns, between_rows, values.itemsize
    return as_strided(values[:, :, first:], (slices, repeats, rows, length * k), strides)


@functools.lru_cache(maxsize=256)
def _interleaved_matrix(count: int, taps: int, k: int) -> Array:
    return np.ascontiguousarray(np.kron(halving_matrix(count, taps).T, np.eye(k, dtype=np.float32)))

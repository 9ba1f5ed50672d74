"""A mapping's displacements and determinants at every voxel of a grid."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import Array, output_array
from warpsolver.geometry import Grid
from warpsolver.geometry.boxes import Box, blocks_of, part_of, shape_of
from warpsolver.mappings.base import Mapping, Target

_STAGE = "Computing the displacement field"
_BLOCK_BYTES = 100 << 20


def displacement(
    mapping: Mapping,
    grid: Grid,
    *,
    tolerance: float | None = None,
    out: Array | Target | None = None,
    progress: Progress = no_progress,
) -> Array:
    """f(x) − x at every voxel, as float32 (*grid.shape, d), and NaN at just the voxels where the mapping is.

    Each vector is within `tolerance` (see `field_tolerance`) of the exact one, unless single precision cannot hold
    that: the limit is 2e-6 of the field's range, plus the rounding of the stored value.
    """
    target = functools.cache(lambda: output_array((*grid.shape, grid.dimension), out() if callable(out) else out))
    progress = share_of(progress, 0, 1, _STAGE)
    progress(_STAGE, 0)
    mapping.fill_displacement(grid, mapping.field_tolerance(grid) if tolerance is None else tolerance, target, progress)
    progress(_STAGE, 1)
    return target()


def displacement_in_blocks(
    mapping: Mapping, grid: Grid, *, tolerance: float | None = None, progress: Progress = no_progress
) -> Iterator[tuple[Box, Array]]:
    """The field in bounded memory: boxes of the grid's array, each with values that the next one overwrites."""
    boxes = blocks_of(grid.shape, _BLOCK_BYTES // (4 * grid.dimension))
    buffer = np.empty(math.prod(shape_of(boxes[0])) * grid.dimension, np.float32)
    for number, box in enumerate(boxes):
        block = part_of(grid, box)
        out = buffer[: block.voxel_count * grid.dimension].reshape(*block.shape, -1)
        part = share_of(progress, number / len(boxes), (number + 1) / len(boxes))
        yield box, displacement(mapping, block, tolerance=tolerance, out=out, progress=part)


def determinant(mapping: Mapping, grid: Grid, *, out: Array | None = None, progress: Progress = no_progress) -> Array:
    """The analytic det J as float32; see `sample_determinant` for how close."""
    out, progress = output_array(grid.shape, out), share_of(progress, 0, 1, "Computing the Jacobian map")
    mapping.fill_determinant(grid, out, progress)
    progress("", 1)
    return out

"""The displacement field of any mapping, by the fastest method that suits it."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from warpsolver.arrays import Array, lengths
from warpsolver.fields.adaptive import AdaptiveSampler
from warpsolver.fields.extrusions import first_layer, rough_points_in
from warpsolver.fields.radial import RadialSum
from warpsolver.fields.separable import fill_separable, is_separable
from warpsolver.fields.work import Box, blocks_of, output_array, part_of, shape_of
from warpsolver.grid import Grid
from warpsolver.kernels import Lobachevsky, RadialKernel
from warpsolver.mappings import Composition, Extrusion, Inverse, KernelMap, Mapping, MovingFit
from warpsolver.progress import Progress, no_progress, share_of

_STAGE = "Computing the displacement field"

# Default tolerances, in the smallest voxel side.
_TOLERANCE = 1 / 50
_MOVING_FIT_TOLERANCE = 1 / 10
_INVERSE_TOLERANCE = 1 / 1000

_CREASED_SHARE = 0.4  # of the tolerance: along a crease the error comes and goes, so the sampler loses its trail
_ROUNDING = 2e-6  # of the largest value: what single precision allows after all levels
_PERPENDICULAR = 1e-5  # cosine between axes
_BLOCK_BYTES = 144 << 20


def default_tolerance(mapping: Mapping, grid: Grid) -> float:
    """A fiftieth of the smallest voxel side; a tenth for the moving fits; for an inverse a thousandth, or 0.001."""
    side = float(grid.spacing.min())
    if isinstance(mapping, Inverse):
        return _INVERSE_TOLERANCE * min(side, 1)
    core = mapping.in_plane if isinstance(mapping, Extrusion) else mapping
    return side * (_MOVING_FIT_TOLERANCE if isinstance(core, MovingFit) else _TOLERANCE)


def displacement(
    mapping: Mapping,
    grid: Grid,
    *,
    tolerance: float | None = None,
    out: Array | Callable[[], Array] | None = None,
    progress: Progress = no_progress,
) -> Array:
    """f(x) − x at every voxel, as float32 (*grid.shape, d), and NaN at just the voxels where the mapping is.

    Each vector is within `tolerance` (see `default_tolerance`) of the exact one, unless single precision cannot hold
    that: the limit is 2e-6 of the field's range, plus the rounding of the stored value.

    `out` may be a function, which is called as late as possible, so that the array can be allocated meanwhile.
    """
    target = functools.cache(lambda: output_array((*grid.shape, grid.dimension), out() if callable(out) else out))
    progress = share_of(progress, 0, 1, _STAGE)
    progress(_STAGE, 0)
    _fill(mapping, grid, default_tolerance(mapping, grid) if tolerance is None else tolerance, target, progress)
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


def _fill(mapping: Mapping, grid: Grid, tolerance: float, out: Callable[[], Array], progress: Progress) -> None:
    if isinstance(mapping, Extrusion) and (layer := first_layer(mapping, grid, tolerance)):
        axis, layer_grid = layer
        step = grid.steps[:, grid.dimension - 1 - axis]
        climb = (step @ mapping.plane.normal) * mapping.rise - step
        first = displacement(mapping, layer_grid, tolerance=0.9 * tolerance, progress=progress)
        for number, target in enumerate(np.moveaxis(out(), axis, 0)):
            np.add(first.squeeze(axis), (number * climb).astype(np.float32), out=target)
        return

    corners = mapping(grid.corners()) - grid.corners()
    corners = np.vstack([corners[np.isfinite(corners).all(axis=1)], np.empty((0, grid.dimension))])
    # A shift that would use up the digits is added last.
    shifted = _ROUNDING * lengths(corners).max(initial=0) > tolerance
    shift = corners.mean(axis=0).astype(np.float32) if shifted else np.zeros(grid.dimension)
    tolerance = max(tolerance, _ROUNDING * lengths(corners - shift).max(initial=0))

    def exact(points: Array) -> Array:
        return np.asarray(mapping(points) - points - shift)

    if isinstance(mapping, KernelMap) and is_separable(mapping, grid, tolerance):
        fill_separable(dataclasses.replace(mapping, offset=mapping.offset - shift), grid, tolerance, out(), progress)
    elif not (
        isinstance(mapping, KernelMap)
        and _is_radial(mapping, grid)
        and RadialSum(mapping, exact, tolerance).fill(grid, out, progress)
    ):
        tolerance *= _CREASED_SHARE if _has_creases(mapping) else 1
        taps = 6 if isinstance(mapping, Inverse) else 4  # its tight tolerance repays the longer stencil
        AdaptiveSampler(exact, rough_points_in(mapping, grid), tolerance, 0, taps).fill(grid, out(), progress)
    if shifted:
        np.add(out(), shift, out=out())


def _is_radial(mapping: KernelMap, grid: Grid) -> bool:
    skew = np.abs(grid.direction.T @ grid.direction - np.eye(grid.dimension)).max()
    return bool(skew < _PERPENDICULAR) and all(isinstance(term.kernel, RadialKernel) for term in mapping.terms)


def _has_creases(mapping: Mapping) -> bool:
    """Whether the Jacobian jumps across planes."""
    match mapping:
        case KernelMap(terms=terms):
            return any(isinstance(kernel, Lobachevsky) and kernel.order == 2 for kernel, _ in terms)
        case Composition(steps=steps):
            return any(map(_has_creases, steps))
        case Extrusion(in_plane=inner) | Inverse(forward=inner):
            return _has_creases(inner)
    return False

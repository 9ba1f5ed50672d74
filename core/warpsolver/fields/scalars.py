"""Maps of one number a voxel."""

from collections.abc import Callable

import numpy as np

from warpsolver.arrays import Array
from warpsolver.fields.adaptive import AdaptiveSampler
from warpsolver.fields.extrusions import first_layer, rough_points_in
from warpsolver.fields.work import at_points, output_array, runs
from warpsolver.grid import Grid
from warpsolver.mappings import Extrusion, KernelMap, Mapping
from warpsolver.progress import Progress, no_progress, share_of

DETERMINANT_TOLERANCE = 0.01

_SCAN_VOXELS = 1 << 18


def sample_scalar(
    function: Callable[[Array], Array],
    grid: Grid,
    *,
    rough_points: Array,
    relative: float,
    absolute: float = 0.0,
    out: Array | None = None,
    progress: Progress = no_progress,
) -> Array:
    """`function`, from (n, d) points to (n,), as float32 on the grid, to within max(absolute, relative · |value|).

    It may have cusps at `rough_points`, and is called from several threads. Interpolation is linear, so the map never
    leaves the function's range. Creases away from those points can exceed the tolerance a little: leave a margin.
    """
    out = output_array(grid.shape, out)
    progress = share_of(progress, 0, 1, "Computing the map")
    sampler = AdaptiveSampler(lambda points: function(points)[:, None], rough_points, absolute, relative, taps=2)
    sampler.fill(grid, out[..., None], progress)
    progress("", 1)
    return out


def determinant(mapping: Mapping, grid: Grid, *, out: Array | None = None, progress: Progress = no_progress) -> Array:
    """The analytic det J as float32 on the grid, to within 0.01 or 1%, whichever is more, and with the right sign.

    For a warp that shrinks everything the 0.01 shrinks too, with the median of |det J|.
    """
    out = output_array(grid.shape, out)
    progress = share_of(progress, 0, 1, "Computing the Jacobian map")
    if isinstance(mapping, KernelMap) and not mapping.terms:
        out[...] = np.linalg.det(mapping.matrix)
    elif isinstance(mapping, Extrusion) and (layer := first_layer(mapping, grid, grid.spacing.min() / 100)):
        out[...] = determinant(mapping, layer[1], progress=progress)
    else:
        sizes = np.abs(mapping.determinant(grid.thinned(200).points()))
        absolute = DETERMINANT_TOLERANCE * float(np.median(np.fmin(sizes, 1)))
        sampler = AdaptiveSampler(
            lambda points: mapping.determinant(points)[:, None],
            rough_points_in(mapping, grid),
            absolute,
            DETERMINANT_TOLERANCE,
            taps=4,
        )
        sampler.fill(grid, out[..., None], share_of(progress, 0, 0.9))
        _settle_signs(mapping, grid, absolute, out.reshape(-1), share_of(progress, 0.9, 1))
    progress("", 1)
    return out


def _settle_signs(mapping: Mapping, grid: Grid, doubt: float, values: Array, progress: Progress) -> None:
    for run in runs(len(values), _SCAN_VOXELS):
        voxels = run.start + np.flatnonzero(np.abs(values[run]) < doubt)
        if len(voxels):
            indices = np.column_stack(np.unravel_index(voxels, grid.shape)[::-1])
            values[voxels] = at_points(mapping.determinant, grid.index_to_point(indices))
        progress("", run.stop / len(values))

"""Maps of one number a voxel."""

from collections.abc import Callable

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import Array, output_array
from warpsolver.basics.threads import at_points, runs
from warpsolver.fields.adaptive import AdaptiveSampler
from warpsolver.geometry import Grid

_DETERMINANT_TOLERANCE = 0.01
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


def sample_determinant(
    determinant: Callable[[Array], Array], rough_points: Array, grid: Grid, out: Array, progress: Progress
) -> None:
    """Fill `out` to within 0.01 or 1%, whichever is more, and with the right sign.

    For a warp that shrinks everything the 0.01 shrinks too, with the median of |det J|.
    """
    doubt = _DETERMINANT_TOLERANCE * float(np.median(np.fmin(np.abs(determinant(grid.thinned(200).points())), 1)))
    sampler = AdaptiveSampler(lambda at: determinant(at)[:, None], rough_points, doubt, _DETERMINANT_TOLERANCE, taps=4)
    sampler.fill(grid, out[..., None], share_of(progress, 0, 0.9))
    values = out.reshape(-1)
    for run in runs(len(values), _SCAN_VOXELS):
        voxels = run.start + np.flatnonzero(np.abs(values[run]) < doubt)
        if len(voxels):
            indices = np.column_stack(np.unravel_index(voxels, grid.shape)[::-1])
            values[voxels] = at_points(determinant, grid.index_to_point(indices))
        progress("", 0.9 + 0.1 * run.stop / len(values))

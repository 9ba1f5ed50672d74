"""Where a warp can be trusted, as float32 images on a reference's grid."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
from numpy.typing import ArrayLike

from itkadapters.images import filled_image
from slicerwarp.inputs.mask_and_body import body_region
from slicerwarp.inputs.reading import ImageLike
from slicerwarp.warps.references import image_for, reference_grid, region_for
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import OptionError, Progress, no_progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.fields.adaptive import sample_scalar
from warpsolver.fields.rounding import round_to_bits
from warpsolver.geometry import Grid, Region
from warpsolver.mappings.on_grids import determinant

_MAP_TOLERANCE = 0.07  # relative; the sampler can overshoot it a little, and 10% is promised
_RADIUS_BITS, _JACOBIAN_BITS = 6, 8  # rounding then adds at most 0.8% and 0.2%
_CANDIDATES = 1500


class Suggestion(NamedTuple):
    """A fixed `position`, where the warp `expects` its partner, and the share of the error it should remove."""

    position: Array
    expects: Array
    gain: float


def error_map(warp: Warp, reference: ImageLike, level: float = 0.95, *, progress: Progress | None = None) -> sitk.Image:
    """`warp.error_radius` at every voxel, to within 10%."""
    step, grid = share_of(progress or no_progress, 0, 1, "Mapping the error"), reference_grid(warp, reference)
    warp.error_radius(grid.corners(), level)  # refuses before any long work

    def fill(out: Array) -> None:
        # The landmarks' radius is smooth, and cheap to sample; what the images take off it is neither.
        _sample(check_warp(warp).radius_for_maps(float(level)), warp.unrefined, grid, out, share_of(step, 0, 0.9))
        check_warp(warp).narrow_radii(out, grid, level, share_of(step, 0.9, 1))
        round_to_bits(out, _RADIUS_BITS)

    return filled_image(grid, None, fill)


def bound_map(
    warp: Warp,
    reference: ImageLike,
    epsilon: ArrayLike = 1.0,
    fixed_epsilon: ArrayLike = 0.0,
    *,
    progress: Progress | None = None,
) -> sitk.Image:
    """`warp.error_bound` at every voxel, to within 10%."""
    step, grid = share_of(progress or no_progress, 0, 1, "Mapping the error bound"), reference_grid(warp, reference)

    def fill(out: Array) -> None:
        _sample(lambda at: warp.error_bound(at, epsilon, fixed_epsilon), warp, grid, out, step)
        round_to_bits(out, _RADIUS_BITS)

    return filled_image(grid, None, fill)


def jacobian_map(warp: Warp, reference: ImageLike, *, progress: Progress | None = None) -> sitk.Image:
    """det J at every voxel: the volume in the moving image of a unit volume here. Within 1% or 0.01."""
    mapping, grid = check_warp(warp).mapping, reference_grid(warp, reference)

    def fill(out: Array) -> None:
        determinant(mapping, grid, out=out, progress=progress or no_progress)
        if mapping.homogeneous_matrix is None:  # a constant compresses as it is
            round_to_bits(out, _JACOBIAN_BITS)

    return filled_image(grid, None, fill)


def suggest_landmark(warp: Warp, reference: ImageLike | None = None, mask: ImageLike | None = None) -> Suggestion:
    """Where one more landmark would cut the error most: in the mask, else in the body that the fixed image shows."""
    if mask is not None:
        return suggest_in(warp, region_for(warp, reference, mask))
    if reference is None:
        raise OptionError("A suggestion needs to know where the anatomy is; give the fixed image or a mask.")
    return suggest_in(warp, body_region(image_for(warp, reference, "reference").image))


def suggest_in(warp: Warp, region: Region) -> Suggestion:
    position, gain = check_warp(warp).error_model.best_next_landmark(region.voxel_sample(_CANDIDATES))
    return Suggestion(position, warp(position), gain)


def _sample(function: Callable[[Array], Array], warp: Warp, grid: Grid, out: Array, progress: Progress) -> None:
    function(grid.corners())  # refuses before any long work, and builds what the threads will share
    rough = np.vstack([check_warp(warp).mapping.rough_points_in(grid), warp.fixed_points[:5000]])
    sample_scalar(function, grid, rough_points=rough, relative=_MAP_TOLERANCE, out=out, progress=progress)

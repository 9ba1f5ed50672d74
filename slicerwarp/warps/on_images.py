"""A warp on an image's grid: fields, transforms and resampled images.

A `reference` lies in the fixed space, or with `inverse` in the moving.
"""

import math
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of, to_itk_image
from itkadapters.images.itk_images import ItkImage, is_itk_image
from itkadapters.resampling import warping
from itkadapters.transforms import conversion
from slicerwarp.inputs.reading import ImageLike, announce
from slicerwarp.warps.references import image_for, reference_grid
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, OptionError, Progress, no_progress
from warpsolver.folds.probes import first_probes
from warpsolver.geometry import Grid, Region
from warpsolver.mappings import Mapping

if TYPE_CHECKING:
    import itk

_FOLD_PROBES = 1500


def displacement_field(
    warp: Warp,
    reference: ImageLike,
    *,
    inverse: bool = False,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> sitk.Image:
    """warp(x) − x at every voxel of the reference, as a float32 vector image in LPS mm.

    Each vector is within `tolerance` mm of the exact one. The default is 1/50 of the smallest voxel side; 1/10 for the
    moving models; and 0.001 mm for the inverse, which is NaN, with a warning, where it does not converge. For a refined
    warp it is 1/10 of that side both ways.
    """
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < math.inf):
        raise OptionError(f"The tolerance is {tolerance!r}; it must be a positive number of mm.")
    grid = reference_grid(warp, reference, inverse)
    field = conversion.displacement_field(
        mapping_of(warp, inverse), grid, tolerance=tolerance, progress=progress or no_progress
    )
    vectors = sitk.GetArrayViewFromImage(field)
    if inverse and np.isnan(vectors.min()):
        lost = np.count_nonzero(np.isnan(vectors[..., 0]))
        sentence = f"The inverse does not converge at {lost:,} of {grid.voxel_count:,} voxels, which hold NaN."
        announce([Finding("no-inverse", sentence, "warning")])
    return field


def to_sitk(
    warp: Warp, reference: ImageLike, *, inverse: bool = False, progress: Progress | None = None
) -> sitk.DisplacementFieldTransform:
    """A transform with a node at every voxel of the reference, for `sitk.Resample`."""
    return conversion.to_sitk(
        mapping_of(warp, inverse), reference_grid(warp, reference, inverse), progress=progress or no_progress
    )


def to_itk(
    warp: Warp, reference: ImageLike, *, inverse: bool = False, progress: Progress | None = None
) -> "itk.DisplacementFieldTransform":
    """The same as an `itk.DisplacementFieldTransform`, for `itk.ResampleImageFilter`."""
    return conversion.to_itk(
        mapping_of(warp, inverse), reference_grid(warp, reference, inverse), progress=progress or no_progress
    )


def resample(
    moving: ImageLike,
    warp: Warp,
    reference: ImageLike,
    *,
    inverse: bool = False,
    interpolation: str = "auto",
    background: float | None = None,
    progress: Progress | None = None,
) -> sitk.Image | ItkImage:
    """The moving image on the reference's grid, in its own pixel type; an itk image if `moving` is one.

    With `inverse`, an image of the fixed space goes onto a reference in the moving space.

    Args:
        interpolation: "linear", "bspline" or "nearest"; "auto" is nearest for label maps and linear otherwise, and
            averages onto a much coarser grid.
        background: The value outside the moving image. By default air for CT, white for a slide, else 0.
    """
    source = image_for(warp, moving, "moving", "fixed" if inverse else "moving")
    grid = reference_grid(warp, reference, inverse)
    image, findings = warping.resample(
        source.image,
        mapping_of(warp, inverse),
        grid,
        interpolation=interpolation,
        background=background,
        modality=source.modality,
        progress=progress or no_progress,
    )
    announce([*findings, *_seen_folds(warp, grid_of(source.image) if inverse else grid)])
    return to_itk_image(image) if is_itk_image(moving) else image


def mapping_of(warp: Warp, inverse: bool) -> Mapping:
    solution = check_warp(warp)
    return solution.inverse if inverse else solution.mapping


def _seen_folds(warp: Warp, fixed_grid: Grid) -> list[Finding]:
    mapping = check_warp(warp).mapping
    determinants = mapping.determinant(first_probes(mapping, Region(fixed_grid), _FOLD_PROBES))
    if (determinants > 0).all() or (determinants < 0).all():
        return []
    return [Finding("folds", "The warp folds tissue in this image; see check_folds and repair_folds.", "warning")]

"""Displacement fields and ITK transforms of a mapping."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images import filled_image
from itkadapters.images.geometry import blank_image
from itkadapters.transforms.node_spacing import TransformGrid
from warpsolver.basics import FoldError, Progress, import_optional, no_progress
from warpsolver.basics.arrays import Array
from warpsolver.fields.rounding import round_to_multiples
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping
from warpsolver.mappings.on_grids import displacement, displacement_in_blocks


def displacement_field(
    mapping: Mapping, grid: Grid, *, tolerance: float | None = None, progress: Progress = no_progress
) -> sitk.Image:
    """f(x) − x as a float32 vector image; NaN where the mapping is."""
    # Touching new memory takes as long as all but the last step of a field, so they are done side by side.
    with ThreadPoolExecutor(1) as pool:
        blank = pool.submit(blank_image, grid, grid.dimension)
        displacement(mapping, grid, tolerance=tolerance, out=lambda: blank.result()[1], progress=progress)
        return blank.result()[0]


def to_sitk(mapping: Mapping, grid: Grid, *, progress: Progress = no_progress) -> sitk.DisplacementFieldTransform:
    """A transform with a node at each voxel of `grid`, which is an image's or comes from `transform_grid`."""
    field = filled_image(grid, grid.dimension, lambda out: _fill_nodes(mapping, grid, out, progress), np.float64)
    return sitk.DisplacementFieldTransform(field)


def to_linear_sitk(matrix: Array) -> sitk.AffineTransform:
    """From a homogeneous matrix. It is the one linear type that ITK, ANTs and Slicer all read."""
    return sitk.AffineTransform(matrix[:-1, :-1].ravel().tolist(), matrix[:-1, -1].tolist())


def to_itk(mapping: Mapping, grid: Grid, *, progress: Progress = no_progress) -> Any:
    """Like `to_sitk`, as an `itk.DisplacementFieldTransform` in double precision."""
    itk = import_optional("itk", "Making an itk transform")
    d = grid.dimension
    transform = itk.DisplacementFieldTransform[itk.D, d].New()
    field = itk.Image[itk.Vector[itk.D, d], d].New()
    field.SetRegions([int(count) for count in grid.size])
    field.SetOrigin(grid.origin.tolist())
    field.SetSpacing(grid.spacing.tolist())
    field.SetDirection(itk.matrix_from_array(np.ascontiguousarray(grid.direction, float)))
    field.Allocate()
    _fill_nodes(mapping, grid, np.asarray(itk.array_view_from_image(field)), progress)
    transform.SetDisplacementField(field)
    return transform


def _fill_nodes(mapping: Mapping, grid: Grid, out: Array, progress: Progress) -> None:
    tolerance = grid.node_tolerance if isinstance(grid, TransformGrid) else None
    for box, values in displacement_in_blocks(mapping, grid, tolerance=tolerance, progress=progress):
        if np.isnan(values.min()):
            raise FoldError(
                "The warp has no inverse in part of the image, so it cannot be stored as a transform; "
                "correct the landmarks that fold it, or let the folds be repaired."
            )
        out[box] = values
    if isinstance(grid, TransformGrid):
        out[np.unravel_index(grid.leaning.places, grid.shape)] += grid.leaning.shifts
        if grid.rounding:
            round_to_multiples(out, grid.rounding)

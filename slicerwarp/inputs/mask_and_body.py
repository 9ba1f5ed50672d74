"""The regions that figures are given for: the image, a mask, or the body."""

import numpy as np
import scipy
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.sampling import LEAST_REAL, border_of, looks_like_ct, sample_of, voxels_of
from slicerwarp.inputs.grid_matching import has_no_geometry, matched
from slicerwarp.inputs.reading import ImageLike, is_path
from warpsolver.basics import InputError
from warpsolver.geometry import Grid, Region

_BODY_VOXELS = 400_000
_LEAST_BODY = 0.02  # of the image; less is no body but a few bright spots
_FAINT = 0.5  # of Otsu's threshold, which in MR and in stained tissue falls well inside the body's range


def load_mask(mask: ImageLike, grid: Grid | None, role: str = "mask") -> LoadedImage:
    loaded = load_image(mask, role=role)
    own = grid_of(loaded.image)
    from_array = grid is not None and own.size == grid.size and has_no_geometry(own)
    return matched(loaded, grid, f"The {role}", may_move=True) if is_path(mask) or from_array else loaded


def mask_region(mask: sitk.Image, grid: Grid | None) -> Region:
    """The mask's voxels that are not zero, on its own grid."""
    if not (region := marked_region(mask, grid, "mask")):
        raise InputError("The mask is empty; give an image that is not zero in the region of interest.")
    return region


def marked_region(mask: sitk.Image, grid: Grid | None, role: str) -> Region | None:
    """The same, or None if it is empty."""
    own = grid_of(mask)
    if grid and own.dimension != grid.dimension:
        raise InputError(f"The {role} is {own.dimension}D but the fixed image is {grid.dimension}D; give both alike.")
    voxels = voxels_of(mask)[..., :3]
    inside = np.asarray((np.nan_to_num(voxels) if voxels.dtype.kind == "f" else voxels).any(axis=-1))
    region = Region(own, inside, "mask") if inside.any() else None
    if region and grid and not grid.contains(region.voxel_sample(5000)).any():
        raise InputError(f"The {role} lies outside the fixed image; give one that was drawn on the fixed image.")
    return region


def body_region(image: sitk.Image) -> Region:
    """What differs from the image's border, with holes such as the lungs filled; failing that, the whole image."""
    grid = grid_of(image)
    side = (grid.voxel_count * grid.spacing.prod() / _BODY_VOXELS) ** (1 / grid.dimension)
    strides = np.clip(np.round(side / grid.spacing), 1, np.maximum(np.array(grid.size) // 16, 1)).astype(int)
    every = tuple(slice(stride // 2, None, stride) for stride in strides[::-1])
    voxels = np.nan_to_num(voxels_of(image)[every].astype(np.float32))
    if looks_like_ct(sample_of(voxels)):
        voxels = np.maximum(voxels, LEAST_REAL)
    thick = [axis for axis, count in enumerate(voxels.shape[:-1]) if count > 2]
    if len(thick) < 2:
        return Region(grid)
    contrast = np.abs(voxels - np.median(border_of(voxels), axis=0)).max(axis=-1)
    if not contrast.any():
        return Region(grid)
    otsu = sitk.OtsuThresholdImageFilter()
    otsu.Execute(sitk.GetImageFromArray(contrast))
    body = contrast > _FAINT * otsu.GetThreshold()
    for planes in [np.moveaxis(body, axis, 0) for axis in range(3)] if len(thick) == 3 else [body.squeeze()[None]]:
        for plane in planes:
            plane[...] = scipy.ndimage.binary_fill_holes(plane)
    if body.mean() < _LEAST_BODY:
        return Region(grid)
    coarse = Grid(body.shape[::-1], grid.index_to_point(strides // 2), grid.spacing * strides, grid.direction)
    return Region(coarse, body, "body")

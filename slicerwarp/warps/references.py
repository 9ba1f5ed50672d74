"""The image or region that a question to a warp is about, checked against the warp."""

import numpy as np

from itkadapters.image_loading import load_image
from itkadapters.images import LoadedImage, grid_of
from itkadapters.landmarks.lists import Side
from slicerwarp.inputs.grid_matching import has_no_geometry, matched
from slicerwarp.inputs.mask_and_body import load_mask, mask_region
from slicerwarp.inputs.reading import ImageLike, announce, is_path
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import InputError
from warpsolver.geometry import Grid, Region


def image_for(warp: Warp, source: ImageLike | LoadedImage, role: str, space: Side = "fixed") -> LoadedImage:
    """An image of that space, checked against the warp. One that is given in memory keeps its geometry."""
    dimension = check_warp(warp).pairs.dimension
    loaded = load_image(source, role=role)
    grid = grid_of(loaded.image)
    if grid.dimension != dimension:
        raise InputError(
            f"The {role} image is {grid.dimension}D but the warp is {dimension}D; use images of its dimension, "
            "or fit the landmarks together with their images."
        )
    if check_warp(warp).traits.in_pixels and not has_no_geometry(grid):
        raise InputError(
            f"The warp was fitted in pixels, but the pixels of the {role} image are {grid.spacing[0]:.3g} units wide "
            "or do not start at 0; read the landmarks with their images (image=) and fit them again."
        )
    if isinstance(source, LoadedImage):  # already checked by whoever loaded it
        return loaded
    loaded = matched(loaded, getattr(warp._grids, space), f"The {role} image", may_move=is_path(source))
    announce(loaded.findings)
    return loaded


def reference_grid(warp: Warp, reference: ImageLike, inverse: bool = False) -> Grid:
    return grid_of(image_for(warp, reference, "reference", "moving" if inverse else "fixed").image)


def region_for(warp: Warp, reference: ImageLike | None = None, mask: ImageLike | None = None) -> Region:
    """The mask, else the reference image, else the warp's own fixed image, else the space around its landmarks."""
    solution = check_warp(warp)
    grid = warp._grids.fixed if reference is None else grid_of(image_for(warp, reference, "reference").image)
    if mask is not None:
        loaded = load_mask(mask, grid)
        announce(loaded.findings)
        return mask_region(image_for(warp, loaded, "mask").image, grid)
    return Region(grid) if grid else Region.around(np.vstack([solution.pairs.fixed, solution.pairs.anchors]))

"""Between SimpleITK images and grids."""

import math
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
import SimpleITK as sitk
from numpy.typing import DTypeLike

from itkadapters.images.huge_pages import with_huge_pages
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid


def grid_of(image: sitk.Image | sitk.ImageFileReader) -> Grid:
    d = image.GetDimension()
    direction = np.reshape(image.GetDirection(), (d, d))
    return Grid(tuple(image.GetSize()), np.array(image.GetOrigin()), np.array(image.GetSpacing()), direction)


def grid_with_steps(size: tuple[int, ...], origin: Array, steps: Array) -> Grid:
    """The columns of `steps` lead from a voxel to its neighbours."""
    spacing = np.linalg.norm(steps, axis=0)
    return Grid(size, origin + 0.0, spacing, steps / spacing + 0.0)


def scaled(grid: Grid, scales: Array) -> Grid:
    """With each coordinate of space multiplied by its factor, which may be negative."""
    return grid_with_steps(grid.size, grid.origin * scales, grid.steps * scales[:, None])


def set_geometry(image: sitk.Image, grid: Grid) -> None:
    image.SetOrigin(grid.origin.tolist())
    image.SetSpacing(grid.spacing.tolist())
    image.SetDirection(grid.direction.ravel().tolist())


def image_on(grid: Grid, array: Array) -> sitk.Image:
    """A copy of an array of `grid.shape`, or with components along one more axis, as an image."""
    components = array.shape[-1] if array.ndim > grid.dimension else None
    return filled_image(grid, components, lambda voxels: np.copyto(voxels, array), array.dtype)


def filled_image(
    grid: Grid, components: int | None, fill: Callable[[Array], object], dtype: DTypeLike = np.float32
) -> sitk.Image:
    """A new image whose own memory `fill` writes, as an array of `grid.shape` or (*grid.shape, components).

    `components` is None for a scalar image. Voxels start as zero.
    """
    image, voxels = blank_image(grid, components, dtype)
    fill(voxels)
    return image


def blank_image(grid: Grid, components: int | None, dtype: DTypeLike = np.float32) -> tuple[sitk.Image, Array]:
    """An image of zeros, and its memory, which may be written until the image is first copied."""
    pixel_type = sitk.GetImageFromArray(np.zeros((1, 1), dtype)).GetPixelID()
    size = [int(count) for count in grid.size]
    # SimpleITK zeroes a vector image pixel by pixel, and a scalar one at once.
    sides = size if components is None else [components, *size]
    image = with_huge_pages(lambda: sitk.Image(sides, pixel_type), math.prod(sides) * np.dtype(dtype).itemsize)
    if components is not None:
        image = image.ToVectorImage()
    set_geometry(image, grid)
    # SimpleITK's views are read-only because images share memory until written. This one is shared with no other.
    view = sitk.GetArrayViewFromImage(image)
    interface = {**view.__array_interface__, "data": (view.ctypes.data, False)}
    memory = SimpleNamespace(__array_interface__=interface, owners=(image, view))
    return image, np.asarray(memory).reshape(*grid.shape, *(() if components is None else (components,)))


def ras_affine(grid: Grid) -> Array:
    """From indices to RAS, 4 × 4. A picture lies at z = 0."""
    to_lps = np.eye(4)
    to_lps[: grid.dimension, : grid.dimension], to_lps[: grid.dimension, 3] = grid.steps, grid.origin
    return np.asarray(np.diag([-1.0, -1.0, 1.0, 1.0]) @ to_lps)

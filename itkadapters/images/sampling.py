"""An image's voxels as an array, and samples of them that are the same each time."""

import numpy as np
import SimpleITK as sitk

from warpsolver.basics.arrays import Array

_SAMPLE_VOXELS = 1 << 16


def voxels_of(image: sitk.Image) -> Array:
    """A view, (*shape, components), for as long as the image lives."""
    return np.asarray(sitk.GetArrayViewFromImage(image)).reshape(*image.GetSize()[::-1], -1)


def sample_of(voxels: Array) -> Array:
    """Finite voxels from all over the array; (n, components)."""
    shape = voxels.shape[:-1]
    if (count := voxels.size // voxels.shape[-1]) > _SAMPLE_VOXELS:
        voxels = voxels[np.unravel_index(np.sort(np.random.default_rng(0).integers(count, size=_SAMPLE_VOXELS)), shape)]
    sample = voxels.reshape(-1, voxels.shape[-1])
    return np.asarray(sample[np.isfinite(sample).all(axis=1)])


def border_of(voxels: Array) -> Array:
    """A sample of the array's faces, apart from those that are all of a thin image."""
    axes = [axis for axis, count in enumerate(voxels.shape[:-1]) if count > 2] or [0]
    return np.vstack([sample_of(np.moveaxis(voxels, axis, 0)[end]) for axis in axes for end in (0, -1)])

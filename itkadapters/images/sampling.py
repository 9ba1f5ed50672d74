"""An image's voxels as an array, samples of them that are the same each time, and telling a CT from those."""

import numpy as np
import SimpleITK as sitk

from warpsolver.basics.arrays import Array

_SAMPLE_VOXELS = 1 << 16
AIR, LEAST_REAL = -1000, -1024  # lower values are the padding around the scanner's circle
AIR_RANGE, LUNG_RANGE, SOFT_TISSUE_RANGE = (-1100, -850), (-950, -500), (-150, 150)
_LEAST_AIR_SHARE = 0.02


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


def looks_like_ct(sample: Array, modality: str | None = None) -> bool:
    """Whether a `sample_of` an image is in Hounsfield units. Without DICOM's `modality`, it must show some air."""
    if sample.shape[1] > 1 or np.iscomplexobj(sample) or not (sample < 0).any():
        return False
    return modality == "CT" if modality else share_within(sample, AIR_RANGE) > _LEAST_AIR_SHARE


def share_within(values: Array, limits: tuple[int, int]) -> float:
    return float(np.mean((values >= limits[0]) & (values <= limits[1])))

"""Telling label maps from pictures of anatomy."""

import numpy as np

from warpsolver.arrays import Array


def looks_like_labels(voxels: Array) -> bool:
    """Whole numbers that mostly repeat their neighbours, which measured intensities do not."""
    sample = voxels[:: max(1, len(voxels) // 16)]
    if voxels.ndim > 3 or not np.array_equal(sample, np.rint(sample)):
        return False
    foreground = sample[..., 1:] != sample.flat[0]
    changes = (sample[..., 1:] != sample[..., :-1]) & foreground
    return bool(changes.sum() <= 0.35 * foreground.sum())

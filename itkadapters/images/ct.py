"""Telling a CT, and the Hounsfield units of what it shows."""

import numpy as np

from warpsolver.basics.arrays import Array

AIR, LEAST_REAL = -1000, -1024  # lower values are the padding around the scanner's circle
AIR_RANGE, LUNG_RANGE, SOFT_TISSUE_RANGE = (-1100, -850), (-950, -500), (-150, 150)
_LEAST_AIR_SHARE = 0.02


def looks_like_ct(sample: Array, modality: str | None = None) -> bool:
    """Whether a `sample_of` an image is in Hounsfield units. Without DICOM's `modality`, it must show some air."""
    if sample.shape[1] > 1 or np.iscomplexobj(sample) or not (sample < 0).any():
        return False
    return modality == "CT" if modality else share_within(sample, AIR_RANGE) > _LEAST_AIR_SHARE


def share_within(values: Array, limits: tuple[int, int]) -> float:
    return float(np.mean((values >= limits[0]) & (values <= limits[1])))

"""Self-similarity features, which are alike across stains and modalities where intensities are not.

After Heinrich et al., "MIND: Modality independent neighbourhood descriptor for multi-modal deformable registration".
"""

import numpy as np

from warpsolver.basics.arrays import Array

_NEIGHBOUR = np.float32(0.16)  # its weight in the blur of the squared differences
_FLOOR = 0.05  # of the mean contrast: fainter structure, such as noise in air, counts for less


def self_similarity(image: Array, floor: float | None = None) -> tuple[Array, float]:
    """How much each voxel's patch is like the next along each axis and back, (2 · axes, *shape); and the floor used."""
    features = np.empty((2 * image.ndim, *image.shape), np.float32)
    for axis in range(image.ndim):
        differences = _smoothed(np.square(np.diff(image, axis=axis))).swapaxes(axis, 0)
        ahead, behind = features[2 * axis : 2 * axis + 2].swapaxes(axis + 1, 1)
        ahead[:-1], ahead[-1], behind[1:], behind[0] = differences, differences[-1], differences, differences[0]
    features -= features.min(axis=0)
    contrast = features.mean(axis=0)
    if floor is None:
        known = contrast[contrast == contrast]
        # One hot voxel, or metal in a CT, must not set the scale for all the rest.
        most = np.quantile(known[:: 1 + len(known) // 20_000], 0.99) if len(known) else 0
        floor = _FLOOR * float(np.minimum(known, most or np.inf).sum() / max(len(known), 1)) + 1e-30
    contrast += np.float32(floor)
    features /= -contrast
    return np.exp(features, out=features), floor


def _smoothed(values: Array) -> Array:
    for axis in range(values.ndim):
        side = (values * _NEIGHBOUR).swapaxes(axis, 0)
        values *= 1 - 2 * _NEIGHBOUR
        rows = values.swapaxes(axis, 0)
        rows[1:] += side[:-1]
        rows[:-1] += side[1:]
        rows[0] += side[0]
        rows[-1] += side[-1]
    return values

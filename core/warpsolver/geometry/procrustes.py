"""The best rigid, similarity or affine matrix for weighted point pairs, and its derivative, for many fits at once.

Each fit is given by its moments about the weighted centroids: `cross` = Σ w ŷ x̂ᵀ and `scatter` = Σ w x̂ x̂ᵀ.
"""

import numpy as np

from warpsolver.basics.arrays import Array


def best_matrix(kind: str, cross: Array, scatter: Array) -> Array:
    if kind == "affine":
        return np.asarray(cross @ np.linalg.inv(scatter))
    left, values, right = _rotation_svd(cross)
    if kind == "rigid":
        return np.asarray(left @ right)
    return np.asarray(left @ right * (values.sum(axis=-1) / _trace(scatter))[..., None, None])


def best_matrix_change(kind: str, cross: Array, scatter: Array, cross_change: Array, scatter_change: Array) -> Array:
    """The first-order change of `best_matrix` for the given changes of the moments."""
    if kind == "affine":
        return np.asarray((cross_change - best_matrix(kind, cross, scatter) @ scatter_change) @ np.linalg.inv(scatter))
    left, values, right = _rotation_svd(cross)
    turned = left.mT @ cross_change @ right.mT
    sums = values[..., :, None] + values[..., None, :]
    rotation_change = left @ np.divide(turned - turned.mT, sums, out=np.zeros_like(turned), where=sums != 0) @ right
    if kind == "rigid":
        return np.asarray(rotation_change)
    scale = values.sum(axis=-1) / _trace(scatter)
    scale_change = (_trace(turned) - scale * _trace(scatter_change)) / _trace(scatter)
    return np.asarray(scale[..., None, None] * rotation_change + scale_change[..., None, None] * (left @ right))


def _rotation_svd(cross: Array) -> tuple[Array, Array, Array]:
    """An SVD whose last value takes the sign, so that left @ right is a rotation and never a mirror."""
    left, values, right = np.linalg.svd(cross)
    sign = np.sign(np.linalg.det(left @ right))
    left[..., -1] *= sign[..., None]
    values[..., -1] *= sign
    return left, values, right


def _trace(matrices: Array) -> Array:
    return np.asarray(np.einsum("...ii->...", matrices))

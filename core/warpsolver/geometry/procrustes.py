"""The best rigid, similarity or affine matrix for weighted point pairs, and its derivative, for many fits at once.

Each fit is given by its moments about the weighted centroids: `cross` = Σ w ŷ x̂ᵀ and `scatter` = Σ w x̂ x̂ᵀ.
"""

import itertools

import numpy as np

from warpsolver.basics.arrays import Array


def best_matrix(kind: str, cross: Array, scatter: Array, mirrored: bool = False) -> Array:
    """With `mirrored`, a rigid or similarity matrix is the best of those that turn space inside out."""
    if kind == "affine":
        return np.asarray(cross @ np.linalg.inv(scatter))
    left, values, right = _rotation_svd(cross, mirrored)
    if kind == "rigid":
        return np.asarray(left @ right)
    return np.asarray(left @ right * (values.sum(axis=-1) / _trace(scatter))[..., None, None])


def best_motion(
    kind: str, fixed: Array, moving: Array, weights: Array | None = None, mirrored: bool = False
) -> tuple[Array, Array]:
    """The matrix and offset for points of shape (..., n, d) and weights of shape (..., n)."""
    w = np.ones((fixed.shape[-2], 1)) if weights is None else weights[..., None]
    start, end = (np.sum(w * side, axis=-2, keepdims=True) / w.sum(axis=-2, keepdims=True) for side in (fixed, moving))
    x = fixed - start
    matrix = best_matrix(kind, (w * (moving - end)).mT @ x, (w * x).mT @ x, mirrored)
    return matrix, (end - start @ matrix.mT)[..., 0, :]


def small_motions(kind: str, dimension: int) -> Array:
    """The ways in which a rigid or similarity matrix M can change: by Σ βₐ Bₐ M. These are the Bₐ; (q, d, d)."""
    axes = np.eye(dimension)
    turns = [np.outer(a, b) - np.outer(b, a) for a, b in itertools.combinations(axes, 2)]
    return np.array(turns if kind == "rigid" else [*turns, axes])


def best_matrix_change(kind: str, cross: Array, scatter: Array, cross_change: Array, scatter_change: Array) -> Array:
    """The first-order change of `best_matrix` for the given changes of the moments."""
    if kind == "affine":
        return np.asarray((cross_change - best_matrix(kind, cross, scatter) @ scatter_change) @ np.linalg.inv(scatter))
    k, d = cross.shape[-2:]
    if k > d:  # a plane in space can tilt as well
        lift = np.eye(d, k)
        return best_matrix_change(kind, cross @ lift, scatter, cross_change @ lift, scatter_change)[..., :d]
    left, values, right = _rotation_svd(cross)
    turned = left.mT @ cross_change @ right.mT
    sums = values[..., :, None] + values[..., None, :]
    rotation_change = left @ np.divide(turned - turned.mT, sums, out=np.zeros_like(turned), where=sums != 0) @ right
    if kind == "rigid":
        return np.asarray(rotation_change)
    scale = values.sum(axis=-1) / _trace(scatter)
    scale_change = (_trace(turned) - scale * _trace(scatter_change)) / _trace(scatter)
    return np.asarray(scale[..., None, None] * rotation_change + scale_change[..., None, None] * (left @ right))


def _rotation_svd(cross: Array, mirrored: bool = False) -> tuple[Array, Array, Array]:
    """An SVD whose last value takes the sign, so that left @ right is a mirror only if that is asked for."""
    left, values, right = np.linalg.svd(cross, full_matrices=False)
    if cross.shape[-1] < cross.shape[-2]:  # a plane in space can be turned over, so it has no handedness
        return left, values, right
    sign = np.sign(np.linalg.det(left @ right)) * (-1 if mirrored else 1)
    left[..., -1] *= sign[..., None]
    values[..., -1] *= sign
    return left, values, right


def _trace(matrices: Array) -> Array:
    return np.asarray(np.einsum("...ii->...", matrices))

"""Bounds on how far a Jacobian strays within a ball.

An *enclosure* of J over a ball is a pair (J₀, M) with ‖B(J(x) − J₀)‖₂² ≤ tr(B M Bᵀ) for every x in the ball and every
matrix B. M keeps the directions in which J can change, so with B = J₀⁻¹ the bound stays sharp at a cone.
"""

from collections.abc import Sequence

import numpy as np

from warpsolver.basics.arrays import Array, lengths

_TINY = 1e-150


def size_of(slack: Array) -> Array:
    """The bound on ‖J(x) − J₀‖₂ itself."""
    return np.asarray(np.sqrt(np.maximum(np.einsum("...ii->...", slack), 0)))


def add_slacks(slacks: Sequence[Array]) -> Array:
    """The M of a sum of changes, by Cauchy–Schwarz."""
    sizes = [size_of(slack)[..., None, None] + _TINY for slack in slacks]
    return np.asarray(sum(sizes) * sum(slack / size for slack, size in zip(slacks, sizes, strict=True)))


def slack_of_terms(changes: Array, coefficients: Array) -> Array:
    """The M of Σⱼ cⱼ gⱼᵀ, given |gⱼ| ≤ changes[:, j]."""
    m, k = coefficients.shape
    outer = coefficients[:, :, None] * coefficients[:, None, :] / (lengths(coefficients)[:, None, None] + _TINY)
    shape = (changes @ outer.reshape(m, k * k)).reshape(-1, k, k)
    return np.asarray(np.einsum("nii->n", shape)[:, None, None] * shape)


def slack_of_hessian(hessian: Array, radius: float) -> Array:
    """The M of the linear term H·δ, |δ| ≤ radius, for H of shape (n, k, d, d)."""
    flat = hessian.reshape(*hessian.shape[:2], -1)
    return np.asarray(radius**2 * flat @ flat.transpose(0, 2, 1))

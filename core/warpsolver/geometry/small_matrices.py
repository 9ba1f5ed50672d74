"""Linear algebra on many small matrices, held as (rows, columns, n).

With the batch last every operation runs along long rows. LAPACK and BLAS would be called once for each matrix, which
is several times slower, and takes a lock that threads queue for.
"""

import numpy as np

from warpsolver.basics.arrays import Array

_POLAR_STEPS = 12
_ORTHOGONAL = 1e-12


def identity(size: int) -> Array:
    return np.eye(size)[:, :, None]


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(0, 1)


def product(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ijn,jkn->ikn", left, right))


def applied(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("ijn,jn->in", matrices, vectors))


def sandwich(outer: Array, inner: Array) -> Array:
    """outer · inner · outerᵀ."""
    return product(product(outer, inner), transposed(outer))


def trace(matrices: Array) -> Array:
    return np.asarray(np.einsum("iin->n", matrices))


def norm(arrays: Array) -> Array:
    """Euclidean, over all axes but the last."""
    flat = arrays.reshape(-1, arrays.shape[-1])
    return np.asarray(np.sqrt(np.einsum("in,in->n", flat, flat)))


def largest_eigenvalue_bound(symmetric: Array) -> Array:
    """From the mean and the variance of the eigenvalues; exact in 2D, and wherever all the others are equal."""
    size = len(symmetric)
    mean = trace(symmetric) / size
    return np.asarray(mean + norm(symmetric - mean * identity(size)) * np.sqrt(1 - 1 / size))


def root_of_largest(squares: Array) -> Array:
    """A bound on the spectral norm of any matrix M, given MMᵀ."""
    return np.asarray(np.sqrt(np.maximum(largest_eigenvalue_bound(squares), 0)))


def stretch_bound(matrices: Array) -> Array:
    """A bound on the spectral norm."""
    wide = matrices if len(matrices) <= matrices.shape[1] else transposed(matrices)
    return root_of_largest(product(wide, transposed(wide)))


def whitening(symmetric: Array) -> tuple[Array, Array]:
    """W with W·S·Wᵀ = I, and whether S is positive definite. Where it is not, W is finite and means nothing."""
    rows, definite = np.zeros(symmetric.shape), np.ones(symmetric.shape[-1], bool)
    for i in range(len(symmetric)):
        overlaps = applied(rows[:i], symmetric[i])
        pivot = symmetric[i, i] - (overlaps * overlaps).sum(axis=0)
        definite &= pivot > np.finfo(float).eps * np.abs(symmetric[i, i])
        rows[i] = -applied(transposed(rows[:i]), overlaps) * definite
        rows[i, i] = 1
        rows[i] /= np.sqrt(np.where(definite, pivot, 1))
    return rows, definite


def nearest_rotation(matrices: Array) -> tuple[Array, Array]:
    """The rotation R with the largest tr(RᵀM), and whether it was found.

    Adding the cofactors keeps the singular vectors, and evens out the singular values, even one that is 0 or negative.
    """
    size = len(matrices)
    for step in range(_POLAR_STEPS):
        matrices = matrices * (np.sqrt(size) / np.maximum(norm(matrices), 1e-150))
        cofactors = cofactors_of(matrices)
        found = (norm(matrices - cofactors) < _ORTHOGONAL) & (norm(matrices) > 1)
        if found.all() or step == _POLAR_STEPS - 1:
            break
        matrices = matrices + cofactors
    return matrices, found


def cofactors_of(matrices: Array) -> Array:
    if len(matrices) == 2:
        return np.asarray(matrices[::-1, ::-1] * np.array([[1, -1], [-1, 1]])[:, :, None])
    wrapped = matrices[[1, 2, 0, 1]][:, [1, 2, 0, 1]]
    return np.asarray(wrapped[:3, :3] * wrapped[1:, 1:] - wrapped[:3, 1:] * wrapped[1:, :3])


def small_determinant(rows: Array) -> Array:
    """Of matrices (t, t, ...) with t up to 3. Far quicker than LAPACK for so many so small."""
    if len(rows) == 1:
        return np.asarray(rows[0, 0])
    if len(rows) == 2:
        return np.asarray(rows[0, 0] * rows[1, 1] - rows[0, 1] * rows[1, 0])
    minors = (rows[1, a - 2] * rows[2, a - 1] - rows[1, a - 1] * rows[2, a - 2] for a in range(3))
    return np.asarray(sum(entry * minor for entry, minor in zip(rows[0], minors, strict=True)))

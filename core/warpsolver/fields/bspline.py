"""Cubic B-splines on unit knots. Past its ends a lattice repeats its last coefficient."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from warpsolver.basics.arrays import Array

POLYNOMIALS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def stencil(positions: Array, count: int, slope: bool = False) -> tuple[Array, Array]:
    """The four knots that each position reads, and their weights in the value or the slope; each (n, 4)."""
    whole = np.floor(positions := np.clip(positions, -2, count + 1))
    powers = np.vander(positions - whole, 4, increasing=True)
    weights = (powers[:, :3] * (1, 2, 3)) @ POLYNOMIALS[1:] if slope else powers @ POLYNOMIALS
    return np.clip(whole.astype(np.intp)[:, None] + np.arange(-1, 3), 0, count - 1), weights


def basis_matrix(positions: Array, count: int, slope: bool = False) -> Array:
    """From `count` coefficients to the values or slopes at the positions."""
    knots, weights = stencil(positions, count, slope)
    matrix = np.zeros((len(positions), count), np.float32)
    np.add.at(matrix, (np.arange(len(positions))[:, None], knots), weights)
    return matrix


def point_matrix(points: Array, shape: Sequence[int]) -> "scipy.sparse.csr_matrix":
    """From the flattened coefficients of a lattice to the values at points, (n, axes)."""
    places, products = np.zeros((len(points), 1), np.intp), np.ones((len(points), 1))
    for axis, (positions, count) in enumerate(zip(points.T, shape, strict=True)):
        knots, weights = stencil(positions, count)
        places = (places[:, :, None] * count + knots[:, None]).reshape(len(points), 4 ** (axis + 1))
        products = (products[:, :, None] * weights[:, None]).reshape(places.shape)
    rows = np.repeat(np.arange(len(points)), places.shape[1])
    return scipy.sparse.csr_matrix((products.ravel(), (rows, places.ravel())), (len(points), math.prod(shape)))


def along_axes(matrices: Sequence[Array], values: Array) -> Array:
    """Apply one matrix along each of the last axes."""
    for axis, matrix in enumerate(matrices, values.ndim - len(matrices)):
        before, after = values.shape[:axis], values.shape[axis + 1 :]
        if after:
            values = matrix @ values.reshape(*before, values.shape[axis], -1)
        else:
            values = values.reshape(-1, values.shape[axis]) @ matrix.T
        values = values.reshape(*before, len(matrix), *after)
    return values

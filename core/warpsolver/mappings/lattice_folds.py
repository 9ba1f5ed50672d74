"""Proving that x + u(x) folds nowhere, for a cubic B-spline u with coefficients (axes, *shape) in knots.

Within a cell, each derivative of u is a weighted mean of differences of the coefficients around it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.fields.bspline import along_axes
from warpsolver.geometry.small_matrices import small_determinant

# From a cell's four coefficients to the cubic Bézier points of its values, and of its slopes.
_VALUES = np.array([[1, 4, 1, 0], [0, 4, 2, 0], [0, 2, 4, 0], [0, 1, 4, 1]], np.float32) / 6
_SLOPES = np.array([[-3, 0, 3, 0], [-1, -4, 5, 0], [0, -5, 4, 1], [0, -3, 0, 3]], np.float32) / 6
_MARGIN = 0.02  # of a stretch; far more than single precision loses


def unproved_cells(coefficients: Array) -> Array:
    """The cells in which det J may not be positive. Cell i + 1 starts at knot i; the outer ones are endless."""
    t = len(coefficients)
    padded = np.pad(coefficients, [(0, 0), *[(2, 2)] * t], mode="edge")
    unproved = ~_diagonal_dominates(padded)
    blocks = np.moveaxis(sliding_window_view(padded, (4,) * t, tuple(range(1, t + 1))), 0, t)
    if len(cells := np.argwhere(unproved)):
        unproved[unproved] = in_chunks(lambda some: ~_stays_one_sided(blocks[tuple(some.T)]), cells, 4**t)
    return unproved


def _has_positive_minors(rows: Array) -> Array:
    return np.asarray(np.all([small_determinant(rows[:k, :k]) > 0 for k in range(1, len(rows) + 1)], axis=0))


def _diagonal_dominates(padded: Array) -> Array:
    """The quick test: whether the least diagonal and the largest other entries make an M-matrix."""
    t = len(padded)
    worst = np.empty((t, t, *(count - 3 for count in padded.shape[1:])), np.float32)
    for row, column in np.ndindex(t, t):
        slopes = np.diff(padded[row], axis=column)
        bound = slopes + (1 - _MARGIN) if row == column else -np.abs(slopes)
        for axis in range(t):
            runs = np.moveaxis(bound, axis, 0)
            runs = np.minimum(runs[1:], runs[:-1])
            apart = 1 if axis == column else 2
            bound = np.moveaxis(np.minimum(runs[apart:], runs[:-apart]), 0, axis)
        worst[row, column] = bound
    return _has_positive_minors(worst)


def _stays_one_sided(blocks: Array) -> Array:
    """Whether J₀⁻¹J has a positive definite symmetric part at every Bézier point of J, and so all over the cell."""
    n, t = blocks.shape[:2]
    columns = [along_axes([_SLOPES if b == a else _VALUES for b in range(t)], blocks) for a in range(t)]
    jacobians = np.stack(columns, axis=2).reshape(n, t, t, -1) + np.eye(t, dtype=np.float32)[:, :, None]
    central = jacobians.mean(axis=-1)
    sound = np.linalg.det(central) > _MARGIN
    central[~sound] = np.eye(t)
    relative = np.moveaxis((np.linalg.inv(central) @ jacobians.reshape(n, t, -1)).reshape(jacobians.shape), 0, 2)
    symmetric = relative + relative.swapaxes(0, 1) - _MARGIN * np.eye(t, dtype=np.float32)[:, :, None, None]
    return np.asarray(sound & _has_positive_minors(symmetric).all(axis=-1))

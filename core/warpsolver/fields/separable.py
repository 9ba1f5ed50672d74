"""Affine maps, and kernels that are products along the grid's axes, as matrix products.

A slice is Y·M, where the columns of Y are each centre's factor along j. Y is replaced by the few orthonormal columns
that span it to within the tolerance. That shortens the product, and lets large coefficients cancel in double precision
before the slice is made in single.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import for_each, in_threads, runs
from warpsolver.geometry import Grid
from warpsolver.kernels import Gaussian, Kernel, Lobachevsky, Term

_TRUNCATION_SHARE = 0.5  # of the tolerance
_SKEW_SHARE = 0.01  # of the tolerance: how far a voxel may lie from where perfectly aligned axes would put it
_NEGLIGIBLE = 1e-18  # a factor below this is lost in the rounding of its own peak
_BOX_ROWS = 128  # fewer rows need fewer columns, and fewer centres reach them
_BOX_SLICES = 8
_NODES_PER_WIDTH = 4
_SPLINE_FILTER = (np.sqrt(3) - 2) ** np.abs(np.arange(-10, 11))  # undoes the blur (1, 4, 1) / 6 of a cubic B-spline
_FLOAT32_ROUNDING = 1e-6  # of the sum of the coefficients' lengths


def is_separable(terms: tuple[Term, ...], grid: Grid, tolerance: float) -> bool:
    def holds_for(kernel: Kernel) -> bool:
        if isinstance(kernel, Gaussian):
            skew = grid.direction.T @ grid.direction - np.eye(grid.dimension)
        elif isinstance(kernel, Lobachevsky):
            skew = np.abs(grid.direction) - (np.abs(grid.direction) > 0.9)
        else:
            return False
        return bool(np.abs(skew).max() * (grid.spacing * grid.size).max() < _SKEW_SHARE * tolerance)

    return all(holds_for(term.kernel) for term in terms)


def table_spacing(terms: tuple[Term, ...]) -> float | None:
    """A first guess at the spacing that a table of these terms needs, if they are smooth and separable in LPS alone."""
    kernels = [term.kernel for term in terms]
    if not kernels or not all(isinstance(kernel, Lobachevsky) and not kernel.has_creases for kernel in kernels):
        return None
    return min(kernel.scale for kernel in kernels) / _NODES_PER_WIDTH


def fill_separable(
    matrix: Array,
    offset: Array,
    centres: Array,
    terms: tuple[Term, ...],
    grid: Grid,
    tolerance: float,
    out: Array,
    progress: Progress,
    as_spline: bool = False,
) -> None:
    """Fill `out` with matrix·x + offset + the terms − x, or the coefficients of a cubic B-spline through that."""
    d = grid.dimension
    factors = [_factors(centres, terms, grid, axis, as_spline) for axis in range(d)]
    along_i, along_j, along_k = factors if d == 3 else [*factors, np.ones((1, factors[0].shape[1]))]
    coefficients = np.vstack([np.empty((0, d)), *(term.coefficients for term in terms)])
    slopes = np.zeros((3, d))
    slopes[:d] = ((matrix - np.eye(d)) @ grid.steps).T
    first_row = matrix @ grid.origin + offset - grid.origin
    first_row = first_row + np.outer(np.arange(grid.size[0]), slopes[0])

    sizes = lengths(coefficients)
    dtype = np.float32 if _FLOAT32_ROUNDING * sizes.sum() < tolerance else np.float64
    across = np.ascontiguousarray(along_i.T, dtype)
    slices = out.reshape(len(along_k), grid.size[1], -1)
    bands = runs(grid.size[1], _BOX_ROWS)
    spans = list(in_threads(lambda rows: _span(along_j[rows], sizes, _TRUNCATION_SHARE * tolerance), bands))

    def fill(box: tuple[int, slice]) -> None:
        rows, (columns, mixes) = bands[box[0]], spans[box[0]]
        reaching, j = along_j[rows].any(axis=0), np.arange(rows.start, rows.stop)
        left = np.column_stack([np.ones(len(j)), j, columns]).astype(np.float32)
        right = np.empty((left.shape[1], grid.size[0], d), np.float32)
        right[1] = slopes[1]
        for k in range(box[1].start, box[1].stop):
            used = np.flatnonzero(along_k[k] * reaching)
            weights = (coefficients[used].T * along_k[k, used]).astype(dtype)[:, None, :] * mixes[:, used].astype(dtype)
            right[0] = first_row + k * slopes[2]
            for component, plane in enumerate(weights @ across[used]):
                right[2:, :, component] = plane
            np.matmul(left, right.reshape(len(right), -1), out=slices[k, rows])

    for_each(fill, list(product(range(len(bands)), runs(len(along_k), _BOX_SLICES))), progress)


def _factors(centres: Array, terms: tuple[Term, ...], grid: Grid, axis: int, as_spline: bool) -> Array:
    """The factors, none much above 1, of every term at every centre along one axis; (nodes, terms · centres)."""
    margin = len(_SPLINE_FILTER) // 2 * as_spline
    nodes = np.arange(-margin, grid.size[axis] + margin)
    offsets = np.subtract.outer(nodes, grid.point_to_index(centres)[:, axis]) * grid.spacing[axis]
    factors = np.hstack([offsets[:, :0], *(_factor_of(term.kernel)(offsets) for term in terms)])
    if as_spline:
        factors = sliding_window_view(factors, len(_SPLINE_FILTER), axis=0) @ (_SPLINE_FILTER / _SPLINE_FILTER.sum())
    return np.where(np.abs(factors) < _NEGLIGIBLE, 0, factors)


def _factor_of(kernel: Kernel) -> Callable[[Array], Array]:
    if isinstance(kernel, Lobachevsky):
        return kernel.factor
    assert isinstance(kernel, Gaussian)
    return kernel.of_distance


def _span(factors: Array, sizes: Array, tolerance: float) -> tuple[Array, Array]:
    """Orthonormal Q and R = QᵀF such that Σⱼ sizeⱼ |F − QR|ᵢⱼ is within the tolerance in every row i."""
    rest = factors * sizes
    columns = np.empty((len(factors), 0))
    # Gram–Schmidt with pivoting: the rank is usually far below either side.
    while columns.shape[1] < min(factors.shape) and np.abs(rest).sum(axis=1).max() > tolerance:
        column = rest[:, np.einsum("ij,ij->j", rest, rest).argmax()]
        column = column - columns @ (column @ columns)
        column /= lengths(column)
        rest -= np.outer(column, column @ rest)
        columns = np.column_stack([columns, column])
    return columns, columns.T @ factors

"""A sum of products of hat functions along the LPS axes, exactly, on a grid that is turned against those axes.

Its creases defeat interpolation. But along a row of the grid it is a polynomial that changes only where the row crosses
a knot. So each change is put down at its voxel, and running sums give every voxel's polynomial.
"""

import functools
import itertools

import numpy as np
import scipy

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import for_each, runs
from warpsolver.geometry import Grid
from warpsolver.kernels import Lobachevsky, Term

_KNOTS, _JUMPS = np.array([-1.0, 0, 1]), np.array([1.0, -2, 1])
_SHORTEST_ROW = 32  # voxels; in shorter rows the knots outnumber what they save
_ELEMENTS_AT_ONCE = 1 << 17
_LEAST_STEP = 1e-30  # of the support; stands in for a row that keeps a coordinate
_ROUNDING = 1e-14  # of the largest monomial


def suits_hat_rows(terms: tuple[Term, ...], grid: Grid, tolerance: float) -> bool:
    if len(terms) != 1 or grid.size[0] < _SHORTEST_ROW:
        return False
    kernel, coefficients = terms[0]
    largest = (1 + grid.size[0] * grid.spacing[0] / kernel.support) ** grid.dimension * lengths(coefficients).sum()
    return isinstance(kernel, Lobachevsky) and kernel.order == 2 and bool(_ROUNDING * largest < tolerance)


def fill_hat_rows(
    matrix: Array, offset: Array, centres: Array, term: Term, grid: Grid, out: Array, progress: Progress
) -> None:
    """Fill `out` with matrix·x + offset + the term − x."""
    d, length, step = grid.dimension, grid.size[0], grid.steps[:, 0]
    starts = Grid((1, *grid.size[1:]), grid.origin, grid.spacing, grid.direction).points()
    support, rows, t = term.kernel.support, out.reshape(len(starts), length, d), np.arange(float(length))
    steps = np.where(np.abs(step) < _LEAST_STEP * support, _LEAST_STEP * support, step)

    def fill(run: slice) -> None:
        ends = np.vstack([starts[run], starts[run] + length * step])
        used = ((centres > ends.min(axis=0) - support) & (centres < ends.max(axis=0) + support)).all(axis=1)
        peaks = (centres[used].T[:, :, None] - starts[run].T[:, None]) / steps[:, None, None]
        changes = _changes(peaks, support / np.abs(steps), term.coefficients[used], length)
        changes[0, 0] += starts[run] @ matrix.T + offset - starts[run]
        changes[1, 0] += matrix @ step - step
        np.cumsum(changes, axis=1, out=changes)
        values = changes[-1]
        for lower in changes[-2::-1]:
            values *= t[:, None, None]
            values += lower
        rows[run] = values.swapaxes(0, 1)

    for_each(fill, runs(len(starts), 1 + _ELEMENTS_AT_ONCE // (length + 3 * len(centres))), progress)


def _changes(peaks: Array, widths: Array, coefficients: Array, length: int) -> Array:
    """What the coefficient of each power of the voxel's index gains at each voxel; (d + 1, length, rows, k).

    Along each axis, each centre's hat has its peak at an index in each row, (d, m, rows), and ends `widths` from there.
    """
    d, m, rows = peaks.shape
    first = _multiplied([_line(peaks[axis], widths[axis], np.zeros(1), True) for axis in range(d)])
    owners, places, gains = [], [], []
    for axis in range(d):
        knots = peaks[axis][:, None] + (_KNOTS * widths[axis])[:, None]
        crossed = np.flatnonzero((knots > 0) & (knots < length - 1))
        at, (hat, row) = knots.take(crossed), np.divmod(crossed, rows)
        owner, knot = np.divmod(hat, len(_KNOTS))
        pair, slope = owner * rows + row, (_JUMPS / widths[axis]).take(knot)
        # Where a row crosses knots of two axes at once, the lower axis counts as first.
        others = [
            _line(peaks[other].take(pair), widths[other], at, other < axis) for other in range(d) if other != axis
        ]
        owners.append(owner)
        places.append(np.ceil(at).astype(np.intp) * rows + row)
        gains.append(_multiplied([[-at * slope, slope], *others]))
    bounds = np.searchsorted(
        np.concatenate([each + axis * m for axis, each in enumerate(owners)]), np.arange(d * m + 1)
    )
    place, repeated = np.concatenate(places), np.tile(coefficients, (d, 1))
    scatter = scipy.sparse.csc_matrix((np.zeros(len(place)), place, bounds), (length * rows, d * m))
    changes = np.empty((d + 1, length, rows, coefficients.shape[1]))
    for power, change in enumerate(changes):
        np.concatenate([each[power] for each in gains], out=scatter.data)
        change[...] = (scatter @ repeated).reshape(change.shape)
        change[0] = first[power].T @ coefficients
    return changes


def _line(peaks: Array, width: float, at: Array, after: bool) -> list[Array]:
    """The constant and the slope of each hat's piece at an index. On a knot it is the piece `after` it, or before."""
    passed = np.greater_equal if after else np.greater
    within = passed(at, peaks - width) ^ passed(at, peaks + width)
    slope = within * (1 / width - passed(at, peaks) * (2 / width))
    return [within - slope * peaks, slope]


def _multiplied(lines: list[list[Array]]) -> list[Array]:
    """The coefficients of their product, from the constant up."""

    def times(powers: list[Array], line: list[Array]) -> list[Array]:
        inner = [power * line[0] + lower * line[1] for lower, power in itertools.pairwise(powers)]
        return [powers[0] * line[0], *inner, powers[-1] * line[1]]

    return functools.reduce(times, lines)

"""An enclosure of the Jacobian of a sum of products of linear or cubic B-splines. Lengths are in knot spacings.

About a point, each factor is one polynomial, except for a truncated power at each knot close by. The polynomials are
multiplied out and summed exactly, so the large coefficients of wide kernels cancel. Only the truncated powers, which
are small and which few terms have, are bounded term by term; the slopes of linear B-splines jump, and `Creases`
bounds those.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.geometry.enclosure import add_slacks, slack_of_terms
from warpsolver.kernels.creases import Creases

MOST_PIECEWISE_ORDER = 4  # higher orders have too many monomials, and are smooth enough for Taylor's theorem

_SNAP = 1 / 16  # of the radius: coordinates are rounded to this, so that neighbouring balls share their factors
_ROUNDING = 1e-14  # of a term
_CHEBYSHEV_NODE = math.sqrt(3) / 2


class _Piece(NamedTuple):
    """A factor, or its derivative, at t radii from each point: Σ powersᵢ tⁱ ± error."""

    powers: Array  # (n, powers, m)
    size: Array  # (n, m), a bound on that sum
    error: Array

    def at(self, rows: Array) -> "_Piece":
        return _Piece(*(part[rows] for part in self))

    def times(self, other: "_Piece") -> "_Piece":
        """With a factor along another axis."""
        n, m = self.size.shape
        powers = (self.powers[:, :, None] * other.powers[:, None]).reshape(n, self.powers.shape[1] ** 2, m)
        return _Piece(powers, self.size * other.size, self.error * (other.size + other.error) + self.size * other.error)


class _Axis:
    """The factors along one axis, worked out once for all points that share a coordinate."""

    def __init__(self, order: int, points: Array, centres: Array, radius: float, step: float) -> None:
        distinct, self.places = np.unique(np.round((points - points[0]) / step), return_inverse=True)
        distinct, centres = distinct * step, centres - points[0]
        offsets = np.subtract.outer(distinct, centres)
        self.value = _piece(order, 0, offsets, radius)
        self.creases = Creases(distinct, centres, radius) if order == 2 else None
        if self.creases:
            self.slope = _Piece(self.creases.middle[:, None], np.abs(self.creases.middle), self.creases.spread)
        else:
            self.slope = _piece(order, 1, offsets, radius)


def enclose_pieces(
    order: int, points: Array, radius: float, centres: Array, coefficients: Array
) -> tuple[Array, Array]:
    (n, d), (m, k) = points.shape, coefficients.shape
    if not m:
        return np.zeros((n, k, d)), np.zeros((n, k, k))
    step = max(_SNAP * radius, float(np.finfo(float).eps))
    radius += step * math.sqrt(d) / 2
    axes = [_Axis(order, *along, radius, step) for along in zip(points.T, centres.T, strict=True)]
    both = in_chunks(lambda rows: _sums(axes, rows, coefficients), np.arange(n), m * order**2 // 4)
    monomials, (degrees, peaks) = both[:, :, :-k], _monomials(order, d)
    parts = [(monomials * peaks)[:, :, degrees == degree] for degree in range(1, degrees.max() + 1)]
    squares = [np.einsum("nia,nja->nij", part, part) for part in parts]
    return monomials[:, :, degrees == 0], add_slacks([*squares, both[:, :, -k:]])


def _sums(axes: list[_Axis], rows: Array, coefficients: Array) -> Array:
    """The monomials of each column of J, and then the slack for all that is no polynomial; (n, k, ·)."""
    (m, k), components = coefficients.shape, np.ascontiguousarray(coefficients.T)
    values = [axis.value.at(axis.places[rows]) for axis in axes]
    columns, squares, steps = [], np.zeros((len(rows), m)), np.zeros((len(rows), k, k))
    for column, axis in enumerate(axes):
        slope = axis.slope.at(axis.places[rows])
        across = functools.reduce(_Piece.times, values[:column] + values[column + 1 :])
        varying = across.size
        if axis.creases:
            sums = ((across.powers * slope.powers).reshape(-1, m) @ coefficients).reshape(len(rows), -1, k).mT
            shift, slack = axis.creases.steps(axis.places[rows], across.powers[:, 0], components)
            sums[:, :, 0] += shift
            steps += slack
            varying = varying - np.abs(across.powers[:, 0])
        else:
            weighted = (slope.powers[:, None] * components[:, None]).reshape(len(rows), -1, m)
            sums = (weighted @ across.powers.mT).reshape(len(rows), k, -1)
        columns.append(sums)
        squares += np.square(across.error * (slope.size + slope.error) + varying * slope.error)
    return np.concatenate([*columns, add_slacks([steps, slack_of_terms(np.sqrt(squares), coefficients)])], axis=2)


def _piece(order: int, derivative: int, offsets: Array, radius: float) -> _Piece:
    """It is worked out left of the centre, where few truncated powers add up, and mirrored."""
    left, degree = -np.abs(offsets), order - 1 - derivative
    reached, powers = left + radius > -order // 2, np.zeros((len(offsets), degree + 1, offsets.shape[1]))
    if radius > 1:  # a polynomial would be further off than a constant; a factor and its slope are at most 1
        powers[:, 0] = reached * (1 - derivative) / 2
        return _Piece(powers, powers[:, 0], reached * (1 + derivative) / 2)
    jumps = {knot - order // 2: (-1) ** knot * math.comb(order, knot) for knot in range(order // 2 + 1)}
    peak = sum(jump * (-knot) ** (order - 1) for knot, jump in jumps.items())
    error = reached * _ROUNDING
    for knot, jump in jumps.items():
        scale, gap = jump * (order - 1) ** derivative / peak, left - knot
        passed = gap > 0
        term = passed * scale
        for power in range(degree, -1, -1) if knot else ():
            powers[:, power] += term * (math.comb(degree, power) * radius**power)
            term *= gap
        # Beyond the knot the polynomial is off by a truncated power.
        crossed = np.nonzero(np.abs(gap) < radius)
        start, height = np.abs(gap[crossed]) / radius, scale * radius**degree
        if degree == 2:
            share, miss = _parabola_through_truncated_square(start)
            powers[:, 1][crossed] += height * share * _CHEBYSHEV_NODE
            powers[:, 2][crossed] += height * np.where(passed[crossed], -share, share)
        else:  # an odd one keeps to the same side of 0 on either side of the knot
            miss = (1 - start) ** degree / 2
            powers[:, 0][crossed] += height * miss
        error[crossed] += abs(height) * miss
    powers[:, 1 - derivative :: 2] *= np.where(offsets > 0, -1.0, 1.0)[:, None]
    return _Piece(powers, np.abs(powers).sum(axis=1), error)


def _parabola_through_truncated_square(start: Array) -> tuple[Array, Array]:
    """The s with which s·t(t + node) meets (t − start)₊² at Chebyshev's nodes, and the most it misses by in [−1, 1]."""
    node = _CHEBYSHEV_NODE
    share = np.square(np.maximum(node - start, 0)) / (2 * node**2)
    turning = np.minimum((start + share * node / 2) / (1 - share), 1)
    misses = [np.abs(np.square(t - start) - share * t * (t + node)) for t in (turning, 1)]
    return share, np.maximum(np.maximum(*misses), share * node**2 / 4)


@functools.cache
def _monomials(order: int, d: int) -> tuple[Array, Array]:
    """The degree of each monomial tᵃ of each column, and factors f with Σ (tᵃ / f)² ≤ 1 over any one degree."""
    exponents = list(np.ndindex(order - 1, *[order] * (d - 1))) * d
    counts = [math.factorial(sum(each)) / math.prod(map(math.factorial, each)) for each in exponents]
    return np.sum(exponents, axis=1), np.array(counts) ** -0.5

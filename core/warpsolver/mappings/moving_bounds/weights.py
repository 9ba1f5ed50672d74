"""How far the weights of moving least squares, and their gradients, range over a ball.

A fit does not change if all weights are multiplied by one function of the point. So they are divided by the weight of
an imagined landmark, placed to take out the slope that they share. Invert the offsets from the ball's centre to a real
landmark and to that one in the unit sphere, which gives p and q. Within the radius h, the ratio of the two distances
then changes by a factor within 1 ± h|p − q| / (1 − h|q|), and the gradient of its logarithm stays close to p − q.

Arrays have the balls along their last axis.
"""

from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import runs
from warpsolver.geometry.small_matrices import norm

UNBOUNDED = 1e30
"""Stands for infinity in a bound, which may have to be multiplied by 0."""

_FURTHEST = 0.9  # of the way to a landmark: a ball that reaches further has no useful bound on that weight
_FURTHEST_IMAGINED = 0.5
_ROUNDING = 1e-14
_PAIRS_AT_ONCE = 1 << 16


class Factors(NamedTuple):
    """Factors uⱼ for each landmark, or sums made with them. g is the gradient of log w, and ĝ its central value."""

    least: Array  # w
    middle: Array  # ŵ, the geometric mean of the least and the most
    change: Array  # the most (w − ŵ)² / w
    steep: Array  # the most w|g|²
    drift: Array  # the most ŵ²|g − ĝ|², over `steep`
    slopes: Array  # ŵĝ, with one more axis

    @classmethod
    def of(cls, stacked: Array) -> "Factors":
        scalars = len(cls._fields) - 1
        return cls._make([*stacked[:scalars], stacked[scalars:]])


class WeightRanges(NamedTuple):
    """The nearest landmark's weight w₀ may be as good as infinite, so it is kept apart from the others."""

    bounded: Array  # whether any of this holds
    apart: Array  # whether the nearest landmark's `drift` holds
    nearest: Array
    own: Array  # its `Factors`, stacked
    own_slope: Array  # the most |g₀|
    own_pull: Array  # the most √w₀|g₀| times the others' share of the weight
    sums: Array  # Σ uⱼ·productsⱼ over the others, for each of the `Factors`
    steepest: Array  # their most |g|
    most_total: Array  # their most Σ w


class Weighting(NamedTuple):
    """wⱼ = weightⱼ · (|x − fixedⱼ|² + softening)^−falloff."""

    fixed: Array  # (m, d)
    weights: Array
    falloff: float
    softening: float

    def ranges(self, points: Array, radius: float, products: Array) -> WeightRanges:
        """`points` are (n, d), and `products` (·, m)."""
        batches = runs(len(points), 1 + _PAIRS_AT_ONCE // len(self.fixed))
        parts = [self._ranges(points[rows], radius, products) for rows in batches]
        return WeightRanges(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def _ranges(self, points: Array, radius: float, products: Array) -> WeightRanges:
        fixed, falloff, (n, d) = self.fixed, self.falloff, points.shape
        closeness = 1 / (scipy.spatial.distance.cdist(fixed, points, "sqeuclidean") + self.softening)
        nearest = closeness.argmax(axis=0)
        own = nearest, np.arange(n)
        roots = np.sqrt(self.weights)[:, None] * closeness ** (falloff / 2)

        # The shared slope is that of the landmarks which decide the fit's matrix.
        leverages = roots * roots * scipy.spatial.distance.cdist(fixed, fixed[nearest], "sqeuclidean")
        pulls = leverages * closeness
        shared = (fixed.T @ pulls - pulls.sum(axis=0) * points.T) / leverages.sum(axis=0)
        shared /= np.maximum(radius * norm(shared) / _FURTHEST_IMAGINED, 1)
        margin = 1 - radius * norm(shared)
        gaps = (1 + _ROUNDING + 2 * (points.T * shared).sum(axis=0) - fixed @ (2 * shared)) * closeness
        gaps = np.sqrt(np.abs(gaps + (1 + _ROUNDING) * norm(shared) ** 2))
        reach = gaps * (radius / margin)
        shrink, grow, apart = np.maximum(1 - reach, 1 - _FURTHEST), 1 + reach, reach[own] < _FURTHEST
        shrink[own] = np.maximum(1 - reach[own], np.sqrt(self.softening * closeness[own]) / (2 - margin))
        reach[own] = 0

        low, high = roots / grow**falloff, roots / shrink**falloff
        flattening = shrink * margin**2  # the least |ĝ| / |g|
        slopes, drift = gaps / flattening * (2 * falloff), np.square(1 - flattening)
        stacked = np.empty((len(Factors._fields) - 1 + d, *gaps.shape))
        factors = Factors.of(stacked)
        np.square(low, out=factors.least)
        np.multiply(low, high, out=factors.middle)
        np.square(high - low, out=factors.change)
        np.square(high * slopes, out=factors.steep)
        np.multiply(factors.least, drift, out=factors.drift)
        np.subtract(fixed.T[:, :, None], points.T[:, None], out=factors.slopes)
        stacked[-d:] *= closeness
        stacked[-d:] -= shared[:, None]
        stacked[-d:] *= factors.middle * (2 * falloff)

        own_factors, own_slope = stacked[:, *own], slopes[own]
        stacked[:, *own] = slopes[own] = high[own] = 0
        most_total = norm(high) ** 2
        # With ϱ the factor on the distance, the pull is a constant times ϱ^(α − 1) / (1 + ϱ^(2α) · crowding).
        crowding = most_total / roots[own] ** 2
        peak = np.clip(((falloff - 1) / (falloff + 1) / crowding) ** (0.5 / falloff), shrink[own], grow[own])
        pull = own_slope * shrink[own] * roots[own] * crowding
        pull *= peak ** (falloff - 1) / (1 + peak ** (2 * falloff) * crowding)
        bounded, sums = reach.max(axis=0) < _FURTHEST, products @ stacked
        return WeightRanges(bounded, apart, nearest, own_factors, own_slope, pull, sums, slopes.max(axis=0), most_total)

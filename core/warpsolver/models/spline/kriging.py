"""The covariance of a spline's error between its landmarks."""

from dataclasses import dataclass

import numpy as np

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.mappings import KernelMap
from warpsolver.models.spline.priors import Prior


@dataclass(frozen=True, eq=False)
class Kriging:
    """Along one axis: the error covariance of the trend's least-squares fit, less what each mode explains."""

    prior: Prior
    signal: float  # the factor on the prior's covariance
    with_trend: KernelMap  # the prior covariance of f(x) with the fitted trend coefficients
    among_trend: Array  # the covariance of those coefficients
    explained: KernelMap  # one value for each mode

    def variance(self, points: Array) -> Array:
        def of(chunk: Array) -> Array:
            basis, modes = self.prior.trend.basis(chunk), self.explained(chunk)
            total = self.signal * (self.prior.variance(chunk) - 2 * (basis * self.with_trend(chunk)).sum(axis=1))
            total += (basis @ self.among_trend * basis).sum(axis=1) - np.einsum("nr,nr->n", modes, modes)
            return np.asarray(np.maximum(total, 0))

        return in_chunks(of, points, len(self.explained.centres), least_rows=512)

    def covariance(self, points: Array) -> Array:
        basis, modes = self.prior.trend.basis(points), self.explained(points)
        across = basis @ self.with_trend(points).T
        total = self.signal * (self.prior.covariance(points, points) - across - across.T)
        return np.asarray(total + basis @ self.among_trend @ basis.T - modes @ modes.T)

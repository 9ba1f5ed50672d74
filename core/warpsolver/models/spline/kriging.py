"""The covariance of a spline's error at new points."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.basics.threads import runs
from warpsolver.kernels import RadialKernel
from warpsolver.mappings import KernelMap
from warpsolver.models.spline.priors import Prior

_BAND_MODES = 128
_ROWS = 512
_PROBES = 200
_CACHED_VALUES = 1 << 17


@dataclass(eq=False)
class Kriging:
    """The covariance of a spline's error along one axis: that of the trend's fit, less what each mode explains."""

    prior: Prior
    signal: float  # the factor on the prior's covariance
    with_trend: KernelMap  # the prior covariance of f(x) with the fitted trend coefficients
    among_trend: Array  # the covariance of those coefficients
    explained: KernelMap  # one value for each mode

    @property
    def precision(self) -> type:
        return self._triangle.dtype.type

    def variance(self, points: Array) -> Array:
        def of(chunk: Array) -> Array:
            basis, terms, triangle = self.prior.trend.basis(chunk), self._terms(chunk), self._triangle
            with_trend = terms @ self._trend_factors
            total = self.signal * self.prior.variance(chunk)
            total += np.einsum("nt,nt->n", basis @ self.among_trend - 2 * self.signal * with_trend, basis)
            for band in runs(triangle.shape[1], _BAND_MODES):
                modes = terms[:, band.start :] @ triangle[band.start :, band]
                total -= np.einsum("nr,nr->n", modes, modes)
            return np.asarray(np.maximum(total, 0))

        return in_chunks(of, points, len(self.explained.centres), least_rows=_ROWS)

    def quickest_within(self, share: float, floor: float) -> "Kriging":
        """In single precision, if the variance plus `floor` then errs by at most that share.

        It is tried at the centres, where the variance is least and so most of it cancels.
        """
        single, centres = replace(self), self.explained.centres
        single._triangle, single._trend_factors = self._triangle.astype("f4"), self._trend_factors.astype("f4")
        probes = centres[:: 1 + len(centres) // _PROBES]
        exact = self.variance(probes)
        return single if (np.abs(single.variance(probes) - exact) <= share * (exact + floor)).all() else self

    def covariance(self, points: Array) -> Array:
        basis, modes = self.prior.trend.basis(points), self.explained(points)
        across = basis @ self.with_trend(points).T
        total = self.signal * (self.prior.covariance(points, points) - across - across.T)
        return np.asarray(total + basis @ self.among_trend @ basis.T - modes @ modes.T)

    def _terms(self, points: Array) -> Array:
        """The kernels, the offsets from the first centre, and 1: the modes and `with_trend` are linear in these."""
        centres, kernel = self.explained.centres, self.prior.kernel
        terms: Array = np.empty((len(points), len(self._triangle)), self.precision)
        for run in runs(len(points), max(16, _CACHED_VALUES // len(centres))):
            if self.precision == np.float32 and isinstance(kernel, RadialKernel):
                squares = scipy.spatial.distance.cdist(points[run], centres, "sqeuclidean")
                terms[run, : len(centres)] = kernel.of_distance(np.sqrt(squares, dtype=np.float32))
            else:
                terms[run, : len(centres)] = kernel.matrix(points[run], centres)
        terms[:, len(centres) : -1], terms[:, -1] = points - centres[0], 1
        return terms

    @cached_property
    def _triangle(self) -> Array:
        """The modes' factors on the terms, turned so that half are zero: only their summed squares count."""
        return np.ascontiguousarray(np.transpose(np.linalg.qr(_factors(self.explained).T, mode="r")))

    @cached_property
    def _trend_factors(self) -> Array:
        return _factors(self.with_trend)


def _factors(mapping: KernelMap) -> Array:
    offset = mapping.offset + mapping.matrix @ mapping.centres[0]
    return np.vstack([mapping.terms[0].coefficients, mapping.matrix.T, offset])

"""How far the predictions of a fit that leans on a similarity should miss."""

import numpy as np

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.kernels.base import distances_between
from warpsolver.models.few.estimator import LeaningEstimator
from warpsolver.models.few.evidence import SMOOTHINGS, STRETCHES


class LeaningVariance:
    """Along one axis, by kriging with the expected variances of stretch, bending and noise."""

    def __init__(self, estimator: LeaningEstimator) -> None:
        self._centre, self._scale = estimator.centre, estimator.problem.scale
        self._sites, noise = estimator.candidates.sites, estimator.problem.noise
        signals = estimator.evidence.signals * estimator.size**2
        self._bending, self._click = float(signals.sum()), float(signals.sum(axis=0) @ SMOOTHINGS)
        # The similarity is uncertain too, which acts like a further stretch.
        self._stretch = float(signals.sum(axis=1) @ STRETCHES) + (self._bending + self._click) / len(noise)
        among = self._prior(self._sites, self._sites) / self._bending + np.diag(self._click / self._bending * noise**2)
        ones = np.ones((len(noise), 1))
        self._inverse = np.linalg.inv(np.block([[among, ones], [ones.T, np.zeros((1, 1))]]))

    def at(self, sites: Array) -> Array:
        """For new landmarks at these sites."""

        def of(points: Array) -> Array:
            across = self._across(points)
            explained = self._bending * np.sum(across @ self._inverse * across, axis=1)
            return np.asarray(np.maximum(self._stretch * np.sum(points**2, axis=1) - explained, 0) + self._click)

        return in_chunks(of, (sites - self._centre) / self._scale, len(self._sites), least_rows=512)

    def of_leave_one_out(self) -> Array:
        return np.asarray(self._bending / self._inverse.diagonal()[:-1])

    def covariance(self, sites: Array) -> Array:
        """Of the fit's errors at these sites."""
        points = (sites - self._centre) / self._scale
        across = self._across(points)
        return np.asarray(self._prior(points, points) - self._bending * across @ self._inverse @ across.T)

    def _prior(self, a: Array, b: Array) -> Array:
        return np.asarray(self._stretch * a @ b.T - self._bending * distances_between(a, b))

    def _across(self, points: Array) -> Array:
        return np.column_stack([self._prior(points, self._sites) / self._bending, np.ones(len(points))])

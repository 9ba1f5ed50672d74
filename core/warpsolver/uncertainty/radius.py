"""The error radius of a spline: kriging gives its shape, and the leave-one-out residuals give its size."""

import copy
import math

import numpy as np
import scipy

from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import Array, in_chunks, lengths
from warpsolver.models.few.estimator import LeaningEstimator
from warpsolver.models.few.variance import LeaningVariance
from warpsolver.models.model import Model
from warpsolver.models.spline.estimator import SplineEstimator
from warpsolver.models.spline.variance import PredictionVariance
from warpsolver.uncertainty.base import TOO_FEW, ErrorModel, landmarks_to_calibrate

_TAIL_FREEDOM = 6.0  # real errors have far heavier tails than a Gaussian's
_BANDWIDTH = 1.2  # in distances to the (√n / 2)-th neighbour
_EVIDENCE_FOR_LOCAL = 2.0  # neighbours that it takes to move the local size half way from the overall one
OFF_PLANE_SLOPE = 0.5  # mm of radius for each mm from the plane of coplanar landmarks: a guess, and said to be one
_LEAST_RADIUS = 1e-9  # of the landmarks' spread


class KrigingErrorModel(ErrorModel):
    def __init__(self, reference: Model) -> None:
        estimator = reference.estimator
        if not isinstance(estimator, SplineEstimator | LeaningEstimator):
            raise UndefinedError(TOO_FEW)
        self.reference, self._freedom = reference, estimator.freedom
        problem = estimator.problem
        misses = lengths(reference.held_out[reference.rows])
        known = np.isfinite(misses)
        if not self._freedom or not known.any():
            raise UndefinedError(TOO_FEW)
        self._variance: LeaningVariance | PredictionVariance = (
            LeaningVariance(estimator) if isinstance(estimator, LeaningEstimator) else PredictionVariance(estimator)
        )
        self._sites = problem.sites[known]
        self._sizes = (misses / np.sqrt(self._variance.of_leave_one_out()))[known] + _LEAST_RADIUS
        neighbour = min(max(2, math.isqrt(len(self._sites)) // 2 + 1) + 1, len(self._sites))
        gap = float(np.median(scipy.spatial.KDTree(self._sites).query(self._sites, [neighbour])[0]))
        self._bandwidth = _BANDWIDTH * gap or problem.scale
        self._scores = np.sort(self._sizes / self._local_size(self._sites, leave_out=True))
        self._quantiles: dict[float, float] = {}

    def __len__(self) -> int:
        return len(self._scores)

    def for_maps(self) -> ErrorModel:
        quick = copy.copy(self)
        if isinstance(self._variance, PredictionVariance):
            quick._variance = self._variance.for_maps()
        return quick

    def reference_radius(self, points: Array, level: float) -> Array:
        frame = self.reference.frame
        sites = frame.sites(points)
        if level not in self._quantiles:
            self._quantiles[level] = self._quantile(level)
        radius = self._quantiles[level] * np.sqrt(self._variance.at(sites)) * self._local_size(sites)
        radius += _LEAST_RADIUS * self.reference.estimator.problem.scale
        if frame.plane:
            radius += OFF_PLANE_SLOPE * np.abs(frame.plane.heights(points))
        return np.asarray(radius)

    def best_next_landmark(self, region: Array) -> tuple[Array, float]:
        sites = self.reference.frame.sites(region)
        variances, local = self._variance.at(sites), self._local_size(sites)
        explained = np.square(self._variance.covariance(sites)) / variances[:, None]
        after = np.sqrt(np.maximum(variances - explained, 0)) @ local
        best = int(after.argmin())
        return region[best], float(1 - after[best] / (np.sqrt(variances) @ local))

    def _local_size(self, sites: Array, leave_out: bool = False) -> Array:
        """The mean standardised residual nearby, drawn towards the overall mean: some regions deform more wildly."""
        summed, middle = np.column_stack([self._sizes, np.ones(len(self._sizes))]), self._sites.mean(axis=0)
        own = (self._sites - middle) / self._bandwidth
        factors = np.vstack([-2 * own.T, np.ones(len(own)), 1 + np.square(own).sum(axis=1)])

        def nearby(chunk: Array) -> Array:
            x = (chunk - middle) / self._bandwidth
            weights = np.column_stack([x, np.square(x).sum(axis=1), np.ones(len(x))]) @ factors  # 1 + distance²
            weights *= weights
            return np.asarray(np.reciprocal(weights, out=weights) @ summed)

        total, weight = (in_chunks(nearby, sites, len(self._sites)) - (summed if leave_out else 0)).T
        return np.asarray((total + _EVIDENCE_FOR_LOCAL * self._sizes.mean()) / (weight + _EVIDENCE_FOR_LOCAL))

    def _quantile(self, level: float) -> float:
        """The larger of the scores' conformal quantile and that of a heavy-tailed law with their mean."""
        n, d = len(self._scores), self._sites.shape[1]
        freedom = 1 / (1 / (d * self._freedom) + 1 / _TAIL_FREEDOM)
        *expected, wanted = np.sqrt(scipy.special.fdtri(d, freedom, np.append(np.arange(1, n + 1) / (n + 1), level)))
        by_law = self._scores.mean() * wanted / np.mean(expected)
        if n >= landmarks_to_calibrate(level):
            return float(max(by_law, self._scores[math.ceil(round(level * (n + 1), 9)) - 1]))
        return float(max(by_law, self._scores[-1] * wanted / expected[-1]) * (1 + 1 / n))

"""The error radius of a rigid or similarity fit: its target registration error, and the noise of one more click.

It depends on the residuals only through the click noise that they imply, and grows with the distance from the
fiducials' principal axes.
"""

import math

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths
from warpsolver.models.fiducials import FiducialFit
from warpsolver.models.model import Model
from warpsolver.uncertainty.base import ErrorModel, landmarks_to_calibrate

_SHAPES = 9
_MOST_CANDIDATES = 300


class TargetErrorModel(ErrorModel):
    def __init__(self, reference: Model, fit: FiducialFit) -> None:
        self.reference, self._fit = reference, fit

    def __len__(self) -> int:
        return len(self.reference.rows)

    def reference_radius(self, points: Array, level: float) -> Array:
        d = points.shape[1]
        covariances = self._fit.target_covariances(points) + np.eye(d)
        total = np.einsum("nkk->n", covariances)
        # Satterthwaite's approximation: an elongated error is like a round one in fewer dimensions.
        shapes = np.linspace(1, d, _SHAPES)
        quantiles = scipy.special.fdtri(shapes, self._fit.freedom, level)
        quantile = np.interp(total**2 / np.square(covariances).sum(axis=(1, 2)), shapes, quantiles)
        return np.asarray(np.sqrt(self._fit.click_variance * total * quantile) * self._widening(level, quantiles[-1]))

    def _widening(self, level: float, quantile: float) -> float:
        """Enough landmarks show it if their errors have heavier tails than a Gaussian's."""
        pairs, rows = self.reference.pairs, self.reference.rows
        if len(rows) < landmarks_to_calibrate(level):
            return 1.0
        misses = np.sort(np.nan_to_num(lengths(self.reference.held_out[rows])) / pairs.noise[rows])
        seen = misses[math.ceil(round(level * (len(rows) + 1), 9)) - 1]
        own = np.einsum("nkk->", self._fit.target_covariances(pairs.fixed[rows])) / len(rows) + pairs.dimension
        return max(1.0, float(seen / math.sqrt(self._fit.click_variance * own * quantile)))

    def best_next_landmark(self, region: Array) -> tuple[Array, float]:
        d = region.shape[1]
        covariances = self._fit.target_covariances(region) + np.eye(d)
        before = np.einsum("nkk->n", covariances)

        def left_after(row: int) -> float:
            across = self._fit.cross_covariances(region, region[row])
            return float(np.sqrt(before - np.sum(across @ np.linalg.inv(covariances[row]) * across, (1, 2))).sum())

        # A fiducial helps most where the fit is least certain.
        left, best = min((left_after(row), row) for row in np.argsort(-before)[:_MOST_CANDIDATES].tolist())
        return region[best], float(1 - left / np.sqrt(before).sum())

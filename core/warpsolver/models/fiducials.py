"""The errors of a rigid or similarity fit whose only fault is the noise of its clicks.

To first order the fit is linear in a shift and in small motions about the weighted centroid, which gives the covariance
of its error at any point. With equal weights, the trace for a rigid fit is the squared target registration error of
Fitzpatrick, West and Maurer: FLE² / n · (1 + ⅓ Σ dₖ² / fₖ²), over the principal axes of the fiducials.
"""

import numpy as np

from warpsolver.basics.arrays import Array, spread
from warpsolver.geometry.procrustes import best_motion, small_motions

_ROUNDING = 1e-9  # of the fiducials' spread


class FiducialFit:
    """Covariances are along the moving axes, in units of `click_variance`."""

    def __init__(self, kind: str, fixed: Array, moving: Array, noise: Array) -> None:
        n, d = fixed.shape
        weights, self.size = noise**-2, spread(moving)
        self._matrix, self._offset = best_motion(kind, fixed, moving, weights)
        self._centre, self._weight = np.average(fixed, axis=0, weights=weights), float(weights.sum())
        self._motions = small_motions(kind, d) @ self._matrix
        levers = self._levers(fixed)
        inertia = np.einsum("n,nka,nkb->ab", weights, levers, levers)
        self._motion_covariance = np.linalg.pinv(inertia, hermitian=True)
        self.freedom = (n - 1) * d - len(self._motions)
        self.misfit = float(weights @ np.square(self.misses(fixed, moving)).sum(axis=1)) + (_ROUNDING * self.size) ** 2

    @property
    def click_variance(self) -> float:
        """Along one axis, for a pair of median uncertainty. The fit has absorbed part of it, hence the `freedom`."""
        return float(self.misfit / self.freedom)

    def misses(self, fixed: Array, moving: Array) -> Array:
        return np.asarray(moving - fixed @ self._matrix.T - self._offset)

    def target_covariances(self, points: Array) -> Array:
        """Of the fit's error at each point; (points, d, d)."""
        levers = self._levers(points)
        return np.asarray(np.eye(points.shape[1]) / self._weight + levers @ self._motion_covariance @ levers.mT)

    def cross_covariances(self, points: Array, other: Array) -> Array:
        """Between the fit's error at each point and that at one other point; (points, d, d)."""
        across = self._levers(points) @ (self._motion_covariance @ self._levers(other[None])[0].T)
        return np.asarray(np.eye(len(other)) / self._weight + across)

    def _levers(self, points: Array) -> Array:
        return np.asarray(np.tensordot(points - self._centre, self._motions, (1, 2)).mT)

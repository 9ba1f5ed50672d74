"""Rigid, similarity and affine least-squares fits."""

import numpy as np

from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import Array
from warpsolver.geometry.procrustes import best_matrix
from warpsolver.mappings import KernelMap, Mapping
from warpsolver.models.estimator import Estimator
from warpsolver.models.problem import Problem

_SINGULAR = 1e-10


def require_linear(kind: str) -> None:
    if kind != "affine":
        raise UndefinedError(
            f"A {kind} fit is not linear in its moving points, so this has no exact answer for it; "
            "choose from spline, ffd, mrls, mls-affine or affine."
        )


def determined(kind: str, scatter: Array, reference: float) -> Array:
    """Whether points with these scatter matrices fix a matrix of that kind."""
    return np.asarray(np.linalg.eigvalsh(scatter)[..., 0 if kind == "affine" else 1] > _SINGULAR * reference)


class PlainEstimator(Estimator):
    def __init__(self, problem: Problem, kind: str) -> None:
        self.problem, self.kind = problem, kind
        self._weights = problem.noise**-2
        self._centre = np.average(problem.sites, axis=0, weights=self._weights)
        self._sites = problem.sites - self._centre
        self._scatter = (self._weights * self._sites.T) @ self._sites

    def solve(self, values: Array) -> KernelMap:
        mean = np.average(values, axis=0, weights=self._weights)
        matrix = best_matrix(self.kind, (self._weights * (values - mean).T) @ self._sites, self._scatter)
        return KernelMap.affine(matrix, mean - matrix @ self._centre)

    def cardinal(self) -> Mapping:
        require_linear(self.kind)
        matrix = (self._weights[:, None] * self._sites) @ np.linalg.inv(self._scatter)
        return KernelMap.affine(matrix, self._weights / self._weights.sum() - matrix @ self._centre)

    def leave_one_out(self) -> Array:
        """Exact refits, by taking each landmark out of the moments. For the affine model these are PRESS residuals."""
        x, w = self._sites, self._weights
        y = self.problem.values - np.average(self.problem.values, axis=0, weights=w)
        # Without landmark j the centroids move away from it, and its offsets from them grow by this factor.
        growth = w.sum() / (w.sum() - w)
        own = (w * growth)[:, None, None] * x[:, None, :]
        cross, scatter = (w * y.T) @ x - y[:, :, None] * own, self._scatter - x[:, :, None] * own
        rows = determined(self.kind, scatter, np.trace(self._scatter))
        errors = np.full(y.shape, np.nan)
        errors[rows] = y[rows] - np.einsum("nkd,nd->nk", best_matrix(self.kind, cross[rows], scatter[rows]), x[rows])
        return np.asarray(errors * growth[:, None])

    def condition_number(self) -> float | None:
        return float(np.linalg.cond(self._scatter)) if self.kind == "affine" else None

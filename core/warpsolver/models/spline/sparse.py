"""Sparse factorisation, for many landmarks under a kernel of small support."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from warpsolver.basics import OptionError, UndefinedError
from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.kernels import Kernel, RadialKernel
from warpsolver.models.estimator import Component
from warpsolver.models.problem import Problem
from warpsolver.models.spline.priors import FullPrior
from warpsolver.models.spline.system import System

_FEWEST_LANDMARKS = 500  # below this one eigendecomposition is quicker than a factorisation for each smoothing
_MOST_NEIGHBOURS = 60  # on average; with more, the factors fill in
_MOST_CARDINAL = 6000  # their cardinal functions are a dense n × n matrix
_LEAST_SMOOTHING = 1e-10  # of the kernel's height: lets repeated points be factorised


def _norm_of_support(kernel: Kernel) -> float:
    return 2 if isinstance(kernel, RadialKernel) else np.inf


def is_sparse(problem: Problem, kernel: Kernel) -> bool:
    if len(problem) < _FEWEST_LANDMARKS or kernel.support == np.inf or len(problem.anchors):
        return False
    tree = scipy.spatial.KDTree(problem.sites)
    return bool(tree.count_neighbors(tree, kernel.support, _norm_of_support(kernel)) <= _MOST_NEIGHBOURS * len(problem))


class _Factors(NamedTuple):
    smoothing: float
    lu: Any
    solved_trend: Array  # A⁻¹Q
    trend_gram: Array  # QᵀA⁻¹Q

    def apply(self, columns: Array) -> Array:
        """G·columns."""
        on_trend = np.linalg.solve(self.trend_gram, self.solved_trend.T @ columns)
        return np.asarray(self.lu.solve(columns) - self.solved_trend @ on_trend)


class SparseSystem(System):
    steps_per_decade = 2

    def __init__(self, problem: Problem, prior: FullPrior, exclusion_radius: float | None = None) -> None:
        super().__init__(problem, prior, exclusion_radius)
        kernel, sites, own = prior.kernel, problem.sites, np.arange(len(problem))
        tree = scipy.spatial.KDTree(sites)
        a, b = tree.query_pairs(kernel.support, _norm_of_support(kernel), output_type="ndarray").T
        rows, columns = np.concatenate([a, b, own]), np.concatenate([b, a, own])
        entries = kernel.at_offsets(sites[rows] - sites[columns]) / (problem.noise[rows] * problem.noise[columns])
        self._matrix = scipy.sparse.csc_matrix((entries, (rows, columns)))
        self._identity = scipy.sparse.identity(len(problem), format="csc")
        self._latest: _Factors | None = None

    def _factors(self, smoothing: float) -> _Factors:
        if self._latest is None or self._latest.smoothing != smoothing:
            matrix = self._matrix + max(smoothing, _LEAST_SMOOTHING) * self._identity
            try:
                lu = scipy.sparse.linalg.splu(
                    matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
                )
            except RuntimeError as error:
                raise OptionError(
                    "The kernel's system is singular; choose a narrower width or more smoothing."
                ) from error
            solved = lu.solve(self._trend_space) if self._trend_space.size else self._trend_space
            self._latest = _Factors(smoothing, lu, solved, self._trend_space.T @ solved)
        return self._latest

    def smoothing_range(self) -> tuple[float, float]:
        return 1e-6, 1e2 * float(self._matrix.sum(axis=0).max())

    def condition_number(self, smoothing: float) -> float:
        """An upper bound on the largest eigenvalue, over the smallest by inverse iteration."""
        lu, vector = self._factors(smoothing).lu, np.random.default_rng(0).normal(size=len(self.problem))
        for _ in range(30):
            vector = lu.solve(vector / np.linalg.norm(vector))
        return float((self._matrix.sum(axis=0).max() + smoothing) * np.linalg.norm(vector))

    @property
    def _probes(self) -> Array:
        return self._sample()

    def _duals(self, smoothings: Array) -> Array:
        return np.array([self._factors(smoothing).apply(self._detrended) for smoothing in smoothings])

    def _block(self, smoothings: Array, rows: Array) -> Array:
        columns = self._identity[:, rows].toarray()
        return np.array([self._factors(smoothing).apply(columns)[rows] for smoothing in smoothings])

    def _diagonal(self, smoothings: Array, rows: Array) -> Array:
        def at(smoothing: Array) -> Array:
            return in_chunks(lambda some: self._block(smoothing, some)[0].diagonal(), rows, len(self.problem))

        return np.array([at(smoothing) for smoothing in smoothings[:, None]])

    def _log_determinant(self, smoothings: Array) -> Array:
        factors = map(self._factors, smoothings)
        return np.array([np.log(np.abs(f.lu.U.diagonal())).sum() + np.linalg.slogdet(f.trend_gram)[1] for f in factors])

    def _kernel_part(self, component: Component, values: Array | None) -> tuple[Array, Array]:
        if values is None and len(self.problem) > _MOST_CARDINAL:
            raise UndefinedError(
                f"The influence of each of {len(self.problem):,} landmarks would take too much memory (at most "
                f"{_MOST_CARDINAL:,}); fit with fewer centres."
            )
        columns = self._row_weights * (np.eye(len(self.problem)) if values is None else values)
        shares = zip(component.smoothings, component.weights, strict=True)
        duals = sum(weight * self._factors(smoothing).apply(columns) for smoothing, weight in shares)
        return self.problem.sites, self._row_weights * duals

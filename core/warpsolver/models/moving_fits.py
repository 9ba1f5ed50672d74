"""Fitting the moving models: moving least squares and MRLS-TPS."""

import numpy as np

from warpsolver.basics import LandmarkError
from warpsolver.basics.arrays import Array
from warpsolver.kernels import thin_plate
from warpsolver.mappings import Mapping, MovingLeastSquares, MovingRegularisedSpline
from warpsolver.mappings.moving_fits import MovingFit
from warpsolver.models.estimator import Component, Estimator, ScoreCurve, root_mean_square
from warpsolver.models.options import Options
from warpsolver.models.plain import PlainEstimator, require_linear
from warpsolver.models.problem import Problem

_MOST_LANDMARKS = {"mrls": 400, "mls": 5000}  # every evaluation costs n³ or n
_MRLS_SMOOTHINGS = np.logspace(-3, 4, 15)
_MOST_PROBES = 60


class MovingEstimator(Estimator):
    def __init__(self, problem: Problem, options: Options, components: tuple[Component, ...] | None = None) -> None:
        family, _, self.kind = options.model.partition("-")
        if len(problem) > _MOST_LANDMARKS[family]:
            raise LandmarkError(
                f"The model {options.model} fits anew at every point, which is too slow for {len(problem)} landmarks "
                f"and anchors (at most {_MOST_LANDMARKS[family]}); choose the model spline."
            )
        self.problem, self._falloff = problem, options.falloff
        # An interpolant takes one value at a point, so repeated sites become their weighted mean.
        self._sites, inverse = np.unique(problem.sites, axis=0, return_inverse=True)
        self._site_of = inverse.ravel()
        self._weights = np.bincount(self._site_of, problem.noise**-2)
        self._predictable = np.isfinite(PlainEstimator(problem, self.kind or "affine").leave_one_out()[:, 0])
        if family == "mrls":
            plate = thin_plate(problem.dimension, problem.scale)
            self.components = components or (Component.single(plate, self._choose(options)),)

    def solve(self, values: Array) -> MovingFit:
        return self._mapping(values, self.components[0].typical_smoothing if self.components else 0)

    def cardinal(self) -> Mapping:
        require_linear(self.kind or "affine")
        return super().cardinal()

    def leave_one_out(self) -> Array:
        return self._held_out(self.solve(self.problem.values), np.arange(len(self.problem)))

    def score_curve(self) -> ScoreCurve:
        if self.kind:
            return super().score_curve()
        rows = np.arange(len(self.problem))[:: -(-len(self.problem) // _MOST_PROBES)]
        errors = [self._held_out(self._mapping(self.problem.values, value), rows) for value in _MRLS_SMOOTHINGS]
        scores = root_mean_square(np.array(errors), self.problem.noise[rows])
        return ScoreCurve(_MRLS_SMOOTHINGS, scores, np.zeros(len(scores)))

    def _choose(self, options: Options) -> float:
        if not isinstance(options.smoothing, str):
            return options.smoothing
        return float(_MRLS_SMOOTHINGS[np.argmin(self.score_curve().loocv)])

    def _merged(self, values: Array) -> Array:
        merged = np.zeros((len(self._sites), values.shape[1]))
        np.add.at(merged, self._site_of, values / self.problem.noise[:, None] ** 2)
        return np.asarray(merged / self._weights[:, None])

    def _mapping(self, values: Array, smoothing: float) -> MovingFit:
        shared = self._sites, self._merged(values), self._weights, self.problem.scale, self._falloff
        return MovingLeastSquares(*shared, self.kind) if self.kind else MovingRegularisedSpline(*shared, smoothing)

    def _held_out(self, mapping: MovingFit, rows: Array) -> Array:
        values, own, site = self.problem.values[rows], self.problem.noise[rows, None] ** -2, self._site_of[rows]
        repeated = np.bincount(self._site_of)[site] > 1
        alone = ~repeated & self._predictable[rows]
        predicted = np.full(values.shape, np.nan)
        if alone.any():
            predicted[alone] = mapping.leave_one_out(site[alone])
        total = self._weights[site, None]
        predicted[repeated] = (total * mapping.moving[site] - own * values)[repeated] / (total - own)[repeated]
        return np.asarray(values - predicted)

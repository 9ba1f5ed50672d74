"""How far a spline's predictions should miss, if tissue behaves like the Gaussian process behind it."""

import copy
from collections.abc import Callable
from functools import cached_property

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.models.problem import Problem
from warpsolver.models.spline.estimator import SplineEstimator
from warpsolver.models.spline.kriging import Kriging
from warpsolver.models.spline.priors import FullPrior, ReducedPrior
from warpsolver.models.spline.spectral import SpectralSystem

_MAP_SHARE = 0.02


class PredictionVariance:
    """The variance, along one axis, of a landmark about its prediction. The kernel with the largest share gives it."""

    def __init__(self, estimator: SplineEstimator) -> None:
        system, component = estimator.parts[0]
        assert isinstance(system, SpectralSystem)
        self._system, self._smoothings = system, component.smoothings
        self._variances = component.weights / component.share * system.signal_variance(component.smoothings)

    def at(self, sites: Array, noise: Array | float = 1.0) -> Array:
        """For new landmarks at these sites."""
        click = self._variances @ self._smoothings * noise**2
        return np.asarray(self.kriging.variance(sites) + click + self._between_centres(sites))

    def for_maps(self) -> "PredictionVariance":
        """One whose root is within about 1%, and which may be quicker at very many points."""
        quick = copy.copy(self)
        quick.kriging = self.kriging.quickest_within(_MAP_SHARE, float(self._variances @ self._smoothings))
        return quick

    def held_out(self, noise: Array | float) -> Array:
        """For a landmark of that noise at each site, predicted from the others."""
        problem = self._system.problem
        own = self._system.held_out_variance(self._smoothings, self._variances)
        change = self._variances @ self._smoothings * (noise**2 - problem.noise**2)
        return np.asarray(own + change + self._between_centres(problem.sites))

    def of_leave_one_out(self) -> Array:
        return self.held_out(self._system.problem.noise)

    def covariance(self, sites: Array) -> Array:
        """Of the fit's errors at these sites."""
        return self.kriging.covariance(sites)

    @cached_property
    def kriging(self) -> Kriging:
        return self._system.kriging(self._smoothings, self._variances)

    @cached_property
    def _between_centres(self) -> Callable[[Array], Array | float]:
        """What fewer centres than landmarks cannot express; without it, places far from all of them would look safe."""
        prior, problem = self._system.prior, self._system.problem
        if not isinstance(prior, ReducedPrior):
            return lambda sites: 0.0
        centres = Problem(prior.centres, prior.centres, np.ones(len(prior.centres)), problem.anchors, problem.scale)
        system = SpectralSystem(centres, FullPrior(prior.kernel, prior.trend))
        return system.kriging(np.zeros(1), self._variances.sum(keepdims=True)).variance

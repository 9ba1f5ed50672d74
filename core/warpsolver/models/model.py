"""A model fitted to landmark pairs, in physical terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpsolver.basics import OptionError, Progress, no_progress
from warpsolver.basics.arrays import Array
from warpsolver.basics.choices import MOVING_MODELS, PLAIN_MODELS
from warpsolver.mappings import Mapping
from warpsolver.models.estimator import Component, Estimator
from warpsolver.models.few.choice import leaning_if_needed, settled_options
from warpsolver.models.moving_fits import MovingEstimator
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.plain import PlainEstimator
from warpsolver.models.problem import Frame, pose
from warpsolver.models.spline.estimator import SplineEstimator, build_system
from warpsolver.models.spline.selection import choose_spline


@dataclass(frozen=True, eq=False)
class Model:
    """`rows` are the pairs that it was fitted to, in the estimator's order; anchors that act as pairs follow them."""

    pairs: LandmarkPairs
    rows: Array
    frame: Frame
    estimator: Estimator

    @classmethod
    def fitted(
        cls,
        pairs: LandmarkPairs,
        excluded: Array,
        options: Options,
        components: tuple[Component, ...] | None = None,
        progress: Progress = no_progress,
        cautious: bool = True,
    ) -> "Model":
        """Fit all but the `excluded` pairs (a mask). Given `components`, the choices that they record are kept.

        Unless it is `cautious`, the default is a spline with a free affine part however few the landmarks are.
        """
        if len(pairs.anchors) and (options.model in PLAIN_MODELS or options.trend == "none"):
            raise OptionError("Anchors need a deformable model and the trend affine or identity; leave them out.")
        rows = pairs.distinct[~excluded[pairs.distinct]]
        options = settled_options(pairs, rows, options) if cautious else options
        cautious = cautious and options.is_default and not len(pairs.anchors)
        frame, problem = pose(pairs, rows, options, cautious)
        estimator: Estimator
        if cautious and (leaning := leaning_if_needed(problem)):
            estimator = leaning
        elif options.model in PLAIN_MODELS:
            estimator = PlainEstimator(problem, options.model)
        elif options.model in MOVING_MODELS:
            estimator = MovingEstimator(problem, options, components)
        elif components:
            systems = [build_system(problem, part.kernel, options) for part in components]
            estimator = SplineEstimator(systems, components)
        else:
            estimator = choose_spline(problem, options, progress)
        return cls(pairs, rows, frame, estimator)

    @cached_property
    def mapping(self) -> Mapping:
        return self.shifted(np.zeros((len(self.rows), self.pairs.dimension)))

    def shifted(self, shifts: Array) -> Mapping:
        """The fit, with the same choices, after the moving points of `rows` have moved by `shifts`."""
        values = self.estimator.problem.values.copy()
        values[: len(self.rows)] += shifts
        return self.frame.warp(self.estimator.solve(values))

    @cached_property
    def _cardinal(self) -> Mapping:
        return self.frame.lifted(self.estimator.cardinal(), len(self.estimator.problem))

    def influence(self, points: Array) -> Array:
        """ℓⱼ(x): how far the warp moves at each point for a unit move of each moving point; (points, rows)."""
        return self._cardinal(points)[:, : len(self.rows)]

    def influence_gradients(self, points: Array) -> Array:
        """∇ℓⱼ(x); (points, rows, d)."""
        return self._cardinal.jacobian(points)[:, : len(self.rows)]

    @cached_property
    def held_out(self) -> Array:
        """For every pair, the moving point minus its prediction by a fit that has not seen it; (n, d)."""
        pairs = self.pairs
        errors = np.empty_like(pairs.moving)
        unseen = np.setdiff1d(pairs.distinct, self.rows)
        errors[unseen] = pairs.moving[unseen] - self.mapping(pairs.fixed[unseen])
        errors[self.rows] = self.estimator.leave_one_out()[: len(self.rows)]
        return errors[pairs.same_pair]

"""A spline with its kernels and smoothing chosen: the weighted mean of their fits."""

import math
from collections.abc import Sequence

import numpy as np

from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array
from warpsolver.kernels import Kernel, Lobachevsky
from warpsolver.kernels.bending import bending_matrix
from warpsolver.mappings import KernelMap
from warpsolver.models.estimator import Component, Estimator, ScoreCurve
from warpsolver.models.options import Options
from warpsolver.models.problem import Problem, spanned_dimensions
from warpsolver.models.spline.centres import lattice_over, spread_subset
from warpsolver.models.spline.priors import AnchoredPrior, FullPrior, Prior, ReducedPrior, Trend
from warpsolver.models.spline.sparse import SparseSystem, is_sparse
from warpsolver.models.spline.spectral import SpectralSystem
from warpsolver.models.spline.system import System

_MOST_FULL_LANDMARKS = 2500  # a full solve costs n³
_MOST_INTERPOLATED_LANDMARKS = 6000
_AUTOMATIC_CENTRES = 1000
_MOST_FEATURE_ENTRIES = 4e7  # landmarks times centres: 320 MB for each copy
_MOST_CHOSEN_ENTRIES = 1e8  # when the user sets the centres
_LATTICE_NODES = {2: 400, 3: 1000}
_LATTICE_MARGIN = 2  # nodes; a cubic B-spline reaches that far


class SplineEstimator(Estimator):
    def __init__(self, systems: Sequence[System], components: Sequence[Component]) -> None:
        self.problem, self.components = systems[0].problem, tuple(components)
        self.parts = list(zip(systems, components, strict=True))

    @property
    def freedom(self) -> int:
        """The landmarks beyond those that the trend takes."""
        return int(self.parts[0][0].freedom)

    def solve(self, values: Array | None) -> KernelMap:
        fits = [system.solve(component, values) for system, component in self.parts]
        matrix, offset = np.sum([fit.matrix for fit in fits], axis=0), np.sum([fit.offset for fit in fits], axis=0)
        return KernelMap(matrix, offset, fits[0].centres, tuple(fit.terms[0] for fit in fits))

    def cardinal(self) -> KernelMap:
        return self.solve(None)

    def leave_one_out(self) -> Array:
        errors = [np.tensordot(part.weights, system.held_out(part.smoothings), 1) for system, part in self.parts]
        return np.asarray(np.sum(errors, axis=0))

    def condition_number(self) -> float:
        return max(system.condition_number(component.typical_smoothing) for system, component in self.parts)

    def score_curve(self) -> ScoreCurve:
        """Of the kernel with the largest share."""
        system = self.parts[0][0]
        return system.score_curve() if system.freedom else super().score_curve()


def lattice_kernel(problem: Problem, options: Options) -> Lobachevsky:
    """The cubic B-spline of the free-form deformation, which is Lobachevsky's spline of order 4."""
    return Lobachevsky(order=4, width=_lattice(problem, options)[1] / math.sqrt(3))


def _lattice(problem: Problem, options: Options) -> tuple[Array, float]:
    nodes = options.centres or _LATTICE_NODES[problem.dimension]
    return lattice_over(np.vstack([problem.sites, problem.anchors]), nodes, _LATTICE_MARGIN)


def centre_count(problem: Problem, options: Options) -> int | None:
    """How many centres a spline gets; None for one on every landmark."""
    if options.centres is not None:
        return None if options.layout == "subset" and options.centres >= len(problem) else options.centres
    if len(problem) <= (_MOST_INTERPOLATED_LANDMARKS if options.interpolates else _MOST_FULL_LANDMARKS):
        return None
    return min(_AUTOMATIC_CENTRES, int(_MOST_FEATURE_ENTRIES / len(problem)))


def build_system(problem: Problem, kernel: Kernel, options: Options) -> System:
    if options.centres and options.centres * len(problem) > _MOST_CHOSEN_ENTRIES:
        raise OptionError(
            f"{options.centres:,} centres for {len(problem):,} landmarks would take too much memory; "
            f"give at most {int(_MOST_CHOSEN_ENTRIES / len(problem)):,}."
        )
    trend = Trend(options.trend == "affine", problem.sites.mean(axis=0), problem.scale)
    full = FullPrior(kernel, trend)
    prior: Prior = full
    if options.model == "ffd":
        centres = _lattice(problem, options)[0]
        # In the thin-plate spline's units, so that a smoothing value means the same for both.
        penalty = bending_matrix(kernel, centres) * problem.scale ** (4 - problem.dimension) / (8 * math.pi)
        prior = ReducedPrior(kernel, trend, centres, penalty)
    elif options.centres is None and is_sparse(problem, kernel):
        return SparseSystem(problem, full, options.exclusion_radius)
    elif count := centre_count(problem, options):
        centres = _spline_centres(problem, count, options.layout)
        prior = ReducedPrior(kernel, trend, centres, kernel.matrix(centres, centres))
    if len(problem.anchors):
        prior = AnchoredPrior(prior, problem.anchors)
    return SpectralSystem(problem, prior, options.exclusion_radius)


def _spline_centres(problem: Problem, count: int, layout: str) -> Array:
    centres, span = spread_subset(problem.sites, count), spanned_dimensions(problem.sites)
    if (layout == "grid" and span) or spanned_dimensions(centres) < span:
        centres = lattice_over(problem.sites, count, margin=0)[0]
    return np.unique(np.vstack([centres, problem.anchors]), axis=0)

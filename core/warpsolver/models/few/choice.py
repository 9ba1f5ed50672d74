"""When the default is not the spline with a free affine part, which would pass through the noise of a few clicks."""

import dataclasses

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, spread
from warpsolver.geometry.procrustes import best_motion
from warpsolver.models.estimator import Estimator, root_mean_square
from warpsolver.models.few.estimator import LeaningEstimator
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.problem import FEW_LANDMARKS, Problem, extents_of
from warpsolver.models.spline.selection import choose_spline

_MOST_LANDMARKS = 100  # more average out their noise, or are thin enough to count as coplanar
_THIN = 1.0  # in spreads: across the cloud, all landmarks together give less leverage than one that far out
_KNOWN_STRETCH, _DOUBT = 0.005, 0.01  # a standard error, and the chance that the true one is larger
_BEYOND_NOISE, _MOST_DISTORTION = 0.18, 2.5  # of the spread; the largest stretch over the smallest
_CLEARLY_BETTER = 0.8  # of the leave-one-out error


def settled_options(pairs: LandmarkPairs, rows: Array, options: Options) -> Options:
    """The options, with the model similarity in place of the default if the pairs in `rows` allow nothing more."""
    fewest = len(np.unique(pairs.same_fixed[rows])) <= pairs.dimension and not len(pairs.anchors)
    return dataclasses.replace(options, model="similarity") if fewest and options.is_default else options


def leaning_if_needed(problem: Problem) -> LeaningEstimator | None:
    """None where the spline with a free affine part is the better fit."""
    few = len(problem) <= FEW_LANDMARKS
    thin = len(problem) <= _MOST_LANDMARKS and extents_of(problem.sites)[-1] < _THIN * problem.scale
    if not (few or thin) or _shows_its_affine_map(problem):
        return None
    leaning = LeaningEstimator(problem)
    # Many landmarks can show a smoother deformation than the leaning fit's one kernel follows.
    return leaning if few or _score(choose_spline(problem, Options())) > _CLEARLY_BETTER * _score(leaning) else None


def _score(estimator: Estimator) -> float:
    return float(root_mean_square(estimator.leave_one_out(), estimator.problem.noise))


def _shows_its_affine_map(problem: Problem) -> bool:
    """Whether an affine map fits so closely that even its stretch across the cloud is beyond doubt."""
    sites, values = problem.sites - problem.sites.mean(axis=0), problem.values - problem.values.mean(axis=0)
    # A pair that repeats a fixed point says nothing of the map between the points.
    freedom = (len(np.unique(sites, axis=0)) - problem.dimension - 1) * problem.dimension
    if freedom <= 0:
        return _is_plainly_stretched(sites, values)
    misses = (values - sites @ np.linalg.lstsq(sites, values)[0]) * spread(sites) / spread(values)
    most_noise = np.sqrt(np.sum(misses**2) / scipy.special.chdtri(freedom, 1 - _DOUBT))
    return bool(most_noise < _KNOWN_STRETCH * extents_of(sites)[-1])


def _is_plainly_stretched(sites: Array, values: Array) -> bool:
    """Whether centred landmarks, which fit an affine map whatever their noise, are too far from a similarity for noise.

    The map must be one that tissue could follow: noise across a flat cloud gives a wild one.
    """
    matrices = (best_motion("similarity", sites, values, mirrored=mirrored)[0] for mirrored in (False, True))
    departure = min(spread(values - sites @ matrix.T) for matrix in matrices) / spread(values)
    stretches = np.linalg.svd(np.linalg.lstsq(sites, values)[0], compute_uv=False)
    return bool(departure > _BEYOND_NOISE and stretches[0] < _MOST_DISTORTION * stretches[-1])

"""Recognising lists that mark the same points in another order."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, spread
from warpsolver.fitting.correspondence import MOST_POINTS, find_correspondence
from warpsolver.fitting.outliers.search import Verdict
from warpsolver.geometry.procrustes import best_motion, small_motions
from warpsolver.kernels.base import distances_between
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.problem import FEW_LANDMARKS

# Of the landmarks' spread: a similarity that misses by less gives no reason to look. Many show more deformation.
_SUSPICIOUS_AMONG_FEW, _SUSPICIOUS = 0.05, 0.25
_FAR_BETTER = 3.0
_ODDS_AGAINST = 20.0  # that the lists are in any other order
_ROUNDING = 1e-4  # of the landmarks' spread


class OtherOrder(NamedTuple):
    partners: Array  # for each fixed row, the moving row that fits it
    miss: float  # root mean square, of a rigid or similarity fit in that order
    given_miss: float
    is_unique: bool
    may_be_mirror: bool  # a mirror image fits the given order as well, as when left and right are exchanged

    @property
    def misplaced(self) -> Array:
        return np.asarray(self.partners != np.arange(len(self.partners)))


def find_other_order(pairs: LandmarkPairs, options: Options, verdict: Verdict | None) -> OtherOrder | None:
    """An order of the moving points that fits so much better than theirs that chance does not explain it."""
    fixed, moving = pairs.fixed, pairs.moving
    n, d = fixed.shape
    if not 3 <= n <= MOST_POINTS or len(pairs.anchors) or options.trend != "affine" or (verdict and verdict.swaps):
        return None
    if not (spread(fixed) and spread(moving)):
        return None
    kind = "rigid" if options.model == "rigid" else "similarity"
    given = _miss(kind, fixed, moving)
    if given < (_SUSPICIOUS_AMONG_FEW if n <= FEW_LANDMARKS else _SUSPICIOUS) * spread(moving):
        return None
    if n > FEW_LANDMARKS and verdict and _is_explained(verdict, spread(moving)):
        return None
    if not (found := find_correspondence(fixed, moving)):
        return None
    matrix, offset = best_motion(kind, fixed[found.fixed_rows], moving[found.moving_rows])
    partners = scipy.optimize.linear_sum_assignment(distances_between(fixed @ matrix.T + offset, moving) ** 2)[1]
    miss, freedom = _miss(kind, fixed, moving[partners]), (n - 1) * d - len(small_motions(kind, d))
    by_chance = math.exp((math.lgamma(n + 1) + math.log(_ODDS_AGAINST)) / freedom)
    if given < max(_FAR_BETTER, by_chance) * miss:
        return None
    if not options.only_turns and _affine_noise(fixed, moving) < _FAR_BETTER * miss * math.sqrt(n / freedom):
        return None
    as_mirror = _miss(kind, fixed, moving, mirrored=True)
    if _FAR_BETTER * as_mirror < miss:
        return None
    return OtherOrder(partners, miss, given, not found.doubtful.any(), as_mirror < _FAR_BETTER * miss)


def _is_explained(verdict: Verdict, size: float) -> bool:
    """Whether the landmarks predict each other, but for a blunder or two."""
    misses = verdict.misses[~verdict.suspects]
    return bool(verdict.suspects.sum() <= 2 and np.nan_to_num(misses).mean() < _SUSPICIOUS * size)


def _miss(kind: str, fixed: Array, moving: Array, mirrored: bool = False) -> float:
    matrix = best_motion(kind, fixed, moving, mirrored=mirrored)[0]
    return spread(moving - fixed @ matrix.T) + _ROUNDING * spread(moving)


def _affine_noise(fixed: Array, moving: Array) -> float:
    """Along one axis; infinite if an affine map fits these points whatever their order."""
    n, d = fixed.shape
    fixed, moving = fixed - fixed.mean(axis=0), moving - moving.mean(axis=0)
    if n <= d + 1:
        return math.inf
    return spread(moving - fixed @ np.linalg.lstsq(fixed, moving)[0]) * math.sqrt(n / (d * (n - d - 1)))

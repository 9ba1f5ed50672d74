"""Whether the moving landmarks are a mirror image of the fixed ones."""

import numpy as np

from warpsolver.basics.arrays import Array, spread
from warpsolver.geometry.procrustes import best_motion, small_motions
from warpsolver.models.few.estimator import MIRROR_ODDS
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.problem import is_mirrored

_ROUNDING = 1e-6  # of the landmarks' spread


def is_mirror_image(model: Model, options: Options, suspects: Array) -> bool:
    if not is_mirrored(model.pairs, suspects):
        return False
    rows = model.pairs.distinct[~suspects[model.pairs.distinct]]
    fixed, moving = (
        np.vstack([points[rows], model.pairs.anchors]) for points in (model.pairs.fixed, model.pairs.moving)
    )
    # Noise alone can turn a thin cloud inside out. That matters only if the warp follows it.
    if options.only_turns:
        return _mirror_fits_far_better(fixed, moving)
    return not options.is_default or bool(np.linalg.det(model.mapping.jacobian(fixed[:100]).mean(axis=0)) < 0)


def _mirror_fits_far_better(fixed: Array, moving: Array) -> bool:
    n, d = fixed.shape
    fits = (best_motion("similarity", fixed, moving, mirrored=mirrored) for mirrored in (False, True))
    turned, mirror = (spread(moving - fixed @ matrix.T) + _ROUNDING * spread(moving) for matrix, _ in fits)
    freedom = (n - 1) * d - len(small_motions("similarity", d))
    return bool(freedom * np.log(turned / mirror) > np.log(MIRROR_ODDS))

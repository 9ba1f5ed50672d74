"""Asking the images about landmarks that the others outvoted: a large real shift looks like a blunder to them."""

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.fitting.solution import Solution
from warpsolver.matching.partners import Patches, patch_agreements
from warpsolver.matching.scans import Scan
from warpsolver.matching.witness import magnification

_MOST_APPEALS = 5  # with more, the lists are at fault
_SOUND_SAMPLE = 10
_REACH = {2: 4, 3: 2}  # voxels that a right click may be off
_LEAST_USUAL = 0.25  # between images that agree less at the sound landmarks, one patch proves nothing
_LEAST_SHARE, _LEAD = 0.6, 0.35  # of that usual agreement


def upheld(solution: Solution, fixed: Scan, moving: Scan) -> Array:
    """The excluded rows whose two clicks show the same thing, far more than either does with the warp's partner."""
    pairs, rows = solution.pairs, np.flatnonzero(solution.excluded)
    patches = Patches(fixed, moving, magnification(solution))
    if not 0 < len(rows) <= _MOST_APPEALS or patches.t < 2:
        return rows[:0]
    sound = solution.used_rows[:: -(-len(solution.used_rows) // _SOUND_SAMPLE)]
    own, partner = pairs.fixed[rows], pairs.moving[rows]
    back = solution.inverse(partner)
    here = np.vstack([own, own, np.where(np.isnan(back), own, back), pairs.fixed[sound]])
    there = np.vstack([partner, solution.mapping(own), partner, pairs.moving[sound]])
    views, turn = patches.views(1, here, there)[0], solution.mapping.jacobian(pairs.fixed[sound]).mean(axis=0)
    scores = patch_agreements(patches, views, here, there, turn, _REACH[patches.t])
    (clicked, *rivals), usual = scores[: 3 * len(rows)].reshape(3, -1), np.median(scores[3 * len(rows) :])
    leads = (clicked > _LEAST_SHARE * usual) & (clicked - np.mean(rivals, axis=0) > _LEAD * usual)
    return np.asarray(rows[leads & (clicked > np.max(rivals, axis=0)) & (usual > _LEAST_USUAL)])

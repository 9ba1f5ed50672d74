"""Finding bad fiducials in a rigid or similarity fit.

Such a fit has so few parameters that five pairs check each other, where a spline needs seven or eight. Each pair, and
each two, are left out in turn, and the drop in the misfit is held against what the noise of the rest would give.
"""

import itertools
import math

import numpy as np
import scipy

from warpsolver.basics import LandmarkError
from warpsolver.basics.arrays import Array, lengths, spread
from warpsolver.fitting.outliers.search import FALSE_ALARM, LEAST_MISS, TAIL_FREEDOM, Verdict
from warpsolver.geometry.procrustes import best_motion, small_motions
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.problem import spanned_dimensions

_FEWEST_LEFT = 4
_MOST_FIDUCIALS = 12  # among more, the spline's search is as sharp
_CLEARLY_LIKELIER = 200.0
_MOST_MISFIT = 0.1  # of their spread: fiducials that agree less than this cannot blame another


def judge_fiducials(pairs: LandmarkPairs, kind: str, verdict: Verdict | None) -> Verdict | None:
    """The verdict of the spline's search, if there is one, with what a fit of this kind adds to it."""
    nobody = np.zeros(len(pairs), bool)
    known = verdict or Verdict(nobody, nobody, [], nobody, np.full(len(pairs), np.nan))
    rows = pairs.distinct[~(known.suspects | known.doubted | known.together)[pairs.distinct]]
    if not _FEWEST_LEFT < len(rows) <= _MOST_FIDUCIALS or len(np.unique(pairs.same_fixed[rows])) <= _FEWEST_LEFT:
        return verdict
    fiducials = _Fiducials(kind, pairs.fixed[rows], pairs.moving[rows], pairs.noise[rows] ** -2)
    if min(map(spanned_dimensions, (fiducials.fixed, fiducials.moving))) < pairs.dimension - 1:
        return verdict
    explanations = fiducials.explanations()
    accused = np.isin(pairs.same_pair, rows[explanations.any(axis=0)])
    if len(explanations) > 1:
        known, accused = known._replace(discordant=tuple(np.flatnonzero(accused).tolist())), nobody
    if verdict is None or accused.any():
        try:
            misses = lengths(Model.fitted(pairs, known.suspects | accused, Options()).held_out)
        except LandmarkError:
            return verdict
        known = known._replace(misses=misses)
    trusted = np.isin(pairs.same_pair, pairs.same_pair[pairs.trusted])
    return known._replace(
        suspects=known.suspects | (accused & ~trusted),
        doubted=known.doubted | (accused & trusted),
    )


class _Fiducials:
    def __init__(self, kind: str, fixed: Array, moving: Array, weights: Array) -> None:
        self.kind, self.fixed, self.moving, self.weights = kind, fixed, moving, weights

    def explanations(self) -> Array:
        """Masks of the bad fiducials: none if all agree, and several if the rest cannot tell which are to blame."""
        n, d = self.fixed.shape
        found, before, blamed = np.zeros((0, n), bool), self._misfits(np.ones((1, n), bool))[0], 0
        for count in range(1, min(2, n - _FEWEST_LEFT) + 1):
            left_out = np.array([np.isin(np.arange(n), rows) for rows in itertools.combinations(range(n), count)])
            misfits = self._misfits(~left_out)
            best, dropped = int(misfits.argmin()), d * (count - blamed)
            freedom = (n - count - 1) * d - len(small_motions(self.kind, d))
            limit = scipy.special.fdtri(dropped, min(freedom, TAIL_FREEDOM), 1 - FALSE_ALARM / len(left_out))
            significant = (before - misfits[best]) / dropped > limit * misfits[best] / freedom
            if significant and self._stand_out(left_out[best]):
                found = left_out[freedom / 2 * np.log(misfits / misfits[best]) < math.log(_CLEARLY_LIKELIER)]
                before, blamed = misfits[best], count
        return found

    def _stand_out(self, bad: Array) -> bool:
        misses, size = self._misses(~bad[None])[0], spread(self.moving[~bad])
        return bool(misses[bad].min() > LEAST_MISS * size and misses[~bad].mean() < _MOST_MISFIT * size)

    def _misses(self, used: Array) -> Array:
        """Of every fiducial, by the fit to each mask of them; (masks, n)."""
        matrices, offsets = best_motion(self.kind, self.fixed, self.moving, used * self.weights)
        return lengths(self.fixed @ matrices.mT + offsets[:, None] - self.moving)

    def _misfits(self, used: Array) -> Array:
        rounding = (1e-6 * np.median(lengths(self.moving - np.median(self.moving, axis=0)))) ** 2
        return np.asarray((self._misses(used) ** 2 * used) @ self.weights + rounding + np.finfo(float).tiny)

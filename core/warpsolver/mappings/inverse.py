"""The inverse of a mapping, by Newton's method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid
from warpsolver.geometry.small_matrices import cofactors_of
from warpsolver.mappings.base import Mapping

_MOST_STEPS = 60
_MOST_HALVINGS = 12
_RESTARTS = 6
_FLAT = 1e-12  # a Jacobian determinant below this cannot be inverted
_TOLERANCE = 1e-8  # relative to the size of the landmark cloud: about 1e-6 mm for a body
_SEEDS = 4000
_GUESSED_STEPS = 3
_NEARLY_FOLDED = 0.02  # of the usual determinant
_FAR_OFF = 200  # times a field's tolerance


@dataclass(frozen=True, eq=False)
class Inverse(Mapping):
    """Maps moving points back to fixed ones. A point that does not converge comes back as NaN.

    `around` holds fixed points that span the region of interest; they give the scale and the first guesses.
    """

    forward: Mapping
    around: Array
    sampling_taps = 6  # its tight tolerance repays the longer stencil

    def __call__(self, points: Array) -> Array:
        if len(self.forward.factors) > 1:
            for step in self._inverse_steps:
                points = step(points)
            return points
        solved = np.full(points.shape, np.nan)
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        moving_centre, fixed_centre, matrix = self._affine_guess
        limit = _TOLERANCE * self._extent
        solved[rows] = self._newton(points[rows], fixed_centre + (points[rows] - moving_centre) @ matrix, limit)
        for nearest in range(1, _RESTARTS + 1):
            rows = rows[np.isnan(solved[rows, 0])]
            if len(rows):
                solved[rows] = self._newton(points[rows], self._seeds_landing_near(points[rows], nearest), limit)
        return solved

    def from_guesses(self, points: Array, guesses: Array, tolerance: float) -> Array:
        if self._may_fold:  # a guess could lead to another sheet than the usual search does
            return self(points)
        solved = self._newton(points, guesses, tolerance, _GUESSED_STEPS)
        lost = ~(lengths(solved - guesses) < _FAR_OFF * tolerance)
        if lost.any():
            solved[lost] = self(points[lost])
        return solved

    def jacobian(self, points: Array) -> Array:
        return np.asarray(np.linalg.inv(self.forward.jacobian(self(points))))

    @cached_property
    def rough_points(self) -> Array:
        return self.forward(self.forward.rough_points)

    @property
    def rough_direction(self) -> Array | None:
        if (line := self.forward.rough_direction) is None:
            return None
        return np.asarray(np.diff(self.forward(self.around[0] + np.outer([0, 1], line)), axis=0)[0])

    @property
    def has_creases(self) -> bool:
        return self.forward.has_creases

    def resampling_tolerance(self, grid: Grid) -> float:
        return self.forward.resampling_tolerance(grid)

    def field_tolerance(self, grid: Grid) -> float:
        return self.forward.inverse_tolerance(grid)

    @cached_property
    def _inverse_steps(self) -> list["Inverse"]:
        inverses, around = [], self.around
        for step in self.forward.factors:
            inverses.append(Inverse(step, around))
            around = step(around)
        return inverses[::-1]

    @cached_property
    def _extent(self) -> float:
        return float(np.ptp(self.around, axis=0).max()) or 1.0

    @cached_property
    def _seeds(self) -> tuple[Array, Array]:
        """Fixed points scattered about `around`, and where they land."""
        random = np.random.default_rng(0)
        fixed = random.choice(self.around, _SEEDS) + random.normal(0, self._extent / 8, (_SEEDS, self.around.shape[1]))
        return fixed, self.forward(fixed)

    @cached_property
    def _may_fold(self) -> bool:
        """Whether det J comes near zero at samples, from close to the rough points to far beyond them."""
        random, centres = np.random.default_rng(0), np.vstack([self.around, self.forward.rough_points])
        spreads = self._extent * 10 ** random.uniform(-3, 0, (_SEEDS, 1))
        points = random.choice(centres, _SEEDS) + spreads * random.normal(size=(_SEEDS, centres.shape[1]))
        determinants = self.forward.determinant(points)
        return not (determinants * np.sign(usual := np.median(determinants)) > _NEARLY_FOLDED * abs(usual)).all()

    @cached_property
    def _affine_guess(self) -> tuple[Array, Array, Array]:
        d = self.around.shape[1]
        star = self.around.mean(axis=0) + self._extent / 2 * np.vstack([np.eye(d), -np.eye(d)])
        fixed = np.vstack([self.around[:: 1 + len(self.around) // 100], star])
        moving = self.forward(fixed)
        moving_centre, fixed_centre = moving.mean(axis=0), fixed.mean(axis=0)
        return moving_centre, fixed_centre, np.linalg.lstsq(moving - moving_centre, fixed - fixed_centre)[0]

    def _seeds_landing_near(self, targets: Array, nearest: int) -> Array:
        fixed, moving = self._seeds
        return np.asarray(fixed[scipy.spatial.KDTree(moving).query(targets, [nearest])[1][:, 0]])

    def _newton(self, targets: Array, points: Array, limit: float, most_steps: int = _MOST_STEPS) -> Array:
        """A point is solved by a step shorter than `limit`."""
        solved = np.full(targets.shape, np.nan)
        rows = np.arange(len(targets))
        landed, jacobians = self.forward.with_jacobian(points)
        misses = targets - landed

        def settle(inverses: Array, flat: Array) -> tuple[Array, Array]:
            steps = np.einsum("nab,nb->na", inverses, misses)
            done = ~flat & (lengths(steps) < limit)
            solved[rows[done]] = points[done] + steps[done]
            return steps, ~done

        for step in range(most_steps):
            if not len(rows):
                break
            inverses, flat = _inverted(self.forward.jacobian(points) if step else jacobians)
            steps, left = settle(inverses, flat)
            rows, points, misses, inverses, flat = (each[left] for each in (rows, points, misses, inverses, flat))
            improved = self._descend(targets[rows], points, misses, steps[left])
            # The last step is so short that the Jacobian from before will do.
            left = improved & settle(inverses, flat)[1]
            rows, points, misses = rows[left], points[left], misses[left]
        return solved

    def _descend(self, targets: Array, points: Array, misses: Array, steps: Array) -> Array:
        """Take as much of each step as brings its point closer, in place; say which points got closer."""
        improved = np.zeros(len(points), bool)
        for halving in range(_MOST_HALVINGS):
            rows = np.flatnonzero(~improved)
            if not len(rows):
                break
            tried = points[rows] + steps[rows] / 2**halving
            missed = targets[rows] - self.forward(tried)
            closer = lengths(missed) < lengths(misses[rows])
            points[rows[closer]], misses[rows[closer]], improved[rows[closer]] = tried[closer], missed[closer], True
        return improved


def _inverted(jacobians: Array) -> tuple[Array, Array]:
    """The inverses, and which are too flat to have one; those give the identity."""
    d, entries = jacobians.shape[1], np.ascontiguousarray(jacobians.transpose(1, 2, 0))
    cofactors = cofactors_of(entries)
    determinants = (entries[0] * cofactors[0]).sum(axis=0)
    flat = ~(np.abs(determinants) > _FLAT)
    inverses = (cofactors / np.where(flat, 1, determinants)).T
    inverses[flat] = np.eye(d)
    return inverses, flat

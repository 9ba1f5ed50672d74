"""A quick, coarse look at whether the images bear out a warp and the landmarks behind it."""

from functools import cached_property

import numpy as np

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, spread
from warpsolver.fitting.solution import Solution
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping
from warpsolver.matching.correction import correct, subdivided
from warpsolver.matching.levels import Agreement, build_levels
from warpsolver.matching.partners import Patches, patch_agreements
from warpsolver.matching.scans import Scan
from warpsolver.matching.trial import guide_for

_MOST_VOXELS = 130_000
_PATCH_VOXELS = {2: 1.5e5, 3: 5e5}  # of a whole image: blunt enough to forgive a hasty click, and quick
_MOST_PATCHES = 20
_RELATED = 0.12  # unrelated images reach about half of this
_WORSE, _WORSE_SHARE, _ALIGNED = 0.05, 0.85, 0.25
_WORTH_REFINING = 0.03
_BETTER, _BETTER_SHARE, _EVIDENCE = 0.04, 1.2, 2.5
_FLAT = 0.01


class Witness:
    """`level` is None for an image that is no more than a line, which can bear nothing out."""

    def __init__(self, fixed: Scan, moving: Scan, region: Region, solution: Solution) -> None:
        zoom, self._solution = magnification(solution), solution
        self._patches = Patches(fixed, moving, zoom, _PATCH_VOXELS)
        spacing = self._patches.spacing
        self._views = fixed.view(spacing), moving.view(spacing * zoom)
        self._levels = build_levels(*self._views, region, zoom, _MOST_VOXELS) if self._patches.t > 1 else []
        self.level = self._levels[0] if self._levels else None

    @property
    def before(self) -> Agreement:
        return self._levels[0].agreement_as_they_lie

    def after(self, mapping: Mapping) -> Agreement:
        level = self._levels[0]
        return (
            self._after_landmarks
            if mapping is self._solution.mapping
            else level.agreement(level.pulled(mapping).features(level.still))
        )

    @cached_property
    def are_related(self) -> bool:
        """Whether the images show the same things, around the landmarks or throughout."""
        pairs, rows = self._solution.pairs, self._solution.used_rows
        overall = self._after_landmarks.overall()
        return overall > _RELATED or bool(self._around(pairs.fixed[rows], pairs.moving[rows]).mean() > _RELATED)

    def loss(self, after: Agreement) -> tuple[float, float] | None:
        """The agreement before and after, where both are known, if it clearly fell."""
        both = np.isfinite(self.before.local + after.local)
        was, now = self.before.overall(both), after.overall(both)
        return (was, now) if was > _ALIGNED and now < min(was - _WORSE, _WORSE_SHARE * was) else None

    def would_gain(self, progress: Progress) -> bool:
        """Whether a correction found on the coarser levels raises the agreement on this one."""
        if len(self._levels) < 2 or not self.are_related:
            return False
        solution, level = self._solution, self._levels[0]
        guide = guide_for(solution, solution.mapping, solution.excluded)
        shifts = subdivided(correct(self._levels, guide, 1, lambda _: progress("", 0))[0], level)
        corrected = level.agreement(level.pulled(solution.mapping).features(shifts))
        return corrected.overall() > self._after_landmarks.overall() + _WORTH_REFINING

    def best_reading(self, own: tuple[Array, Array], others: list[tuple[Array, Array]]) -> int | None:
        """Which other reading of the same pairs fits the images clearly better, if one does."""
        scores = self._around(*own) if others else np.empty(0)
        best, found = _RELATED, None
        for index, (fixed, moving) in enumerate(others):
            gains = (rival := self._around(fixed, moving)) - scores
            clear = gains.mean() * np.sqrt(len(gains)) > _EVIDENCE * gains.std()
            if not (clear and rival.mean() > max(best, scores.mean() + _BETTER, _BETTER_SHARE * scores.mean())):
                continue
            # Images that are aligned already agree wherever both lists are moved to.
            if fixed is own[0] or moving is own[1] or rival.mean() > self._around(fixed, fixed).mean():
                best, found = rival.mean(), index
        return found

    @cached_property
    def _after_landmarks(self) -> Agreement:
        level = self._levels[0]
        return level.agreement(level.pulled(self._solution.mapping).features(level.still))

    def _around(self, fixed: Array, moving: Array) -> Array:
        some = slice(None, None, -(-len(fixed) // _MOST_PATCHES))
        return patch_agreements(self._patches, self._views, fixed[some], moving[some], _turn(fixed, moving))


def magnification(solution: Solution) -> float:
    """The size in the moving image of a unit length in the fixed one."""
    fixed, moving = (spread(points[solution.used_rows]) for points in (solution.pairs.fixed, solution.pairs.moving))
    return moving / fixed if fixed and moving and solution.options.trend == "affine" else 1.0


def _turn(fixed: Array, moving: Array) -> Array:
    """The similarity that fits best; mirrored only if the points have the depth to show it."""
    left, values, right = np.linalg.svd((moving - moving.mean(axis=0)).T @ (fixed - fixed.mean(axis=0)))
    if not values[-2] > _FLAT**2 * values[0]:
        return np.eye(len(values))
    if values[-1] < _FLAT * values[0]:
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return np.asarray(left @ right * spread(moving) / spread(fixed))

"""A solution that the images have shaped, and how far to trust it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from warpsolver.basics import Progress, UndefinedError
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import for_each
from warpsolver.fitting.solution import Solution
from warpsolver.geometry import Grid
from warpsolver.geometry.boxes import Box, blocks_of, part_of
from warpsolver.mappings.refined import Refined
from warpsolver.models.model import Model

_BLOCK_VOXELS = 1 << 17
_MOST_MEDIANS = 3.0
_TAIL_FREEDOM = 6.0
_LEAST_RADIUS = 0.25  # knots, which is half a voxel of the grid that was matched


def typical_miss(misses: Array) -> float | None:
    """The mean, with none counting for more than three medians.

    Hiding a landmark at the edge can leave a whole part without any, and miss by far more than the full set would.
    """
    known = misses[np.isfinite(misses)]
    return float(np.minimum(known, _MOST_MEDIANS * np.median(known)).mean()) if len(known) else None


@dataclass(frozen=True, eq=False, kw_only=True)
class RefinedSolution(Solution):
    """Its `held_out_errors` are those of landmarks hidden from both the fit and the refinement."""

    mapping: Refined
    landmarks_only: Solution
    errors_before: Array  # of the same hidden landmarks, without the images
    support: Array  # at the correction's knots: 1 where the images vouch for it, 0 where they say nothing

    @classmethod
    def of(cls, solution: Solution, **changes: Any) -> "RefinedSolution":
        return cls(**{field.name: getattr(solution, field.name) for field in fields(Solution)} | changes)

    @cached_property
    def model(self) -> Model:
        return self.landmarks_only.model

    @property
    def unrefined(self) -> Solution:
        return self.landmarks_only

    @property
    def linear_model(self) -> Model:
        raise UndefinedError(
            "This warp was refined by its images, so it is not linear in its landmarks; ask its .unrefined warp."
        )

    @property
    def expected_error(self) -> float | None:
        return typical_miss(self.held_out_errors[self.used_rows])

    def error_radius(self, points: Array, level: float) -> Array:
        """That of the hidden landmarks where the images agree, and the landmarks' own where they do not."""
        support = self.mapping.correction.interpolate(self.support[None], points)[:, 0]
        return self._narrowing(level)(self.landmarks_only.error_radius(points, level), support)

    def narrow_radii(self, radii: Array, grid: Grid, level: float, progress: Progress) -> None:
        correction, narrowed = self.mapping.correction, self._narrowing(level)

        def narrow(box: Box) -> None:
            radii[box] = narrowed(radii[box], correction.on_grid(self.support[None], part_of(grid, box))[0])

        for_each(narrow, blocks_of(grid.shape, _BLOCK_VOXELS), progress)

    def _narrowing(self, level: float) -> Callable[[Array, Array], Array]:
        """From the landmarks' radius and the support, to this warp's radius."""
        if (after := self.expected_error) is None:
            return lambda radius, _: radius
        harm = max(after / (typical_miss(self.errors_before[self.used_rows]) or math.inf), 1)
        matched = self._matched_radius(after, level)
        return lambda radius, support: harm * radius - support * np.maximum(harm * radius - matched, 0)

    def _matched_radius(self, typical: float, level: float) -> float:
        """The larger of the misses' conformal quantile, and that of a heavy-tailed law with their mean."""
        misses = self.held_out_errors[self.used_rows]
        misses, t = np.sort(misses[np.isfinite(misses)]), len(self.mapping.correction.coefficients)
        *spread, wanted = np.sqrt(scipy.special.fdtri(t, _TAIL_FREEDOM, np.append(np.arange(0.5, 200) / 200, level)))
        rank = math.ceil(round(level * (len(misses) + 1), 9))
        by_law = typical * wanted / np.mean(spread) * (1 + 1.5 / len(misses))
        return float(max(by_law, misses[rank - 1] if rank <= len(misses) else 0, _LEAST_RADIUS * self._knot_in_moving))

    @cached_property
    def _knot_in_moving(self) -> float:
        jacobians = self.mapping.start.jacobian(self.pairs.fixed[self.used_rows[:50]])
        return float(np.median(np.linalg.norm(jacobians @ self.mapping.correction.steps, axis=1)))

"""The way from one space to another, through one warp or several."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slicerwarp.carrying.many_points import inverse_of_many
from slicerwarp.inputs.grid_matching import ImageGrid, same_grid
from slicerwarp.warps.on_images import mapping_of
from slicerwarp.warps.references import region_for
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, OptionError, Progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import at_points
from warpsolver.folds.check import check_folds
from warpsolver.geometry import Grid, Region
from warpsolver.mappings import Mapping
from warpsolver.mappings.composition import Composition


@dataclass(frozen=True, eq=False)
class _Chain(Composition):
    """Of separate warps, each with landmarks of its own. `undoing` holds the inverse of each step."""

    undoing: tuple[Mapping, ...]

    @cached_property
    def rough_points(self) -> Array:
        points = self.steps[-1].rough_points
        for step, undo in zip(self.steps[-2::-1], self.undoing[-2::-1], strict=True):
            points = np.vstack([step.rough_points, undo(points) if len(points) else points])
            points = points[np.isfinite(points).all(axis=1)]
        return points

    def resampling_tolerance(self, grid: Grid) -> float:
        return max(step.resampling_tolerance(grid) for step in self.steps)


class Route:
    """The warps in the order that leads from the moving space to the fixed one; with `inverse`, the way back."""

    def __init__(self, warps: Sequence[Warp], inverse: bool) -> None:
        if not warps:
            raise OptionError("There is no warp to apply; give one, or a list of them.")
        if len({(check_warp(warp).traits.in_pixels, warp.dimension) for warp in warps}) > 1:
            raise OptionError(
                "The warps of a chain must all be 2D or all 3D, and all in pixels or all in millimetres; "
                "fit each with its images."
            )
        self.warps, self.inverse = tuple(warps[::-1] if inverse else warps), inverse
        self.dimension, self.in_pixels = warps[0].dimension, check_warp(warps[0]).traits.in_pixels
        self.start, self.end = self._ends(self.warps[0])[0], self._ends(self.warps[-1])[1]
        self._folds: dict[bytes, list[Finding]] = {}

    @cached_property
    def pull(self) -> Mapping:
        """From the destination to the source, which is how an image is resampled."""
        steps, undoing = (
            tuple(mapping_of(warp, way) for warp in self.warps[::-1]) for way in (self.inverse, not self.inverse)
        )
        return steps[0] if len(steps) == 1 else _Chain(steps, undoing)

    def push(self, points: Array) -> Array:
        """From the source to the destination. NaN stays NaN, and so ends a point that has no inverse."""
        points = points.copy()
        for warp in self.warps:
            solution, rows = check_warp(warp), np.isfinite(points).all(axis=1)
            if rows.any() and self.inverse:
                points[rows] = at_points(solution.mapping, points[rows])
            elif rows.any():
                points[rows] = inverse_of_many(solution.inverse, points[rows])
        return points

    def push_jacobians(self, points: Array, pushed: Array) -> Array:
        """From the side on which no inverse is needed."""
        if not self.inverse:
            return np.asarray(np.linalg.inv(at_points(self.pull.jacobian, pushed)))
        return at_points(Composition(tuple(mapping_of(warp, False) for warp in self.warps)).jacobian, points)

    def on_folds(self, progress: Progress, source: Grid | None = None, target: Grid | None = None) -> list[Finding]:
        """Within the image that lies in a warp's fixed space, where one is given; else within that warp's own."""
        grid, outermost = (source, 0) if self.inverse else (target, len(self.warps) - 1)
        key = b"" if grid is None else np.append(grid.corners(), grid.size).tobytes()
        if key not in self._folds:
            self._folds[key] = []
            for k, warp in enumerate(self.warps):
                region = Region(grid) if grid and k == outermost else region_for(warp)
                step = share_of(progress, k / len(self.warps), (k + 1) / len(self.warps))
                if (check := check_folds(check_warp(warp), region, step)).status == "folds":
                    self._folds[key].append(Finding("folds", check.sentence, "warning"))
        return self._folds[key]

    def on_joints(self) -> list[Finding]:
        joints = [(self._ends(a)[1], self._ends(b)[0]) for a, b in itertools.pairwise(self.warps)]
        sentence = (
            "One warp of the chain ends on another image than the next starts from; check their order, "
            "and that those two images lie in one space."
        )
        is_broken = any(a and b and not same_grid(a, b) for a, b in joints)
        return [Finding("chain-broken", sentence, "warning")] if is_broken else []

    def _ends(self, warp: Warp) -> tuple[ImageGrid | None, ImageGrid | None]:
        fixed, moving = warp._grids
        return (fixed, moving) if self.inverse else (moving, fixed)

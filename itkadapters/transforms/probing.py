"""How far a warp lies from its interpolation between nodes, and how nodes can be placed to lessen that."""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping

_SCATTERED_PROBES = 1500
_NEAR_PROBES = 1500
_CLIMBING_STEPS = (1, 0.5, 0.25)  # in cells
_SUSPECTS = 24
_ALIGNMENTS = 500
_CATMULL_ROM = np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]]) / 2
_MOST_STRETCH = 1.12  # of the cells, to align them


class Leaning(NamedTuple):
    """What is added to the warp's values at a few nodes, given by their ascending places in the flattened array.

    Linear interpolation cuts the tip off the cone at a 3D thin-plate landmark. Nodes that take half of that miss upon
    themselves can be twice as far apart.
    """

    places: Array = np.empty(0, np.intp)
    shifts: Array = np.empty((0, 1))


UPRIGHT = Leaning()


class Probes:
    """Measures interpolation error where it peaks: at the landmarks, and midway between nodes."""

    def __init__(self, mapping: Mapping, grid: Grid) -> None:
        self._mapping, self._grid = mapping, grid
        self._rough = self._inside(mapping.rough_points_in(grid))
        self._random = np.random.default_rng(0)
        self._scattered = grid.index_to_point(
            self._random.uniform(-0.5, np.array(grid.size) - 0.5, (_SCATTERED_PROBES, grid.dimension))
        )
        self._suspects = np.vstack([self._rough[:_SUSPECTS], self._scattered[:_SUSPECTS]])

    def cells_that_meet_the_cones(self, cells: Array) -> Array:
        """Of counts a little below these, the ones that put nodes closest to the tips of the sharpest cones."""
        tips, sharpness = self._cones
        counts = np.ceil(cells / self._random.uniform(1, _MOST_STRETCH, (_ALIGNMENTS, len(cells))))
        within = (tips * counts[:, None, :] % 1)[:, :, None, :]
        offsets = np.abs(within - list(itertools.product((0, 1), repeat=len(cells))))
        sides = (self._grid.spacing * self._grid.size / counts)[:, None, None, :]
        misses = sharpness * ((1 - offsets).prod(axis=3) * lengths(offsets * sides)).sum(axis=2)
        return np.asarray(counts[misses.max(axis=1, initial=0).argmin()], int)

    @cached_property
    def _cones(self) -> tuple[Array, Array]:
        """The sharpest rough points, as shares of the way across the image; and how sharp they are."""
        star = self._grid.spacing.min() * np.vstack([np.eye(self._grid.dimension), -np.eye(self._grid.dimension)])
        around = np.mean([self._mapping(self._rough + offset) for offset in star], axis=0)
        sharpness = np.nan_to_num(lengths(around - self._mapping(self._rough)))
        rows = np.argsort(-sharpness)[:_SUSPECTS]
        return (self._grid.point_to_index(self._rough[rows]) + 0.5) / self._grid.size, sharpness[rows]

    def leaning(self, nodes: Grid, limit: float) -> Leaning:
        """Shifts of the corners of each cell in which a landmark is missed by about `limit` or more."""
        misses, corners = self._misses(nodes, UPRIGHT, self._rough)
        bad = lengths(misses) > limit / 2
        places, rows = np.unique(corners[bad].ravel(), return_inverse=True)
        shifts = np.zeros((len(places), nodes.dimension))
        np.add.at(shifts, rows, np.repeat(misses[bad] / 2, corners.shape[1], axis=0))
        return Leaning(places, shifts / np.bincount(rows, minlength=len(places))[:, None])

    def worst_error(self, nodes: Grid, leaning: Leaning = UPRIGHT, stop_above: float = math.inf) -> float:
        """Most grids fail where the last one did, so those places are tried first."""

        def errors_at(points: Array) -> Array:
            return lengths(self._misses(nodes, leaning, points)[0])

        worst = float(errors_at(np.vstack([self._suspects, self._midway(nodes, self._suspects)])).max())
        worst = max(worst, float(lengths(leaning.shifts).max(initial=0)))
        if worst > stop_above:
            return worst
        spread = np.repeat(self._rough, max(2, _NEAR_PROBES // max(len(self._rough), 1)), axis=0)
        cells = self._random.choice([0.5, 1, 3], (len(spread), 1))
        spread += (cells * self._random.normal(size=spread.shape)) @ nodes.steps.T
        points = np.vstack([self._suspects, self._rough, self._midway(nodes, np.vstack([spread, self._scattered]))])
        errors = errors_at(points)
        self._suspects = points[np.argsort(-errors)[:_SUSPECTS]]
        offsets = np.array(list(itertools.product((-1, 0, 1), repeat=nodes.dimension))) @ nodes.steps.T
        for step in _CLIMBING_STEPS:
            if errors.max() > stop_above:
                break
            points = self._inside((self._suspects[:, None, :] + step * offsets).reshape(-1, nodes.dimension))
            errors = errors_at(points)
            best = errors.reshape(-1, len(offsets)).argmax(axis=1)
            self._suspects = points[best + len(offsets) * np.arange(len(best))]
        worst = max(worst, float(errors.max()))
        return max(worst, self._overshoot(nodes, leaning)) if len(leaning.places) and worst <= stop_above else worst

    def _overshoot(self, nodes: Grid, leaning: Leaning) -> float:
        """The error of the cubic interpolation that Slicer gives a file's nodes, about those that lean the most."""
        tips = self._rough[np.argsort(-lengths(self._misses(nodes, UPRIGHT, self._rough)[0]))[:_SUSPECTS]]
        middles = np.floor(nodes.point_to_index(tips)) + 0.5
        offsets = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=nodes.dimension)))
        points = self._inside(nodes.index_to_point((middles[:, None] + offsets).reshape(-1, nodes.dimension)))
        return float(lengths(self._misses(nodes, leaning, np.vstack([tips, points]), cubic=True)[0]).max())

    def _inside(self, points: Array) -> Array:
        indices = self._grid.point_to_index(points)
        return self._grid.index_to_point(np.clip(indices, -0.5, np.array(self._grid.size) - 0.5))

    def _midway(self, nodes: Grid, points: Array) -> Array:
        """The centre of each point's cell, or of one of its faces or edges."""
        halves = np.where(self._random.random(points.shape) < 0.75, 0.5, 0)
        return self._inside(nodes.index_to_point(np.floor(nodes.point_to_index(points)) + halves))

    def _misses(self, nodes: Grid, leaning: Leaning, points: Array, cubic: bool = False) -> tuple[Array, Array]:
        """The warp minus its interpolation at each point, and the places of the nodes that each point reads."""
        indices, last = nodes.point_to_index(points), np.array(nodes.size) - 1
        first = np.clip(np.floor(indices), 0, last - 1).astype(np.intp)
        weights, places = np.ones((len(points), 1)), np.zeros((len(points), 1), np.intp)
        for axis in reversed(range(nodes.dimension)):
            t = indices[:, axis] - first[:, axis]
            along = _cubic_weights(t, first[:, axis], last[axis]) if cubic else np.column_stack([1 - t, t])
            read = np.clip(first[:, axis, None] + np.arange(along.shape[1]) - cubic, 0, last[axis])
            shape = len(points), weights.shape[1] * along.shape[1]
            weights = (weights[:, :, None] * along[:, None]).reshape(shape)
            places = (places[:, :, None] * nodes.size[axis] + read[:, None]).reshape(shape)
        used, rows = np.unique(places.ravel(), return_inverse=True)
        values = self._mapping(nodes.index_to_point(np.column_stack(np.unravel_index(used, nodes.shape)[::-1])))
        _, among_used, among_leaning = np.intersect1d(used, leaning.places, True, return_indices=True)
        values[among_used] += leaning.shifts[among_leaning]
        interpolated = np.einsum("nc,ncd->nd", weights, values[rows.reshape(weights.shape)])
        return np.nan_to_num(self._mapping(points) - interpolated), places


def _cubic_weights(t: Array, cells: Array, count: int) -> Array:
    """Of four nodes, as in VTK: Catmull-Rom, but quadratic in the two outer cells and linear in a lone one."""
    if count == 1:
        return np.column_stack([0 * t, 1 - t, t, 0 * t])
    weights = np.vander(t, 4) @ _CATMULL_ROM
    weights += np.outer(weights[:, 0] * (cells == 0), [-1, 3, -3, 1])
    weights += np.outer(weights[:, 3] * (cells == count - 1), [1, -3, 3, -1])
    return np.asarray(weights)

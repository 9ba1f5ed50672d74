"""Choosing the grid on which a transform stores a warp."""

import itertools
import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping

ALLOWED_ERROR = 0.25  # of the smallest voxel side

_PROBED_SHARE = 0.9  # of what is allowed: the probes need not hit the worst point
_SCATTERED_PROBES = 1500
_NEAR_PROBES = 1500
_CLIMBING_STEPS = (1, 0.5, 0.25)  # in cells
_SUSPECTS = 24
_FINER = 1.06  # from one spacing tried to the next
_FEW_NODES = 1 << 21  # 50 MB as a transform; with more, nodes lean towards the cones to save on them
_ALWAYS_AFFORDABLE_NODES = 1 << 24  # 400 MB as a transform
_MOST_NODES = 1 << 28  # 6 GiB as a transform


class Leaning(NamedTuple):
    """What is added to the warp's values at a few nodes, given by their ascending places in the flattened array.

    Linear interpolation cuts the tip off the cone at a 3D thin-plate landmark. Nodes that take half of that miss upon
    themselves can be twice as far apart.
    """

    places: Array = np.empty(0, np.intp)
    shifts: Array = np.empty((0, 1))


_UPRIGHT = Leaning()


@dataclass(frozen=True, eq=False)
class TransformGrid(Grid):
    """The nodes of a transform for an image. Lengths are physical."""

    node_tolerance: float  # for the values at the nodes
    error: float  # the largest distance found between the warp and its linear interpolation
    allowed_error: float
    leaning: Leaning


def transform_grid(mapping: Mapping, grid: Grid, spacing: float | None = None) -> TransformGrid:
    """The coarsest nodes over all of `grid`'s voxels that keep the warp to a quarter of the smallest voxel side.

    If that takes more nodes than a large image has voxels, the nodes are the voxel centres, with one more all round:
    the image is then resampled exactly, and `error` says what is lost between voxels. `spacing` overrides the choice.
    """
    allowed = ALLOWED_ERROR * float(grid.spacing.min())
    node_tolerance = min(mapping.field_tolerance(grid), allowed / 25)
    probes = _Probes(mapping, grid)

    def chosen(nodes: Grid, error: float, leaning: Leaning = _UPRIGHT) -> TransformGrid:
        geometry = nodes.size, nodes.origin, nodes.spacing, nodes.direction
        return TransformGrid(*geometry, node_tolerance, error, allowed, leaning)

    if spacing is not None:
        nodes = _asked_for(grid, spacing)
        return chosen(nodes, probes.worst_error(nodes))
    limit = _PROBED_SHARE * allowed - node_tolerance
    step = float((grid.spacing * grid.size).max())
    while (nodes := _spanning(grid, step)).voxel_count <= max(grid.voxel_count, _ALWAYS_AFFORDABLE_NODES):
        leaning = probes.leaning(nodes, limit) if nodes.voxel_count > _FEW_NODES else _UPRIGHT
        if (error := probes.worst_error(nodes, leaning, stop_above=limit)) <= limit:
            return chosen(nodes, error, leaning)
        while _spanning(grid, step).size == nodes.size:
            step /= _FINER
    size = tuple(count + 2 for count in grid.size)
    nodes = Grid(size, grid.index_to_point(-np.ones(grid.dimension)), grid.spacing, grid.direction)
    return chosen(nodes, probes.worst_error(nodes))


def _asked_for(grid: Grid, spacing: float) -> Grid:
    if isinstance(spacing, bool) or not isinstance(spacing, Real) or not 0 < spacing < math.inf:
        raise OptionError(f"The field spacing is {spacing!r}; it must be a positive number of mm.")
    if math.prod(max(2.0, side / spacing + 1) for side in (grid.spacing * grid.size).tolist()) > _MOST_NODES:
        raise OptionError(f"A field spacing of {spacing:g} needs more than {_MOST_NODES:,} nodes; choose a larger one.")
    return _spanning(grid, float(spacing))


def _spanning(grid: Grid, step: float) -> Grid:
    """Nodes at most `step` apart, from the outer edge of the first voxel to that of the last."""
    extent = grid.spacing * grid.size
    cells = np.maximum(np.ceil(extent / step - 1e-9), 1).astype(int)
    origin = grid.index_to_point(np.full(grid.dimension, -0.5))
    return Grid(tuple((cells + 1).tolist()), origin, extent / cells, grid.direction)


class _Probes:
    """Measures interpolation error where it peaks: at the landmarks, and midway between nodes."""

    def __init__(self, mapping: Mapping, grid: Grid) -> None:
        self._mapping, self._grid = mapping, grid
        self._rough = self._inside(mapping.rough_points_in(grid))
        self._random = np.random.default_rng(0)
        self._scattered = grid.index_to_point(
            self._random.uniform(-0.5, np.array(grid.size) - 0.5, (_SCATTERED_PROBES, grid.dimension))
        )
        self._suspects = np.vstack([self._rough[:_SUSPECTS], self._scattered[:_SUSPECTS]])

    def leaning(self, nodes: Grid, limit: float) -> Leaning:
        """Shifts of the corners of each cell in which a landmark is missed by about `limit` or more."""
        misses, corners = self._misses(nodes, _UPRIGHT, self._rough)
        bad = lengths(misses) > limit / 2
        places, rows = np.unique(corners[bad].ravel(), return_inverse=True)
        shifts = np.zeros((len(places), nodes.dimension))
        np.add.at(shifts, rows, np.repeat(misses[bad] / 2, corners.shape[1], axis=0))
        return Leaning(places, shifts / np.bincount(rows, minlength=len(places))[:, None])

    def worst_error(self, nodes: Grid, leaning: Leaning = _UPRIGHT, stop_above: float = math.inf) -> float:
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
        return max(worst, float(errors.max()))

    def _inside(self, points: Array) -> Array:
        indices = self._grid.point_to_index(points)
        return self._grid.index_to_point(np.clip(indices, -0.5, np.array(self._grid.size) - 0.5))

    def _midway(self, nodes: Grid, points: Array) -> Array:
        """The centre of each point's cell, or of one of its faces or edges."""
        halves = np.where(self._random.random(points.shape) < 0.75, 0.5, 0)
        return self._inside(nodes.index_to_point(np.floor(nodes.point_to_index(points)) + halves))

    def _misses(self, nodes: Grid, leaning: Leaning, points: Array) -> tuple[Array, Array]:
        """The warp minus its interpolation at each point, and the places of the corners of each point's cell."""
        indices = nodes.point_to_index(points)
        first = np.clip(np.floor(indices), 0, np.array(nodes.size) - 2).astype(np.intp)
        corners = np.array(list(itertools.product((0, 1), repeat=nodes.dimension)))
        weights = (1 - np.abs((indices - first)[:, None, :] - corners)).prod(axis=2)
        places = (first[:, None, :] + corners) @ np.cumprod([1, *nodes.size[:-1]])
        used, rows = np.unique(places.ravel(), return_inverse=True)
        values = self._mapping(nodes.index_to_point(np.column_stack(np.unravel_index(used, nodes.shape)[::-1])))
        _, among_used, among_leaning = np.intersect1d(used, leaning.places, True, return_indices=True)
        values[among_used] += leaning.shifts[among_leaning]
        interpolated = np.einsum("nc,ncd->nd", weights, values[rows.reshape(weights.shape)])
        return np.nan_to_num(self._mapping(points) - interpolated), places

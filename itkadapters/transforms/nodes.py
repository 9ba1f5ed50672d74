"""Choosing the grid on which a transform stores a warp."""

import itertools
import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from warpsolver.arrays import Array, lengths
from warpsolver.errors import OptionError
from warpsolver.fields import default_tolerance, rough_points_in
from warpsolver.grid import Grid
from warpsolver.mappings import Mapping

ALLOWED_ERROR = 0.25  # of the smallest voxel side

_PROBED_SHARE = 0.9  # of what is allowed: the probes need not hit the worst point
_SCATTERED_PROBES = 1500
_NEAR_PROBES = 1500
_CLIMBING_STEPS = (1, 0.5, 0.25)  # in cells
_SUSPECTS = 24
_FINER = 1.06  # from one spacing tried to the next
_ALWAYS_AFFORDABLE_NODES = 1 << 24  # 400 MB as a transform
_MOST_NODES = 1 << 28  # 6 GiB as a transform


@dataclass(frozen=True, eq=False)
class TransformGrid(Grid):
    """The nodes of a transform for an image. Lengths are physical."""

    node_tolerance: float  # for the values at the nodes
    error: float  # the largest distance found between the warp and its linear interpolation
    allowed_error: float


def transform_grid(mapping: Mapping, grid: Grid, spacing: float | None = None) -> TransformGrid:
    """The coarsest nodes over all of `grid`'s voxels that keep the warp to a quarter of the smallest voxel side.

    If that takes more nodes than a large image has voxels, the nodes are the voxel centres, with one more all round:
    the image is then resampled exactly, and `error` says what is lost between voxels. `spacing` overrides the choice.
    """
    allowed = ALLOWED_ERROR * float(grid.spacing.min())
    node_tolerance = min(default_tolerance(mapping, grid), allowed / 25)
    probes = _Probes(mapping, grid)

    def chosen(nodes: Grid, error: float) -> TransformGrid:
        return TransformGrid(nodes.size, nodes.origin, nodes.spacing, nodes.direction, node_tolerance, error, allowed)

    if spacing is not None:
        nodes = _asked_for(grid, spacing)
        return chosen(nodes, probes.worst_error(nodes))
    limit = _PROBED_SHARE * allowed - node_tolerance
    step = float((grid.spacing * grid.size).max())
    while (nodes := _spanning(grid, step)).voxel_count <= max(grid.voxel_count, _ALWAYS_AFFORDABLE_NODES):
        if (error := probes.worst_error(nodes, stop_above=limit)) <= limit:
            return chosen(nodes, error)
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
        self._rough = self._inside(rough_points_in(mapping, grid))
        self._random = np.random.default_rng(0)
        self._scattered = grid.index_to_point(
            self._random.uniform(-0.5, np.array(grid.size) - 0.5, (_SCATTERED_PROBES, grid.dimension))
        )
        self._suspects = np.vstack([self._rough[:_SUSPECTS], self._scattered[:_SUSPECTS]])

    def worst_error(self, nodes: Grid, stop_above: float = math.inf) -> float:
        """Most grids fail where the last one did, so those places are tried first."""
        worst = float(self._errors(nodes, np.vstack([self._suspects, self._midway(nodes, self._suspects)])).max())
        if worst > stop_above:
            return worst
        spread = np.repeat(self._rough, max(2, _NEAR_PROBES // max(len(self._rough), 1)), axis=0)
        cells = self._random.choice([0.5, 1, 3], (len(spread), 1))
        spread += (cells * self._random.normal(size=spread.shape)) @ nodes.steps.T
        points = np.vstack([self._suspects, self._rough, self._midway(nodes, np.vstack([spread, self._scattered]))])
        errors = self._errors(nodes, points)
        self._suspects = points[np.argsort(-errors)[:_SUSPECTS]]
        offsets = np.array(list(itertools.product((-1, 0, 1), repeat=nodes.dimension))) @ nodes.steps.T
        for step in _CLIMBING_STEPS:
            if errors.max() > stop_above:
                break
            points = self._inside((self._suspects[:, None, :] + step * offsets).reshape(-1, nodes.dimension))
            errors = self._errors(nodes, points)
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

    def _errors(self, nodes: Grid, points: Array) -> Array:
        indices = nodes.point_to_index(points)
        first = np.clip(np.floor(indices), 0, np.array(nodes.size) - 2)
        corners = np.array(list(itertools.product((0, 1), repeat=nodes.dimension)))
        weights = (1 - np.abs((indices - first)[:, None, :] - corners)).prod(axis=2)
        used, rows = np.unique((first[:, None, :] + corners).reshape(-1, nodes.dimension), axis=0, return_inverse=True)
        values = self._mapping(nodes.index_to_point(used))[rows.reshape(weights.shape)]
        return np.asarray(np.nan_to_num(lengths(np.einsum("nc,ncd->nd", weights, values) - self._mapping(points))))

"""Choosing the grid on which a transform stores a warp."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from itkadapters.transforms.probing import UPRIGHT, Leaning, Probes
from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping

_ALLOWED_SHARE, _ALLOWED_MM = 0.25, 0.25  # the share is of the smallest voxel side
_LEAST_SHARE = 0.02  # voxels so large that 0.25 mm is less than this are hardly measured in mm
_ROUNDING_SHARE = 1 / 15  # of what is allowed, at most, from one rounded value to the next
_WORTH_ROUNDING = 1 << 16  # nodes
_PROBED_SHARE = 0.9  # of what is allowed: the probes need not hit the worst point
_FINER = 1.06  # from one spacing tried to the next
_FAR_TOO_COARSE, _LEAP = 2, 0.2  # the error falls no faster than the fifth power of the spacing
_FEW_NODES = 1 << 21  # 50 MB as a transform; with more, nodes lean towards the cones to save on them
_ALWAYS_AFFORDABLE_NODES = 1 << 24  # 400 MB as a transform
_MOST_NODES = 1 << 28  # 6 GiB as a transform


@dataclass(frozen=True, eq=False)
class TransformGrid(Grid):
    """The nodes of a transform for an image. Lengths are physical."""

    node_tolerance: float  # for the values at the nodes
    rounding: float  # the values are multiples of this, so that they compress; 0 if they are not rounded
    error: float  # the largest distance found between the warp and its interpolation, plus what rounding can add
    allowed_error: float
    leaning: Leaning


def transform_grid(mapping: Mapping, grid: Grid, spacing: float | None = None) -> TransformGrid:
    """The coarsest nodes over all of `grid`'s voxels that keep the warp to 0.25 mm and a quarter of a voxel.

    If that takes more nodes than a large image has voxels, they are the finest tried, if those keep to the quarter.
    Otherwise they are the voxel centres, with one more all round: the image is then resampled as by the warp, and
    `error` says what is lost between voxels. `spacing` overrides the choice.
    """
    side = float(grid.spacing.min())
    allowed = float(np.clip(_ALLOWED_MM, _LEAST_SHARE * side, _ALLOWED_SHARE * side))
    node_tolerance = min(mapping.field_tolerance(grid), allowed / 25)
    probes = Probes(mapping, grid)

    def chosen(nodes: Grid, error: float, rounding: float = 0.0, leaning: Leaning = UPRIGHT) -> TransformGrid:
        geometry = nodes.size, nodes.origin, nodes.spacing, nodes.direction
        return TransformGrid(*geometry, node_tolerance, rounding, error + most_lost(rounding), allowed, leaning)

    def most_lost(rounding: float) -> float:
        return rounding / 2 * math.sqrt(grid.dimension)

    if spacing is not None:
        nodes = _asked_for(grid, spacing)
        return chosen(nodes, probes.worst_error(nodes))
    step = float((grid.spacing * grid.size).max())
    while (nodes := _spanning(grid, step)).voxel_count <= max(grid.voxel_count, _ALWAYS_AFFORDABLE_NODES):
        rounding = _rounding(nodes, allowed)
        limit = _PROBED_SHARE * allowed - node_tolerance - most_lost(rounding)
        tried, leaning = nodes, UPRIGHT
        if nodes.voxel_count > _FEW_NODES:
            tried = _with_cells(grid, probes.cells_that_meet_the_cones(np.array(nodes.size) - 1))
            leaning = probes.leaning(tried, limit)
        if (error := probes.worst_error(tried, leaning, stop_above=limit)) <= limit:
            return chosen(tried, error, rounding, leaning)
        step /= (error / limit) ** _LEAP if error > _FAR_TOO_COARSE * limit else 1
        while _spanning(grid, step).size == nodes.size:
            step /= _FINER
    if allowed < _ALLOWED_SHARE * side:  # between large voxels' centres, far more could be lost
        leaning = probes.leaning(tried, limit)
        if (error := probes.worst_error(tried, leaning)) < _PROBED_SHARE * _ALLOWED_SHARE * side:
            return chosen(tried, error, rounding, leaning)
    size = tuple(count + 2 for count in grid.size)
    nodes = Grid(size, grid.index_to_point(-np.ones(grid.dimension)), grid.spacing, grid.direction)
    return chosen(nodes, probes.worst_error(nodes), _rounding(nodes, allowed) / 2)


def _rounding(nodes: Grid, allowed: float) -> float:
    return 2.0 ** math.floor(math.log2(_ROUNDING_SHARE * allowed)) if nodes.voxel_count > _WORTH_ROUNDING else 0.0


def _asked_for(grid: Grid, spacing: float) -> Grid:
    if isinstance(spacing, bool) or not isinstance(spacing, Real) or not 0 < spacing < math.inf:
        raise OptionError(f"The field spacing is {spacing!r}; it must be a positive number of mm.")
    if math.prod(max(2.0, side / spacing + 1) for side in (grid.spacing * grid.size).tolist()) > _MOST_NODES:
        raise OptionError(f"A field spacing of {spacing:g} needs more than {_MOST_NODES:,} nodes; choose a larger one.")
    return _spanning(grid, float(spacing))


def _spanning(grid: Grid, step: float) -> Grid:
    """Nodes at most `step` apart, from the outer edge of the first voxel to that of the last."""
    return _with_cells(grid, np.maximum(np.ceil(grid.spacing * grid.size / step - 1e-9), 1).astype(int))


def _with_cells(grid: Grid, cells: Array) -> Grid:
    origin = grid.index_to_point(np.full(grid.dimension, -0.5))
    return Grid(tuple((cells + 1).tolist()), origin, grid.spacing * grid.size / cells, grid.direction)

"""What sampling needs to know of mappings that repeat along a normal."""

import numpy as np

from warpsolver.arrays import Array, lengths
from warpsolver.grid import Grid
from warpsolver.mappings import Composition, Extrusion, Inverse, Mapping

_DRIFT_SHARE = 0.01  # of the tolerance: how far an axis may stray from the normal over its length
_POINTS_PER_LINE = 32  # the sampler follows a line from any point on it


def first_layer(mapping: Extrusion, grid: Grid, tolerance: float) -> tuple[int, Grid] | None:
    """The array axis that runs along the normal, if one does, and the grid's first layer across it."""
    for axis, count in enumerate(grid.size):
        drift = (count - 1) * lengths(grid.steps[:, axis] @ mapping.plane.axes)
        if count > 1 and drift <= _DRIFT_SHARE * tolerance:
            size = (*grid.size[:axis], 1, *grid.size[axis + 1 :])
            return grid.dimension - 1 - axis, Grid(size, grid.origin, grid.spacing, grid.direction)
    return None


def rough_points_in(mapping: Mapping, grid: Grid) -> Array:
    """The mapping's rough points; where it is rough along lines, points on those lines throughout the grid."""
    line = _rough_direction(mapping)
    points = mapping.rough_points
    if line is None or not len(points):
        return points
    # Each line is followed between the grid's two faces that it crosses most squarely.
    slopes = np.linalg.solve(grid.steps, line)
    axis = np.argmax(np.abs(slopes) / grid.size)
    layers = np.linspace(0, grid.size[axis] - 1, min(grid.size[axis], _POINTS_PER_LINE))
    heights = (layers[:, None] - grid.point_to_index(points)[:, axis]) / slopes[axis]
    return np.asarray(points + heights[:, :, None] * line).reshape(-1, grid.dimension)


def _rough_direction(mapping: Mapping) -> Array | None:
    if isinstance(mapping, Extrusion):
        return mapping.plane.normal
    if isinstance(mapping, Composition) and mapping.steps:
        return _rough_direction(mapping.steps[0])
    if isinstance(mapping, Inverse) and (line := _rough_direction(mapping.forward)) is not None:
        start, end = mapping.forward(mapping.around[0] + np.outer([0, 1], line))
        return np.asarray(end - start)
    return None

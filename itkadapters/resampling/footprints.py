"""How a warp carries the voxels of the result into the image that is read."""

from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping

_PROBES = 100


class Footprints(NamedTuple):
    """`jacobians` are taken all over the result, where it shows the image.

    Column a of `typical` is one step along the result's array axis a, in the array indices of the image.
    """

    jacobians: Array
    typical: Array

    @classmethod
    def of(cls, mapping: Mapping, grid: Grid, source: Grid) -> "Footprints":
        points = grid.thinned(_PROBES).points()
        landed = mapping(points)
        defined, inside = np.isfinite(landed).all(axis=1), source.contains(landed)
        points = points[inside if inside.any() else defined]
        jacobians = mapping.jacobian(points) if len(points) else np.eye(grid.dimension)[None]
        steps = np.linalg.inv(source.steps) @ np.median(jacobians, axis=0) @ grid.steps
        return cls(jacobians, steps[::-1, ::-1])

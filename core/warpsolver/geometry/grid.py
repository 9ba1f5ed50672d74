"""The geometry of an image, without its voxels."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from warpsolver.basics.arrays import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """Voxel centres `origin + direction @ (spacing * index)`, in LPS.

    `size`, `spacing` and indices run (i, j, k) as in ITK. Arrays on the grid have `shape`, which runs (k, j, i).
    The columns of `direction` are the grid's axes.
    """

    size: tuple[int, ...]
    origin: Array
    spacing: Array
    direction: Array

    @property
    def dimension(self) -> int:
        return len(self.size)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size[::-1]

    @property
    def voxel_count(self) -> int:
        return math.prod(self.size)

    @property
    def steps(self) -> Array:
        """Column a is the physical step from one voxel to the next along axis a."""
        return np.asarray(self.direction * self.spacing)

    def index_to_point(self, indices: Array) -> Array:
        return np.asarray(self.origin + indices @ self.steps.T)

    def point_to_index(self, points: Array) -> Array:
        """Continuous indices of physical points."""
        return np.asarray((points - self.origin) @ np.linalg.inv(self.steps).T)

    def points(self) -> Array:
        """Every voxel centre, in the order of an array of `shape`; (voxel_count, d)."""
        return self.index_to_point(np.indices(self.shape).reshape(self.dimension, -1)[::-1].T)

    def corners(self) -> Array:
        """The centres of the corner voxels; (2**d, d)."""
        return self.index_to_point(np.array(list(itertools.product(*[(0, n - 1) for n in self.size]))))

    def contains(self, points: Array) -> Array:
        """Whether each point lies in a voxel."""
        indices = self.point_to_index(points)
        return np.asarray(((indices >= -0.5) & (indices <= np.array(self.size) - 0.5)).all(axis=-1))

    def with_size(self, size: tuple[int, ...]) -> "Grid":
        """A grid with the same corner voxel centres and another number of nodes."""
        extent = (np.array(self.size) - 1) * self.spacing
        spacing = np.where(extent > 0, extent / np.maximum(np.array(size) - 1, 1), self.spacing)
        return Grid(size, self.origin, spacing, self.direction)

    def thinned(self, most_nodes: int) -> "Grid":
        """A grid over the same extent with at most about `most_nodes` nodes, as evenly spaced as the voxels allow."""
        size = np.array(self.size)
        extent = (size - 1) * self.spacing
        step, limit = float(self.spacing.min()), max(most_nodes, 8)
        while math.prod(nodes := np.minimum(size, np.ceil(extent / step).astype(int) + 1).tolist()) > limit:
            step *= 1.05
        return self.with_size(tuple(nodes))

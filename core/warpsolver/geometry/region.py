"""The part of space that a question is about: an image, or a mask on it."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry.grid import Grid

_BOX_NODES = 100  # along the longest side of a box that has no image
_BORDER_NODES = {2: 9, 3: 5}


@dataclass(frozen=True, eq=False)
class Region:
    """The voxels of `grid`, each to its edges; with a boolean `mask` of `grid.shape`, those where it is true."""

    grid: Grid
    mask: Array | None = None
    name: str = "image"  # for sentences

    @classmethod
    def box(cls, lower: Array, upper: Array) -> "Region":
        size = np.ceil(_BOX_NODES * (upper - lower) / (upper - lower).max()).astype(int)
        spacing = (upper - lower) / size
        grid = Grid(tuple(size.tolist()), lower + spacing / 2, spacing, np.eye(len(size)))
        return cls(grid, name="space around the landmarks")

    @classmethod
    def around(cls, points: Array) -> "Region":
        """The points' box, a quarter of its longest side wider all round."""
        margin = float(np.ptp(points, axis=0).max()) / 4 or 1.0
        return cls.box(points.min(axis=0) - margin, points.max(axis=0) + margin)

    @cached_property
    def index_bounds(self) -> tuple[Array, Array]:
        """The continuous indices at which the region begins and ends."""
        d = self.grid.dimension
        if self.mask is None:
            return np.full(d, -0.5), np.array(self.grid.size) - 0.5
        used = [np.flatnonzero(self.mask.any(axis=tuple(set(range(d)) - {axis}))) for axis in reversed(range(d))]
        return np.array([run[0] - 0.5 for run in used]), np.array([run[-1] + 0.5 for run in used])

    @property
    def corners(self) -> Array:
        return self.grid.index_to_point(np.array(list(itertools.product(*zip(*self.index_bounds, strict=True)))))

    @property
    def diameter(self) -> float:
        lower, upper = self.index_bounds
        return float(np.linalg.norm((upper - lower) * self.grid.spacing))

    @property
    def volume(self) -> float:
        """An area in 2D."""
        voxels = self.grid.voxel_count if self.mask is None else np.count_nonzero(self.mask)
        return float(voxels * self.grid.spacing.prod())

    def contains(self, points: Array) -> Array:
        inside = self.grid.contains(points)
        if self.mask is not None:
            voxels = np.clip(np.round(self.grid.point_to_index(points[inside])), 0, np.array(self.grid.size) - 1)
            inside[inside] = self.mask[tuple(voxels.astype(np.intp).T[::-1])]
        return inside

    def clipped(self, points: Array) -> Array:
        """The points, moved into the region's box, without those that then miss the mask."""
        lower, upper = self.index_bounds
        points = self.grid.index_to_point(np.clip(self.grid.point_to_index(points), lower + 1e-6, upper - 1e-6))
        return np.asarray(points[self.contains(points)])

    def touches(self, centres: Array, half_sides: Array) -> Array:
        """Whether boxes, given in indices, share a point with the region."""
        if self.mask is None:
            return np.ones(len(centres), bool)
        first, counts = self.index_bounds[0], np.array(self._summed_mask.shape[::-1]) - 1
        ends = np.clip([np.floor(centres - half_sides - first), np.ceil(centres + half_sides - first)], 0, counts)
        total = np.zeros(len(centres), np.int64)
        for corner in itertools.product((0, 1), repeat=len(counts)):
            indices = [ends[end, :, axis].astype(np.intp) for axis, end in enumerate(corner)]
            total += (-1) ** (len(counts) - sum(corner)) * self._summed_mask[tuple(indices[::-1])]
        return total > 0

    @cached_property
    def _summed_mask(self) -> Array:
        assert self.mask is not None
        box = tuple(slice(round(low + 0.5), round(high + 0.5)) for low, high in zip(*self.index_bounds, strict=True))
        summed = np.pad(self.mask[box[::-1]], (1, 0)).astype(np.int32)
        for axis in range(summed.ndim):
            np.cumsum(summed, axis, out=summed)
        return summed

    def voxel_sample(self, count: int) -> Array:
        """The centres of up to `count` of the region's voxels, drawn evenly and the same each time."""
        voxels = None if self.mask is None else np.flatnonzero(self.mask)
        total = self.grid.voxel_count if voxels is None else len(voxels)
        drawn = np.sort(np.random.default_rng(0).choice(total, min(count, total), replace=False))
        indices = np.unravel_index(drawn if voxels is None else voxels[drawn], self.grid.shape)
        return self.grid.index_to_point(np.column_stack(indices[::-1]))


def border_points(grid: Grid) -> Array:
    """Evenly spaced points on the outline of a picture or slice, or on the surface of a volume."""
    thick = np.array(grid.size) > 1
    size = np.minimum(grid.size, _BORDER_NODES.get(int(thick.sum()), 2))
    lattice = grid.with_size(tuple(size.tolist()))
    indices = np.indices(size.tolist()).reshape(grid.dimension, -1).T
    return lattice.index_to_point(indices[(thick & ((indices == 0) | (indices == size - 1))).any(axis=1)])

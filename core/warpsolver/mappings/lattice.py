"""A smooth shift of every point, given on a lattice of knots."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, in_chunks, packed, stored_array, unpacked
from warpsolver.basics.threads import for_each
from warpsolver.fields.bspline import along_axes, basis_matrix, stencil
from warpsolver.geometry import Grid, Region
from warpsolver.geometry.boxes import Box, blocks_of, part_of
from warpsolver.geometry.small_matrices import small_determinant
from warpsolver.mappings.base import Data, Mapping, Reader
from warpsolver.mappings.lattice_folds import unproved_cells

_ALIGNED = 1e-4  # knots: how far a grid's axis may stray from the lattice's over its length
_BLOCK_VOXELS = 1 << 17
_ROUGH_POINTS = 100


@dataclass(frozen=True, eq=False)
class Lattice(Mapping):
    """f(x) = x + steps·u(ξ), where u is a cubic B-spline and ξ counts knots from `origin`.

    A slice in 3D has two axes, and the shift is the same on every parallel plane.
    """

    origin: Array  # (d,)
    steps: Array  # (d, t): column a leads to the next knot along axis a of the coefficients
    coefficients: Array  # (t, *shape), float32, in knots
    stored_as = "lattice"

    def __call__(self, points: Array) -> Array:
        return np.asarray(points + self.interpolate(self.coefficients, points) @ self.steps.T)

    def jacobian(self, points: Array) -> Array:
        slopes = in_chunks(self._slopes, self.knots_at(points), 4 ** len(self.coefficients), least_rows=2048)
        return np.asarray(np.eye(len(self.origin)) + self.steps @ slopes @ self._to_knots)

    def knots_at(self, points: Array) -> Array:
        return np.asarray((points - self.origin) @ self._to_knots.T)

    def interpolate(self, coefficients: Array, points: Array) -> Array:
        """Any coefficients (k, *shape) on these knots, as values (n, k)."""
        # SciPy stops at the first knot, where the spline has two more to go before it is level.
        places = np.clip(np.nan_to_num(self.knots_at(points)), -1, coefficients.shape[1:]).T + 2
        padded = self._padded if coefficients is self.coefficients else _with_margin(coefficients)
        read = scipy.ndimage.map_coordinates
        return np.column_stack([read(each, places, float, mode="nearest", prefilter=False) for each in padded])

    def on_grid(self, coefficients: Array, grid: Grid) -> Array:
        """The same at every voxel, in an array that broadcasts to (k, *grid.shape)."""
        if self.is_aligned_with(grid):
            return self._on_block(coefficients, grid)(None)
        return self.interpolate(coefficients, grid.points()).T.reshape(-1, *grid.shape)

    @cached_property
    def rough_points(self) -> Array:
        """The knots at which it bends most."""
        bends = sum(np.square(scipy.ndimage.laplace(each, mode="nearest")) for each in self.coefficients)
        peaks = np.where(bends == scipy.ndimage.maximum_filter(bends, 3), bends, 0)
        places = np.unravel_index(np.argsort(-peaks, axis=None, kind="stable")[:_ROUGH_POINTS], peaks.shape)
        return np.asarray(self.origin + np.column_stack(places) @ self.steps.T)

    @property
    def cost(self) -> float:
        return 200.0 + 8 * math.pow(4, len(self.coefficients))

    def proved_image(self, region: Region) -> Region | None:
        if self._may_fold:
            return None
        grid, (lower, upper) = region.grid, region.index_bounds
        shifts = np.linalg.inv(grid.steps) @ self.steps @ self.coefficients.reshape(len(self.coefficients), -1)
        lower, upper = lower + shifts.min(axis=1), upper + shifts.max(axis=1)
        size = tuple(np.ceil(upper - lower).astype(int).tolist())
        return Region(Grid(size, grid.index_to_point(lower + 0.5), grid.spacing, grid.direction))

    def to_data(self) -> Data:
        arrays = {"origin": self.origin.tolist(), "steps": self.steps.tolist()}
        return {"type": self.stored_as, **arrays, "coefficients": packed(self.coefficients)}

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "Lattice":
        coefficients = unpacked(data["coefficients"])
        if (t := len(coefficients)) != coefficients.ndim - 1 or not 2 <= t <= d == k:
            raise ValueError("its lattice has the wrong number of axes")
        return cls(stored_array(data["origin"], d), stored_array(data["steps"], d, t), coefficients)

    def is_aligned_with(self, grid: Grid) -> bool:
        """Whether the grid's axes run along the lattice's, so that `add_shifts` and `scale_by_determinant` apply."""
        reach = np.abs(self._to_knots @ grid.steps) * grid.size > _ALIGNED
        return bool((reach.sum(axis=1) == 1).all() and (reach.sum(axis=0) <= 1).all())

    def add_shifts(self, matrix: Array, grid: Grid, out: Array, progress: Progress) -> None:
        """Add matrix·(f(x) − x) to the vectors on the grid."""
        turned = np.tensordot(matrix @ self.steps, self.coefficients, 1).astype(np.float32)

        def add(box: Box) -> None:
            out[box] += np.moveaxis(self._on_block(turned, part_of(grid, box))(None), 0, -1)

        for_each(add, blocks_of(grid.shape, _BLOCK_VOXELS), progress)

    def scale_by_determinant(self, grid: Grid, out: Array, progress: Progress) -> None:
        def scale(box: Box) -> None:
            slope_along = self._on_block(self.coefficients, part_of(grid, box))
            columns = np.stack([slope_along(axis) for axis in range(len(self.coefficients))])
            for axis, column in enumerate(columns):
                column[axis] += 1
            out[box] *= small_determinant(columns)

        for_each(scale, blocks_of(grid.shape, _BLOCK_VOXELS), progress)

    def _on_block(self, coefficients: Array, block: Grid) -> Callable[[int | None], Array]:
        """Gives the values, or the slopes along a lattice axis, in an array that broadcasts to (k, *block.shape)."""
        strides, first = (self._to_knots @ block.steps)[:, ::-1], self.knots_at(block.origin)
        axes = np.abs(strides).argmax(axis=1)
        positions = [first[a] + strides[a, axis] * np.arange(block.shape[axis]) for a, axis in enumerate(axes)]
        used = [stencil(each, count)[0] for each, count in zip(positions, coefficients.shape[1:], strict=True)]
        near = np.ascontiguousarray(coefficients[(slice(None), *(slice(each.min(), each.max() + 1) for each in used))])
        shape = [count if axis in axes else 1 for axis, count in enumerate(block.shape)]

        def values(slope_axis: int | None) -> Array:
            sides = enumerate(zip(positions, used, near.shape[1:], strict=True))
            matrices = [basis_matrix(at - knots.min(), count, a == slope_axis) for a, (at, knots, count) in sides]
            return along_axes(matrices, near).transpose(0, *(1 + np.argsort(axes))).reshape(len(near), *shape)

        return values

    def _slopes(self, places: Array) -> Array:
        """∂u/∂ξ; (n, t, t)."""
        t, shape, places = len(self.coefficients), self.coefficients.shape[1:], np.nan_to_num(places)
        rows, factors = np.zeros((len(places), 1), np.intp), []
        for axis, (positions, count) in enumerate(zip(places.T, shape, strict=True)):
            knots, weights = stencil(positions, count)
            rows = (rows[:, :, None] * count + knots[:, None]).reshape(len(places), 4 ** (axis + 1))
            factors.append(np.stack([weights, stencil(positions, count, slope=True)[1]], axis=1))
        values = self._by_knot.take(rows, axis=0)[:, None]
        for axis, factor in enumerate(factors):  # each turns four knots into a value and a slope
            values = factor[:, None] @ values.reshape(len(places), 2**axis, 4, 4 ** (t - 1 - axis) * t)
        return np.asarray(values.reshape(len(places), 2**t, t)[:, 2 ** np.arange(t)[::-1]].mT)

    @cached_property
    def _by_knot(self) -> Array:
        return np.ascontiguousarray(self.coefficients.reshape(-1, math.prod(self.coefficients.shape[1:])).T, float)

    @cached_property
    def _padded(self) -> Array:
        return _with_margin(self.coefficients)

    @cached_property
    def _to_knots(self) -> Array:
        return np.linalg.pinv(self.steps)

    @cached_property
    def _may_fold(self) -> bool:
        return bool(unproved_cells(self.coefficients).any())


def _with_margin(coefficients: Array) -> Array:
    return np.pad(coefficients, [(0, 0), *[(2, 3)] * (coefficients.ndim - 1)], mode="edge")

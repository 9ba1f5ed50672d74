"""The warp of landmarks that lie in one plane."""

from dataclasses import dataclass

import numpy as np

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, lengths, stored_array
from warpsolver.geometry import Grid
from warpsolver.mappings.base import Data, Mapping, Reader, Target
from warpsolver.mappings.on_grids import determinant, displacement

_DRIFT_SHARE = 0.01  # of the tolerance: how far an axis may stray from the normal over its length


@dataclass(frozen=True, eq=False)
class Plane:
    """A plane in 3D: a point on it, two orthonormal `axes` as columns, and their cross product `normal`."""

    origin: Array
    axes: Array

    @property
    def normal(self) -> Array:
        return np.cross(*self.axes.T)

    def coordinates(self, points: Array) -> Array:
        return np.asarray((points - self.origin) @ self.axes)

    def heights(self, points: Array) -> Array:
        return np.asarray((points - self.origin) @ self.normal)


@dataclass(frozen=True, eq=False)
class Extrusion(Mapping):
    """A mapping of a plane, repeated on every parallel plane: f(x) = in_plane(coordinates) + height · rise."""

    plane: Plane
    in_plane: Mapping  # from 2 coordinates to k values
    rise: Array  # (k,), where the unit normal goes
    stored_as = "extrusion"

    def __call__(self, points: Array) -> Array:
        lifted = np.outer(self.plane.heights(points), self.rise)
        return np.asarray(self.in_plane(self.plane.coordinates(points)) + lifted)

    def jacobian(self, points: Array) -> Array:
        return self._lift(self.in_plane.jacobian(self.plane.coordinates(points)))

    @property
    def rough_points(self) -> Array:
        """Where the rough lines, which run along the normal, cross the plane."""
        return np.asarray(self.plane.origin + self.in_plane.rough_points @ self.plane.axes.T)

    @property
    def rough_direction(self) -> Array:
        return self.plane.normal

    @property
    def has_creases(self) -> bool:
        return self.in_plane.has_creases

    @property
    def is_slow(self) -> bool:
        return self.in_plane.is_slow

    @property
    def cost(self) -> float:
        return self.in_plane.cost

    @property
    def enclosure_cost(self) -> float:
        return self.in_plane.enclosure_cost

    @property
    def homogeneous_matrix(self) -> Array | None:
        if self.in_plane.homogeneous_matrix is None:
            return None
        origin = np.zeros((1, 3))
        return np.vstack([np.column_stack([self.jacobian(origin)[0], self(origin)[0]]), [0, 0, 0, 1]])

    def bending_energy(self) -> float:
        return self.in_plane.bending_energy()

    def to_data(self) -> Data:
        arrays = {"origin": self.plane.origin.tolist(), "axes": self.plane.axes.tolist(), "rise": self.rise.tolist()}
        return {"type": self.stored_as, **arrays, "in_plane": self.in_plane.to_data()}

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "Extrusion":
        plane = Plane(stored_array(data["origin"], 3), stored_array(data["axes"], 3, 2))
        return cls(plane, read(data["in_plane"], 2, k), stored_array(data["rise"], k))

    def fill_determinant(self, grid: Grid, out: Array, progress: Progress) -> None:
        if layer := self._first_layer(grid, grid.spacing.min() / 100):
            out[...] = determinant(self, layer[1], progress=progress)
        else:
            super().fill_determinant(grid, out, progress)

    def fill_displacement(self, grid: Grid, tolerance: float, out: Target, progress: Progress) -> None:
        if not (layer := self._first_layer(grid, tolerance)):
            super().fill_displacement(grid, tolerance, out, progress)
            return
        axis, layer_grid = layer
        step = grid.steps[:, grid.dimension - 1 - axis]
        climb = (step @ self.plane.normal) * self.rise - step
        first = displacement(self, layer_grid, tolerance=0.9 * tolerance, progress=progress)
        for number, target in enumerate(np.moveaxis(out(), axis, 0)):
            np.add(first.squeeze(axis), (number * climb).astype(np.float32), out=target)

    def _first_layer(self, grid: Grid, tolerance: float) -> tuple[int, Grid] | None:
        """The array axis that runs along the normal, if one does, and the grid's first layer across it."""
        for axis, count in enumerate(grid.size):
            drift = (count - 1) * lengths(grid.steps[:, axis] @ self.plane.axes)
            if count > 1 and drift <= _DRIFT_SHARE * tolerance:
                size = (*grid.size[:axis], 1, *grid.size[axis + 1 :])
                return grid.dimension - 1 - axis, Grid(size, grid.origin, grid.spacing, grid.direction)
        return None

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array] | None:
        enclosure = self.in_plane.enclose_jacobian(self.plane.coordinates(points), radius)
        return None if enclosure is None else (self._lift(enclosure[0]), enclosure[1])

    def _lift(self, in_plane_jacobians: Array) -> Array:
        return np.asarray(in_plane_jacobians @ self.plane.axes.T + np.outer(self.rise, self.plane.normal))

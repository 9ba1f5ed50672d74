"""Mappings built from others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpsolver.arrays import Array
from warpsolver.mappings.base import Mapping


@dataclass(frozen=True, eq=False)
class Composition(Mapping):
    """The steps, applied first to last."""

    steps: tuple[Mapping, ...]

    def __call__(self, points: Array) -> Array:
        for step in self.steps:
            points = step(points)
        return points

    def jacobian(self, points: Array) -> Array:
        jacobians = np.tile(np.eye(points.shape[1]), (len(points), 1, 1))
        for step in self.steps:
            jacobians, points = step.jacobian(points) @ jacobians, step(points)
        return jacobians

    @cached_property
    def rough_points(self) -> Array:
        # Later steps are centred where the earlier ones carry the same landmarks.
        return max((step.rough_points for step in self.steps), key=len)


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

    def __call__(self, points: Array) -> Array:
        lifted = np.outer(self.plane.heights(points), self.rise)
        return np.asarray(self.in_plane(self.plane.coordinates(points)) + lifted)

    def jacobian(self, points: Array) -> Array:
        return self._lift(self.in_plane.jacobian(self.plane.coordinates(points)))

    @property
    def rough_points(self) -> Array:
        """Where the rough lines, which run along the normal, cross the plane."""
        return np.asarray(self.plane.origin + self.in_plane.rough_points @ self.plane.axes.T)

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array] | None:
        enclosure = self.in_plane.enclose_jacobian(self.plane.coordinates(points), radius)
        return None if enclosure is None else (self._lift(enclosure[0]), enclosure[1])

    def _lift(self, in_plane_jacobians: Array) -> Array:
        return np.asarray(in_plane_jacobians @ self.plane.axes.T + np.outer(self.rise, self.plane.normal))

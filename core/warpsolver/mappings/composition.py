"""Mappings applied one after another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.mappings.base import Data, Mapping, Reader
from warpsolver.mappings.inverse import Inverse


@dataclass(frozen=True, eq=False)
class Composition(Mapping):
    """The steps, applied first to last."""

    steps: tuple[Mapping, ...]
    stored_as = "composition"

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
        # Later steps are centred where the earlier ones carry the same landmarks, so one step's points will do.
        richest = max(range(len(self.steps)), key=lambda k: len(self.steps[k].rough_points))
        points = self.steps[richest].rough_points
        for step in reversed(self.steps[:richest]):
            points = Inverse(step, step.rough_points if len(step.rough_points) else points)(points)
            points = points[np.isfinite(points).all(axis=1)]
        return points

    @property
    def rough_direction(self) -> Array | None:
        return self.steps[0].rough_direction

    @property
    def has_creases(self) -> bool:
        return any(step.has_creases for step in self.steps)

    @property
    def cost(self) -> float:
        return sum(step.cost for step in self.steps)

    @property
    def factors(self) -> tuple[Mapping, ...]:
        return tuple(factor for step in self.steps for factor in step.factors)

    def to_data(self) -> Data:
        return {"type": self.stored_as, "steps": [step.to_data() for step in self.steps]}

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "Composition":
        return cls(tuple(read(step, d, k) for step in data["steps"]))

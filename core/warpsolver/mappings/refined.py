"""A warp that the images have corrected."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.fields.adaptive import AdaptiveSampler, sample_determinant
from warpsolver.geometry import Grid
from warpsolver.mappings.base import Data, Mapping, Reader, Target
from warpsolver.mappings.inverse import Inverse
from warpsolver.mappings.lattice import Lattice

_TOLERANCE = 1 / 10  # of the smallest voxel side; the images themselves are matched no closer


@dataclass(frozen=True, eq=False)
class Refined(Mapping):
    """f(x) = start(correction(x)), where `start` is the landmarks' own warp."""

    correction: Lattice
    start: Mapping
    stored_as = "refined"

    def __call__(self, points: Array) -> Array:
        return self.start(self.correction(points))

    def jacobian(self, points: Array) -> Array:
        return np.asarray(self.start.jacobian(self.correction(points)) @ self.correction.jacobian(points))

    def with_jacobian(self, points: Array) -> tuple[Array, Array]:
        values, jacobians = self.start.with_jacobian(self.correction(points))
        return values, jacobians @ self.correction.jacobian(points)

    @cached_property
    def rough_points(self) -> Array:
        bends = self.correction.rough_points
        return np.vstack([Inverse(self.correction, bends)(self.start.rough_points), bends])

    @property
    def rough_direction(self) -> Array | None:
        return self.start.rough_direction

    @property
    def has_creases(self) -> bool:
        return self.start.has_creases

    @property
    def is_slow(self) -> bool:
        return self.start.is_slow

    @property
    def cost(self) -> float:
        return self.correction.cost + self.start.cost

    @property
    def factors(self) -> tuple[Mapping, ...]:
        return self.correction, *self.start.factors

    def to_data(self) -> Data:
        return {"type": self.stored_as, "correction": self.correction.to_data(), "start": self.start.to_data()}

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "Refined":
        return cls(Lattice.from_data(data["correction"], d, d, read), read(data["start"], d, k))

    def resampling_tolerance(self, grid: Grid) -> float:
        return _TOLERANCE * float(grid.spacing.min())

    def inverse_tolerance(self, grid: Grid) -> float:
        return self.resampling_tolerance(grid)

    def fill_determinant(self, grid: Grid, out: Array, progress: Progress) -> None:
        if not self.correction.is_aligned_with(grid):
            super().fill_determinant(grid, out, progress)
            return
        rough, step = self.rough_points_in(grid), share_of(progress, 0, 0.5)
        sample_determinant(lambda at: self.start.determinant(self.correction(at)), rough, grid, out, step)
        self.correction.scale_by_determinant(grid, out, share_of(progress, 0.5, 1))

    def _fill_less(self, shift: Array, grid: Grid, tolerance: float, out: Target, progress: Progress) -> None:
        """The correction, turned by the start's usual Jacobian, holds nearly all the detail. The rest is sampled."""
        if not self.correction.is_aligned_with(grid):
            super()._fill_less(shift, grid, tolerance, out, progress)
            return
        usual = self.start.jacobian(grid.thinned(64).points()).mean(axis=0)

        def rest(points: Array) -> Array:
            corrected = self.correction(points)
            return np.asarray(self.start(corrected) - points - shift - (corrected - points) @ usual.T)

        sampler = AdaptiveSampler(rest, self.rough_points_in(grid), tolerance, 0, self.sampling_taps)
        sampler.fill(grid, out(), share_of(progress, 0, 0.7))
        self.correction.add_shifts(usual, grid, out(), share_of(progress, 0.7, 1))

"""What every mapping answers for itself. Only its values, its derivative and its rough points have no default."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from warpsolver.basics import Progress, UndefinedError
from warpsolver.basics.arrays import Array, lengths
from warpsolver.fields.adaptive import AdaptiveSampler, sample_determinant
from warpsolver.geometry import Grid, Region

Data = dict[str, Any]
Reader = Callable[[Data, int, int], "Mapping"]
Target = Callable[[], Array]
"""Gives the array to fill. It is called as late as possible, so that the array can be allocated meanwhile."""

_TOLERANCE, _SLOW_TOLERANCE = 1 / 50, 1 / 10  # of the smallest voxel side
_INVERSE_TOLERANCE = 1 / 1000  # of the same, or of 1 mm if that is less
_CREASED_SHARE = 0.4  # of the tolerance: along a crease the error comes and goes, so the sampler loses its trail
_ROUNDING = 2e-6  # of the largest value: what single precision allows after all levels
_POINTS_PER_LINE = 32  # the sampler follows a line from any point on it


class Mapping(ABC):
    """A function of physical points, from (n, d) to (n, k). A warp has k = d; its cardinal functions have more."""

    stored_as: ClassVar[str]
    sampling_taps: ClassVar[int] = 4

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """The values; (n, k)."""

    @abstractmethod
    def jacobian(self, points: Array) -> Array:
        """The analytic derivative; (n, k, d), with [:, a, b] = ∂fₐ/∂x_b."""

    @property
    @abstractmethod
    def rough_points(self) -> Array:
        """The points about which the mapping changes fastest, and which a sampler must not step over; (m, d)."""

    @property
    def rough_direction(self) -> Array | None:
        """Of the lines through the rough points, if the mapping is rough all along them."""
        return None

    @property
    def has_creases(self) -> bool:
        """Whether the Jacobian jumps across planes."""
        return False

    @property
    def is_slow(self) -> bool:
        """Whether each point takes a fit of its own, so that fewer should be asked for."""
        return False

    @property
    def cost(self) -> float:
        """Of one point, in evaluations of a radial kernel."""
        return 200.0 + 20 * len(self.rough_points)

    @property
    def enclosure_cost(self) -> float:
        """Of enclosing the Jacobian over one ball, in the same unit."""
        return self.cost

    @property
    def factors(self) -> tuple["Mapping", ...]:
        """The mappings that make this one when applied in turn. Each is inverted, and proved fold-free, alone."""
        return (self,)

    @property
    def homogeneous_matrix(self) -> Array | None:
        """(k + 1, d + 1), if the mapping is affine by its form."""
        return None

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array] | None:
        """An enclosure (see `warpsolver.geometry.enclosure`) of J about each point, or None if there is no bound."""
        return None

    def proved_image(self, region: Region) -> Region | None:
        """A region that holds all that this one goes to, if the mapping has its own proof that det J > 0."""
        return None

    def with_jacobian(self, points: Array) -> tuple[Array, Array]:
        """The values and the derivative, which can share much of their work."""
        return self(points), self.jacobian(points)

    def from_guesses(self, points: Array, guesses: Array, tolerance: float) -> Array:
        """The values, well within `tolerance`. A mapping that has to search for them may start from the guesses."""
        return self(points)

    def determinant(self, points: Array) -> Array:
        """det J; (n,)."""
        return np.asarray(np.linalg.det(self.jacobian(points)))

    def bending_energy(self) -> float:
        """Summed over the components."""
        raise UndefinedError(
            "Only a single spline has a closed-form bending energy, and this warp is a blend, a moving fit, a "
            "composition or refined; choose the kernel tps or the model ffd."
        )

    def to_data(self) -> Data:
        raise NotImplementedError

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "Mapping":
        """From d coordinates to k. `read` reads the mappings within this one."""
        raise NotImplementedError

    def resampling_tolerance(self, grid: Grid) -> float:
        return float(grid.spacing.min()) * (_SLOW_TOLERANCE if self.is_slow else _TOLERANCE)

    def field_tolerance(self, grid: Grid) -> float:
        """How close a displacement field is by default."""
        return self.resampling_tolerance(grid)

    def inverse_tolerance(self, grid: Grid) -> float:
        """The same for the field of its inverse."""
        return _INVERSE_TOLERANCE * min(float(grid.spacing.min()), 1)

    def rough_points_in(self, grid: Grid) -> Array:
        """The rough points; where the mapping is rough along lines, points on those lines throughout the grid."""
        line, points = self.rough_direction, self.rough_points
        if line is None or not len(points):
            return points
        # Each line is followed between the grid's two faces that it crosses most squarely.
        slopes = np.linalg.solve(grid.steps, line)
        axis = np.argmax(np.abs(slopes) / grid.size)
        layers = np.linspace(0, grid.size[axis] - 1, min(grid.size[axis], _POINTS_PER_LINE))
        heights = (layers[:, None] - grid.point_to_index(points)[:, axis]) / slopes[axis]
        return np.asarray(points + heights[:, :, None] * line).reshape(-1, grid.dimension)

    def fill_determinant(self, grid: Grid, out: Array, progress: Progress) -> None:
        sample_determinant(self.determinant, self.rough_points_in(grid), grid, out, progress)

    def fill_displacement(self, grid: Grid, tolerance: float, out: Target, progress: Progress) -> None:
        corners = self(grid.corners()) - grid.corners()
        corners = np.vstack([corners[np.isfinite(corners).all(axis=1)], np.empty((0, grid.dimension))])
        # A shift that would use up the digits is added last.
        shifted = _ROUNDING * lengths(corners).max(initial=0) > tolerance
        shift = corners.mean(axis=0).astype(np.float32) if shifted else np.zeros(grid.dimension)
        tolerance = max(tolerance, _ROUNDING * lengths(corners - shift).max(initial=0))
        self._fill_less(shift, grid, tolerance, out, progress)
        if shifted:
            np.add(out(), shift, out=out())

    def _fill_less(self, shift: Array, grid: Grid, tolerance: float, out: Target, progress: Progress) -> None:
        """Fill in f(x) − x − shift. This suits any mapping; one that knows a faster way takes it."""
        tolerance *= _CREASED_SHARE if self.has_creases else 1
        rough, taps = self.rough_points_in(grid), self.sampling_taps

        def from_guesses(at: Array, guesses: Array) -> Array:
            return np.asarray(self.from_guesses(at, guesses + at + shift, tolerance) - at - shift)

        sampler = AdaptiveSampler(lambda at: self(at) - at - shift, rough, tolerance, 0, taps, from_guesses)
        sampler.fill(grid, out(), progress)

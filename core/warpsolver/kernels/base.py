"""What every kernel provides. All lengths are physical."""

import dataclasses
import math
from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
import scipy

from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry.enclosure import add_slacks, slack_of_hessian, slack_of_terms

_LEAST = 1e-20  # powers of lengths in this range, and of their ratios, stay within float64
_ON_CENTRE = 1e-10  # widths; closer than this, the direction to a centre is rounding noise
_NEAR = 2.0  # radii; within this a singular centre defeats Taylor's theorem


def check_positive(value: Any, what: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not _LEAST <= cast(float, value) <= 1 / _LEAST:
        raise OptionError(
            f"{what} is {value!r}; it must be a positive number, from {_LEAST:g} to {1 / _LEAST:g}, or be left out."
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Kernel(ABC):
    """A function φ(x − centre), positive definite at least on coefficients that are orthogonal to affine functions.

    `width` is its length scale in mm. None leaves it to the fit; a kernel is evaluated only once it has one.
    """

    width: float | None = None

    decays: ClassVar[bool] = True
    """Whether φ vanishes far away. Kernels that grow instead need the affine trend, and have no width to choose."""

    reach_in_widths: ClassVar[float] = 1.0
    """Roughly how many widths away φ has faded: puts the widths of different kernels on one scale."""

    def __post_init__(self) -> None:
        if self.width is not None:
            check_positive(self.width, "The kernel width (mm)")

    @property
    @abstractmethod
    def name(self) -> str:
        """The name that `kernel=` and `warp.json` use."""

    @property
    def scale(self) -> float:
        assert self.width is not None
        return self.width

    @property
    def support(self) -> float:
        """φ is zero wherever a coordinate of x − centre is beyond this."""
        return math.inf

    @property
    def has_creases(self) -> bool:
        """Whether the gradient jumps across planes."""
        return False

    def to_data(self) -> dict[str, Any]:
        return {"name": self.name, "width": None if self.width is None else float(self.width)}

    def with_width(self, width: float) -> Self:
        return dataclasses.replace(self, width=float(width))

    @abstractmethod
    def at_offsets(self, offsets: Array) -> Array:
        """φ at offsets of shape (..., d)."""

    @abstractmethod
    def matrix(self, points: Array, centres: Array) -> Array:
        """φ(pointᵢ − centreⱼ); (n, m)."""

    @abstractmethod
    def jacobian(self, points: Array, centres: Array, coefficients: Array) -> Array:
        """The derivative of Σⱼ cⱼ φ(x − centreⱼ); (n, k, d). At a cone it is the mean of the limits."""

    def sum_and_jacobian(self, points: Array, centres: Array, coefficients: Array) -> tuple[Array, Array]:
        """That sum, (n, k), with its derivative."""
        return self.matrix(points, centres) @ coefficients, self.jacobian(points, centres, coefficients)

    @abstractmethod
    def enclose(self, points: Array, radius: float, centres: Array, coefficients: Array) -> tuple[Array, Array]:
        """An enclosure (see `warpsolver.geometry.enclosure`) of that derivative within `radius` of each point."""

    def gradient_change_per_norm(self, radius: float, dimension: int) -> float:
        """The most that a gradient changes over `radius`, for a function of norm √(cᵀKc) = 1.

        Unlike `enclose`, this sees large coefficients cancel.
        """
        return math.inf


class Term(NamedTuple):
    kernel: Kernel
    coefficients: Array  # (m, k)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RadialKernel(Kernel):
    """φ(r), described in units of its width, s = r / width, by the methods that a subclass gives."""

    @abstractmethod
    def _value(self, s: Array) -> Array:
        """φ(s)."""

    @abstractmethod
    def _slope(self, s: Array) -> Array:
        """g = φ′(s) / s, so that ∇φ = g x. Called with s > 0."""

    def _value_from_slope(self, s: Array, slope: Array) -> Array:
        """φ(s), for a kernel whose slope holds the dear part of it."""
        return self._value(s)

    @abstractmethod
    def _bend(self, s: Array) -> Array:
        """q = g′(s) / s, so that the Hessian is g I + q x xᵀ. Called with s > 0."""

    @abstractmethod
    def _third_derivative_beyond(self, s: Array) -> Array:
        """A bound on the third derivative in any direction, everywhere at distance s or more."""

    def _gradient_within(self, s: float) -> float | None:
        """A bound on |∇φ| up to distance s, for kernels whose third derivative is unbounded at the centre."""
        return None

    def of_distance(self, distances: Array) -> Array:
        """φ at physical distances, in their floating-point type."""
        return self._value(distances * (1 / self.scale))

    def at_offsets(self, offsets: Array) -> Array:
        return self.of_distance(lengths(offsets))

    def matrix(self, points: Array, centres: Array) -> Array:
        return self.of_distance(distances_between(points, centres))

    def jacobian(self, points: Array, centres: Array, coefficients: Array) -> Array:
        x, y, s = self._scaled(points, centres)
        return _first_derivative(self._slope_anywhere(s), x, y, coefficients)[0] / self.scale

    def sum_and_jacobian(self, points: Array, centres: Array, coefficients: Array) -> tuple[Array, Array]:
        x, y, s = self._scaled(points, centres)
        slope = self._slope_anywhere(s)
        jacobian = _first_derivative(slope, x, y, coefficients)[0] / self.scale
        return self._value_from_slope(s, slope) @ coefficients, jacobian

    def _slope_anywhere(self, s: Array) -> Array:
        if not (on_centre := s < _ON_CENTRE).any():
            return self._slope(s)
        return np.where(on_centre, 0, self._slope(np.where(on_centre, 1, s)))

    def enclose(self, points: Array, radius: float, centres: Array, coefficients: Array) -> tuple[Array, Array]:
        # Taylor's theorem to first order in J. A singular centre close by is bounded as a whole instead.
        x, y, s = self._scaled(points, centres)
        h = radius / self.scale
        near_gradient = self._gradient_within((_NEAR + 1) * h)
        near = s < (0 if near_gradient is None else _NEAR * h)
        np.maximum(s, _ON_CENTRE if near_gradient is None else _NEAR * h, out=s)
        slope, bend = self._slope(s), self._bend(s)
        changes = self._third_derivative_beyond(np.maximum(s - h, 0)) * (h * h / 2)
        slope[near], bend[near], changes[near] = 0, 0, near_gradient or 0

        jacobian, slope_sum = _first_derivative(slope, x, y, coefficients)
        n, k, d = jacobian.shape
        lifted = np.column_stack([np.ones(len(y)), y])
        moments = bend @ np.einsum("jk,ja,jb->jkab", coefficients, lifted, lifted).reshape(len(y), k * (d + 1) ** 2)
        to_offset = np.concatenate([x[:, :, None], np.broadcast_to(-np.eye(d), (n, d, d))], axis=2)[:, None]
        hessian = to_offset @ moments.reshape(n, k, d + 1, d + 1) @ to_offset.transpose(0, 1, 3, 2)
        hessian += slope_sum[:, :, None, None] * np.eye(d)
        slack = add_slacks([slack_of_hessian(hessian, h), *self._remainder(x, y, s, h, changes, coefficients)])
        return jacobian / self.scale, slack / self.scale**2

    def _remainder(self, x: Array, y: Array, s: Array, h: float, changes: Array, coefficients: Array) -> list[Array]:
        """Slacks for what the Hessian leaves out, given that each term's part is at most `changes`."""
        return [slack_of_terms(changes, coefficients)]

    def gradient_change_per_norm(self, radius: float, dimension: int) -> float:
        if self._gradient_within(1.0) is not None:
            return math.inf
        # The squared norm of that functional is twice the change of φ″ over the radius.
        third = float(self._third_derivative_beyond(np.zeros(1))[0])
        return math.sqrt(2 * third * radius / self.scale) / self.scale

    def _scaled(self, points: Array, centres: Array) -> tuple[Array, Array, Array]:
        x, y = (points - points[0]) / self.scale, (centres - points[0]) / self.scale
        return x, y, distances_between(x, y)


def distances_between(points: Array, centres: Array) -> Array:
    return np.asarray(scipy.spatial.distance.cdist(points, centres))


def _first_derivative(slope: Array, x: Array, y: Array, coefficients: Array) -> tuple[Array, Array]:
    """Σⱼ gⱼ cⱼ (x − yⱼ)ᵀ and Σⱼ gⱼ cⱼ, as matrix products."""
    (m, k), d = coefficients.shape, y.shape[1]
    total = slope @ coefficients
    moments = (slope @ (coefficients[:, :, None] * y[:, None, :]).reshape(m, k * d)).reshape(-1, k, d)
    return total[:, :, None] * x[:, None, :] - moments, total

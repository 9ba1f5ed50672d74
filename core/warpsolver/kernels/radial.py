"""The radial kernels."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array
from warpsolver.geometry.enclosure import slack_of_hessian, slack_of_terms
from warpsolver.kernels.base import RadialKernel

_POLYHARMONIC_NAMES = {1: "linear", 2: "r2logr", 3: "cubic"}
_ROUNDING_DISTANCE = 0.01  # widths; the moments of closer centres would lose the third derivative to rounding


@dataclass(frozen=True, kw_only=True)
class Polyharmonic(RadialKernel):
    """−r, r² log r or r³, for `power` 1, 2 or 3. The width only sets the unit in which smoothing is counted."""

    power: int
    decays: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.power not in tuple(_POLYHARMONIC_NAMES):
            raise OptionError(f"The polyharmonic power is {self.power!r}; it must be 1, 2 or 3.")

    @property
    def name(self) -> str:
        return _POLYHARMONIC_NAMES[self.power]

    def _value(self, s: Array) -> Array:
        if self.power == 1:
            return -s
        # In place: further temporaries no longer fit the cache, and cost more than the logarithm.
        values = np.asarray(np.maximum(s, 1e-30))
        if self.power == 2:
            np.log(values, out=values)
        values *= s
        values *= s
        return values

    def _slope(self, s: Array) -> Array:
        if self.power == 2:
            slope = np.asarray(np.log(s))
            slope *= 2
            slope += 1
            return slope
        return -1 / s if self.power == 1 else 3 * s

    def _value_from_slope(self, s: Array, slope: Array) -> Array:
        if self.power != 2:
            return self._value(s)
        values = slope - 1
        values *= s
        values *= s
        values *= 0.5
        return values

    def _bend(self, s: Array) -> Array:
        if self.power == 2:
            return np.asarray(2 / (s * s))
        return np.asarray(1 / (s * s * s) if self.power == 1 else 3 / s)

    def _third_derivative_beyond(self, s: Array) -> Array:
        if self.power == 2:
            return math.sqrt(8) / s
        return np.asarray(math.sqrt(4 / 3) / (s * s) if self.power == 1 else np.full_like(s, 6.0))

    def _gradient_within(self, s: float) -> float | None:
        if self.power == 2:
            turning = min(s, math.exp(-1.5))
            return max(abs(t * (2 * math.log(t) + 1)) for t in (s, turning))
        return 1.0 if self.power == 1 else None

    def _remainder(self, x: Array, y: Array, s: Array, h: float, changes: Array, coefficients: Array) -> list[Array]:
        # These kernels fade slowly and their terms cancel, which only the exact third derivative can see.
        far = s > max(2 * h, _ROUNDING_DISTANCE)
        reciprocal = far / s
        bend = self._bend(s) * far
        twist = bend * reciprocal * reciprocal * (self.power - 4)  # q′(s) / s
        beyond = 1 / np.maximum(s - h, h)
        fourth = math.prod([beyond] * (4 - self.power), start=h**3 / 6 * 3 * self.power)
        third = _third_derivative(bend, twist, x, y, coefficients)
        return [slack_of_hessian(third, h * h / 2), slack_of_terms(np.where(far, fourth, changes), coefficients)]


def _third_derivative(bend: Array, twist: Array, x: Array, y: Array, coefficients: Array) -> Array:
    """Σⱼ cⱼ (twist·u⊗u⊗u + 3·bend·sym(I⊗u)) with u = x − yⱼ, through moments of y; (n, k, d, d, d)."""
    (n, d), (m, k) = x.shape, coefficients.shape
    lifted = np.column_stack([np.ones(m), y])
    to_offset = np.concatenate([x[:, :, None], np.broadcast_to(-np.eye(d), (n, d, d))], axis=2)
    triples, places = np.unique(np.sort(np.indices((d + 1,) * 3).reshape(3, -1), axis=0), axis=1, return_inverse=True)
    moments = twist @ (coefficients[:, :, None] * lifted[:, triples].prod(axis=1)[:, None, :]).reshape(m, -1)
    third = moments.reshape(n, k, -1)[:, :, places.ravel()].reshape(n, k, d + 1, d + 1, d + 1)
    for _ in range(3):
        third = np.moveaxis(third[..., :1] * x[:, None, None, None, :] - third[..., 1:], -1, 2)
    offsets = (bend @ (coefficients[:, :, None] * lifted[:, None, :]).reshape(m, -1)).reshape(n, k, -1) @ to_offset.mT
    once = offsets[:, :, :, None, None] * np.eye(d)
    return np.asarray(third + once + once.swapaxes(2, 3) + once.swapaxes(2, 4))


def thin_plate(dimension: int, width: float | None = None) -> Polyharmonic:
    """The kernel that minimises bending energy: r² log r in 2D, −r in 3D."""
    return Polyharmonic(power=2 if dimension == 2 else 1, width=width)


@dataclass(frozen=True, kw_only=True)
class Gaussian(RadialKernel):
    """exp(−r² / 2 width²): `width` is the standard deviation in mm."""

    reach_in_widths: ClassVar[float] = 3.5

    @property
    def name(self) -> str:
        return "gaussian"

    def _value(self, s: Array) -> Array:
        # The floor avoids subnormal numbers, which are slow.
        return np.asarray(np.exp(np.maximum(-0.5 * s * s, -60)))

    def _slope(self, s: Array) -> Array:
        return -self._value(s)

    def _bend(self, s: Array) -> Array:
        return self._value(s)

    def _third_derivative_beyond(self, s: Array) -> Array:
        s = np.maximum(s, 1.5)
        return np.asarray(np.minimum(1.39, (s * s + 3) * s * self._value(s)))

    def gradient_change_per_norm(self, radius: float, dimension: int) -> float:
        return math.sqrt(3) * radius / self.scale**2


@dataclass(frozen=True, kw_only=True)
class Matern(RadialKernel):
    """The Matérn kernel of smoothness `nu`, 1.5 or 2.5, with length scale `width` in mm."""

    nu: float = 1.5
    reach_in_widths: ClassVar[float] = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu not in (1.5, 2.5):
            raise OptionError(f"The Matérn smoothness is {self.nu!r}; it must be 1.5 or 2.5.")

    @property
    def name(self) -> str:
        return "matern" if self.nu == 1.5 else "matern52"

    def _rate_and_decay(self, s: Array) -> tuple[Array, Array]:
        t = math.sqrt(2 * self.nu) * s
        return t, np.exp(np.maximum(-t, -60))

    def _value(self, s: Array) -> Array:
        t, decay = self._rate_and_decay(s)
        return np.asarray((1 + t if self.nu == 1.5 else 1 + t + t * t / 3) * decay)

    def _slope(self, s: Array) -> Array:
        t, decay = self._rate_and_decay(s)
        return np.asarray(-3 * decay if self.nu == 1.5 else -5 / 3 * (1 + t) * decay)

    def _bend(self, s: Array) -> Array:
        t, decay = self._rate_and_decay(s)
        return np.asarray(9 * decay / t if self.nu == 1.5 else 25 / 3 * decay)

    def _third_derivative_beyond(self, s: Array) -> Array:
        # From |φ‴| + 1.155 |q| s. For 2.5 that peaks before s = 0.6, at less than 1% above its value there.
        t, decay = self._rate_and_decay(s if self.nu == 1.5 else np.maximum(s, 0.6))
        return np.asarray(3**1.5 * (3.2 + t) * decay if self.nu == 1.5 else 5**1.5 / 2.9 * (4.2 + t) * t * decay)


@dataclass(frozen=True, kw_only=True)
class Wendland(RadialKernel):
    """(1 − r/width)⁴ (4r/width + 1), twice differentiable, and exactly zero beyond `width` mm."""

    @property
    def name(self) -> str:
        return "wendland"

    @property
    def support(self) -> float:
        return self.scale

    def _value(self, s: Array) -> Array:
        return np.asarray(np.square(np.square(np.maximum(1 - s, 0))) * (4 * s + 1))

    def _slope(self, s: Array) -> Array:
        rest = np.maximum(1 - s, 0)
        return np.asarray(-20 * rest * rest * rest)

    def _bend(self, s: Array) -> Array:
        return np.asarray(60 * np.square(np.maximum(1 - s, 0)) / s)

    def _third_derivative_beyond(self, s: Array) -> Array:
        return np.asarray(190 * np.maximum(1 - s, 0))

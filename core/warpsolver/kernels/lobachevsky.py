"""Lobachevsky splines: products of one-dimensional B-splines.

Allasia, Cavoretto and De Rossi, "A class of spline functions for landmark-based image registration", equation (14).
"""

import functools
import itertools
import math
from collections import Counter
from dataclasses import InitVar, dataclass
from numbers import Integral
from typing import ClassVar

import numpy as np

from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array
from warpsolver.geometry.enclosure import add_slacks, slack_of_hessian, slack_of_terms
from warpsolver.kernels.base import Kernel, check_positive
from warpsolver.kernels.piecewise import MOST_PIECEWISE_ORDER, enclose_pieces

MOST_ORDER = 100  # from about 20 up the kernel is a Gaussian to plotting accuracy
_STEPS_PER_KNOT = 512


@dataclass(frozen=True, kw_only=True)
class Lobachevsky(Kernel):
    """The product over the LPS axes of f*ₙ(αx), scaled to 1 at the centre, for even `order` n.

    Give `alpha` in 1/mm, or `width` = 1/α, the standard deviation in mm. The support ends √(3n) widths away.
    """

    order: int = 4
    alpha: InitVar[float | None] = None
    reach_in_widths: ClassVar[float] = 3.5

    def __post_init__(self, alpha: float | None) -> None:
        if not isinstance(self.order, Integral) or self.order % 2 or not 2 <= self.order <= MOST_ORDER:
            raise OptionError(
                f"The Lobachevsky order is {self.order!r}; it must be even: 2, 4, 6 and so on, up to {MOST_ORDER}."
            )
        if alpha is not None:
            check_positive(alpha, "The Lobachevsky alpha (1/mm)")
            if self.width is not None:
                raise OptionError("Give a Lobachevsky kernel either alpha or width, which is 1/alpha.")
            object.__setattr__(self, "width", 1 / alpha)
        super().__post_init__()

    @property
    def name(self) -> str:
        return f"lobachevsky{self.order}"

    @property
    def knot_spacing(self) -> float:
        return self.scale * math.sqrt(12 / self.order)

    @property
    def support(self) -> float:
        return self.knot_spacing * self.order / 2

    @property
    def has_creases(self) -> bool:
        return self.order == 2

    def factor(self, offsets: Array, derivative: int = 0) -> Array:
        """The one-dimensional factor, or a derivative of it, at physical offsets."""
        table = _pieces(self.order, derivative) / self.knot_spacing**derivative
        position = np.minimum(np.abs(offsets) / self.knot_spacing, self.order // 2)
        piece = position.astype(np.intp)
        position -= piece
        value = table[0].take(piece)
        for row in table[1:]:
            value *= position
            value += row.take(piece)
        return np.asarray(value * np.sign(offsets) if derivative % 2 else value)

    def at_offsets(self, offsets: Array) -> Array:
        return np.asarray(self.factor(offsets).prod(axis=-1))

    def matrix(self, points: Array, centres: Array) -> Array:
        return np.asarray(math.prod(self.factor(offsets) for offsets in _axis_offsets(points, centres)))

    def jacobian(self, points: Array, centres: Array, coefficients: Array) -> Array:
        factors = self._factors(points, centres, 1)
        return np.stack([_partial(factors, a) @ coefficients for a in range(points.shape[1])], axis=-1)

    def enclose(self, points: Array, radius: float, centres: Array, coefficients: Array) -> tuple[Array, Array]:
        if self.order <= MOST_PIECEWISE_ORDER:
            unit = self.knot_spacing
            jacobian, slack = enclose_pieces(self.order, points / unit, radius / unit, centres / unit, coefficients)
            return jacobian / unit, slack / unit**2
        d = points.shape[1]
        factors = self._factors(points, centres, 2)
        changes = self._derivative_bound_beyond(3, np.abs(_axis_offsets(points, centres)) - radius) * (radius**2 / 2)
        jacobian = np.stack([_partial(factors, a) @ coefficients for a in range(d)], axis=-1)
        hessian = np.empty((*jacobian.shape, d))
        for a, b in itertools.combinations_with_replacement(range(d), 2):
            hessian[:, :, a, b] = hessian[:, :, b, a] = _partial(factors, a, b) @ coefficients
        return jacobian, add_slacks([slack_of_hessian(hessian, radius), slack_of_terms(changes, coefficients)])

    def gradient_change_per_norm(self, radius: float, dimension: int) -> float:
        if self.order == 2:
            return math.inf
        if self.order == 4:
            return math.sqrt(2 * self._derivative_bound(3, dimension) * radius)
        return math.sqrt(self._derivative_bound(4, dimension)) * radius

    def _factors(self, points: Array, centres: Array, highest: int) -> list[list[Array]]:
        return [[self.factor(offsets, k) for k in range(highest + 1)] for offsets in _axis_offsets(points, centres)]

    def _derivative_bound(self, derivative: int, dimension: int) -> float:
        return float(self._derivative_bound_beyond(derivative, np.zeros((dimension, 1)))[0])

    def _derivative_bound_beyond(self, derivative: int, distances: Array) -> Array:
        """The Frobenius norm of the tensor of the largest partial derivatives at those distances, (d, ...), or more."""
        steps = np.clip(distances * (_STEPS_PER_KNOT / self.knot_spacing), 0, self.order // 2 * _STEPS_PER_KNOT)
        tables = [np.square(_peaks_beyond(self.order, k)) for k in range(derivative + 1)]
        peaks = [[table.take(along) for table in tables] for along in steps.astype(np.intp)]
        partials = Counter(tuple(sorted(axes)) for axes in itertools.product(range(len(peaks)), repeat=derivative))
        squares = sum(count * _partial(peaks, *axes) for axes, count in partials.items())
        return np.asarray(np.sqrt(squares) / self.knot_spacing**derivative)


def _axis_offsets(points: Array, centres: Array) -> list[Array]:
    return [np.subtract.outer(points[:, a], centres[:, a]) for a in range(points.shape[1])]


def _partial(factors: list[list[Array]], *axes: int) -> Array:
    return np.asarray(math.prod(along[axes.count(a)] for a, along in enumerate(factors)))


@functools.cache
def _pieces(order: int, derivative: int) -> Array:
    """A derivative of the centred B-spline on unit knots: polynomials about each knot from 0 up, then one of zeros.

    The highest power comes first. The paper's (5) is summed in whole numbers, since in floating point it cancels.
    """

    def slope_at(knot: int, k: int) -> int:
        reach = knot + order // 2
        total = sum((-1) ** j * math.comb(order, j) * (reach - j) ** (order - 1 - k) for j in range(reach + 1))
        return int(math.perm(order - 1, k) * total)

    table = np.zeros((max(order - derivative, 1), order // 2 + 1))
    for power, knot in itertools.product(range(order - derivative), range(order // 2)):
        table[-1 - power, knot] = slope_at(knot, power + derivative) / (math.factorial(power) * slope_at(0, 0))
    return table


@functools.cache
def _peaks_beyond(order: int, derivative: int) -> Array:
    """The largest size of a derivative from each step outwards, with 1% for what lies between the steps."""
    knots, steps = np.divmod(np.arange(order // 2 * _STEPS_PER_KNOT + 1), _STEPS_PER_KNOT)
    coefficients = _pieces(order, derivative)[::-1, knots]
    sizes = np.abs(np.polynomial.polynomial.polyval(steps / _STEPS_PER_KNOT, coefficients, tensor=False))
    return np.asarray(1.01 * np.maximum.accumulate(sizes[::-1])[::-1])

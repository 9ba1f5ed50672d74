"""Bending energy: the integral over all space of the squared second derivatives."""

import itertools
import math

import numpy as np

from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import Array
from warpsolver.kernels import Kernel, Lobachevsky, thin_plate


def bending_matrix(kernel: Kernel, centres: Array) -> Array:
    """B such that Σⱼ cⱼ φ(x − centreⱼ) has the energy cᵀBc."""
    d = centres.shape[1]
    if kernel == thin_plate(d, kernel.width):
        # Bartoli's constant belongs to r² log r; his kernel is twice that.
        return np.asarray(8 * math.pi * kernel.scale ** (d - 4) * kernel.matrix(centres, centres))
    if not isinstance(kernel, Lobachevsky) or kernel.order == 2:
        raise UndefinedError(
            f"The kernel {kernel.name} has no closed-form bending energy in {d}D; "
            "choose the kernel tps or lobachevsky, or the model ffd."
        )
    # The energy is ∫(Δf)², and a B-spline correlated with itself is the B-spline of twice the order on the same knots.
    doubled = Lobachevsky(order=2 * kernel.order, width=kernel.scale * math.sqrt(2))
    height = _area(kernel) ** 2 / _area(doubled)
    factors = []
    for coordinates in centres.T:
        x, rows = np.unique(coordinates, return_inverse=True)  # a lattice has few
        factors.append({k: doubled.factor(np.subtract.outer(x, x), k)[rows][:, rows] for k in (0, 2, 4)})
    terms = (
        math.prod(factors[axis][2 * pair.count(axis)] for axis in range(d))
        for pair in itertools.product(range(d), repeat=2)
    )
    return np.asarray(height**d * sum(terms))


def principal_warps(sites: Array) -> tuple[Array, Array]:
    """Bookstein's principal warps of the interpolating thin-plate spline on distinct sites.

    Returns their bending energies, ascending, and their unit-length values at the sites as columns.
    """
    n, d = sites.shape
    free = np.linalg.qr(np.column_stack([np.ones(n), sites - sites.mean(axis=0)]), mode="complete")[0][:, d + 1 :]
    stiffness, vectors = np.linalg.eigh(free.T @ thin_plate(d, 1.0).matrix(sites, sites) @ free)
    return 8 * math.pi / stiffness[::-1], free @ vectors[:, ::-1]


def _area(kernel: Lobachevsky) -> float:
    """The integral of one factor. B-splines sum to a constant, so the sum over the knots gives it exactly."""
    knots = kernel.knot_spacing * np.arange(-kernel.order, kernel.order + 1)
    return float(kernel.knot_spacing * kernel.factor(knots).sum())

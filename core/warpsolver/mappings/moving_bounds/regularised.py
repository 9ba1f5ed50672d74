"""An enclosure of the Jacobian of MRLS-TPS.

At x the warp is the smoothing spline with the noise nⱼ = λ/wⱼ(x). Neighbouring balls share a reference spline with the
noise n̂, the coefficients ĉ and the cardinal functions ℓ̂(x). Let D = diag(n − n̂), and let G be the matrix that gives
the coefficients from the moving points under the noise n. Then

    J = J_reference − ĉᵀ(D − DGD)∇ℓ̂ − Σ cⱼℓⱼ∇nⱼᵀ,   c = ĉ − GDĉ,   ℓ = ℓ̂ − GDℓ̂.

If K is at least diag(floor) on the coefficients, G is at most diag(1 / (floor + n)). So Cauchy–Schwarz bounds all
that has G in it, and only the reference is ever solved for.
"""

from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import runs
from warpsolver.geometry.enclosure import add_slacks, slack_of_hessian
from warpsolver.kernels.base import distances_between
from warpsolver.kernels.plate_terms import PlateTerms
from warpsolver.mappings.moving_bounds.weights import UNBOUNDED, Weighting

_ELEMENTS_AT_ONCE = 1 << 20
_PAIRS_AT_ONCE = 1 << 15
_SHARERS_PER_LANDMARK = 0.7  # a reference is dearer for more landmarks, so more balls share it
_RIDGE = 1e-9  # keeps the system of landmarks that all but coincide invertible
_FLOOR_SHARE = 0.95  # leaves room for the rounding of that inverse
_ROUNDING = 1e-15  # of an inverse, times its condition number
_MOST_ROUNDED = 0.01
_TINY = 1e-100


class _References(NamedTuple):
    noise: Array
    inverses: Array  # of the systems; their columns for the landmarks
    sizes: Array  # of the entries in the rows for the landmarks
    coefficients: Array  # with the trend's
    rounded: Array  # the relative error of all that


class _Expansion(NamedTuple):
    """Of the reference about each ball's centre, in the rows of `PlateTerms.powers`."""

    spline: Array  # (n, ·, k)
    cardinal: Array  # (n, ·, m)
    cardinal_errors: Array  # (n, m)


class RegularisedBound:
    """`system` is [K, P; Pᵀ, 0] for the centred landmarks of the `weighting`, whose weights are divided by λ."""

    def __init__(self, weighting: Weighting, moving: Array, system: Array) -> None:
        self._weighting, self._moving, self._system = weighting, moving, system
        # Gershgorin's theorem, on the interpolating spline's G scaled to a unit diagonal.
        sizes = self._references(np.full((1, len(moving)), _RIDGE)).sizes[0]
        roots = np.sqrt(np.diag(sizes)) + _TINY
        self._floor = _FLOOR_SHARE / (roots * (sizes @ (1 / roots)) + 1) - _RIDGE

    def enclose(self, points: Array, radius: float) -> tuple[Array, Array]:
        (n, d), (m, k) = points.shape, self._moving.shape
        side = max(radius * (m * _SHARERS_PER_LANDMARK) ** (1 / d), _TINY)
        groups = np.unique(np.floor((points - points.min(axis=0)) / side), axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(groups, kind="stable")
        starts = np.searchsorted(groups[order], np.arange(groups.max() + 2))
        jacobians, slacks = np.empty((n, k, d)), np.empty((n, k, k))
        for batch in runs(len(starts) - 1, 1 + _ELEMENTS_AT_ONCE // self._system.size):
            rows = order[starts[batch.start] : starts[batch.stop]]
            references = self._references(self._shared_noise(points[rows], radius, starts[batch] - starts[batch.start]))
            for part in runs(len(rows), 1 + _PAIRS_AT_ONCE // m):
                some, owners = rows[part], groups[rows[part]] - batch.start
                jacobians[some], slacks[some] = self._enclose(points[some], radius, references, owners)
        return jacobians, slacks

    def _distances(self, points: Array) -> Array:
        return np.asarray(np.sqrt(distances_between(points, self._weighting.fixed) ** 2 + self._weighting.softening))

    def _noise(self, distances: Array) -> Array:
        return np.asarray(np.square(np.maximum(distances, 0)) ** self._weighting.falloff / self._weighting.weights)

    def _shared_noise(self, points: Array, radius: float, starts: Array) -> Array:
        """For each run of balls, the noise that makes the most D²/(floor + n) least."""
        distances, floor = self._distances(points), np.maximum(self._floor, _RIDGE)
        least = self._noise(np.minimum.reduceat(distances, starts) - radius)
        most = self._noise(np.maximum.reduceat(distances, starts) + radius)
        return np.asarray(np.clip(np.sqrt((floor + least) * (floor + most)) - floor, least + _RIDGE**2, None))

    def _references(self, noise: Array) -> _References:
        m = noise.shape[1]
        systems = np.tile(self._system, (len(noise), 1, 1))
        systems[:, np.arange(m), np.arange(m)] += noise
        inverses = np.linalg.inv(systems)
        sizes = np.abs(inverses)
        rounded = _ROUNDING * (sizes @ np.abs(systems).sum(axis=2)[:, :, None]).max(axis=(1, 2))
        return _References(noise, inverses[:, :, :m], sizes[:, :m, :m], inverses[:, :, :m] @ self._moving, rounded)

    def _expand(self, points: Array, terms: PlateTerms, references: _References, owners: Array) -> _Expansion:
        (n, d), m, rows = points.shape, len(self._moving), terms.powers.shape[1]
        basis = np.zeros((n, rows, m + 1 + d))
        basis[:, :, :m], basis[:, 0, m], basis[:, 0, m + 1 :] = terms.powers, 1, points
        basis[:, 1 : 1 + d, m + 1 :] = np.eye(d)
        found = _Expansion(basis @ references.coefficients[owners], np.empty((n, rows, m)), np.empty((n, m)))
        for owner, first, count in zip(*np.unique(owners, return_index=True, return_counts=True), strict=True):
            run = slice(first, first + count)
            np.matmul(basis[run].reshape(-1, m + 1 + d), references.inverses[owner], found.cardinal[run].reshape(-1, m))
            np.matmul(terms.errors[run], references.sizes[owner], found.cardinal_errors[run])
        return found

    def _enclose(self, points: Array, radius: float, references: _References, owners: Array) -> tuple[Array, Array]:
        (n, d), (m, k), power = points.shape, self._moving.shape, 2 * self._weighting.falloff
        terms = PlateTerms.about(points, radius, self._weighting.fixed)
        spline, cardinal, cardinal_errors = self._expand(points, terms, references, owners)
        coefficients, shared = references.coefficients[owners, :m], references.noise[owners]
        sizes, value, gradient = lengths(coefficients), cardinal[:, 0], cardinal[:, 1 : 1 + d]
        slope, bend = lengths(gradient.mT), radius * lengths(cardinal[:, 1 + d :].mT)
        most_value = np.abs(value) + radius * (slope + bend / 2 + cardinal_errors)
        most_slope = slope + bend + cardinal_errors

        distances = self._distances(points)
        least, central, most = (self._noise(distances + step) for step in (-radius, 0, radius))
        steepest, steepness = most * power / (distances + radius), central * power / distances
        extra = central - shared
        middle = spline[:, 1 : 1 + d] - gradient @ (coefficients * extra[:, :, None])
        middle -= terms.offsets @ (coefficients * (value * steepness / distances)[:, :, None])
        # The noise and its gradient change fastest straight away from the landmark.
        changes = (np.abs(extra) + most - central) * most_slope - np.abs(extra) * slope
        strays = np.vecdot(sizes, changes + steepest * most_value - steepness * np.abs(value))

        low, high = (np.maximum(self._floor + noise, _TINY) for noise in (least, most))
        forces = np.maximum(np.square(least - shared) / low, np.square(most - shared) / high)
        gain = np.sqrt(np.minimum(steepest / low, self._steepest_share(distances - radius)).max(axis=1))
        force, value_force = _norm(forces, sizes), _norm(forces, most_value)
        strays += force * (_norm(forces, most_slope) + gain * (_norm(steepest, most_value) + gain * value_force))
        strays += gain * value_force * _norm(steepest, sizes)

        rounded = references.rounded[owners]
        strays += rounded * (strays + lengths(middle.reshape(n, -1)))
        strays = np.where((rounded < _MOST_ROUNDED) & (low.min(axis=1) > _TINY), np.fmin(strays, UNBOUNDED), UNBOUNDED)
        by_errors = coefficients * (terms.errors / (sizes + _TINY))[:, :, None]
        remainder = np.vecdot(terms.errors, sizes)[:, None, None] * (coefficients.mT @ by_errors)
        hessian = slack_of_hessian(spline[:, 1 + d :].mT, radius)
        return middle.mT, add_slacks([hessian, remainder, strays[:, None, None] ** 2 * np.eye(k)])

    def _steepest_share(self, distances: Array) -> Array:
        """The most |∇n| / (floor + n) at those distances or more; it peaks where n is 2α − 1 floors."""
        power, floor = 2 * self._weighting.falloff, np.maximum(self._floor, _TINY)
        distances = np.maximum(distances, ((power - 1) * floor * self._weighting.weights) ** (1 / power))
        noise = self._noise(distances)
        return np.where(self._floor > _TINY, power * noise / (distances * (floor + noise)), np.inf)


def _norm(weights: Array, values: Array) -> Array:
    return np.asarray(np.sqrt(np.vecdot(weights, values * values)))

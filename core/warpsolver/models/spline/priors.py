"""The space of functions that a spline is drawn from, as the covariance of a Gaussian process."""

from abc import ABC, abstractmethod

import numpy as np

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.kernels import Kernel

_RANK_TOLERANCE = 1e-12


class Trend:
    """The part of a spline that is not penalised: affine functions, or nothing."""

    def __init__(self, affine: bool, origin: Array, scale: float) -> None:
        self.size = (1 + len(origin)) * affine
        self._origin, self._scale = origin, scale

    def basis(self, points: Array) -> Array:
        return np.column_stack([np.ones(len(points)), (points - self._origin) / self._scale])[:, : self.size]

    def matrix_and_offset(self, coefficients: Array) -> tuple[Array, Array]:
        if not self.size:
            return np.zeros((coefficients.shape[1], len(self._origin))), np.zeros(coefficients.shape[1])
        matrix = coefficients[1:].T / self._scale
        return matrix, coefficients[0] - matrix @ self._origin


class Prior(ABC):
    kernel: Kernel
    trend: Trend

    @abstractmethod
    def covariance(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def variance(self, points: Array) -> Array: ...

    @abstractmethod
    def expand(self, sites: Array, duals: Array) -> tuple[Array, Array]:
        """Centres and kernel coefficients of Σⱼ dualⱼ covariance(·, siteⱼ), up to a trend function."""

    def features(self, points: Array) -> Array | None:
        """Φ with covariance ΦΦᵀ, if the space has few dimensions."""
        return None


class FullPrior(Prior):
    """One centre on every landmark."""

    def __init__(self, kernel: Kernel, trend: Trend) -> None:
        self.kernel, self.trend = kernel, trend

    def covariance(self, a: Array, b: Array) -> Array:
        return in_chunks(lambda chunk: self.kernel.matrix(chunk, b), a, len(b))

    def variance(self, points: Array) -> Array:
        return self.kernel.at_offsets(np.zeros_like(points))

    def expand(self, sites: Array, duals: Array) -> tuple[Array, Array]:
        return sites, duals


class ReducedPrior(Prior):
    """Bartoli's general form: given centres, with the penalty cᵀ·penalty·c on their coefficients."""

    def __init__(self, kernel: Kernel, trend: Trend, centres: Array, penalty: Array) -> None:
        self.kernel, self.trend, self.centres = kernel, trend, centres
        if kernel.decays:
            energies, modes = np.linalg.eigh(penalty)
        else:
            free = np.linalg.qr(trend.basis(centres), mode="complete")[0][:, trend.size :]
            energies, modes = np.linalg.eigh(free.T @ penalty @ free)
            modes = free @ modes
        kept = energies > _RANK_TOLERANCE * energies.max(initial=0)
        self._whitening = modes[:, kept] / np.sqrt(energies[kept])

    def _lift(self, points: Array) -> Array:
        return FullPrior(self.kernel, self.trend).covariance(points, self.centres)

    def features(self, points: Array) -> Array:
        return np.asarray(self._lift(points) @ self._whitening)

    def covariance(self, a: Array, b: Array) -> Array:
        return np.asarray(self.features(a) @ self.features(b).T)

    def variance(self, points: Array) -> Array:
        return np.asarray(np.square(self.features(points)).sum(axis=1))

    def expand(self, sites: Array, duals: Array) -> tuple[Array, Array]:
        return self.centres, self._whitening @ (self._whitening.T @ (self._lift(sites).T @ duals))


class AnchoredPrior(Prior):
    """Another prior, given that the function is zero at the anchors: f minus its interpolant there.

    Unlike heavily weighted landmarks, this holds them exactly and keeps them out of the scores.
    """

    def __init__(self, free: Prior, anchors: Array) -> None:
        self.kernel, self.trend, self.free, self.anchors = free.kernel, free.trend, free, anchors
        self._among = free.covariance(anchors, anchors)
        basis = self.trend.basis(anchors)
        system = np.block([[self._among, basis], [basis.T, np.zeros((self.trend.size,) * 2)]])
        self._inverse = np.linalg.pinv(system, _RANK_TOLERANCE, hermitian=True)[:, : len(anchors)]

    def _interpolation(self, points: Array) -> tuple[Array, Array]:
        """The weights L of the anchors at the points, and the free covariance with the anchors."""
        across = self.free.covariance(points, self.anchors)
        return np.hstack([across, self.trend.basis(points)]) @ self._inverse, across

    def covariance(self, a: Array, b: Array) -> Array:
        (weights_a, across_a), (weights_b, across_b) = self._interpolation(a), self._interpolation(b)
        correction = weights_a @ (across_b - weights_b @ self._among).T + across_a @ weights_b.T
        return np.asarray(self.free.covariance(a, b) - correction)

    def variance(self, points: Array) -> Array:
        weights, across = self._interpolation(points)
        return np.asarray(self.free.variance(points) - (weights * (2 * across - weights @ self._among)).sum(axis=1))

    def features(self, points: Array) -> Array | None:
        features = self.free.features(points)
        return (
            None if features is None else features - self._interpolation(points)[0] @ self.free.features(self.anchors)
        )

    def expand(self, sites: Array, duals: Array) -> tuple[Array, Array]:
        on_anchors = -self._interpolation(sites)[0].T @ duals
        return self.free.expand(np.vstack([sites, self.anchors]), np.vstack([duals, on_anchors]))

"""One eigendecomposition that serves every smoothing value: G = U diag(1/(e + λ)) Uᵀ + R/λ.

R projects on what neither the trend nor the kernel can follow: the disagreement of repeated points, all that fewer
centres miss, and modes too weak for float64.
"""

import numpy as np

from warpsolver.basics.arrays import Array, in_chunks
from warpsolver.kernels import Term
from warpsolver.mappings import KernelMap
from warpsolver.models.estimator import Component
from warpsolver.models.problem import Problem
from warpsolver.models.spline.kriging import Kriging
from warpsolver.models.spline.priors import Prior
from warpsolver.models.spline.system import ROUNDING, System

_BELOW_WEAKEST, _ABOVE_STRONGEST = 1e-2, 1e2
_BEST_CONDITION = 1e-11  # the scan stops where the system would be worse conditioned than the inverse of this
_NO_SMOOTHING = 1e-100  # stands for zero under R, where only the limit matters
_ALMOST_NO_SMOOTHING = 1e-5  # of the scan's start; with less, R/λ would drown the rest of a block in rounding


class SpectralSystem(System):
    def __init__(self, problem: Problem, prior: Prior, exclusion_radius: float | None = None) -> None:
        super().__init__(problem, prior, exclusion_radius)
        features = prior.features(problem.sites)
        if features is not None and features.shape[1] < self.freedom:
            self._strengths, self._modes = self._decompose_features(features)
        else:
            covariance = prior.covariance(problem.sites, problem.sites) if features is None else features @ features.T
            self._strengths, self._modes = self._decompose_covariance(covariance)
        self._amplitudes = self._modes.T @ self._detrended
        self._rest_size = self.freedom - len(self._strengths)
        rest = 1 - np.square(self._trend_space).sum(axis=1) - np.einsum("nr,nr->n", self._modes, self._modes)
        self._in_rest = (rest > ROUNDING) & (self._rest_size > 0)
        self._rest_diagonal = rest * self._in_rest
        self._rest_values = (self._detrended - self._modes @ self._amplitudes) * self._in_rest[:, None]

    def _decompose_covariance(self, covariance: Array) -> tuple[Array, Array]:
        covariance *= self._row_weights
        covariance *= self._row_weights.T
        size, trend = np.linalg.norm(covariance), self._trend_space
        # A low-rank update projects the trend out and gives it the eigenvalue −size, well clear of the weakest modes.
        across = covariance @ trend
        across -= trend @ (trend.T @ across - size * np.eye(trend.shape[1])) / 2
        covariance -= np.hstack([across, trend]) @ np.hstack([trend, across]).T
        strengths, modes = np.linalg.eigh(covariance)
        kept = strengths > 8 * np.finfo(float).eps * size
        return strengths[kept], modes[:, kept]

    def _decompose_features(self, features: Array) -> tuple[Array, Array]:
        features *= self._row_weights
        features -= self._trend_space @ (self._trend_space.T @ features)
        strengths, modes = np.linalg.eigh(features.T @ features)
        kept = strengths > _BEST_CONDITION * strengths.max(initial=0)
        return strengths[kept], features @ (modes[:, kept] / np.sqrt(strengths[kept]))

    def smoothing_range(self) -> tuple[float, float]:
        if not len(self._strengths):
            return _BELOW_WEAKEST, _ABOVE_STRONGEST
        weakest, strongest = self._strengths[[0, -1]]
        return max(_BELOW_WEAKEST * weakest, _BEST_CONDITION * strongest), _ABOVE_STRONGEST * strongest

    def condition_number(self, smoothing: float) -> float:
        strengths = self._strengths + smoothing
        return float(strengths[-1] / strengths[0]) if strengths.size else 1.0

    def _gains(self, smoothings: Array) -> tuple[Array, Array]:
        """The eigenvalues of G on U, (L, r), and on R, (L,)."""
        return 1 / np.add.outer(smoothings, self._strengths), 1 / np.maximum(smoothings, _NO_SMOOTHING)

    def _duals(self, smoothings: Array) -> Array:
        gains, rest_gains = self._gains(smoothings)
        duals = np.tensordot(self._modes, gains[:, :, None] * self._amplitudes, (1, 1)).transpose(1, 0, 2)
        return np.asarray(duals + rest_gains[:, None, None] * self._rest_values)

    def _diagonal(self, smoothings: Array, rows: Array) -> Array:
        gains, rest_gains = self._gains(smoothings)
        on_modes = in_chunks(lambda some: np.square(self._modes[some]) @ gains.T, rows, gains.shape[1], least_rows=256)
        return np.asarray(on_modes.T + np.outer(rest_gains, self._rest_diagonal[rows]))

    @property
    def _least_for_blocks(self) -> float:
        return _ALMOST_NO_SMOOTHING * self.smoothing_range()[0] if self._rest_size else 0.0

    def _block(self, smoothings: Array, rows: Array) -> Array:
        gains, rest_gains = self._gains(smoothings)
        modes, trend, in_rest = self._modes[rows], self._trend_space[rows], self._in_rest[rows]
        rest = (np.eye(len(rows)) - trend @ trend.T - modes @ modes.T) * np.outer(in_rest, in_rest)
        return np.asarray((modes * gains[:, None, :]) @ modes.T + rest_gains[:, None, None] * rest)

    def followed_share(self, smoothings: Array) -> Array:
        return np.asarray(self._gains(smoothings)[0] @ self._strengths / max(len(self._strengths), 1))

    def _misfit(self, smoothings: Array) -> Array:
        gains, rest_gains = self._gains(smoothings)
        on_modes = gains @ np.square(self._amplitudes).sum(axis=1)
        return np.asarray(on_modes + rest_gains * np.square(self._rest_values).sum())

    def _log_determinant(self, smoothings: Array) -> Array:
        gains, rest_gains = self._gains(smoothings)
        return np.asarray(-np.log(gains).sum(axis=1) - self._rest_size * np.log(rest_gains))

    def _kernel_part(self, component: Component, values: Array | None) -> tuple[Array, Array]:
        gains = (component.weights @ self._gains(component.smoothings)[0])[:, None]
        if values is None:
            centres, coefficients = self._expanded_modes()
            return centres, coefficients @ (gains * (self._row_weights * self._modes).T)
        amplitudes = self._modes.T @ self._detrend(self._row_weights * values)
        return self.prior.expand(self.problem.sites, self._row_weights * (self._modes @ (gains * amplitudes)))

    def _expanded_modes(self) -> tuple[Array, Array]:
        return self.prior.expand(self.problem.sites, self._row_weights * self._modes)

    def held_out_variance(self, smoothings: Array, variances: Array) -> Array:
        """The variance of each leave-one-out residual, summed as in `kriging`."""
        diagonal = self._diagonal(smoothings, np.arange(len(self.problem)))
        return np.asarray(variances @ (1 / np.maximum(diagonal, _NO_SMOOTHING)) * self.problem.noise**2)

    def kriging(self, smoothings: Array, variances: Array) -> Kriging:
        """The error of the fit, summed over smoothing values, each with its share of the signal variance."""
        gains = variances @ self._gains(smoothings)[0]
        centres, coefficients = self._expanded_modes()
        explained = self._with_trend(centres, coefficients * np.sqrt(gains), 0.0)

        fit, sites, d = self._trend_fit, self.problem.sites, self.problem.dimension
        centres, coefficients = self.prior.expand(sites, fit.T)
        with_trend = KernelMap(
            np.zeros((len(fit), d)), np.zeros(len(fit)), centres, (Term(self.prior.kernel, coefficients),)
        )
        among_trend = variances.sum() * fit @ with_trend(sites)
        among_trend += (variances @ smoothings) * (fit * self.problem.noise**2) @ fit.T
        return Kriging(self.prior, float(variances.sum()), with_trend, among_trend, explained)

"""The linear system of a smoothing spline, (K + λS)c + Pa = y with Pᵀc = 0, and its scores.

Rows are divided by each landmark's noise, which makes S the identity. G(λ) is the matrix that gives c = Gy.
Everything follows from G: the residuals are λc, and the leave-one-out residuals cⱼ / Gⱼⱼ (Bartoli, section 3).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from warpsolver.basics import OptionError
from warpsolver.basics.arrays import Array
from warpsolver.kernels import Term
from warpsolver.mappings import KernelMap
from warpsolver.models.estimator import Component, ScoreCurve, root_mean_square
from warpsolver.models.problem import Problem
from warpsolver.models.spline.priors import AnchoredPrior, Prior

ROUNDING = 1e-9  # a share of leverage below this is zero
_MOST_PROBES = 500
_MOST_IN_ZONE = 500


class System(ABC):
    steps_per_decade = 5
    """How finely the smoothing can be scanned at this solver's cost."""

    def __init__(self, problem: Problem, prior: Prior, exclusion_radius: float | None) -> None:
        self.problem, self.prior, self.exclusion_radius = problem, prior, exclusion_radius
        self._row_weights = 1 / problem.noise[:, None]
        self._anchored = isinstance(prior, AnchoredPrior)
        # Anchors use up the trend.
        self._trend_basis = self._row_weights * prior.trend.basis(problem.sites)[:, : 0 if self._anchored else None]
        self._trend_space = np.linalg.qr(self._trend_basis)[0]
        self._detrended = self._detrend(self._row_weights * problem.values)
        self.freedom = len(problem) - self._trend_basis.shape[1]

    @abstractmethod
    def smoothing_range(self) -> tuple[float, float]:
        """From where the fit is as good as interpolating to where it is as good as the trend alone."""

    @abstractmethod
    def condition_number(self, smoothing: float) -> float: ...

    @abstractmethod
    def _duals(self, smoothings: Array) -> Array:
        """G·y for the problem's values; (L, n, k)."""

    @abstractmethod
    def _diagonal(self, smoothings: Array, rows: Array) -> Array:
        """Entries of the diagonal of G; (L, rows)."""

    @abstractmethod
    def _block(self, smoothings: Array, rows: Array) -> Array:
        """A diagonal block of G; (L, rows, rows)."""

    @abstractmethod
    def _log_determinant(self, smoothings: Array) -> Array:
        """Of K + λS on the complement of the trend; (L,)."""

    @abstractmethod
    def _kernel_part(self, component: Component, values: Array | None) -> tuple[Array, Array]:
        """Centres and coefficients of a component's fit to the values, or to the identity matrix."""

    def followed_share(self, smoothings: Array) -> Array:
        """How much of the landmarks' freedom the fit uses: 1 when interpolating, 0 for the trend alone."""
        left = smoothings * self._diagonal(smoothings, self._probes).mean(axis=1) * len(self.problem) / self.freedom
        return np.asarray(np.clip(1 - left, 0, 1))

    def _misfit(self, smoothings: Array) -> Array:
        """yᵀGy; (L,)."""
        return np.asarray(np.einsum("lnk,nk->l", self._duals(smoothings), self._detrended))

    def _detrend(self, columns: Array) -> Array:
        return np.asarray(columns - self._trend_space @ (self._trend_space.T @ columns))

    def solve(self, component: Component, values: Array | None) -> KernelMap:
        """A component's share of the fit to the values; with None, of the cardinal functions."""
        # An offset far larger than the deformation would otherwise leak into it by rounding.
        mean = values.mean(axis=0) if values is not None and self._trend_basis.size else np.zeros(1)
        centres, coefficients = self._kernel_part(component, None if values is None else values - mean)
        fitted = self._trend_fit if values is None else self._trend_fit @ values
        return self._with_trend(centres, coefficients, component.share * fitted)

    @cached_property
    def _trend_fit(self) -> Array:
        """The matrix that gives the weighted least-squares trend of values at the sites; zero under anchors."""
        if self._anchored:
            return np.zeros((self.prior.trend.size, len(self.problem)))
        return np.asarray(np.linalg.pinv(self._trend_basis) * self._row_weights.T)

    def _with_trend(self, centres: Array, coefficients: Array, trend: Array | float) -> KernelMap:
        """The kernel terms, minus the trend that they have at the sites or anchors, plus the given trend."""
        where, fit = self.problem.sites, self._trend_fit
        if self._anchored:
            where, fit = self.problem.anchors, np.linalg.pinv(self.prior.trend.basis(self.problem.anchors))
        kernel, d = self.prior.kernel, self.problem.dimension
        overlap = KernelMap(np.zeros((len(fit), d)), np.zeros(len(fit)), where, (Term(kernel, fit.T),))(centres)
        matrix, offset = self.prior.trend.matrix_and_offset(trend - overlap.T @ coefficients)
        return KernelMap(matrix, offset, centres, (Term(kernel, coefficients),))

    def smoothings(self) -> Array:
        low, high = np.log10(self.smoothing_range())
        return np.logspace(low, high, max(3, round((high - low) * self.steps_per_decade)))

    def held_out(self, smoothings: Array, rows: Array | None = None) -> Array:
        """Values minus their prediction without the landmark (and its exclusion zone); (L, rows, k)."""
        rows = np.arange(len(self.problem)) if rows is None else rows
        if self.exclusion_radius:
            smoothings = np.maximum(smoothings, self._least_for_blocks)
        duals = self._duals(smoothings)
        errors = np.full((len(smoothings), len(rows), duals.shape[2]), np.nan)
        if self.exclusion_radius:
            for place, row in enumerate(rows.tolist()):
                zone = self._zone(row)
                if self._trend_survives_without(zone):
                    errors[:, place] = np.linalg.solve(self._block(smoothings, zone), duals[:, zone])[:, 0]
        else:
            known = np.square(self._trend_space[rows]).sum(axis=1) < 1 - ROUNDING
            errors[:, known] = duals[:, rows[known]] / self._diagonal(smoothings, rows[known])[:, :, None]
        return np.asarray(errors * self.problem.noise[rows, None])

    @property
    def _least_for_blocks(self) -> float:
        """The smoothing that stands for zero where blocks of G are inverted."""
        return 0.0

    def _zone(self, row: int) -> Array:
        """The landmark, then its neighbours within the exclusion radius."""
        distances = np.linalg.norm(self.problem.sites - self.problem.sites[row], axis=1)
        distances[row] = np.inf
        zone = np.append(row, np.flatnonzero(distances <= self.exclusion_radius))
        if len(zone) > min(_MOST_IN_ZONE, len(self.problem) / 2):
            raise OptionError(
                f"An exclusion zone of {self.exclusion_radius:g} mm takes {len(zone)} of {len(self.problem)} landmarks "
                f"out at once; choose a radius that takes at most half of them, and at most {_MOST_IN_ZONE}."
            )
        return zone

    def _trend_survives_without(self, rows: Array) -> bool:
        part = self._trend_space[rows]
        return bool(np.linalg.eigvalsh(part.T @ part).max(initial=0) < 1 - ROUNDING)

    @property
    def _probes(self) -> Array:
        """The landmarks that a scan leaves out in turn: all, or an even sample where each costs a solve."""
        return self._sample() if self.exclusion_radius else np.arange(len(self.problem))

    def _sample(self) -> Array:
        return np.arange(len(self.problem))[:: -(-len(self.problem) // _MOST_PROBES)]

    def loocv(self, smoothings: Array) -> Array:
        return root_mean_square(self.held_out(smoothings, self._probes), self.problem.noise[self._probes])

    def gcv(self, smoothings: Array) -> Array:
        errors = self._duals(smoothings) / self._diagonal(smoothings, self._probes).mean(axis=1)[:, None, None]
        return root_mean_square(errors * self.problem.noise[:, None], self.problem.noise)

    def signal_variance(self, smoothings: Array) -> Array:
        """The factor on the prior covariance that explains the values best."""
        floor = (np.finfo(float).eps * self.problem.scale) ** 2
        return np.asarray(np.maximum(self._misfit(smoothings), 0) / (self.freedom * self.problem.dimension) + floor)

    def reml(self, smoothings: Array) -> Array:
        """−2 log restricted likelihood, up to a constant that is the same for every kernel."""
        misfit = self.freedom * np.log(self.signal_variance(smoothings))
        return np.asarray(self.problem.dimension * (misfit + self._log_determinant(smoothings)))

    def criterion(self, name: str) -> Callable[[Array], Array]:
        return {"loocv": self.loocv, "gcv": self.gcv, "reml": self.reml}[name]

    def score_curve(self) -> ScoreCurve:
        smoothings, noise = self.smoothings(), self.problem.noise
        residuals = smoothings[:, None, None] * self._duals(smoothings) * noise[:, None]
        reml = self.reml(smoothings)
        scores = self.loocv(smoothings), root_mean_square(residuals, noise), self.gcv(smoothings), reml - reml.min()
        return ScoreCurve(smoothings, *scores)

"""How much of what a similarity leaves unexplained is stretch, how much bending, and how much noise.

What is left is a Gaussian process with the covariance a²·(s·xᵀx′ − |x − x′| + λ·noise²), in spreads. The stretch s,
the smoothing λ and the amplitude a are weighed by their restricted likelihood, in which the similarity is free.
"""

from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry.procrustes import small_motions
from warpsolver.kernels.base import distances_between

STRETCHES = np.logspace(-2, 5, 15)
SMOOTHINGS = np.logspace(-3, 1, 9)
_AMPLITUDES = np.logspace(-5, 0.5, 45)
_USUAL_STRETCH, _USUAL_SMOOTHING = 0.5, 0.02
_PRIOR_WIDTH, _PRIOR_FREEDOM = 1.5, 4.0  # of Student's law for their logarithms: evidence soon outweighs its tails
# In spreads. Clicks and tissue seldom stray further, so a larger departure from the similarity is read as a stretch.
_MOST_NOISE, _MOST_BENDING = 0.05, 0.1


class Evidence(NamedTuple):
    weights: Array  # (stretches, smoothings), summing to 1
    signals: Array  # each candidate's share of the expected a²
    log_likelihood: float


class Candidates:
    """The process for each stretch and smoothing, at sites that are centred and counted in spreads."""

    def __init__(self, sites: Array, noise: Array) -> None:
        self.sites, self.noise = sites, noise
        self.bending = -distances_between(sites, sites)
        contrasts = np.linalg.qr(1 / noise[:, None], mode="complete")[0][:, 1:] / noise[:, None]
        covariances = self.bending + STRETCHES[:, None, None] * (sites @ sites.T)
        strengths, modes = np.linalg.eigh(contrasts.T @ covariances @ contrasts)
        self._modes = contrasts @ modes
        self._gains = 1 / (np.maximum(strengths, 0)[:, None, :] + SMOOTHINGS[:, None])

    def mean_solver(self, weights: Array) -> Array:
        """The weighted sum of the matrices G that take values to coefficients; (n, n)."""
        gains = np.einsum("sl,slr->sr", weights, self._gains)
        return np.asarray(((self._modes * gains[:, None, :]) @ self._modes.mT).sum(axis=0))

    def mean_leave_one_out(self, weights: Array) -> Array:
        """The weighted sum of the matrices Gᵢⱼ / Gᵢᵢ that take values to leave-one-out residuals; (n, n)."""
        diagonals = np.square(self._modes) @ self._gains.mT
        return np.asarray(((self._modes * (weights[:, None, :] / diagonals @ self._gains)) @ self._modes.mT).sum(0))

    def weigh(self, rotation: Array, rest: Array) -> Evidence:
        """For what a similarity with this rotation, (k, d), leaves of the values, (n, k), in spreads."""
        n, k = rest.shape
        motions = np.einsum("akd,nd->nka", small_motions("similarity", k) @ rotation, self.sites)
        columns = np.einsum("snr,nka->srka", self._modes, np.concatenate([motions, rest[:, :, None]], axis=2))
        moments = np.einsum("slr,srab->slab", self._gains, columns.mT @ columns)
        among, across = moments[..., :-1, :-1], moments[..., :-1, -1:]
        misfit = np.maximum(moments[..., -1, -1] - (across.mT @ np.linalg.solve(among, across))[..., 0, 0], 0)
        volume = np.linalg.slogdet(among)[1] - k * np.log(self._gains).sum(axis=2)
        freedom = (n - 1) * k - motions.shape[2]
        logs = _log_prior() - (volume[..., None] + misfit[..., None] / _AMPLITUDES**2) / 2
        logs -= freedom * np.log(_AMPLITUDES)
        chances = np.exp(logs - logs.max())
        total = chances.sum()
        return Evidence(chances.sum(axis=2) / total, chances @ _AMPLITUDES**2 / total, logs.max() + np.log(total))


def _log_prior() -> Array:
    stretch, smoothing, amplitude = np.ix_(STRETCHES, SMOOTHINGS, _AMPLITUDES)

    def about(values: Array, usual: float) -> Array:
        return -(_PRIOR_FREEDOM + 1) / 2 * np.log1p((np.log(values / usual) / _PRIOR_WIDTH) ** 2 / _PRIOR_FREEDOM)

    def below(values: Array, most: float) -> Array:
        return np.asarray(-np.log1p((values / most) ** 4))

    sizes = below(amplitude, _MOST_BENDING) + below(amplitude * np.sqrt(smoothing), _MOST_NOISE)
    return np.asarray(about(stretch, _USUAL_STRETCH) + about(smoothing, _USUAL_SMOOTHING) + sizes)

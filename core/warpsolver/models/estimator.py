"""What every fitted model provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import Array
from warpsolver.kernels import Kernel
from warpsolver.mappings import Mapping
from warpsolver.models.problem import Problem


class Component(NamedTuple):
    """One kernel's part of a warp: the mean of its fits at several smoothing values. All weights of a warp sum to 1."""

    kernel: Kernel
    smoothings: Array
    weights: Array

    @classmethod
    def single(cls, kernel: Kernel, smoothing: float) -> "Component":
        return cls(kernel, np.array([float(smoothing)]), np.ones(1))

    @property
    def share(self) -> float:
        return float(self.weights.sum())

    @property
    def typical_smoothing(self) -> float:
        """The weighted geometric mean."""
        if len(self.smoothings) == 1:
            return float(self.smoothings[0])
        return float(np.exp(np.average(np.log(self.smoothings), weights=self.weights)))


@dataclass(frozen=True, eq=False)
class ScoreCurve:
    """Scores against smoothing, each as a root-mean-square distance in mm except `reml`. None where not defined."""

    smoothing: Array
    loocv: Array
    residual: Array
    gcv: Array | None = None
    reml: Array | None = None  # −2 log likelihood, from its minimum


class Estimator(ABC):
    """A model with its choices frozen, bound to the sites of a problem."""

    problem: Problem
    components: tuple[Component, ...] = ()

    @abstractmethod
    def solve(self, values: Array) -> Mapping:
        """The fit to these values at the problem's sites."""

    @abstractmethod
    def leave_one_out(self) -> Array:
        """Each value minus its prediction from the others, (n, k); NaN where the others cannot predict it."""

    def cardinal(self) -> Mapping:
        """The n functions ℓⱼ with f(x) = Σ ℓⱼ(x) yⱼ."""
        return self.solve(np.eye(len(self.problem)))

    def turning(self, sites: Array) -> Array | float:
        """At most how far a unit move of each value moves the fit at these sites, beyond what `cardinal` says."""
        return 0.0

    def condition_number(self) -> float | None:
        """Of the linear system that was solved, if there is just one."""
        return None

    def score_curve(self) -> ScoreCurve:
        raise UndefinedError("This model has no smoothing, so it has no score curve.")


def root_mean_square(vectors: Array, noise: Array) -> Array:
    """Over the landmarks of (..., n, k), weighted by 1/noise², passing over NaN; NaN if nothing is left."""
    squares = np.einsum("...k,...k->...", vectors, vectors)
    weights = np.isfinite(squares) / noise**2
    with np.errstate(invalid="ignore"):
        return np.asarray(np.sqrt((np.nan_to_num(squares) * weights).sum(axis=-1) / weights.sum(axis=-1)))

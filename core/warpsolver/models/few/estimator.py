"""A spline that leans on a similarity, and leaves it as far as the landmarks give evidence."""

import math

import numpy as np

from warpsolver.basics.arrays import Array, spread
from warpsolver.geometry.procrustes import best_motion, small_motions
from warpsolver.kernels import Polyharmonic, Term
from warpsolver.mappings import KernelMap
from warpsolver.models.estimator import Component, Estimator, ScoreCurve
from warpsolver.models.few.evidence import SMOOTHINGS, STRETCHES, Candidates, Evidence
from warpsolver.models.options import Options
from warpsolver.models.problem import Problem
from warpsolver.models.spline.estimator import SplineEstimator, build_system

MIRROR_ODDS = 1e3  # against, before the landmarks are seen: noise alone can turn a flat cloud inside out
_LEAST_WEIGHT = 1e-12


class LeaningEstimator(Estimator):
    """f(x) = Mx + Σ ℓⱼ(x)(yⱼ − Mxⱼ). The similarity M is one of the frozen choices."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._weights = problem, problem.noise**-2
        self.centre = np.average(problem.sites, axis=0, weights=self._weights)
        self.candidates = Candidates((problem.sites - self.centre) / problem.scale, problem.noise)
        # The best similarity shrinks lists that hardly correspond, so it cannot give the unit of their misses.
        self.size = spread(problem.values)
        self.mirrored = False
        self._similarity, self.evidence = self._weighed(mirrored=False)
        if problem.dimension == problem.values.shape[1]:
            similarity, evidence = self._weighed(mirrored=True)
            if evidence.log_likelihood - self.evidence.log_likelihood > math.log(MIRROR_ODDS):
                self.mirrored, self._similarity, self.evidence = True, similarity, evidence
        self._kernel = Polyharmonic(power=1, width=problem.scale)
        shares = self.evidence.weights.sum(axis=0)
        self.components = (Component(self._kernel, SMOOTHINGS[shares > _LEAST_WEIGHT], shares[shares > _LEAST_WEIGHT]),)
        self._to_coefficients = self.candidates.mean_solver(self.evidence.weights)
        self._to_stretch = self.candidates.mean_solver(self.evidence.weights * STRETCHES[:, None])

    def _weighed(self, mirrored: bool) -> tuple[Array, Evidence]:
        sites, values = self.problem.sites, self.problem.values
        matrix, offset = best_motion("similarity", sites, values, self._weights, mirrored)
        left, _, right = np.linalg.svd(matrix, full_matrices=False)
        return matrix, self.candidates.weigh(left @ right, (values - sites @ matrix.T - offset) / self.size)

    def solve(self, values: Array) -> KernelMap:
        return self._fit(values, self._similarity)

    def cardinal(self) -> KernelMap:
        return self._fit(np.eye(len(self.problem)), np.zeros(self.problem.sites.shape))

    def _fit(self, values: Array, similarity: Array) -> KernelMap:
        problem, mean = self.problem, np.average(values, axis=0, weights=self._weights)
        rest = values - mean - (problem.sites - self.centre) @ similarity.T
        coefficients = self._to_coefficients @ rest
        matrix = similarity + (self._to_stretch @ rest).T @ self.candidates.sites / problem.scale
        bent = np.average(self.candidates.bending @ coefficients, axis=0, weights=self._weights)
        return KernelMap(matrix, mean - bent - matrix @ self.centre, problem.sites, (Term(self._kernel, coefficients),))

    def leave_one_out(self) -> Array:
        """The similarity is fitted anew each time. With no landmark to spare, the weights would give each one away."""
        sites, values = self.problem.sites - self.centre, self.problem.values - self.problem.values.mean(axis=0)
        if self.freedom <= 0:
            return np.full(values.shape, np.nan)
        others = self._weights * (1 - np.eye(len(sites)))
        similarities = best_motion("similarity", sites, values, others, self.mirrored)[0]
        to_misses = self.candidates.mean_leave_one_out(self.evidence.weights)
        return np.asarray(to_misses @ values - np.einsum("nkd,nd->nk", similarities, to_misses @ sites))

    @property
    def freedom(self) -> int:
        """The landmarks beyond those that an affine map takes."""
        return len(self.problem) - self.problem.dimension - 1

    def turning(self, sites: Array) -> Array:
        own = self.problem.sites - self.centre
        motions = small_motions("similarity", len(self._similarity)) @ self._similarity
        at_own = np.einsum("akd,nd->nak", motions, own)
        inertia = np.einsum("n,nak,nbk->ab", self._weights, at_own, at_own)
        responses = np.linalg.solve(inertia, self._weights[:, None, None] * at_own)
        # The similarity acts on only the part of a position that the landmarks do not account for.
        levers = np.einsum("akd,pd->pak", motions, sites - self.centre - self.cardinal()(sites) @ own)
        return np.asarray(np.sqrt(np.abs(np.einsum("pab,nab->pn", levers @ levers.mT, responses @ responses.mT))))

    def condition_number(self) -> float:
        return self._free_spline().condition_number()

    def score_curve(self) -> ScoreCurve:
        """Of the same kernel with a free affine part, which is the fit that a given smoothing gets."""
        return self._free_spline().score_curve()

    def _free_spline(self) -> SplineEstimator:
        return SplineEstimator([build_system(self.problem, self._kernel, Options())], self.components)

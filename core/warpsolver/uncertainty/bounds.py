"""Worst cases for misplaced clicks."""

import numpy as np

from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import Array, in_chunks, lengths
from warpsolver.kernels import thin_plate
from warpsolver.models.model import Model
from warpsolver.models.spline.estimator import SplineEstimator
from warpsolver.models.spline.priors import FullPrior

_IN_PLANE = 0.05  # of the landmarks' spread


def sharp_bound(model: Model, points: Array, moving_error: Array, fixed_error: Array) -> Array:
    """Σ εⱼ |ℓⱼ(x)|, which is attained when every click is off by sign(ℓⱼ) εⱼ in one direction.

    An error δ in a fixed point acts, to first order, like −Jδ in its moving point. Where the fit leans on a similarity
    the clicks also turn that, which is added to first order; the sum is then not attained.
    """
    _require_in_plane(model, points)
    rows = model.rows
    errors = moving_error[rows]
    if fixed_error.any():
        errors = errors + fixed_error[rows] * np.linalg.norm(model.mapping.jacobian(model.pairs.fixed[rows]), 2, (1, 2))

    def bound(chunk: Array) -> Array:
        turning = model.estimator.turning(model.frame.sites(chunk))
        return np.asarray((np.abs(model.influence(chunk)) + turning) @ errors)

    return in_chunks(bound, points, len(rows), least_rows=512)


def norm_bound(model: Model, points: Array, epsilon: float) -> Array:
    """√n ε ‖(φ(x), 1, x)‖ / σ_min(L) in raw coordinates: the thesis's equation (3.9), for each coordinate."""
    _require_in_plane(model, points)
    estimator = model.estimator
    problem, components = estimator.problem, estimator.components
    sites, plate = problem.sites, thin_plate(problem.dimension, 1.0)
    plain = [(part.kernel.name, len(part.smoothings)) for part in components] == [(plate.name, 1)]
    if not (plain and isinstance(estimator, SplineEstimator) and isinstance(estimator.parts[0][0].prior, FullPrior)):
        raise UndefinedError(
            "The norm bound is defined only for a plain thin-plate spline with one smoothing value; "
            "fit with the kernel tps and a number, loocv, gcv or reml as smoothing."
        )

    def basis(at: Array) -> Array:
        return np.column_stack([plate.matrix(at, sites), np.ones(len(at)), at])

    n, top = len(sites), basis(sites)
    smoothing = components[0].typical_smoothing * components[0].kernel.scale ** plate.power
    top[:, :n] += np.diag(smoothing * problem.noise**2)
    system = np.block([[top], [top[:, n:].T, np.zeros((problem.dimension + 1,) * 2)]])
    smallest = np.abs(np.linalg.eigvalsh(system)).min()
    return np.asarray(np.sqrt(n) * epsilon / smallest * lengths(basis(model.frame.sites(points))))


def _require_in_plane(model: Model, points: Array) -> None:
    plane = model.frame.plane
    if plane and np.abs(plane.heights(points)).max(initial=0) > _IN_PLANE * model.estimator.problem.scale:
        raise UndefinedError(
            "The landmarks lie in one plane, so they bound the warp only in it; add landmarks off that plane."
        )

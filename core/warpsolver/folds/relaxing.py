"""Removing folds by asking less of the landmarks that cause them."""

from collections.abc import Iterator

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths
from warpsolver.fitting.solution import Solution
from warpsolver.folds.determinants import determinant_slopes
from warpsolver.folds.probes import first_probes, probes_near
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping
from warpsolver.models.plain import PlainEstimator

_MARGIN = 0.15  # of the median determinant: what is asked for at the probes
_ENOUGH = 0.5  # of that margin: the probes then hide no fold, as a rule
_ROUNDS = 60
_PROBES = 4000
_CONSTRAINTS = 150  # added in each round
_MOST_SLOPES = 2e7  # constraints times unknowns
_SUSPECT_EASE, _TRUSTED_EASE = 30.0, 1e-3
_BLENDS = (0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0)


def least_shifted(solution: Solution, region: Region, orientation: int) -> Iterator[Mapping]:
    """Fits whose moving points have shifted as little as keeps the determinant clear of zero at ever more probes.

    Sequential quadratic programming, reweighted towards the least sum of distances so that few landmarks shift.
    """
    model = solution.linear_model
    ease = _ease(solution)
    probes, random = first_probes(model.mapping, region, _PROBES), np.random.default_rng(0)
    margin = _MARGIN * float(np.median(np.abs(model.mapping.determinant(region.voxel_sample(200)))))
    shifts, mapping, held = np.zeros((len(model.rows), model.pairs.dimension)), model.mapping, probes[:0]
    for _ in range(_ROUNDS if margin > 0 else 0):
        determinants = orientation * mapping.determinant(probes)
        more = probes_near(probes[np.argsort(determinants)[:_CONSTRAINTS]], mapping, region, _PROBES // 8, random)
        probes = np.vstack([probes, more])
        determinants = np.append(determinants, orientation * mapping.determinant(more))
        if determinants.min() > _ENOUGH * margin:
            yield mapping
            probes = np.vstack([probes, probes_near(probes, mapping, region, _PROBES, random)])
            margin *= 1.3
            continue
        low = np.flatnonzero(determinants < margin)
        worst = low[np.argsort(determinants[low])]
        added = np.union1d(worst[: _CONSTRAINTS // 3], random.permutation(low)[:_CONSTRAINTS])
        held = np.vstack([held, probes[added]])[-int(_MOST_SLOPES / shifts.size) :]
        jacobians = mapping.jacobian(held)
        slopes = orientation * determinant_slopes(model, jacobians, held).reshape(len(held), -1)
        needed = margin - orientation * np.linalg.det(jacobians) + slopes @ shifts.ravel()
        sizes = lengths(shifts)
        freedom = ease * (sizes / sizes.max() + 0.05) if sizes.any() else ease
        wanted, binding = _least_norm(slopes, needed, np.repeat(np.sqrt(freedom), shifts.shape[1]))
        if wanted is None:
            return
        # The determinant is not linear in the shifts, so a long way is taken in parts.
        change = wanted.reshape(shifts.shape) - shifts
        shifts = shifts + change * min(1.0, 0.5 * model.estimator.problem.scale / (lengths(change).max() or 1.0))
        mapping, held = model.shifted(shifts), held[binding]


def blended(solution: Solution) -> Iterator[Mapping]:
    """Fits with the suspects ever closer to where they belong; then with all ever closer to an affine map.

    Under anchors or another trend, that map is the identity.
    """
    model = solution.model
    if (suspects := solution.suspects[model.rows]).any():
        back = -solution.error_model.reference.held_out[model.rows] * suspects[:, None]
        yield from (model.shifted(share * np.nan_to_num(back)) for share in _BLENDS)
    fixed, moving = model.pairs.fixed[model.rows], model.pairs.moving[model.rows]
    shifts = fixed - moving
    if solution.options.trend == "affine" and not len(model.pairs.anchors):
        problem = model.estimator.problem
        kind = solution.options.model.partition("mls-")[2] or "affine"
        shifts = PlainEstimator(problem, kind).solve(problem.values)(problem.sites) - problem.values
    yield from (model.shifted(share * shifts) for share in _BLENDS)


def _ease(solution: Solution) -> Array:
    """How readily each fitted landmark gives way."""
    pairs, rows = solution.pairs, solution.model.rows
    standing = np.where(pairs.trusted[rows], _TRUSTED_EASE, np.where(solution.suspects[rows], _SUSPECT_EASE, 1.0))
    return np.asarray(standing * pairs.noise[rows] ** 2)


def _least_norm(slopes: Array, needed: Array, scales: Array) -> tuple[Array | None, Array]:
    """The s with least |s / scales| and slopes·s ≥ needed (Lawson and Hanson's reduction), and what nearly binds it."""
    rows = slopes * scales
    norms = np.maximum(lengths(rows), 1e-300)
    unit = float(np.abs(needed / norms).max())
    system = np.vstack([(rows / norms[:, None]).T, needed / norms / unit])
    target = np.append(np.zeros(len(scales)), 1.0)
    try:
        residual = system @ scipy.optimize.nnls(system, target, maxiter=20 * len(needed))[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        residual = np.zeros(1)
    if residual[-1] > -1e-9:
        return None, np.zeros(len(needed), bool)
    shifts = -residual[:-1] / residual[-1] * unit * scales
    return shifts, slopes @ shifts - needed < 0.1 * np.abs(needed).max()

"""A start that blunders cannot bend: the least-trimmed-squares affine fit (Rousseeuw and Van Driessen's FAST-LTS)."""

import numpy as np

from warpsolver.basics.arrays import Array, lengths
from warpsolver.models.problem import Problem

_STARTS, _FINALISTS = 200, 10
_STEPS, _FINAL_STEPS = 2, 6
_MOST_SAMPLED = 400
_RIDGE = 1e-9  # lets a start on degenerate points be solved, and lose
_FAR, _LOPSIDED = 20.0, 10.0  # in median distances from the middle; and times as far as the partner


def far_on_one_side(fixed: Array, moving: Array) -> Array:
    """The pairs with one point far from all others and the other among them; a mask."""
    distances = [lengths(points - np.median(points, axis=0)) for points in (fixed, moving)]
    nearer, farther = np.sort([side / (np.median(side) or np.inf) for side in distances], axis=0)
    return np.asarray(farther > np.maximum(_FAR, _LOPSIDED * nearer))


def trimmed_misfit(problem: Problem, kept_share: float) -> Array:
    """Each landmark's squared distance, over its noise², from the affine map that best fits that share of them."""
    random = np.random.default_rng(0)
    basis = np.column_stack([np.ones(len(problem)), (problem.sites - problem.sites.mean(axis=0)) / problem.scale])
    basis /= problem.noise[:, None]
    values = (problem.values - problem.values.mean(axis=0)) / problem.noise[:, None]
    sample = random.permutation(len(problem))[:_MOST_SAMPLED]
    x, y = basis[sample], values[sample]
    kept = max(round(kept_share * len(sample)), x.shape[1] + 1)

    chosen = random.random((_STARTS, len(sample))).argsort(axis=1)[:, : x.shape[1]]
    for step in range(1 + _STEPS + _FINAL_STEPS):
        some = x[chosen]
        maps = np.linalg.solve(some.mT @ some + _RIDGE * np.eye(x.shape[1]), some.mT @ y[chosen])
        misfit = np.square(x @ maps - y).sum(axis=2)
        chosen = misfit.argsort(axis=1)[:, :kept]
        ranking = np.take_along_axis(misfit, chosen, axis=1).sum(axis=1).argsort()
        chosen = chosen[ranking[: _FINALISTS if step >= _STEPS else None]]
    return np.asarray(np.square(basis @ maps[ranking[0]] - values).sum(axis=1))

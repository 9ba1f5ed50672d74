"""The search for blunders.

Dropping the worst landmark in turn misses blunders that hide each other. This starts from the landmarks that agree best
on an affine map, and admits the others as long as the spline through those admitted predicts them.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics import LandmarkError, Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.fitting.outliers.groups import beyond_a_cluster, moving_together, vouched_for
from warpsolver.fitting.outliers.trimmed import far_on_one_side, trimmed_misfit
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.problem import Problem, pose, spanned_dimensions
from warpsolver.models.spline.selection import choose_spline
from warpsolver.models.spline.variance import PredictionVariance

_CORE_SHARE = 0.6
_SPARE_LANDMARKS = 3  # beyond those that the affine part takes; with fewer, nothing can be told from chance
FALSE_ALARM = 0.005  # for a whole list
TAIL_FREEDOM = 10.0  # real errors have tails like Student's t with about this many degrees of freedom
LEAST_MISS = 0.01  # of the landmarks' spread: among near-perfect landmarks a miss below this is still no blunder
_MOST_MISS = 3.0  # of the landmarks' spread
_MOST_REMOTE_MISS = 0.7  # of the distance from the landmarks' middle, if that allows more
_SURE = 0.7  # of the limit; between this and the limit, a landmark is judged again once more is known
_MOST_ROUNDS = 12
_MOST_BLENDED = 200  # with more landmarks the thin-plate spline alone judges, three times as fast
_MOST_JUDGES = 1000


class Verdict(NamedTuple):
    suspects: Array  # mask
    together: Array  # mask: poorly predicted, but moving with their neighbours
    swaps: list[tuple[int, int]]
    doubted: Array  # mask: trusted, but predicted as badly as a blunder
    misses: Array  # distances from the predictions
    discordant: tuple[int, ...] = ()  # one of these is wrong, and the rest cannot tell which


class _Judgement(NamedTuple):
    misses: Array  # each value minus its prediction by the other admitted landmarks
    limits: Array  # the distance past which a miss is a blunder

    @property
    def excess(self) -> Array:
        return np.asarray(np.nan_to_num(lengths(self.misses) / self.limits))


def judge_pairs(pairs: LandmarkPairs, progress: Progress) -> Verdict | None:
    """The verdict on every pair, whatever the model; None if they are too few or too flat to check each other."""
    rows = pairs.distinct
    fixed, moving = pairs.fixed[pairs.same_fixed[rows]], pairs.moving[rows]
    # Beside a wildly mistyped coordinate all other landmarks would look like a line.
    tame = ~far_on_one_side(fixed, moving)
    try:
        frame, posed = pose(dataclasses.replace(pairs, anchors=pairs.anchors[:0]), rows[tame], Options(), cautious=True)
    except LandmarkError:
        return None
    if len(posed) <= posed.dimension + 1 + _SPARE_LANDMARKS:
        return None
    problem = Problem(frame.sites(fixed), frame.values(fixed, moving), pairs.noise[rows], posed.anchors, posed.scale)
    core = np.zeros(len(rows), bool)
    core[tame] = _core(posed)
    verdict = _search(problem, core, np.isin(rows, pairs.same_pair[pairs.trusted]), progress)
    place = np.empty(len(pairs), int)
    place[rows] = np.arange(len(rows))
    place = place[pairs.same_pair]
    swaps = [(int(rows[a]), int(rows[b])) for a, b in verdict.swaps]
    return Verdict(
        verdict.suspects[place], verdict.together[place], swaps, verdict.doubted[place], verdict.misses[place]
    )


def _search(problem: Problem, core: Array, trusted: Array, progress: Progress) -> Verdict:
    # Trusted landmarks are judged like the rest: a wrong one on the jury would condemn its neighbours and hide others.
    admitted, nobody = core, np.zeros(len(problem), bool)
    retried = barred = accused = witnesses = nobody
    # A long list is judged by a sample. It is drawn in one order, so that it settles when the admitted landmarks do.
    order, judges = np.random.default_rng(0).permutation(len(problem)), np.empty(0, int)
    for round_ in range(_MOST_ROUNDS):
        progress("Checking the landmarks", round_ / _MOST_ROUNDS)
        before, judges = judges, np.sort(order[admitted[order]][:_MOST_JUDGES])
        if not np.array_equal(before, judges):
            judgement = _judge(problem, judges)
        excess = judgement.excess
        if (cleared := accused & (excess < 1)).any():
            # A landmark that barely passed is no witness for a blunder: the two hide each other.
            barred = barred | cleared | _nearest_to(problem, cleared, witnesses)
            admitted, accused = admitted & ~barred, nobody
            continue
        waiting = ~admitted & ~barred
        sure, passable = waiting & (excess < _SURE), waiting & (excess < 1)
        witnesses = nobody if sure.any() else passable
        accused = waiting & ~passable & witnesses.any()
        # An admitted blunder widens its own limit, so a doubtful landmark is judged once more from outside.
        doubtful = admitted & ~retried & (excess > _SURE)
        if passable.any():
            admitted = admitted | (sure if sure.any() else passable)
        elif doubtful.any() and _can_judge(problem, admitted & ~doubtful):
            admitted, retried = admitted & ~doubtful, retried | doubtful
        else:
            break
    suspects = ~admitted & (excess >= np.where(barred, _SURE, 1))
    doubted, suspects = suspects & trusted, suspects & ~trusted
    suspects &= ~vouched_for(problem, judgement.misses, judgement.limits, admitted, doubted)
    swaps = _swaps(problem, judgement, suspects, trusted)
    swapped = np.isin(np.arange(len(problem)), swaps)
    together = moving_together(problem, judgement.misses, suspects & ~swapped, judgement.excess)
    together |= beyond_a_cluster(problem, judgement.misses, suspects & ~swapped, admitted)
    return Verdict((suspects & ~together) | swapped, together, swaps, doubted, lengths(judgement.misses))


def _nearest_to(problem: Problem, these: Array, among: Array) -> Array:
    """Masks in, mask out."""
    nearest = scipy.spatial.KDTree(problem.sites[among]).query(problem.sites[these])[1]
    return np.isin(np.arange(len(problem)), np.flatnonzero(among)[nearest])


def _can_judge(problem: Problem, admitted: Array) -> bool:
    enough = admitted.sum() >= problem.dimension + 1 + _SPARE_LANDMARKS
    return bool(enough and spanned_dimensions(problem.sites[admitted]) == problem.dimension)


def _core(problem: Problem) -> Array:
    ranks = trimmed_misfit(problem, _CORE_SHARE).argsort(kind="stable").argsort()
    size = math.ceil(_CORE_SHARE * len(problem))
    while size < len(problem) and not _can_judge(problem, ranks < size):
        size += 1 + len(problem) // 100
    return np.asarray(ranks < size)


def _judge(problem: Problem, judges: Array) -> _Judgement:
    others = np.setdiff1d(np.arange(len(problem)), judges)
    jury = problem.subset(judges)
    spline = choose_spline(jury, Options(kernel="auto" if len(problem) <= _MOST_BLENDED else "tps"))
    prediction = PredictionVariance(spline)
    misses, variances = np.empty_like(problem.values), np.empty(len(problem))
    misses[judges], variances[judges] = spline.leave_one_out(), prediction.held_out(jury.noise)
    if len(others):
        misses[others] = problem.values[others] - spline.solve(jury.values)(problem.sites[others])
        variances[others] = prediction.at(problem.sites[others], problem.noise[others])

    k = problem.dimension
    freedom = 1 / (1 / (k * spline.freedom) + 1 / TAIL_FREEDOM)
    ratio = scipy.special.fdtri(k, freedom, 1 - FALSE_ALARM / min(len(problem), _MOST_BLENDED))
    # Far outside the landmarks the variance would excuse anything, such as a misplaced decimal point.
    offsets = problem.values - jury.values.mean(axis=0)
    size, remoteness = np.median(lengths(offsets[judges])), np.fmax(lengths(offsets), lengths(offsets - misses))
    most = np.maximum(_MOST_MISS * size, _MOST_REMOTE_MISS * remoteness)
    return _Judgement(misses, np.clip(np.sqrt(k * ratio * variances), LEAST_MISS * size, most))


def _swaps(problem: Problem, judgement: _Judgement, suspects: Array, trusted: Array) -> list[tuple[int, int]]:
    """Pairs of landmarks that each lie where the other is expected."""
    expected, distances = problem.values - judgement.misses, lengths(judgement.misses)
    allowed = np.minimum(judgement.limits, distances / 2)
    free, swaps = ~trusted, []
    for a in np.flatnonzero(suspects)[:_MOST_JUDGES]:
        there, here = lengths(problem.values - expected[a]), lengths(problem.values[a] - expected)
        fits = free & free[a] & (there < allowed[a]) & (here < allowed)
        if fits.any():
            b = int(np.where(fits, there + here, np.inf).argmin())
            free[[a, b]] = False
            swaps.append((int(a), b))
    return swaps

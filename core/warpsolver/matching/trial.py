"""Refining a warp, and trying the same on landmarks that are hidden from both the fit and the refinement."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics import CancelledError, LandmarkError, OptionError, Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.blas import single_threaded_blas
from warpsolver.basics.threads import thread_limit
from warpsolver.fitting.solution import Solution
from warpsolver.mappings import Mapping
from warpsolver.matching.correction import FINEST_STEPS, STEPS, Guide, correct
from warpsolver.matching.levels import Agreement, Level
from warpsolver.models.model import Model
from warpsolver.models.pairs import LandmarkPairs

SHARES = (0.0, 0.5, 1.0)
_TURNS = 5  # each hides a fifth of the landmarks
_FINE_TURNS_VOXELS = 150_000  # on a larger level, the turns stop one level short
_WAIT_SECONDS = 0.05


class Trial(NamedTuple):
    """`errors` are (shares, pairs): the miss at each landmark while hidden, with that share of the correction."""

    shifts: Array  # on the finest level
    agreement: Agreement
    errors: Array
    held: Array


def try_refining(solution: Solution, levels: list[Level], progress: Progress) -> Trial:
    pairs, turns = solution.pairs, _turns(solution)
    coarse = int(len(levels) > 1 and levels[0].grid.voxel_count > _FINE_TURNS_VOXELS)
    errors, stopped = np.full((len(SHARES), len(pairs)), np.nan), threading.Event()
    work = [level.grid.voxel_count * (STEPS if number else FINEST_STEPS) for number, level in enumerate(levels)]
    total, done = sum(work) + len(turns) * sum(work[coarse:]), [0]

    def count_step(number: int) -> None:
        if stopped.is_set():
            raise CancelledError
        done.append(levels[number].grid.voxel_count)

    def report_step(number: int) -> None:
        count_step(number)
        progress("", min(sum(done) / total, 1))

    def take_turn(rows: Array) -> None:
        unseen = solution.excluded | _with_their_zones(solution, rows)
        try:
            start = Model.fitted(pairs, unseen, solution.options).mapping
        except (LandmarkError, OptionError):  # the rest are too few
            return
        shifts = correct(levels, guide_for(solution, start, unseen), coarse, count_step)[0]
        for share, row in zip(SHARES, errors, strict=True):
            row[rows] = _misses(pairs, rows, start, levels[coarse].lattice(share * shifts))

    guide = guide_for(solution, solution.mapping, solution.excluded)
    with single_threaded_blas(), ThreadPoolExecutor(max(thread_limit() - 1, 1)) as pool:
        try:
            futures = [pool.submit(take_turn, rows) for rows in turns]
            shifts, agreement = correct(levels, guide, 0, report_step)
            for rows, future in zip(turns[::-1], futures[::-1], strict=True):
                if future.cancel():  # this thread is free now
                    take_turn(rows)
                    progress("", min(sum(done) / total, 1))
            while wait(running := [each for each in futures if not each.cancelled()], _WAIT_SECONDS).not_done:
                progress("", min(sum(done) / total, 1))
            for future in running:
                future.result()
        finally:
            stopped.set()
    left_out = np.flatnonzero(solution.excluded)
    for share, row in zip(SHARES, errors, strict=True):
        row[left_out] = _misses(pairs, left_out, solution.mapping, levels[0].lattice(share * shifts))
    return Trial(shifts, agreement, errors, guide.held)


def _misses(pairs: LandmarkPairs, rows: Array, start: Mapping, correction: Mapping) -> Array:
    return lengths(start(correction(pairs.fixed[rows])) - pairs.moving[rows])


def _turns(solution: Solution) -> list[Array]:
    """The rows to hide together: each group spread from the middle outwards, whatever the frame and the order."""
    pairs, used = solution.pairs, ~solution.excluded
    sites = solution.used_rows
    remoteness = lengths(pairs.fixed[sites] - pairs.fixed[sites].mean(axis=0))
    sites = pairs.same_fixed[sites[np.argsort(np.round(remoteness / (remoteness.max() or 1), 9), kind="stable")]]
    sites = sites[np.sort(np.unique(sites, return_index=True)[1])]
    count = len(sites) if len(sites) < 2 * _TURNS - 2 else _TURNS  # of so few, only one can be spared at a time
    return [np.flatnonzero(used & np.isin(pairs.same_fixed, sites[first::count])) for first in range(count)]


def _with_their_zones(solution: Solution, rows: Array) -> Array:
    fixed = solution.pairs.fixed
    return np.asarray(scipy.spatial.KDTree(fixed[rows]).query(fixed)[0] <= (solution.options.exclusion_radius or 0))


def guide_for(solution: Solution, start: Mapping, unseen: Array) -> Guide:
    """A landmark asks for the shift that would take it to its partner; a trusted or interpolated one, for none."""
    pairs = solution.pairs
    rows = pairs.distinct[~unseen[pairs.distinct]]
    firm = np.isin(rows, pairs.same_pair[pairs.trusted]) | solution.options.interpolates
    held, rows = np.vstack([pairs.fixed[rows[firm]], pairs.anchors]), rows[~firm]
    points = pairs.fixed[rows]
    shifts = np.linalg.pinv(start.jacobian(points), 0.05) @ (pairs.moving[rows] - start(points))[:, :, None]
    return Guide(start, points, shifts[:, :, 0], np.minimum(pairs.noise[rows] ** -2, 10), held)

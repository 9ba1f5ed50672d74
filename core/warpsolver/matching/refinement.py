"""Deciding how much of a refinement to keep, and saying where the images stand behind it."""

from typing import Literal, NamedTuple

import numpy as np
import scipy

from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.fitting.solution import Solution
from warpsolver.folds.check import FoldCheck, check_folds
from warpsolver.geometry import Region
from warpsolver.mappings.refined import Refined
from warpsolver.matching.correction import fold_free_lattice
from warpsolver.matching.levels import Agreement, Level
from warpsolver.matching.refined_solution import RefinedSolution, typical_miss
from warpsolver.matching.trial import SHARES, Trial, try_refining

Outcome = Literal["kept", "no-gain", "unmeasured", "would-fold"]

_CLOSE_AGREEMENT = 0.35  # from here up, the hidden landmarks need only lean towards the refinement
_SOME_EVIDENCE, _CLEAR_EVIDENCE = 1.0, 2.5  # standard errors
_FEWEST_MEASURED = 3
_NO_SUPPORT, _FULL_SUPPORT = 0.2, 0.7  # of the usual agreement at the landmarks
_CHANCE = 0.1  # the agreement that matching reaches on noise
_LEAST_DIFFERENCE = 0.01  # of the body


class Difference(NamedTuple):
    """The largest part of the body in which the images do not agree: its middle, and its share of the body."""

    position: Array
    share: float


class Refinement(NamedTuple):
    """`solution` is the given one unless the outcome is "kept". The errors are at hidden landmarks, where known."""

    outcome: Outcome
    solution: Solution
    share: float
    error_before: float | None
    error_after: float | None
    proven: bool = False  # whether hidden landmarks show a gain
    check: FoldCheck | None = None
    difference: Difference | None = None


def refine(
    solution: Solution,
    levels: list[Level],
    always: bool,
    related: bool,
    body: Region,
    image: Region,
    folded: bool,
    progress: Progress,
) -> Refinement:
    """Images that are not `related` prove nothing. `folded` says that the solution folds in the `image` already."""
    trial = try_refining(solution, levels, share_of(progress, 0, 0.9))
    errors = trial.errors[:, solution.used_rows]
    errors = errors[:, np.isfinite(errors[0])]
    typical = [typical_miss(row) for row in errors]
    outcome: Outcome = "no-gain" if errors.shape[1] >= _FEWEST_MEASURED else "unmeasured"
    best = _best_share(errors, trial.agreement.overall()) if related and outcome == "no-gain" else 0
    # The correction itself cannot fold, but it may reach into a fold of the landmarks' warp just outside the image.
    for index in range(2 if always else best, 0, -1):
        proven = index <= best and _gains(errors[0], errors[index])
        refined = _refined(solution, levels[0], trial, index, vouched=proven)
        check, outcome = check_folds(refined, image, share_of(progress, 0.9, 1)), "would-fold"
        if folded or check.status != "folds":
            difference = _largest_difference(levels[0], trial.agreement, body)
            return Refinement("kept", refined, SHARES[index], typical[0], typical[index], proven, check, difference)
    return Refinement(outcome, solution, 0.0, typical[0], typical[-1])


def _best_share(errors: Array, agreement: float) -> int:
    """The index of the share to keep. Half the correction shows best whether it points the right way.

    A few landmarks seldom tell the half from the whole, and then images that agree closely decide.
    """
    none, half, whole = errors
    close = agreement > _CLOSE_AGREEMENT
    if not _evidence(none - half) > (0 if close else _SOME_EVIDENCE):
        return 0
    if (close or _gains(none, whole)) and _evidence(whole - half) < _CLEAR_EVIDENCE:
        return 2
    return int(_gains(none, half))


def _gains(before: Array, after: Array) -> bool:
    return (typical_miss(before) or 0) > (typical_miss(after) or 0)


def _evidence(gains: Array) -> float:
    """Their mean, in standard errors."""
    return float(gains.mean() * np.sqrt(len(gains)) / (gains.std(ddof=1) + 1e-300))


def _refined(solution: Solution, level: Level, trial: Trial, index: int, vouched: bool) -> RefinedSolution:
    correction = fold_free_lattice(level, SHARES[index] * trial.shifts, trial.held)
    local = np.nan_to_num(trial.agreement.local)
    usual = float(np.median(correction.interpolate(local[None], solution.pairs.fixed[solution.used_rows])))
    least = max(_NO_SUPPORT * usual, _CHANCE)
    support = np.clip((local - least) / max(_FULL_SUPPORT * usual - least, _CHANCE), 0, 1) * vouched
    # Past its edge the lattice repeats, and there the images were not seen.
    support = np.pad(np.round(16 * support[(slice(1, -1),) * support.ndim]) / 16, 1)
    changes = {"mapping": Refined(correction, solution.mapping), "held_out_errors": trial.errors[index]}
    return RefinedSolution.of(
        solution, **changes, landmarks_only=solution, errors_before=trial.errors[0], support=support
    )


def _largest_difference(level: Level, agreement: Agreement, body: Region) -> Difference | None:
    knots = level.knot_grid.points()
    inside = body.contains(knots).reshape(level.knot_shape)
    parts = scipy.ndimage.label(inside & agreement.differs)[0]
    sizes = np.bincount(parts.ravel(), minlength=2)[1:]
    if (share := sizes.max() / max(inside.sum(), 1)) < _LEAST_DIFFERENCE:
        return None
    deepest = scipy.ndimage.distance_transform_edt(np.pad(parts == 1 + sizes.argmax(), 1))[(slice(1, -1),) * parts.ndim]
    return Difference(knots[deepest.argmax()], float(share))

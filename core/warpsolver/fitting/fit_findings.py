"""What a fit has to tell its user about wrong landmarks, and about how well it predicts."""

import contextlib
from collections.abc import Iterator

import numpy as np

from warpsolver.basics import Finding, UndefinedError, millimetres
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.choices import PLAIN_MODELS
from warpsolver.fitting.other_order import OtherOrder
from warpsolver.fitting.outliers.search import Verdict
from warpsolver.fitting.solution import Traits
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.uncertainty.base import landmarks_to_calibrate
from warpsolver.uncertainty.choice import choose_error_model
from warpsolver.uncertainty.target_error import TargetErrorModel

_MOST_NAMED_ALONE = 12
_MUCH_WORSE = 2.0
_NEGLIGIBLE = 1e-3  # of the landmarks' spread
_UNRELATED = 0.35  # mean leave-one-out error over the moving landmarks' mean distance from their middle
_ILL_CONDITIONED = 1e12


def on_blunders(pairs: LandmarkPairs, verdict: Verdict | None, options: Options, errors: Array) -> Iterator[Finding]:
    if verdict is None:
        sentence = "The landmarks are too few to check each other, so a wrong one would go unnoticed."
        yield Finding("unchecked", sentence, "warning")
        return
    excluding = options.outliers == "exclude" and not options.interpolates
    distances = errors if excluding else verdict.misses
    fate = "left out" if excluding else "kept, as asked"
    rows = sorted(np.flatnonzero(verdict.suspects).tolist(), key=lambda row: -distances[row])
    for row in sorted(rows[:_MOST_NAMED_ALONE]):
        sentence = (
            f"Landmark {pairs.labels[row]} is {millimetres(distances[row])} from where the others place it, "
            f"and was {fate}."
        )
        yield Finding("outlier", sentence, "warning")
    if rest := sorted(rows[_MOST_NAMED_ALONE:]):
        sentence = (
            f"{len(rest)} more ({pairs.names(rest)}) lie {millimetres(distances[rest].min())} or more from where the "
            f"others place them, and were {fate}."
        )
        yield Finding("outlier", sentence, "warning")
    for swap in verdict.swaps[:_MOST_NAMED_ALONE]:
        sentence = f"The labels of {pairs.names(sorted(swap))} look swapped: each lies where the other is expected."
        yield Finding("swap", sentence, "warning")
    if verdict.together.any():
        yield Finding(
            "local-deformation",
            f"The shift at {pairs.names(np.flatnonzero(verdict.together))} is unusual, but other landmarks move "
            "in the same way, so it was kept as a real local deformation.",
        )
    if verdict.doubted.any():
        sentence = (
            f"The other landmarks disagree with trusted {pairs.names(np.flatnonzero(verdict.doubted))}, "
            "which stayed in the fit."
        )
        yield Finding("trusted-outlier", sentence, "warning")
    if verdict.discordant:
        sentence = (
            f"At least one of {pairs.names(verdict.discordant)} is wrong, but the others cannot tell which, so all "
            "were kept; check them, or add a landmark."
        )
        yield Finding("discordant", sentence, "warning")


def on_other_order(pairs: LandmarkPairs, order: OtherOrder) -> Iterator[Finding]:
    rows = ", ".join(str(row + 1) for row in order.partners.tolist())
    others = "" if order.is_unique else " Other orders fit about as well."
    remedy = ", or give --pair-by geometry" if order.is_unique else ""
    sentence = (
        f"The lists seem to be in different orders: with the moving points of the pairs taken in the order {rows}, "
        f"they fit to {millimetres(order.miss)} rather than {millimetres(order.given_miss)}.{others} They were used as "
        f"given; check {pairs.names(np.flatnonzero(order.misplaced))}{remedy}."
    )
    yield Finding("other-order", sentence, "warning")


def _on_radius(pairs: LandmarkPairs, options: Options, verdict: Verdict | None) -> Iterator[Finding]:
    suspects, needed = verdict.suspects if verdict else np.zeros(len(pairs), bool), landmarks_to_calibrate(0.95)
    known = int(np.sum((~suspects & np.isfinite(verdict.misses))[pairs.distinct])) if verdict else 0
    errors = None
    if verdict is None or (options.is_motion and known < needed):
        with contextlib.suppress(UndefinedError):
            known = len(errors := choose_error_model(pairs, suspects, options))
    if not known:
        sentence = "The landmarks are too few to estimate the error radius; add more."
        yield Finding("no-error-estimate", sentence, "warning")
    elif known < needed:
        instead = "it was widened instead"
        if isinstance(errors, TargetErrorModel):
            instead = "it assumes that nothing deformed and only the clicks are off; in soft tissue it may be too small"
        sentence = f"It takes {needed} landmarks to calibrate the 95% error radius, and with {known} {instead}."
        yield Finding("uncalibrated", sentence)


def are_unrelated(pairs: LandmarkPairs, verdict: Verdict | None, errors: Array) -> bool:
    return bool(misses := _mean_misses(pairs, verdict, errors)) and misses[1] > _UNRELATED * misses[2]


def _mean_misses(pairs: LandmarkPairs, verdict: Verdict | None, errors: Array) -> list[float]:
    """Of the sound landmarks, if any can be predicted: by this model, by the default, and by their middle."""
    if verdict is None or not (rows := ~verdict.suspects & np.isfinite(errors + verdict.misses)).any():
        return []
    from_middle = lengths(pairs.moving[rows] - pairs.moving[rows].mean(axis=0))
    return [float(misses.mean()) for misses in (errors[rows], verdict.misses[rows], from_middle)]


def on_quality(
    model: Model, options: Options, verdict: Verdict | None, errors: Array, traits: Traits
) -> Iterator[Finding]:
    pairs = model.pairs
    yield from _on_radius(pairs, options, verdict)
    if (condition := model.estimator.condition_number() or 0) > _ILL_CONDITIONED:
        sentence = (
            f"The spline's equations are ill-conditioned (condition number {condition:.0e}), so it is very sensitive "
            "to its landmarks; a narrower kernel or some smoothing is safer."
        )
        yield Finding("ill-conditioned", sentence, "warning")
    misses = _mean_misses(pairs, verdict, errors)
    if traits.unrelated:
        how_far = f" (they miss by {millimetres(misses[1])} on average)" if misses else ""
        sentence = (
            f"The landmarks hardly predict each other{how_far}, so the result is "
            "not to be trusted; check that the two lists mark the same points in the same order."
        )
        yield Finding("unrelated", sentence, "warning")
    if traits.unrelated or verdict is None or not misses:
        return
    own, best, size = misses
    if own > _MUCH_WORSE * best + _NEGLIGIBLE * size and not options.exclusion_radius:  # a zone is a harder test
        kind = "fit" if options.model in PLAIN_MODELS else "warp"
        sentence = (
            f"This {kind} misses unseen landmarks{', suspects aside,' * bool(verdict.suspects.any())} by "
            f"{millimetres(own)} on average, where the default settings miss by {millimetres(best)}."
        )
        yield Finding("poor-model", sentence, "warning")

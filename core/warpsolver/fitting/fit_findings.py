"""What a fit has to tell its user."""

from collections.abc import Iterator

import numpy as np

from warpsolver.basics import Finding, LandmarkError, UndefinedError, millimetres
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.choices import PLAIN_MODELS
from warpsolver.fitting.outliers.search import Verdict
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.models.problem import is_mirrored
from warpsolver.uncertainty.radius import OFF_PLANE_SLOPE, ErrorModel, landmarks_to_calibrate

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


def on_layout(model: Model, options: Options, suspects: Array) -> Iterator[Finding]:
    pairs, own = model.pairs, np.arange(len(model.pairs))
    if (twice := np.flatnonzero(np.isin(pairs.same_pair, pairs.same_pair[pairs.same_pair != own]))).size:
        yield Finding("repeated-pair", f"Among {pairs.names(twice)} a pair is repeated; each pair counts once.")
    sites = pairs.same_fixed[model.rows]
    if (shared := np.sort(model.rows[np.bincount(sites)[sites] > 1])).size:
        sentence = f"Among {pairs.names(shared)} one fixed point has several moving points; the warp goes between them."
        yield Finding("repeated-point", sentence)
    if model.frame.plane:
        yield Finding(
            "coplanar",
            "All fixed landmarks lie in or near one plane (they are coplanar), so the warp was fitted in it and is "
            f"repeated on parallel planes, where the error radius is a guess that grows by "
            f"{OFF_PLANE_SLOPE:g} mm for each mm.",
        )
    centres = len(model.mapping.rough_points)
    if options.model == "spline" and options.centres is None and centres < len(model.rows):
        yield Finding(
            "fewer-centres",
            f"With {len(model.rows):,} landmarks, the spline uses {centres:,} centres"
            f"{', so it does not pass through every landmark' if options.interpolates else ''}.",
        )
    if is_mirrored(pairs, suspects) and options.trend == "affine":
        cannot = options.model.endswith(("rigid", "similarity"))
        outcome = f"which the model {options.model} cannot follow" if cannot else "so the warp mirrors the image"
        sentence = (
            f"The moving landmarks are a mirror image of the fixed ones, {outcome}; unless a slide was flipped, "
            "check left and right."
        )
        yield Finding("mirror", sentence, "warning")


def _calibrating_landmarks(pairs: LandmarkPairs, verdict: Verdict | None) -> int:
    if verdict:
        return int(np.sum(~verdict.suspects[pairs.distinct] & np.isfinite(verdict.misses[pairs.distinct])))
    try:
        return len(ErrorModel(Model.fitted(pairs, np.zeros(len(pairs), bool), Options())))
    except (LandmarkError, UndefinedError):
        return 0


def are_unrelated(pairs: LandmarkPairs, verdict: Verdict | None, errors: Array) -> bool:
    return bool(misses := _mean_misses(pairs, verdict, errors)) and misses[1] > _UNRELATED * misses[2]


def _mean_misses(pairs: LandmarkPairs, verdict: Verdict | None, errors: Array) -> list[float]:
    """Of the sound landmarks, if any can be predicted: by this model, by the default, and by their middle."""
    if verdict is None or not (rows := ~verdict.suspects & np.isfinite(errors + verdict.misses)).any():
        return []
    from_middle = lengths(pairs.moving[rows] - pairs.moving[rows].mean(axis=0))
    return [float(misses.mean()) for misses in (errors[rows], verdict.misses[rows], from_middle)]


def on_quality(model: Model, options: Options, verdict: Verdict | None, errors: Array) -> Iterator[Finding]:
    pairs = model.pairs
    known = _calibrating_landmarks(pairs, verdict)
    if not known:
        sentence = "The landmarks are too few to estimate the error radius; add more."
        yield Finding("no-error-estimate", sentence, "warning")
    elif known < (needed := landmarks_to_calibrate(0.95)):
        sentence = (
            f"It takes {needed} landmarks to calibrate the 95% error radius, and with {known} it was widened instead."
        )
        yield Finding("uncalibrated", sentence)
    if (condition := model.estimator.condition_number() or 0) > _ILL_CONDITIONED:
        sentence = (
            f"The spline's equations are ill-conditioned (condition number {condition:.0e}), so it is very sensitive "
            "to its landmarks; a narrower kernel or some smoothing is safer."
        )
        yield Finding("ill-conditioned", sentence, "warning")
    if verdict is None or not (misses := _mean_misses(pairs, verdict, errors)):
        return
    own, best, size = misses
    if are_unrelated(pairs, verdict, errors):
        sentence = (
            f"The landmarks hardly predict each other (they miss by {millimetres(best)} on average), so the result is "
            "not to be trusted; check that the two lists mark the same points in the same order."
        )
        yield Finding("unrelated", sentence, "warning")
    elif own > _MUCH_WORSE * best + _NEGLIGIBLE * size and not options.exclusion_radius:  # a zone is a harder test
        kind = "fit" if options.model in PLAIN_MODELS else "warp"
        sentence = (
            f"This {kind} misses unseen landmarks{', suspects aside,' * bool(verdict.suspects.any())} by "
            f"{millimetres(own)} on average, where the default settings miss by {millimetres(best)}."
        )
        yield Finding("poor-model", sentence, "warning")

"""What a fit has to tell its user about where the landmarks lie."""

from collections.abc import Iterator

import numpy as np

from warpsolver.basics import Finding, millimetres
from warpsolver.basics.arrays import Array, lengths, spread
from warpsolver.fitting.solution import Traits
from warpsolver.models.few.estimator import LeaningEstimator
from warpsolver.models.handedness import is_mirror_image
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.problem import extents_of
from warpsolver.uncertainty.radius import OFF_PLANE_SLOPE

# Distance from their line, in spreads. Below it, the error one spread off the line is over three times their middle's.
_NEARLY_COLLINEAR = 0.2


def is_nearly_collinear(model: Model, options: Options) -> bool:
    """In 2D a line fixes the rotation. Anchors and other trends need none."""
    if model.pairs.dimension == 2 or len(model.pairs.anchors) or options.trend != "affine":
        return False
    return _distance_from_line(model) < _NEARLY_COLLINEAR * spread(model.pairs.fixed[model.rows])


def _distance_from_line(model: Model) -> float:
    """Of the fixed landmarks from their longest axis, as a root mean square."""
    return float(lengths(extents_of(model.pairs.fixed[model.rows])[1:]) / np.sqrt(len(model.rows)))


def on_fewest(model: Model) -> Iterator[Finding]:
    scale = float(np.linalg.norm(model.mapping.jacobian(model.pairs.fixed[:1])[0], 2))
    yield Finding(
        "similarity-fit",
        f"Landmarks at only {model.pairs.dimension} points cannot show a deformation, so a similarity was fitted: a "
        f"rigid motion and a scaling by {scale:.3f}. If nothing changed size, choose the model rigid.",
    )


def on_layout(model: Model, options: Options, traits: Traits) -> Iterator[Finding]:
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
    if isinstance(model.estimator, LeaningEstimator):
        yield Finding(
            "near-similarity",
            "The landmarks are too few or too flat to determine a stretch in every direction, so the warp leaves a "
            "rigid motion with scaling only as far as they give evidence.",
        )
    if traits.nearly_collinear:
        sentence = (
            f"The fixed landmarks lie within about {millimetres(_distance_from_line(model))} of one line (they "
            "are nearly collinear), so the rotation about it is poorly determined and the error grows fast away from "
            "it; add a landmark well off that line."
        )
        yield Finding("nearly-collinear", sentence, "warning")


def on_mirror(model: Model, options: Options, suspects: Array) -> Iterator[Finding]:
    if options.trend == "affine" and is_mirror_image(model, options, suspects):
        cannot = options.only_turns
        outcome = f"which the model {options.model} cannot follow" if cannot else "so the warp mirrors the image"
        sentence = (
            f"The moving landmarks are a mirror image of the fixed ones, {outcome}; unless a slide was flipped, "
            "check left and right."
        )
        yield Finding("mirror", sentence, "warning")

"""The charts: scores against smoothing, and measured against predicted error."""

import math

import numpy as np

from slicerwarp.registration.summary_format import CheckFigures
from slicerwarp.report.axes import Axes, Axis, axis_from_zero
from slicerwarp.report.drawing import Drawing
from slicerwarp.report.scene import Scene
from slicerwarp.report.ticks import round_ticks
from warpsolver.basics.arrays import Array
from warpsolver.models.estimator import ScoreCurve

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_DECADE_STEPS = 7


def score_chart(scene: Scene, curve: ScoreCurve) -> Drawing:
    chosen, affine = scene.summary["fit"]["smoothing"], scene.summary["fit"]["affine_press_mm"]
    shown = np.isfinite(curve.smoothing) & (curve.smoothing > 0)
    decades, loocv = np.log10(curve.smoothing[shown]), curve.loocv[shown] / scene.unit_length
    line = math.log10(chosen) if chosen else min(decades, default=0)
    # Too little smoothing can score so badly that it would flatten the part that matters.
    scores = loocv[np.isfinite(loocv)]
    least, most = min(scores, default=0), max(scores, default=0)
    highest = 1.12 * max(min(most, 3 * least), (affine or 0) / scene.unit_length, 0.01)
    across = _decades_axis("Smoothing", np.append(decades, line))
    axes = Axes(across, axis_from_zero(f"Root-mean-square distance ({scene.unit})", highest))
    axes.line("unseen", decades, loocv, "Leave-one-out error")
    axes.line("seen", decades, curve.residual[shown] / scene.unit_length, "Residual")
    if affine is not None:
        axes.line("reference", [across.lower, across.upper], [affine / scene.unit_length] * 2, "Affine, leave-one-out")
    axes.line("choice", [line, line], [0, highest], f"Chosen: {chosen:.2g}" if chosen else "Chosen: 0, off to the left")
    return axes.drawing


def check_chart(scene: Scene, checks: CheckFigures) -> Drawing:
    radii, errors = np.array([checks["radii_mm"], checks["errors_mm"]], float) / scene.unit_length
    within, size = errors <= radii, 6 if len(errors) < 200 else 3.5
    widest = 1.08 * radii.max(initial=0.01, where=np.isfinite(radii))
    highest = max(widest, 1.08 * errors.max(initial=0, where=np.isfinite(errors)))
    axes = Axes(
        axis_from_zero(f"Predicted 95% radius ({scene.unit})", widest),
        axis_from_zero(f"Measured error ({scene.unit})", highest),
    )
    axes.scatter("held", "circle", size, radii[within], errors[within], f"Within ({within.sum()})")
    axes.scatter("missed", "triangle", size + 2, radii[~within], errors[~within], f"Beyond ({(~within).sum()})")
    axes.line("reference", [0, widest], [0, widest], "Error = radius")
    return axes.drawing


def _decades_axis(title: str, decades: Array) -> Axis:
    finite = decades[np.isfinite(decades)]
    least, most = min(finite, default=0), max(finite, default=0)
    margin = max(0.05 * (most - least), (1 - (most - least)) / 2)  # so that there is always a whole decade to name
    lower, upper = least - margin, most + margin
    ticks = round_ticks(lower, upper, _MOST_DECADE_STEPS).round(6)
    whole = ticks[ticks % 1 == 0].astype(int).tolist()
    return Axis(title, lower, upper, {decade: "10" + str(decade).translate(_SUPERSCRIPTS) for decade in whole})

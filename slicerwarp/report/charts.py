"""The charts: scores against smoothing, and measured against predicted error."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from slicerwarp.registration.summary_format import CheckFigures
from slicerwarp.report.drawing import BLUE, GREY, INK, ORANGE, new_figure
from slicerwarp.report.planes import NARROW
from slicerwarp.report.scene import Scene
from warpsolver.models.estimator import ScoreCurve

_HEIGHT = 520
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def score_chart(scene: Scene, curve: ScoreCurve) -> Figure:
    figure, axes = _chart("Smoothing", f"Root-mean-square distance ({scene.unit})")
    chosen, affine = scene.summary["fit"]["smoothing"], scene.summary["fit"]["affine_press_mm"]
    shown = np.isfinite(curve.smoothing) & (curve.smoothing > 0)
    decades, loocv = np.log10(curve.smoothing[shown]), curve.loocv[shown] / scene.unit_length
    axes.plot(decades, loocv, color=BLUE, lw=2, ls="-", label="Leave-one-out error")
    axes.plot(decades, curve.residual[shown] / scene.unit_length, color=ORANGE, lw=1.5, ls="-.", label="Residual")
    if affine is not None:
        axes.axhline(affine / scene.unit_length, color=GREY, lw=1.2, ls="--", label="Affine, leave-one-out")
    name = f"Chosen: {chosen:.2g}" if chosen else "Chosen: 0, off to the left"
    axes.axvline(math.log10(chosen) if chosen else decades.min(), color=INK, lw=1.2, ls=":", label=name)
    # Too little smoothing can score so badly that it would flatten the part that matters.
    least, most = np.nanmin(loocv), np.nanmax(loocv)
    axes.set_ylim(0, 1.12 * max(min(most, 3 * least), (affine or 0) / scene.unit_length, 0.01))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(lambda decade, _: "10" + f"{decade + 0:g}".translate(_SUPERSCRIPTS))
    _add_legend(axes)
    return figure


def check_chart(scene: Scene, checks: CheckFigures) -> Figure:
    figure, axes = _chart(f"Predicted 95% radius ({scene.unit})", f"Measured error ({scene.unit})")
    radii, errors = np.array([checks["radii_mm"], checks["errors_mm"]]) / scene.unit_length
    within, size = errors <= radii, 5 if len(errors) < 200 else 2.5
    axes.axline((0, 0), slope=1, color=GREY, lw=1.2, ls="--", label="Error = radius")
    axes.plot(radii[within], errors[within], "o", ms=size, color=BLUE, label=f"Within ({within.sum()})")
    axes.plot(radii[~within], errors[~within], "^", ms=size + 1, color=ORANGE, label=f"Beyond ({(~within).sum()})")
    widest = max(radii.max(), 0.01)
    axes.set(xlim=(0, 1.08 * widest), ylim=(0, 1.08 * max(widest, errors.max())))
    _add_legend(axes)
    return figure


def _chart(across: str, up: str) -> tuple[Figure, Axes]:
    figure = new_figure(NARROW, _HEIGHT)
    axes = figure.add_axes((0.12, 0.13, 0.85, 0.71), facecolor="white")
    axes.set_xlabel(across, size=9, color=INK)
    axes.set_ylabel(up, size=9, color=INK)
    axes.tick_params(labelsize=9, colors=INK, labelfontfamily="DejaVu Sans")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    return figure, axes


def _add_legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(-0.02, 1), ncols=2, frameon=False, fontsize=9, labelcolor=INK)

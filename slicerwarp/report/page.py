"""Filling in the page. The template escapes all text."""

import math
from importlib import resources
from itertools import zip_longest
from typing import Any, NamedTuple

import jinja2
import numpy as np

from itkadapters.files.text import one_line
from slicerwarp.registration.summary_format import CheckFigures
from slicerwarp.report.drawing import NARROW, data_address, picture_of
from slicerwarp.report.figures import plates
from slicerwarp.report.scene import Scene
from slicerwarp.warps.warp import check_warp
from warpsolver.basics import Progress

MOST_ROWS = 150


class Headline(NamedTuple):
    level: str
    words: str


class LandmarkRow(NamedTuple):
    number: int
    label: str
    position: list[float]
    residual: float
    error: float
    status: str


def render_page(scene: Scene, progress: Progress) -> str:
    summary, figures, to_draw = scene.summary, [], plates(scene)
    for done, plate in enumerate(to_draw):
        progress("", done / len(to_draw))
        picture = picture_of(plate.draw())
        figures.append(plate._asdict() | {"address": data_address(picture), "narrow": picture.width == NARROW})
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, finalize=_printable, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["distance"] = lambda value: _number(None if value is None else value / scene.unit_length)
    environment.filters["number"] = _number
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    unsaid = [each for each in summary["findings"] if not any(each["sentence"] in said for said in summary["verdict"])]
    page = template.render(
        summary,
        scene=scene,
        traits=check_warp(scene.registration.warp).traits,
        figures=figures,
        headline=_headline(scene),
        warnings=[each["sentence"] for each in unsaid if each["severity"] == "warning"],
        notes=[each["sentence"] for each in unsaid if each["severity"] != "warning"],
        landmark_rows=_landmark_rows(scene),
        check_rows=_check_rows(summary["check_points"]),
    )
    progress("", 1)
    return page


def _printable(value: Any) -> Any:
    """A file name may hold bytes that are no text, and a label control codes."""
    return one_line(value) if type(value) is str and not value.isprintable() else value


def _number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:.{0 if abs(value) >= 99.95 else 1 if abs(value) >= 0.995 else 2}f}".replace("-", "−")


def _headline(scene: Scene) -> Headline:
    """Never an all-clear: landmarks that agree with each other say little about tissue that is far from them."""
    known, warnings = scene.registration, [each for each in scene.summary["findings"] if each["severity"] == "warning"]
    if known.fold_check.status == "folds" or check_warp(known.warp).traits.unrelated:
        return Headline("stop", "Do not use this result as it is")
    if known.concerns.checks_disagree:
        return Headline("check", "The check points are further off than predicted")
    if known.concerns.far_from_landmarks and len(warnings) == 1:
        return Headline("check", "Trust this result only near the landmarks")
    if warnings:
        return Headline("check", "Read the warnings before you use this result")
    return Headline("", "No landmark looks wrong, and no fold was found")


def _landmark_rows(scene: Scene) -> list[LandmarkRow]:
    """Those that look wrong, then the worst predicted."""
    warp = scene.registration.warp
    errors, residuals, statuses = warp.leave_one_out_errors, warp.residuals, warp.statuses
    sound = ~np.isin(np.arange(len(errors)), warp.suspects)
    return [
        LandmarkRow(
            row + 1, warp.labels[row], warp.fixed_points[row].tolist(), residuals[row], errors[row], statuses[row]
        )
        for row in np.lexsort([-np.nan_to_num(errors), sound])[:MOST_ROWS].tolist()
    ]


def _check_rows(checks: CheckFigures | None) -> list[tuple[str, float, float | None]]:
    if not checks:
        return []
    rows = zip_longest(checks["labels"], checks["errors_mm"], checks["radii_mm"] or ())
    return sorted(rows, key=lambda row: -row[1])[:MOST_ROWS]

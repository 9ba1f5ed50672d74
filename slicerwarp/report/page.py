"""Filling in the page. The template escapes all text."""

import base64
import hashlib
import math
from importlib import resources
from itertools import zip_longest
from typing import Any, NamedTuple

import jinja2
import numpy as np

from itkadapters.files.text import one_line
from slicerwarp.registration.summary_format import CheckFigures
from slicerwarp.report.drawing import data_address, picture_of
from slicerwarp.report.figures import plates
from slicerwarp.report.planes import NARROW
from slicerwarp.report.scene import Scene
from slicerwarp.report.viewer.content import viewer_content
from slicerwarp.report.viewer.layers import image_layers
from slicerwarp.warps.warp import check_warp
from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import lengths
from warpsolver.matching.partners import Partners

MOST_ROWS = 150
_SCRIPTS = "viewer/painting.js", "viewer/marks.js", "viewer/controls.js"  # joined into one, in this order
_IMAGES_SHARE = 0.3  # of the time


class Headline(NamedTuple):
    level: str
    words: str


class LandmarkRow(NamedTuple):
    number: int
    label: str
    position: list[float]
    residual: float
    error: float
    move: float  # of the moving click, to where the images would put it
    confidence: float
    status: str


def render_page(scene: Scene, progress: Progress) -> str:
    summary, figures, to_draw = scene.summary, [], plates(scene)
    images = image_layers(scene, share_of(progress, 0, _IMAGES_SHARE))
    for done, plate in enumerate(to_draw):
        share_of(progress, _IMAGES_SHARE, 1)("", done / len(to_draw))
        picture = picture_of(plate.draw())
        address = data_address(picture, "jpeg", quality=90, subsampling=0)
        figures.append(plate._asdict() | {"address": address, "narrow": picture.width == NARROW})
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["distance"] = lambda value: _number(None if value is None else value / scene.unit_length)
    environment.filters["number"] = _number
    script = "\n".join(map(_source, _SCRIPTS))
    unsaid = [each for each in summary["findings"] if not any(each["sentence"] in said for said in summary["verdict"])]
    page = environment.get_template("page.html").render(
        summary,
        scene=scene,
        traits=check_warp(scene.registration.warp).traits,
        refined=scene.registration.warp.refined,
        figures=figures,
        viewer={"images": images, **viewer_content(scene)},
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        headline=_headline(scene),
        warnings=[each["sentence"] for each in unsaid if each["severity"] == "warning"],
        notes=[each["sentence"] for each in unsaid if each["severity"] != "warning"],
        landmark_rows=_landmark_rows(scene, scene.extracts().partners),
        check_rows=_check_rows(summary["check_points"]),
    )
    progress("", 1)
    return page


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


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
    traits = check_warp(known.warp).traits
    if known.fold_check.status == "folds" or traits.unrelated or traits.discordant or known.matching.misread:
        return Headline("stop", "Do not use this result as it is")
    if known.matching.worse:
        return Headline("check", "The images agree less after the warp than before")
    if known.concerns.checks_disagree:
        return Headline("check", "The check points are further off than predicted")
    if known.concerns.far_from_landmarks and len(warnings) == 1:
        return Headline("check", "Trust this result only near the landmarks")
    if warnings:
        return Headline("check", "Read the warnings before you use this result")
    return Headline("", "No landmark looks wrong, and no fold was found")


def _landmark_rows(scene: Scene, partners: Partners) -> list[LandmarkRow]:
    """Those that look wrong, then the worst predicted."""
    warp = scene.registration.warp
    errors, residuals, statuses = warp.leave_one_out_errors, warp.residuals, warp.statuses
    sound = ~np.isin(np.arange(len(errors)), warp.suspects)
    moves = np.where(partners.confidence > 0, lengths(partners.points - warp.moving_points), np.nan)
    return [
        LandmarkRow(
            row + 1,
            warp.labels[row],
            warp.fixed_points[row].tolist(),
            residuals[row],
            errors[row],
            moves[row],
            partners.confidence[row],
            statuses[row],
        )
        for row in np.lexsort([-np.nan_to_num(errors), sound])[:MOST_ROWS].tolist()
    ]


def _check_rows(checks: CheckFigures | None) -> list[tuple[str, float, float | None]]:
    if not checks:
        return []
    rows = zip_longest(checks["labels"], checks["errors_mm"], checks["radii_mm"] or ())
    return sorted(rows, key=lambda row: -row[1])[:MOST_ROWS]

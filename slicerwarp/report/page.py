"""Filling in the page. The template escapes all text."""

import base64
import hashlib
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from slicerwarp.registration.summary_format import CheckFigures
from slicerwarp.report.addresses import data_address
from slicerwarp.report.drawing import Drawing
from slicerwarp.report.figures import Plate, plates
from slicerwarp.report.planes import NARROW
from slicerwarp.report.scene import Scene
from slicerwarp.report.sheet import Sheet
from slicerwarp.report.templates import source, template
from slicerwarp.report.viewer.content import viewer_content
from slicerwarp.report.viewer.layers import image_layers
from slicerwarp.warps.warp import check_warp
from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import lengths
from warpsolver.matching.partners import Partners

MOST_ROWS = 150
_SCRIPTS = "viewer/painting.js", "viewer/marks.js", "viewer/controls.js"  # joined into one, in this order
_STYLES = "page.css", "figures.css", "viewer/viewer.css"
_IMAGES_SHARE = 0.4  # of the time


class Figure(NamedTuple):
    plate: Plate
    drawing: Drawing
    address: str | None  # of the picture under the drawing; a chart has none
    narrow: bool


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
        figures.append(_figure(plate))
    script = "\n".join(map(source, _SCRIPTS))
    unsaid = [each for each in summary["findings"] if not any(each["sentence"] in said for said in summary["verdict"])]
    page = template("page.html").render(
        summary,
        scene=scene,
        unit_length=scene.unit_length,
        traits=check_warp(scene.registration.warp).traits,
        refined=scene.registration.warp.refined,
        figures=figures,
        viewer={"images": images, **viewer_content(scene)},
        styles="\n".join(map(source, _STYLES)),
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


def _figure(plate: Plate) -> Figure:
    drawn, address = plate.draw(), None
    if isinstance(drawn, Sheet):
        address = data_address(drawn.picture(), "jpeg", quality=90, subsampling=0)
        drawn = drawn.drawing
    return Figure(plate, drawn, address, drawn.width == NARROW)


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

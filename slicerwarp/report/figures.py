"""The report's figures, each with the words that explain it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from slicerwarp.report import panels
from slicerwarp.report.bands import AGREEMENT_BANDS, Bands, error_bands, jacobian_bands
from slicerwarp.report.charts import check_chart, score_chart
from slicerwarp.report.drawing import Drawing
from slicerwarp.report.planes import Plane
from slicerwarp.report.scene import Layer, Scene
from slicerwarp.report.sheet import Panel, Sheet
from warpsolver.basics import UndefinedError


class Plate(NamedTuple):
    section: str
    title: str
    caption: str
    draw: Callable[[], Sheet | Drawing]
    viewer_replaces: bool = False  # then it is only for print, and for a browser without script


def plates(scene: Scene) -> list[Plate]:
    return [*_alignment(scene), *_agreement(scene), *_folds(scene), *_trust(scene), *_scores(scene)]


def _row(
    scene: Scene, planes: list[Plane], paint: Callable[[Scene, Panel], None], bands: Bands | None = None
) -> Callable[[], Sheet]:
    def draw() -> Sheet:
        sheet = scene.sheet(planes, key=bands is not None)
        for panel in sheet.panels:
            paint(scene, panel)
        if bands:
            sheet.draw_key(bands.colours, bands.labels, bands.title)
        return sheet

    return draw


def _alignment(scene: Scene) -> Iterator[Plate]:
    def plate(title: str, caption: str, paint: Callable[..., None], layer: Layer) -> Plate:
        return Plate(
            "alignment",
            title,
            caption,
            _row(scene, scene.planes, partial(paint, layer=layer)),
            paint is panels.paint_image,
        )

    before = "The fixed image in orange and the moving one in blue, as they were given."
    if scene.shift.any():
        before = (
            "The fixed image in orange and the moving one in blue. As given they hardly overlap, so here the moving "
            f"one is shifted by {np.linalg.norm(scene.shift) / scene.unit_length:.0f} {scene.unit} to centre it."
        )
    after = (
        "Grey is agreement. Paired orange and blue fringes show misalignment; one colour alone shows a difference in "
        "contrast, or a part that only one image covers."
    )
    yield plate("Before", before, panels.paint_overlay, "moving")
    yield plate("After", after, panels.paint_overlay, "registered")
    yield plate("Fixed image", _window_words(scene, "fixed"), panels.paint_image, "fixed")
    registered = f"The moving image after the warp. {_window_words(scene, 'registered')}"
    yield plate("Registered image", registered, panels.paint_image, "registered")


def _agreement(scene: Scene) -> Iterator[Plate]:
    if not (maps := scene.registration.matching.maps):
        return
    before = "As the images were given" + ", without the shift above" * bool(scene.shift.any())
    for title, when, image in (
        ("Agreement before", before, maps.before),
        ("Agreement after", "After the warp", maps.after),
    ):
        draw = _row(scene, scene.planes, partial(panels.paint_agreement, agreement=image), AGREEMENT_BANDS)
        yield Plate(
            "agreement", title, f"{when}. Where there is nothing to compare, the fixed image shows in grey.", draw
        )


def _window_words(scene: Scene, layer: Layer) -> str:
    window = scene.windows[layer]
    if window.is_ct:
        return f"Window {window.high - window.low:g}, level {(window.high + window.low) / 2:g} HU."
    if scene.registration.image.GetNumberOfComponentsPerPixel() in (3, 4) and (window.low, window.high) == (0, 255):
        return ""
    return f"Window from {window.low:.4g} to {window.high:.4g}."


def _grid(scene: Scene, planes: list[Plane], section: str, title: str) -> Plate:
    step = panels.grid_step(scene, max(plane.sides.max() for plane in planes))
    caption = (
        f"A square grid of {step / scene.unit_length:g} {scene.unit} on the moving image, carried along with it. "
        "Overall shift and rotation are left out, so what bends or stretches is deformation."
    )
    return Plate(section, title, caption, _row(scene, planes, partial(panels.paint_grid, step=step)))


def _folds(scene: Scene) -> Iterator[Plate]:
    if planes := scene.fold_planes:
        yield _grid(scene, planes, "folds", "The largest fold, close up")
        draw = _row(scene, planes, panels.paint_jacobian, jacobian_bands(scene))
        caption = "In the yellow area tissue is turned inside out, and the registered image shows it more than once."
        yield Plate("folds", "Jacobian map of the fold", caption, draw)


def _trust(scene: Scene) -> Iterator[Plate]:
    yield _grid(scene, scene.planes, "trust", "Deformed grid")
    marks = "Dots are landmarks."
    if len(scene.planes) > 1:
        marks = (
            f"Dots are landmarks within {panels.nearness(scene):g} mm of the plane; other marks are projected on it."
        )
    marks += " Crosses are landmarks that look wrong." * bool(scene.registration.warp.suspects)
    marks += " The white line is the mask." * bool(scene.registration.mask)
    if not scene.has_error_map:
        caption = f"There is no error map, because the landmarks are too few to estimate one. {marks}"
        yield Plate("trust", "Landmarks", caption, _row(scene, scene.planes, panels.paint_landmarks))
    else:
        marks += " The star is where one more would help most." * bool(scene.summary["region"]["next_landmark"])
        grounds = ", if the tissue deforms as smoothly as the landmarks suggest"
        if scene.registration.warp.refined:
            grounds = (
                ". Where the images agree, it comes from the misses at hidden landmarks; elsewhere it is at least "
                "that of the landmarks' own warp"
            )
        caption = f"The true position lies within this distance with 95% confidence{grounds}. {marks}"
        draw = _row(scene, scene.planes, panels.paint_error, error_bands(scene))
        yield Plate("trust", "Error map", caption, draw)
    caption = "White keeps its size. Blue was enlarged by the registration, and red was shrunk."
    caption += " The warp is a mirror image, so the sign is reversed." * scene.registration.fold_check.mirrored
    caption += " Yellow and rings mark folds." * bool(scene.fold_planes)
    draw = _row(scene, scene.planes, panels.paint_jacobian, jacobian_bands(scene))
    yield Plate("trust", "Jacobian map", caption, draw)


def _scores(scene: Scene) -> Iterator[Plate]:
    if (checks := scene.summary["check_points"]) and checks["radii_mm"]:
        caption = "If the error map is honest, about 19 of every 20 check points lie below the line."
        yield Plate("checks", "Measured against predicted", caption, partial(check_chart, scene, checks))
    try:
        curve = scene.registration.warp.score_curve()
    except UndefinedError:
        return
    if not np.isfinite(curve.loocv).any():
        return
    caption = (
        "The leave-one-out error is the miss at a landmark that the fit has not seen. The residual, at landmarks that "
        "it has seen, flatters it. A warp should beat the affine line."
    )
    caption += " The images play no part in these curves." * scene.registration.warp.refined
    if len(kernels := scene.summary["fit"]["kernels"]) > 1:
        caption += f" The curves are for {next(iter(kernels))}, the kernel with the largest share."
    yield Plate("scores", "Choice of smoothing", caption, partial(score_chart, scene, curve))

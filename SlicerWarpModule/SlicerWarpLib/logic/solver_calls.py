"""The long calls into SlicerWarp. Nothing here touches MRML or Qt, so all of it may run on another thread."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import SimpleITK as sitk

import slicerwarp as sw
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.logic.input_reading import Snapshot
from SlicerWarpLib.mrml.settings import BORDER, Node, Role, SavedReport, Score
from SlicerWarpLib.mrml.stored_warp import warp_from_text, warp_to_text
from SlicerWarpLib.mrml.transforms import field_transform, linear_part, matrix_transform
from SlicerWarpLib.mrml.volumes import Voxels

Progress = Callable[[str, float], None]


Images = dict[str, Any]  # by their keywords of `slicerwarp.register`


class Outcome(NamedTuple):
    snapshot: Snapshot
    images: Images
    result: sw.Result

    @property
    def fixed(self) -> sitk.Image:
        return self.images["fixed"]


class Products(NamedTuple):
    """An outcome as the scene takes it, so that the main thread has nothing left to compute or copy."""

    outcome: Outcome
    report: SavedReport
    curve: Any  # None for a model without smoothing
    transform: Node
    volumes: dict[Role, Voxels]
    warp_text: str


class Sketch(NamedTuple):
    """A quick, coarse warp that has been neither checked for folds nor refined."""

    transform: Node
    scores: dict[str, Score]


def outcome_of(snapshot: Snapshot, images: Images, warp: sw.Warp | None, progress: Progress) -> Outcome:
    """With a `warp`, nothing is fitted."""
    result = sw.register(
        fixed_points=snapshot.fixed,
        moving_points=snapshot.moving,
        fixed_coordinates="lps",  # Slicer knows its frames, so points outside a volume are no reason to stop
        moving_coordinates="lps",
        warp=warp,
        progress=progress,
        **images,
        **snapshot.fit_options,
        **snapshot.image_options,
        **snapshot.extra_points,
    )
    return Outcome(snapshot, images, result)


def restore(snapshot: Snapshot, images: Images, warp_text: str, progress: Progress) -> Outcome | None:
    """From the warp that a scene holds; None if that cannot be read."""
    warp = warp_from_text(warp_text, snapshot.fingerprint)
    return outcome_of(snapshot, images, warp, progress) if warp else None


def register(snapshot: Snapshot, images: Images, progress: Progress) -> Products:
    outcome = outcome_of(snapshot, images, None, lambda stage, share: progress(stage, 0.6 * share))
    result = outcome.result
    result.complete(lambda stage, share: progress(stage, 0.6 + 0.4 * share))
    figures = result.summary["images"]
    before, after = figures["hidden_error_unrefined_mm"], figures["hidden_error_refined_mm"]
    warp, findings, curve = result.warp, result.findings, None
    with contextlib.suppress(sw.UndefinedError):
        curve = warp.score_curve()
    report = SavedReport(
        fingerprint=snapshot.fingerprint,
        verdict=result.verdict,
        warnings=[for_panel(finding) for finding in findings if finding.severity == "warning"],
        notes=[for_panel(finding) for finding in findings if finding.severity != "warning"],
        description=warp.description,
        kernel=next(iter(warp.kernels), None) if warp.model == "spline" else None,
        smoothing=warp.smoothing,
        scores=_scores(snapshot, warp),
        refinement=None if before is None or after is None else [before, after],
    )
    transform = matrix_transform(warp) or field_transform(result.transform.GetDisplacementField(), linear_part(warp))
    made = {Role.REGISTERED: result.image, Role.ERROR_MAP: result.error_map, Role.JACOBIAN_MAP: result.jacobian_map}
    volumes = {role: Voxels.of(image) for role, image in made.items() if image is not None}
    return Products(outcome, report, curve, transform, volumes, warp_to_text(warp, snapshot.fingerprint))


def sketch(snapshot: Snapshot, grid: sitk.Image, progress: Progress) -> Sketch:
    options = snapshot.fit_options
    if options["model"] == "ffd":  # too slow to follow a drag; it approximates the thin-plate spline
        options = options | {"model": "spline", "kernel": "tps"}
    anchors = snapshot.extra_points.get("anchors")
    anchors = grid if anchors is BORDER else anchors
    warp = sw.fit(snapshot.fixed, snapshot.moving, anchors=anchors, progress=progress, **options)
    field = sw.displacement_field(warp, grid, progress=progress)
    return Sketch(field_transform(field, linear_part(warp)), _scores(snapshot, warp))


def _scores(snapshot: Snapshot, warp: sw.Warp) -> dict[str, Score]:
    errors = [None if math.isnan(error) else error for error in warp.leave_one_out_errors.tolist()]
    return dict(zip(snapshot.keys, map(Score, errors, warp.statuses), strict=True))

"""The long calls into SlicerWarp. Nothing here touches MRML or Qt, so all of it may run on another thread."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import SimpleITK as sitk

import slicerwarp as sw
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.logic.input_reading import Snapshot
from SlicerWarpLib.mrml.settings import SavedReport, Score

Progress = Callable[[str, float], None]


class Outcome(NamedTuple):
    snapshot: Snapshot
    fixed: sitk.Image
    result: sw.Result
    report: SavedReport
    curve: Any  # None for a model without smoothing


class Sketch(NamedTuple):
    """A quick, coarse warp that has not been checked for folds."""

    field: sitk.Image
    scores: dict[str, Score]


def register(snapshot: Snapshot, fixed: sitk.Image, moving: sitk.Image, progress: Progress) -> Outcome:
    result = sw.register(
        fixed,
        moving,
        snapshot.fixed,
        snapshot.moving,
        fixed_coordinates="lps",  # Slicer knows its frames, so points outside a volume are no reason to stop
        moving_coordinates="lps",
        progress=lambda stage, share: progress(stage, 0.6 * share),
        **snapshot.fit_options,
        **snapshot.image_options,
    )
    result.complete(lambda stage, share: progress(stage, 0.6 + 0.4 * share))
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
    )
    return Outcome(snapshot, fixed, result, report, curve)


def sketch(snapshot: Snapshot, grid: sitk.Image, progress: Progress) -> Sketch:
    options = snapshot.fit_options
    if options["model"] == "ffd":  # too slow to follow a drag; it approximates the thin-plate spline
        options = options | {"model": "spline", "kernel": "tps"}
    warp = sw.fit(snapshot.fixed, snapshot.moving, progress=progress, **options)
    return Sketch(sw.displacement_field(warp, grid, progress=progress), _scores(snapshot, warp))


def _scores(snapshot: Snapshot, warp: sw.Warp) -> dict[str, Score]:
    errors = [None if math.isnan(error) else error for error in warp.leave_one_out_errors.tolist()]
    return dict(zip(snapshot.keys, map(Score, errors, warp.statuses), strict=True))

"""The long calls into SlicerWarp. Nothing here touches MRML or Qt, so all of it may run on another thread."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import SimpleITK as sitk

import slicerwarp as sw
from SlicerWarpLib.inputs import Request
from SlicerWarpLib.settings import Report, Score
from SlicerWarpLib.wording import for_panel

Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    request: Request
    fixed: sitk.Image
    result: sw.Result
    report: Report
    curve: Any  # None for a model without smoothing


class Sketch(NamedTuple):
    """A quick, coarse warp that has not been checked for folds."""

    field: sitk.Image
    scores: dict[str, Score]


def register(request: Request, fixed: sitk.Image, moving: sitk.Image, progress: Progress) -> Outcome:
    result = sw.register(
        fixed,
        moving,
        request.fixed,
        request.moving,
        fixed_coordinates="lps",  # Slicer knows its frames, so points outside a volume are no reason to stop
        moving_coordinates="lps",
        progress=lambda stage, share: progress(stage, 0.6 * share),
        **request.fit_options,
        **request.image_options,
    )
    result.complete(lambda stage, share: progress(stage, 0.6 + 0.4 * share))
    warp, findings, curve = result.warp, result.findings, None
    with contextlib.suppress(sw.UndefinedError):
        curve = warp.score_curve()
    report = Report(
        fingerprint=request.fingerprint,
        verdict=result.verdict,
        warnings=[for_panel(finding) for finding in findings if finding.severity == "warning"],
        notes=[for_panel(finding) for finding in findings if finding.severity != "warning"],
        description=warp.description,
        kernel=next(iter(warp.kernels), None) if warp.model == "spline" else None,
        smoothing=warp.smoothing,
        scores=_scores(request, warp),
    )
    return Outcome(request, fixed, result, report, curve)


def sketch(request: Request, grid: sitk.Image, progress: Progress) -> Sketch:
    options = request.fit_options
    if options["model"] == "ffd":  # too slow to follow a drag; it approximates the thin-plate spline
        options = options | {"model": "spline", "kernel": "tps"}
    warp = sw.fit(request.fixed, request.moving, progress=progress, **options)
    return Sketch(sw.displacement_field(warp, grid, progress=progress), _scores(request, warp))


def _scores(request: Request, warp: sw.Warp) -> dict[str, Score]:
    errors = [None if math.isnan(error) else error for error in warp.leave_one_out_errors.tolist()]
    return dict(zip(request.keys, map(Score, errors, warp.statuses), strict=True))

"""The few sentences that a clinician reads first."""

from typing import NamedTuple

from itkadapters.images import LoadedImage
from slicerwarp.registration.summary_format import CheckFigures, RegionFigures
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, millimetres
from warpsolver.basics.findings import Severity
from warpsolver.matching.refinement import Refinement


class Units(NamedTuple):
    """A picture's millimetres may be only its print resolution, so its distances are given in pixels too."""

    pixel: float | None = None

    def __call__(self, distance: float) -> str:
        if self.pixel is None:
            return millimetres(distance)
        pixels = millimetres(distance / self.pixel).replace("mm", "pixels")
        return pixels if self.pixel == 1 else f"{millimetres(distance)} ({pixels})"


def units_of(warp: Warp, moving: LoadedImage | None = None) -> Units:
    """Errors are distances in the moving image."""
    if moving and moving.is_picture:
        return Units(float(min(moving.image.GetSpacing())))
    return Units(1.0 if check_warp(warp).traits.in_pixels else None)


def on_error(warp: Warp, units: Units) -> str:
    collinear = " The landmarks are nearly collinear, so the error is far larger away from their line."
    return _on_expected_error(warp, units) + collinear * check_warp(warp).traits.nearly_collinear


def _on_expected_error(warp: Warp, units: Units) -> str:
    if warp.expected_error is None and warp.model == "rigid" and len(warp.labels) == warp.dimension == 3:
        return "Three landmarks cannot predict each other, so the error radius holds only if the body is rigid."
    if warp.expected_error is None:
        return f"The error is unknown: {len(warp.labels)} landmarks are too few to check each other."
    if warp.refined:
        return (
            f"Expect an error of about {units(warp.expected_error)} among the landmarks: "
            "that is the typical miss when some are hidden from both the fit and the refinement."
        )
    if warp.repaired:
        return (
            f"Before its repair, the fit missed the landmarks by {units(warp.expected_error)} on average when each was "
            "predicted from the others."
        )
    return (
        f"Expect an error of about {units(warp.expected_error)} among the landmarks: "
        "that is the average miss when each is predicted from the others."
    )


def on_refinement(refinement: Refinement | None, units: Units) -> Finding:
    """`refinement` is None if it was not tried, because the images are unrelated."""
    figures = "the landmarks are too few to measure whether that helps"
    if refinement and refinement.error_before is not None and refinement.error_after is not None:
        figures = (
            f"hidden landmarks are missed by {units(refinement.error_after)} with the images, and by "
            f"{units(refinement.error_before)} without"
        )
    if refinement and refinement.outcome == "kept":
        extent = ", by half of what they ask" * (refinement.share < 1) + ", with no clear gain" * (
            not refinement.proven
        )
        return Finding(
            "refined", f"The images refined the warp{extent}: {figures}.", "note" if refinement.proven else "warning"
        )
    causes: dict[str | None, str] = {
        None: "they show nothing in common around the landmarks; check that they are the right images",
        "no-gain": f"that showed no clear gain: {figures}",
        "unmeasured": "the landmarks are too few to measure whether that helps; add more, or give --refine always",
        "would-fold": "it would then fold at the edge of the image; add landmarks there",
    }
    cause = causes[refinement.outcome if refinement else None]
    severity: Severity = "note" if refinement and refinement.outcome == "no-gain" else "warning"
    return Finding("not-refined", f"The images did not refine the warp, because {cause}.", severity)


def on_region(figures: RegionFigures, units: Units) -> list[str]:
    if not (radius := figures["error_radius_mm"]):
        return []
    return [
        f"Within the {figures['name']}, the true position is with 95% confidence within {units(radius['median'])} "
        f"at a typical point, and within {units(radius['max'])} at the worst."
    ]


def on_checks(figures: CheckFigures | None, units: Units) -> list[str]:
    if not figures:
        return []
    within = "" if figures["within_radius"] is None else f"; {figures['within_radius']} lie within their 95% radius"
    return [
        f"At {figures['count']} check points the measured error is {units(figures['mean_error_mm'])} on average and "
        f"{units(figures['max_error_mm'])} at most{within}."
    ]


def on_misread_lists(misread: bool) -> list[str]:
    """Lists that were all read the wrong way agree with each other, so no other sentence would show it."""
    return ["The images fit another reading of the landmark lists better, so do not trust this result."] * misread


def on_suspects(warp: Warp) -> str:
    traits = check_warp(warp).traits
    if traits.unrelated:
        return "The landmarks do not agree with each other, so do not trust this result."
    if traits.discordant:
        return "A landmark is wrong, but the others cannot tell which, so do not trust this result."
    if not warp.suspects:
        if traits.unchecked:
            return "A wrong landmark would go unnoticed among so few."
        if traits.trusted_doubted:
            return "A landmark that is marked as trusted looks wrong, and was kept."
        return f"None of the {len(warp.labels)} landmarks looks wrong."
    names, one = check_warp(warp).pairs.names(warp.suspects), len(warp.suspects) == 1
    fate = "left out" if warp.outliers else "kept, as asked"
    return f"Of {len(warp.labels)} pairs, {names} {'looks wrong and was' if one else 'look wrong and were'} {fate}."

"""The few sentences that a clinician reads first."""

from typing import NamedTuple

from slicerwarp.registration.summary_format import CheckFigures, RegionFigures
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import millimetres


class Units(NamedTuple):
    """A picture's millimetres may be only its print resolution, so its distances are given in pixels too."""

    pixel: float | None = None

    def __call__(self, distance: float) -> str:
        if self.pixel is None:
            return millimetres(distance)
        pixels = millimetres(distance / self.pixel).replace("mm", "pixels")
        return pixels if self.pixel == 1 else f"{millimetres(distance)} ({pixels})"


def units_of(warp: Warp) -> Units:
    return Units(1.0 if check_warp(warp).traits.in_pixels else None)


def on_error(warp: Warp, units: Units) -> str:
    if warp.expected_error is None:
        return f"The error is unknown: {len(warp.labels)} landmarks are too few to check each other."
    if warp.repaired:
        return (
            f"Before its repair, the fit missed the landmarks by {units(warp.expected_error)} on average when each was "
            "predicted from the others."
        )
    return (
        f"Expect an error of about {units(warp.expected_error)} among the landmarks: "
        "that is the average miss when each is predicted from the others."
    )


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


def on_suspects(warp: Warp) -> str:
    traits = check_warp(warp).traits
    if traits.unrelated:
        return "The landmarks do not agree with each other, so do not trust this result."
    if not warp.suspects:
        if traits.unchecked:
            return "A wrong landmark would go unnoticed among so few."
        if traits.trusted_doubted:
            return "A landmark that is marked as trusted looks wrong, and was kept."
        return f"None of the {len(warp.labels)} landmarks looks wrong."
    names, one = check_warp(warp).pairs.names(warp.suspects), len(warp.suspects) == 1
    fate = "left out" if warp.outliers else "kept, as asked"
    return f"Of {len(warp.labels)} pairs, {names} {'looks wrong and was' if one else 'look wrong and were'} {fate}."

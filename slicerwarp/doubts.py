"""Findings that need the warp and its images together."""

from collections.abc import Iterator

import numpy as np

from itkadapters.landmarks import Pairs
from itkadapters.transforms import TransformGrid
from slicerwarp.warp import Warp
from warpsolver.arrays import Array, lengths
from warpsolver.errors import UndefinedError
from warpsolver.findings import Finding, millimetres
from warpsolver.region import Region

_UNLIKELY = 0.01  # the chance that honest 95% radii hold so few of the check points
_FAR_LESS_CERTAIN = 4  # the typical radius over the expected error; among the landmarks it is about 2
_GROWTH = 1.5  # over the radius at the landmarks, which is wide too where they are few or the model is poor
_REACH_SAMPLES = 300


def errors_and_radii(warp: Warp, checks: Pairs) -> tuple[Array, Array | None]:
    """The true error at each check point, and its 95% radius if the warp has one."""
    errors = lengths(warp(checks.fixed) - checks.moving)
    try:
        return errors, warp.error_radius(checks.fixed)
    except UndefinedError:
        return errors, None


def on_check_points(warp: Warp, checks: Pairs | None) -> Iterator[Finding]:
    from scipy.special import bdtr

    if checks is None:
        return
    yield from (Finding(each.code, f"Check points: {each}", each.severity) for each in checks.findings)
    if shared := len(set(map(tuple, checks.fixed.tolist())) & set(map(tuple, warp.fixed_points.tolist()))):
        sentence = f"{shared} of the check points are also landmarks, so the error measured at them is too low."
        yield Finding("checks-not-independent", sentence, "warning")
    errors, radii = errors_and_radii(warp, checks)
    if radii is None:
        return
    within = errors <= radii
    if bdtr(within.sum(), len(within), 0.95) < _UNLIKELY:
        sentence = (
            f"{np.count_nonzero(~within)} of the {len(within)} check points lie outside their 95% radius, "
            "so either they are wrong or the error map understates the error."
        )
        yield Finding("checks-disagree", sentence, "warning")


def on_reach(warp: Warp, region: Region, voxel_side: float) -> Iterator[Finding]:
    """Landmarks that agree with each other say little about tissue that is far from them."""
    try:
        typical = np.median(warp.error_radius(region.voxel_sample(_REACH_SAMPLES)))
    except UndefinedError:
        return
    at_landmarks = np.median(warp.error_radius(warp.fixed_points[:_REACH_SAMPLES]))
    if typical > max(_FAR_LESS_CERTAIN * max(warp.expected_error or 0, voxel_side), _GROWTH * at_landmarks):
        sentence = (
            f"Most of the {region.name} is far from the landmarks, and much less certain than the expected error "
            "suggests; trust the result only near them, or add some further out."
        )
        yield Finding("far-from-landmarks", sentence, "warning")


def on_transform(nodes: TransformGrid) -> Iterator[Finding]:
    if nodes.error > nodes.allowed_error:
        sentence = (
            f"Between its nodes the stored transform is up to {millimetres(nodes.error)} from the warp, more than a "
            "quarter of a voxel; a smaller field spacing brings it closer."
        )
        yield Finding("coarse-transform", sentence, "warning")

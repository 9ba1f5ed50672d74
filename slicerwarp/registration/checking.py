"""The last stage: holding a warp against its check points, its region and its stored transform."""

from typing import NamedTuple

import numpy as np
import scipy

from itkadapters.landmarks.pairing import Pairs
from itkadapters.transforms.node_spacing import TransformGrid
from slicerwarp.warps.warp import Warp
from warpsolver.basics import Finding, UndefinedError, millimetres
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Region

_UNLIKELY = 0.01  # the chance that honest 95% radii hold so few of the check points
_FAR_LESS_CERTAIN = 4  # the typical radius over the expected error; among the landmarks it is about 2
_GROWTH = 1.5  # over the radius at the landmarks, which is wide too where they are few or the model is poor
_REACH_SAMPLES = 300


class Concerns(NamedTuple):
    checks_disagree: bool
    far_from_landmarks: bool


def errors_and_radii(warp: Warp, checks: Pairs) -> tuple[Array, Array | None]:
    """The true error at each check point, and its 95% radius if the warp has one."""
    errors = lengths(warp(checks.fixed) - checks.moving)
    try:
        return errors, warp.error_radius(checks.fixed)
    except UndefinedError:
        return errors, None


def judge(
    warp: Warp, checks: Pairs | None, nodes: TransformGrid, region: Region, voxel_side: float
) -> tuple[Concerns, list[Finding]]:
    disagreeing = _on_radii(warp, checks) if checks else []
    far = _on_reach(warp, region, voxel_side)
    findings = [*(_on_check_points(warp, checks) if checks else []), *disagreeing, *_on_transform(nodes), *far]
    return Concerns(bool(disagreeing), bool(far)), findings


def _on_check_points(warp: Warp, checks: Pairs) -> list[Finding]:
    findings = [Finding(each.code, f"Check points: {each}", each.severity) for each in checks.findings]
    if shared := len(set(map(tuple, checks.fixed.tolist())) & set(map(tuple, warp.fixed_points.tolist()))):
        sentence = f"{shared} of the check points are also landmarks, so the error measured at them is too low."
        findings.append(Finding("checks-not-independent", sentence, "warning"))
    return findings


def _on_radii(warp: Warp, checks: Pairs) -> list[Finding]:
    errors, radii = errors_and_radii(warp, checks)
    if radii is None or not scipy.special.bdtr((within := errors <= radii).sum(), len(within), 0.95) < _UNLIKELY:
        return []
    sentence = (
        f"{np.count_nonzero(~within)} of the {len(within)} check points lie outside their 95% radius, "
        "so either they are wrong or the error map understates the error."
    )
    return [Finding("checks-disagree", sentence, "warning")]


def _on_reach(warp: Warp, region: Region, voxel_side: float) -> list[Finding]:
    """Landmarks that agree with each other say little about tissue that is far from them."""
    try:
        typical = np.median(warp.error_radius(region.voxel_sample(_REACH_SAMPLES)))
    except UndefinedError:
        return []
    at_landmarks = np.median(warp.error_radius(warp.fixed_points[:_REACH_SAMPLES]))
    sentence = (
        f"Most of the {region.name} is far from the landmarks, and much less certain than the expected error "
        "suggests; trust the result only near them, or add some further out."
    )
    far = typical > max(_FAR_LESS_CERTAIN * max(warp.expected_error or 0, voxel_side), _GROWTH * at_landmarks)
    return [Finding("far-from-landmarks", sentence, "warning")] if far else []


def _on_transform(nodes: TransformGrid) -> list[Finding]:
    sentence = (
        f"Between its nodes the stored transform is up to {millimetres(nodes.error)} from the warp, more than the "
        f"usual {millimetres(nodes.allowed_error)}; a smaller field spacing brings it closer."
    )
    return [Finding("coarse-transform", sentence, "warning")] if nodes.error > nodes.allowed_error else []

"""The stages in their order, and all that a finished registration knows."""

import contextlib
import dataclasses
from functools import partial

import SimpleITK as sitk

from itkadapters.images import LoadedImage, grid_of
from itkadapters.landmarks.pairing import Pairs
from itkadapters.resampling.warping import resample
from itkadapters.transforms.node_spacing import TransformGrid, transform_grid
from slicerwarp.inputs.anatomy import scan_of
from slicerwarp.inputs.mask_and_body import body_region, load_mask, marked_region, mask_region
from slicerwarp.registration import stages
from slicerwarp.registration.checking import Concerns, judge
from slicerwarp.registration.matching import Matching, Subject, match, reconsider
from slicerwarp.registration.request import Request
from slicerwarp.registration.verdict import units_of
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, InputError, Progress, share_of
from warpsolver.basics.background import in_background
from warpsolver.basics.progress import in_stages
from warpsolver.folds.check import FoldCheck
from warpsolver.geometry import Region

_IGNORE = "region to ignore"


@dataclasses.dataclass(frozen=True, eq=False)
class Registration:
    request: Request
    fixed: LoadedImage
    moving: LoadedImage
    warp: Warp
    fold_check: FoldCheck
    image: sitk.Image
    nodes: TransformGrid
    region: Region  # what the figures are given for
    checks: Pairs | None
    matching: Matching
    concerns: Concerns
    findings: tuple[Finding, ...]

    @property
    def mask(self) -> Region | None:
        return None if self.request.mask is None else self.region


def run_fit(request: Request, progress: Progress) -> Warp:
    """Read, pair and fit. There is no result to hold the images' findings, so the warp does."""
    images = stages.read(request, share_of(progress, 0, 0))
    pairs = stages.pair(request, images)
    pairs = dataclasses.replace(pairs, findings=(*pairs.findings, *images.findings))
    return stages.fit(request, pairs, images.grids, progress)


def run_registration(request: Request, progress: Progress) -> Registration:
    step = in_stages(
        progress, read=3, fit=1, reconsider=0.2, unfold=2, match=1 if request.refine == "off" else 12, resample=4
    )
    fixed, moving = images = stages.read(request, step["read"])
    if not (fixed and moving):
        raise InputError("A registration needs a fixed and a moving image; without them, use fit.")
    grid, pairs = grid_of(fixed.image), stages.pair(request, images)
    checks = None if request.fixed.checks is None else stages.pair(request, images, checks=True)
    mask = None if request.mask is None else load_mask(request.mask, images.grids.fixed)
    ignore = None if request.ignore is None else load_mask(request.ignore, images.grids.fixed, _IGNORE)
    ignored = marked_region(ignore.image, grid, _IGNORE) if ignore else None
    subject = Subject(scan_of(fixed, ignored), scan_of(moving), grid, body_region(fixed.image))
    region = mask_region(mask.image, grid) if mask else subject.body
    earlier = request.warp and stages.adopt(request.warp, pairs, images.grids)
    warp = earlier or stages.fit(request, pairs, images.grids, step["fit"])
    subject, cut = subject.without_cutouts(warp.unrefined)
    warp = earlier or reconsider(request, subject, pairs, warp, step["reconsider"])
    warp, fold_check = stages.unfold(request, warp, Region(grid), step["unfold"])

    def resampled_by(warp: Warp, progress: Progress) -> tuple[sitk.Image, list[Finding]]:
        return resample(
            moving.image,
            check_warp(warp).mapping,
            grid,
            interpolation=request.interpolation,
            background=request.background,
            modality=moving.modality,
            progress=progress,
        )

    with contextlib.ExitStack() as side_work:
        # A warp that matching will not change is applied meanwhile.
        started = None if request.refines else side_work.enter_context(in_background(partial(resampled_by, warp)))
        units = units_of(warp, moving)
        warp, fold_check, matching = match(request, subject, pairs, warp, fold_check, units, step["match"])
        nodes = transform_grid(check_warp(warp).mapping, grid, request.field_spacing)
        concerns, judged = judge(warp, checks, nodes, region, min(moving.image.GetSpacing()))
        image, resampled = (started or partial(resampled_by, warp))(step["resample"])
    findings = [*images.findings, *(finding for each in (mask, ignore) if each for finding in each.findings)]
    findings += [*warp.findings, *cut, *matching.findings, *resampled, *judged]
    return Registration(
        request,
        fixed,
        moving,
        warp,
        fold_check,
        image,
        nodes,
        region,
        checks,
        matching,
        concerns,
        tuple(dict.fromkeys(findings)),
    )

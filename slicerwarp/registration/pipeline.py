"""The stages in their order, and all that a finished registration knows."""

import dataclasses

import SimpleITK as sitk

from itkadapters.images import LoadedImage, grid_of
from itkadapters.landmarks.pairing import Pairs
from itkadapters.resampling.warping import resample
from itkadapters.transforms.node_spacing import TransformGrid, transform_grid
from slicerwarp.inputs.mask_and_body import body_region, load_mask, mask_region
from slicerwarp.registration import stages
from slicerwarp.registration.checking import Concerns, judge
from slicerwarp.registration.request import Request
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, InputError, Progress, share_of
from warpsolver.folds.check import FoldCheck
from warpsolver.geometry import Region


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
    concerns: Concerns
    findings: tuple[Finding, ...]

    @property
    def mask(self) -> Region | None:
        return None if self.request.mask is None else self.region

    @property
    def pixel_size(self) -> float | None:
        """Of a moving picture, in which errors are distances; None for a volume."""
        return float(min(self.moving.image.GetSpacing())) if self.moving.is_picture else None


def run_fit(request: Request, progress: Progress) -> Warp:
    """Read, pair and fit. There is no result to hold the images' findings, so the warp does."""
    images = stages.read(request, share_of(progress, 0, 0))
    pairs = stages.pair(request, images)
    pairs = dataclasses.replace(pairs, findings=(*pairs.findings, *images.findings))
    return stages.fit(request, pairs, images.grids, progress)


def run_registration(request: Request, progress: Progress) -> Registration:
    fixed, moving = images = stages.read(request, share_of(progress, 0, 0.3))
    if not (fixed and moving):
        raise InputError("A registration needs a fixed and a moving image; without them, use fit.")
    grid, pairs = grid_of(fixed.image), stages.pair(request, images)
    checks = None if request.fixed.checks is None else stages.pair(request, images, checks=True)
    mask = None if request.mask is None else load_mask(request.mask, images.grids.fixed)
    region = mask_region(mask.image, grid) if mask else body_region(fixed.image)
    warp = stages.fit(request, pairs, images.grids, share_of(progress, 0.3, 0.4))
    warp, fold_check = stages.unfold(request, warp, Region(grid), share_of(progress, 0.4, 0.6))
    mapping = check_warp(warp).mapping
    nodes = transform_grid(mapping, grid, request.field_spacing)
    image, resampled = resample(
        moving.image,
        mapping,
        grid,
        interpolation=request.interpolation,
        background=request.background,
        modality=moving.modality,
        progress=share_of(progress, 0.6, 1),
    )
    concerns, judged = judge(warp, checks, nodes, region, min(moving.image.GetSpacing()))
    findings = (*images.findings, *(mask.findings if mask else ()), *warp.findings, *resampled, *judged)
    findings = tuple(dict.fromkeys(findings))
    return Registration(request, fixed, moving, warp, fold_check, image, nodes, region, checks, concerns, findings)

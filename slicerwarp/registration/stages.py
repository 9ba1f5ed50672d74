"""The stages of a registration up to its warp. Each value that they return carries its own findings."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.itk_images import is_itk_image
from itkadapters.landmarks.lists import Side
from itkadapters.landmarks.pairing import Pairs, pair_landmarks
from itkadapters.landmarks.placement import check_placement
from slicerwarp.inputs.grid_matching import ImageGrid, ImageGrids
from slicerwarp.inputs.reading import as_landmarks, is_path
from slicerwarp.registration.request import Request, Source
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, FoldError, LandmarkError, OptionError, Progress, share_of
from warpsolver.fitting import fit as solver
from warpsolver.folds.check import FoldCheck, check_folds
from warpsolver.folds.repair import repair_folds
from warpsolver.geometry import Grid, Region
from warpsolver.geometry.region import border_points
from warpsolver.models.pairs import LandmarkPairs


class Images(NamedTuple):
    """A fit needs neither."""

    fixed: LoadedImage | None
    moving: LoadedImage | None

    @property
    def grids(self) -> ImageGrids:
        return ImageGrids(*(ImageGrid.of(each.image) if each else None for each in self))

    @property
    def findings(self) -> list[Finding]:
        return [finding for each in self if each for finding in each.findings]


def read(request: Request, progress: Progress) -> Images:
    def image(source: Source, side: Side, step: Progress) -> LoadedImage | None:
        return (
            None if source.image is None else load_image(source.image, role=side, series=source.series, progress=step)
        )

    fixed = image(request.fixed, "fixed", share_of(progress, 0, 0.5))
    moving = image(request.moving, "moving", share_of(progress, 0.5, 1))
    if fixed and moving and (d := fixed.image.GetDimension()) != moving.image.GetDimension():
        raise OptionError(
            f"The fixed image is {d}D and the moving one {moving.image.GetDimension()}D; give both alike."
        )
    return Images(fixed, moving)


def pair(request: Request, images: Images, checks: bool = False) -> Pairs:
    """The landmarks, or the check points: read, paired, and held against their images."""
    sides: list[tuple[Source, Side]] = [(request.fixed, "fixed"), (request.moving, "moving")]
    fixed, moving = (
        as_landmarks(
            source.checks if checks else source.points,
            side,
            loaded.image if loaded else None,
            source.coordinates,
            None if checks else source.list_name,
            request.encoding,
        )
        for (source, side), loaded in zip(sides, images, strict=True)
    )
    if fixed.in_voxels != moving.in_voxels:
        pixels, other = (fixed, moving) if fixed.in_voxels else (moving, fixed)
        raise LandmarkError(f"{pixels.name} is in pixels and {other.name} is not; give the images of both.")
    pairs, grids = pair_landmarks(fixed, moving, pair_by=request.pair_by), images.grids
    findings = [*fixed.findings, *moving.findings, *pairs.findings]
    if grids.fixed and grids.moving:
        stated = {f"{side}_stated": source.coordinates != "auto" for source, side in sides}
        findings += check_placement(pairs, grids.fixed, grids.moving, **stated)
    return dataclasses.replace(pairs, findings=tuple(dict.fromkeys(findings)))


def fit(request: Request, paired: Pairs | None, grids: ImageGrids, progress: Progress) -> Warp:
    """Without `paired`, the request's points are arrays that match row by row. Either may mark a pair as trusted."""
    points: tuple[Any, Any] = (paired.fixed, paired.moving) if paired else (request.fixed.points, request.moving.points)
    labels = paired.labels if paired and request.labels is None else request.labels
    sigma = paired.sigma if paired and request.sigma is None else request.sigma
    pairs = LandmarkPairs.checked(*points, labels, sigma, request.trusted, _anchor_points(request.anchors, grids.fixed))
    if paired and paired.trusted is not None:
        pairs = dataclasses.replace(pairs, trusted=pairs.trusted | paired.trusted)
    solution = solver.fit(pairs, request.options, progress)
    if paired:
        traits = solution.traits._replace(in_pixels=paired.fixed_list.in_voxels)
        solution = solution.revised(findings=(*paired.findings, *solution.findings), traits=traits)
    return Warp(solution, grids)


def adopt(warp: Warp, paired: Pairs, grids: ImageGrids) -> Warp:
    """In place of `fit`, for a warp that was made earlier."""
    solution = check_warp(warp)
    for own, given in ((solution.pairs.fixed, paired.fixed), (solution.pairs.moving, paired.moving)):
        if own.shape != given.shape or not np.allclose(own, given, rtol=0, atol=1e-4 * np.ptp(own)):
            raise LandmarkError("The warp was made from other landmarks; give those, or leave it out to fit anew.")
    return Warp(solution, grids)


def _anchor_points(anchors: Any, fixed_grid: Grid | None) -> Any:
    """Points from "border", an image, or points."""
    if isinstance(anchors, str) and anchors == "border":
        if fixed_grid is None:
            raise OptionError("Anchors on the border need the fixed image; give it (to sw.fit, as anchors=image).")
        return border_points(fixed_grid)
    if is_path(anchors) or isinstance(anchors, sitk.Image) or is_itk_image(anchors):
        return border_points(grid_of(load_image(anchors, role="anchor").image))
    return anchors


def unfold(request: Request, warp: Warp, region: Region, progress: Progress) -> tuple[Warp, FoldCheck]:
    """The warp to deliver, which carries a finding unless it is proved free of folds."""
    solution = check_warp(warp)
    if request.folds == "repair" and not request.warp:
        solution, check = repair_folds(solution, region, progress)
    else:
        check = check_folds(solution, region, progress)
    if check.status == "folds" and request.folds == "fail":
        raise FoldError(f"{check.sentence} Correct them, or set the folds option to repair.")
    return Warp(solution.revised(findings=(*solution.findings, *fold_findings(check))), warp._grids), check


def fold_findings(check: FoldCheck) -> list[Finding]:
    if check.status == "fold-free":
        return []
    return [Finding(check.status, check.sentence, "warning" if check.status == "folds" else "note")]

"""From two lists of landmarks to a warp."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import SimpleITK as sitk

from itkadapters.geometry import grid_of
from itkadapters.images import load_image
from itkadapters.images.itk_images import is_itk_image
from itkadapters.landmarks import Landmarks, PairBy, Pairs, pair_landmarks
from slicerwarp.image_grids import ImageGrids
from slicerwarp.inputs import as_landmarks, is_path
from slicerwarp.warp import Warp
from warpsolver import fit as solver
from warpsolver.errors import LandmarkError, OptionError
from warpsolver.grid import Grid
from warpsolver.landmarks import LandmarkPairs
from warpsolver.options import Options
from warpsolver.progress import Progress, no_progress
from warpsolver.region import border_points


def fit(
    fixed: Any,
    moving: Any,
    *,
    labels: Sequence[str] | None = None,
    sigma: Any = None,
    trusted: Any = None,
    anchors: Any = None,
    pair_by: PairBy = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Warp:
    """Fit the warp that takes the fixed landmarks to the moving ones. It is not checked for folds: see `check_folds`.

    Args:
        fixed, moving: Arrays of LPS points, (n, 2) or (n, 3), paired row by row; or files or `Landmarks`.
        labels: A name for each pair, for the findings.
        sigma: Each pair's uncertainty in mm. Only the ratios between them matter.
        trusted: Pairs that are never excluded: labels, indices or a mask.
        anchors: Points that stay where they are, or an image whose border does.
        pair_by: "label" or "order", to override how files and `Landmarks` are paired.
        progress: Called with the stage and the share done. It may raise `CancelledError`.

    Options:
        model: "spline", "ffd", "mrls", "mls-rigid", "mls-similarity", "mls-affine", "affine", "similarity", "rigid".
        kernel: "auto", one of `KERNEL_NAMES`, or a kernel object.
        width: Of a kernel that has one, in mm. Chosen automatically if left out.
        smoothing: "auto", "loocv", "gcv", "reml", or a number; 0 interpolates and excludes nothing.
        trend: "affine"; "identity", so that nothing moves far from the landmarks; or "none".
        outliers: "exclude" or "keep". They are named either way.
        centres, layout: Use about this many centres, on a "subset" of the landmarks or a "grid".
        exclusion_radius: Cross-validate without each landmark's neighbours within this many mm.
        falloff: The power α of the weights 1 / distance^(2α) of the moving models.
    """
    checked = Options.from_keywords(**options)
    anchors = anchor_points(anchors, None)
    if any(is_path(side) or isinstance(side, Landmarks) for side in (fixed, moving)):
        paired = pair_lists(as_landmarks(fixed, "fixed"), as_landmarks(moving, "moving"), pair_by)
        return fit_pairs(paired, checked, labels, sigma, trusted, anchors, progress=progress or no_progress)
    pairs = LandmarkPairs.checked(fixed, moving, labels, sigma, trusted, anchors)
    return Warp(solver.fit(pairs, checked, progress or no_progress))


def pair_lists(fixed: Landmarks, moving: Landmarks, pair_by: PairBy) -> Pairs:
    """The pairs, with the findings of both lists."""
    if fixed.in_voxels != moving.in_voxels:
        pixels, other = (fixed, moving) if fixed.in_voxels else (moving, fixed)
        raise LandmarkError(f"{pixels.name} is in pixels and {other.name} is not; give the images of both.")
    pairs = pair_landmarks(fixed, moving, pair_by=pair_by)
    return dataclasses.replace(
        pairs, findings=tuple(dict.fromkeys([*fixed.findings, *moving.findings, *pairs.findings]))
    )


def anchor_points(anchors: Any, fixed_grid: Grid | None) -> Any:
    """Points from "border", an image, or points."""
    if isinstance(anchors, str) and anchors == "border":
        if fixed_grid is None:
            raise OptionError("Anchors on the border need the fixed image; give it (to sw.fit, as anchors=image).")
        return border_points(fixed_grid)
    if is_path(anchors) or isinstance(anchors, sitk.Image) or is_itk_image(anchors):
        return border_points(grid_of(load_image(anchors, role="anchor").image))
    return anchors


def fit_pairs(
    paired: Pairs,
    options: Options,
    labels: Sequence[str] | None = None,
    sigma: Any = None,
    trusted: Any = None,
    anchors: Any = None,
    grids: ImageGrids | None = None,
    progress: Progress = no_progress,
) -> Warp:
    """Pairs are trusted if either the lists or `trusted` say so."""
    pairs = LandmarkPairs.checked(
        paired.fixed,
        paired.moving,
        paired.labels if labels is None else labels,
        paired.sigma if sigma is None else sigma,
        trusted,
        anchors,
    )
    if paired.trusted is not None:
        pairs = dataclasses.replace(pairs, trusted=pairs.trusted | paired.trusted)
    solution = solver.fit(pairs, options, progress)
    return Warp(solution.with_findings(*paired.findings, *solution.findings), grids)

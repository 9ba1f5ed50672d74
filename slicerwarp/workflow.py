"""The registration, from inputs to result. The command line and Slicer both come through here."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from itkadapters import resampling
from itkadapters.images import load_image
from itkadapters.images.itk_images import is_itk_image
from itkadapters.landmarks import Coordinates, PairBy, Pairs, check_placement
from itkadapters.transforms import transform_grid
from slicerwarp import doubts
from slicerwarp.fitting import anchor_points, fit_pairs, pair_lists
from slicerwarp.image_grids import ImageGrid, ImageGrids
from slicerwarp.inputs import as_landmarks, is_path
from slicerwarp.regions import body_region, load_mask, mask_region
from slicerwarp.registration import Registration
from slicerwarp.result import Result
from slicerwarp.warp import Warp, check_warp
from warpsolver.choices import FOLD_RULES, INTERPOLATIONS
from warpsolver.errors import FoldError, OptionError
from warpsolver.findings import Finding
from warpsolver.folds.check import FoldCheck, check_folds
from warpsolver.folds.repair import repair_folds
from warpsolver.options import Options, check_choice
from warpsolver.progress import Progress, no_progress, share_of
from warpsolver.region import Region


def register(
    fixed: Any,
    moving: Any,
    fixed_points: Any,
    moving_points: Any,
    *,
    folds: str = "repair",
    interpolation: str = "auto",
    background: float | None = None,
    mask: Any = None,
    check_fixed: Any = None,
    check_moving: Any = None,
    field_spacing: float | None = None,
    labels: Sequence[str] | None = None,
    sigma: Any = None,
    trusted: Any = None,
    anchors: Any = None,
    fixed_series: str | None = None,
    moving_series: str | None = None,
    fixed_coordinates: Coordinates = "auto",
    moving_coordinates: Coordinates = "auto",
    fixed_list: str | None = None,
    moving_list: str | None = None,
    encoding: str | None = None,
    pair_by: PairBy = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Warp the moving image onto the fixed one.

    Args:
        fixed, moving: Files, DICOM folders, SimpleITK images or itk images.
        fixed_points, moving_points: Files, `Landmarks`, or arrays of LPS points.
        folds: "repair" them, "warn" of them, or "fail" with a FoldError.
        interpolation, background: As for `resample`.
        mask: An image of the fixed space. The summary's figures are then for where it is not zero.
        check_fixed, check_moving: Independent pairs, at which the true error is measured.
        field_spacing: Of the transform's nodes, in mm. By default the coarsest that keeps to a quarter voxel.
        anchors: "border" holds the fixed image's border still; or points that stay where they are.
        fixed_series, moving_series: As `series` for `read_image`.
        fixed_coordinates, moving_coordinates, fixed_list, moving_list, encoding: As for `read_landmarks`.
        labels, sigma, trusted, pair_by, progress, options: As for `fit`.
    """
    progress = progress or no_progress
    checked = Options.from_keywords(**options)
    check_choice("folds", folds, FOLD_RULES)
    check_choice("interpolation", interpolation, INTERPOLATIONS)
    if (check_fixed is None) != (check_moving is None):
        raise OptionError("Check points come in pairs; give both --check-fixed and --check-moving.")

    target = load_image(fixed, role="fixed", series=fixed_series, progress=share_of(progress, 0, 0.15))
    source = load_image(moving, role="moving", series=moving_series, progress=share_of(progress, 0.15, 0.3))
    grid, moving_grid = ImageGrid.of(target.image), ImageGrid.of(source.image)
    if grid.dimension != moving_grid.dimension:
        raise OptionError(
            f"The fixed image is {grid.dimension}D and the moving one {moving_grid.dimension}D; give both alike."
        )

    def placed_pairs(first: Any, second: Any, lists: tuple[str | None, str | None]) -> Pairs:
        pairs = pair_lists(
            as_landmarks(first, "fixed", target.image, fixed_coordinates, lists[0], encoding),
            as_landmarks(second, "moving", source.image, moving_coordinates, lists[1], encoding),
            pair_by,
        )
        stated = {"fixed_stated": fixed_coordinates != "auto", "moving_stated": moving_coordinates != "auto"}
        return dataclasses.replace(
            pairs, findings=(*pairs.findings, *check_placement(pairs, grid, moving_grid, **stated))
        )

    pairs = placed_pairs(fixed_points, moving_points, (fixed_list, moving_list))
    checks = None if check_fixed is None else placed_pairs(check_fixed, check_moving, (None, None))
    loaded_mask = None if mask is None else load_mask(mask, grid)
    region = mask_region(loaded_mask.image, grid) if loaded_mask else body_region(target.image)

    held, grids, step = anchor_points(anchors, grid), ImageGrids(grid, moving_grid), share_of(progress, 0.3, 0.4)
    warp = fit_pairs(pairs, checked, labels, sigma, trusted, held, grids, step)
    warp, fold_check = handle_folds(warp, Region(grid), folds, share_of(progress, 0.4, 0.6))
    mapping = check_warp(warp).mapping
    nodes = transform_grid(mapping, grid, field_spacing)
    image, resampled = resampling.resample(
        source.image,
        mapping,
        grid,
        interpolation=interpolation,
        background=background,
        modality=source.modality,
        progress=share_of(progress, 0.6, 1),
    )
    findings = [*target.findings, *source.findings, *(loaded_mask.findings if loaded_mask else ())]
    findings += [*warp.findings, *doubts.on_check_points(warp, checks), *resampled, *doubts.on_transform(nodes)]
    findings += doubts.on_reach(warp, region, float(moving_grid.spacing.min()))
    paths = filter(is_path, [fixed, moving, fixed_points, moving_points, mask, check_fixed, check_moving])
    return Result(
        Registration(
            target,
            source,
            warp,
            fold_check,
            image,
            nodes,
            region,
            checks,
            tuple(dict.fromkeys(findings)),
            tuple(paths),
        ),
        as_itk=is_itk_image(moving),
    )


def handle_folds(warp: Warp, region: Region, rule: str, progress: Progress) -> tuple[Warp, FoldCheck]:
    """The warp to deliver, which carries a finding unless it is proved free of folds."""
    solution = check_warp(warp)
    if rule == "repair":
        solution, check = repair_folds(solution, region, progress)
    else:
        check = check_folds(solution, region, progress)
    if check.status == "folds" and rule == "fail":
        raise FoldError(f"{check.sentence} Correct them, or set the folds option to repair.")
    if check.status != "fold-free":
        finding = Finding(check.status, check.sentence, "warning" if check.status == "folds" else "note")
        solution = solution.with_findings(*solution.findings, finding)
    return Warp(solution, warp._grids), check

"""`fit` and `register`: each makes a request of its arguments, and runs it through the stages."""

from collections.abc import Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from itkadapters.landmarks.lists import Coordinates, Landmarks
from itkadapters.landmarks.pairing import PairBy
from slicerwarp.inputs.grid_matching import ImageGrids
from slicerwarp.inputs.reading import ImageLike, PointsLike, is_path
from slicerwarp.registration import stages
from slicerwarp.registration.pipeline import run_fit, run_registration
from slicerwarp.registration.request import Request, Source
from slicerwarp.results.result import Result
from slicerwarp.warps.warp import Warp
from warpsolver.basics import Progress, no_progress
from warpsolver.models.options import FitOptions, Options


def fit(
    fixed: PointsLike,
    moving: PointsLike,
    *,
    labels: Sequence[str] | None = None,
    sigma: ArrayLike | None = None,
    trusted: ArrayLike | None = None,
    anchors: ImageLike | ArrayLike | None = None,
    pair_by: PairBy = "auto",
    progress: Progress | None = None,
    **options: Unpack[FitOptions],
) -> Warp:
    """Fit the warp that takes the fixed landmarks to the moving ones. It is not checked for folds: see `check_folds`.

    Args:
        fixed, moving: Arrays of LPS points, (n, 2) or (n, 3), paired row by row; or files or `Landmarks`.
        labels: A name for each pair, for the findings.
        sigma: Each pair's uncertainty in mm. Only the ratios between them matter.
        trusted: Pairs that are never excluded: labels, indices or a mask.
        anchors: Points that stay where they are, or an image whose border does.
        pair_by: "label" or "order", to override how files and `Landmarks` are paired; or "geometry", which pairs
            unordered lists, arrays too, by their positions.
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
    chosen = Options.from_keywords(**options)
    request = Request(Source(fixed), Source(moving), chosen, None, pair_by, labels, sigma, trusted, anchors)
    if pair_by == "geometry" or any(is_path(side) or isinstance(side, Landmarks) for side in (fixed, moving)):
        return run_fit(request, progress or no_progress)
    return stages.fit(request, None, ImageGrids(), progress or no_progress)


def register(
    fixed: ImageLike,
    moving: ImageLike,
    fixed_points: PointsLike,
    moving_points: PointsLike,
    *,
    refine: str = "off",
    ignore: ImageLike | None = None,
    warp: Warp | None = None,
    folds: str = "repair",
    interpolation: str = "auto",
    background: float | None = None,
    mask: ImageLike | None = None,
    check_fixed: PointsLike | None = None,
    check_moving: PointsLike | None = None,
    field_spacing: float | None = None,
    labels: Sequence[str] | None = None,
    sigma: ArrayLike | None = None,
    trusted: ArrayLike | None = None,
    anchors: ImageLike | ArrayLike | None = None,
    fixed_series: str | None = None,
    moving_series: str | None = None,
    fixed_coordinates: Coordinates = "auto",
    moving_coordinates: Coordinates = "auto",
    fixed_list: str | None = None,
    moving_list: str | None = None,
    encoding: str | None = None,
    pair_by: PairBy = "auto",
    progress: Progress | None = None,
    **options: Unpack[FitOptions],
) -> Result:
    """Warp the moving image onto the fixed one.

    Args:
        fixed, moving: Files, DICOM folders, SimpleITK images or itk images.
        fixed_points, moving_points: Files, `Landmarks`, or arrays of LPS points.
        refine: "auto" lets the images sharpen the warp, as far as hidden landmarks show a gain; "always" regardless.
        ignore: An image of the fixed space. Where it is not zero the images are not matched.
        warp: One made earlier from these landmarks. It is checked and used as it is: not fitted, repaired or refined.
        folds: "repair" them, "warn" of them, or "fail" with a FoldError.
        interpolation, background: As for `resample`.
        mask: An image of the fixed space. The summary's figures are then for where it is not zero.
        check_fixed, check_moving: Independent pairs, at which the true error is measured.
        field_spacing: Of the transform's nodes, in mm. By default the coarsest that keeps close to the warp.
        anchors: "border" holds the fixed image's border still; or points that stay where they are.
        fixed_series, moving_series: As `series` for `read_image`.
        fixed_coordinates, moving_coordinates, fixed_list, moving_list, encoding: As for `read_landmarks`.
        labels, sigma, trusted, pair_by, progress, options: As for `fit`.
    """
    named = {name: value for name, value in locals().items() if name not in ("progress", "options")}
    return Result(run_registration(Request.from_keywords(**named, **options), progress or no_progress))

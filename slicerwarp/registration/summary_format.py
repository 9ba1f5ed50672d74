"""The content of `summary.json`. Described in docs/results.md."""

from typing import Any, NotRequired, TypedDict


class FitFigures(TypedDict):
    description: str
    model: str
    kernels: dict[str, float]
    smoothing: float | None
    condition_number: float | None
    mean_residual_mm: float
    affine_press_mm: float | None


class ImageFigures(TypedDict):
    agreement_before: float | None
    agreement_after: float | None
    refine: str
    refined_share: float | None  # None for a warp that was refined earlier
    hidden_error_unrefined_mm: float | None
    hidden_error_refined_mm: float | None


class RegionFigures(TypedDict):
    name: str
    volume: float
    jacobian: dict[str, float]
    error_radius_mm: dict[str, float] | None
    next_landmark: dict[str, Any] | None


class CheckFigures(TypedDict):
    count: int
    mean_before_mm: float
    mean_error_mm: float
    max_error_mm: float
    within_radius: int | None
    labels: list[str]
    errors_mm: list[float]
    radii_mm: list[float] | None


class Summary(TypedDict):
    format: str
    version: int
    slicerwarp: str
    verdict: list[str]
    fixed: dict[str, Any]
    moving: dict[str, Any]
    fit: FitFigures
    landmarks: dict[str, Any]
    expected_error_mm: float | None
    images: ImageFigures
    region: RegionFigures
    check_points: CheckFigures | None
    folds: dict[str, Any]
    transform: dict[str, Any]
    findings: list[dict[str, str]]
    carried: NotRequired[list[str]]  # only if something was
    field: NotRequired[str | None]  # this and the next only once it is saved
    comparison: NotRequired[list[dict[str, Any]]]

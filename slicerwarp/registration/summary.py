"""The choices, scores and findings of a registration, as plain data."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from itkadapters.images import LoadedImage
from itkadapters.landmarks.pairing import Pairs
from slicerwarp.inputs.grid_matching import ImageGrid
from slicerwarp.registration.checking import errors_and_radii
from slicerwarp.registration.pipeline import Registration
from slicerwarp.registration.summary_format import CheckFigures, FitFigures, ImageFigures, RegionFigures, Summary
from slicerwarp.registration.verdict import on_checks, on_error, on_misread_lists, on_region, on_suspects, units_of
from slicerwarp.version import __version__
from slicerwarp.warps.maps import suggest_in
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import LandmarkError, Progress, UndefinedError
from warpsolver.basics.arrays import lengths
from warpsolver.basics.threads import at_points
from warpsolver.folds.check import FoldCheck
from warpsolver.geometry import Region

FORMAT, VERSION = "slicerwarp-summary", 1
_REGION_SAMPLES, _SLOW_REGION_SAMPLES = 10_000, 1500


def summarise(registration: Registration, progress: Progress) -> Summary:
    progress("Summing up", 0)
    warp, check = registration.warp, registration.fold_check
    figures = _region_figures(warp, registration.region)
    checks = _check_figures(warp, registration.checks) if registration.checks else None
    units, matching = units_of(warp, registration.moving), registration.matching
    verdict = [*on_misread_lists(matching.misread), on_error(warp, units)]
    verdict += [str(matching.sentence)] if matching.sentence else []
    verdict += [*on_region(figures, units), *on_checks(checks, units), on_suspects(warp)]
    verdict.append("Folds were found and repaired. " * warp.repaired + check.sentence)
    progress("Summing up", 1)
    return {
        "format": FORMAT,
        "version": VERSION,
        "slicerwarp": __version__,
        "verdict": verdict,
        "fixed": _image_data(registration.fixed),
        "moving": _image_data(registration.moving),
        "fit": _fit_data(warp),
        "landmarks": {
            "count": len(warp.labels),
            "suspects": [warp.labels[row] for row in warp.suspects],
            "excluded": [warp.labels[row] for row in warp.outliers],
        },
        "expected_error_mm": warp.expected_error,
        "images": _image_figures(registration),
        "region": figures,
        "check_points": checks,
        "folds": _fold_data(warp, check),
        "transform": {"spacing_mm": registration.nodes.spacing.tolist(), "error_mm": registration.nodes.error},
        "findings": [finding.to_data() for finding in registration.findings],
    }


def _image_data(loaded: LoadedImage) -> dict[str, Any]:
    return {"name": loaded.name, "modality": loaded.modality, **ImageGrid.of(loaded.image).to_data()}


def _image_figures(registration: Registration) -> ImageFigures:
    overall, refinement = registration.matching.overall, registration.matching.refinement
    return {
        "agreement_before": overall[0] if overall else None,
        "agreement_after": overall[1] if overall else None,
        "refine": registration.request.refine,
        "refined_share": refinement.share if refinement else None if registration.warp.refined else 0.0,
        "hidden_error_unrefined_mm": refinement.error_before if refinement else None,
        "hidden_error_refined_mm": refinement.error_after if refinement else None,
    }


def _fit_data(warp: Warp) -> FitFigures:
    press = None
    with contextlib.suppress(UndefinedError, LandmarkError):
        press = warp.affine_press()
    return {
        "description": warp.description,
        "model": warp.model,
        "kernels": warp.kernels,
        "smoothing": warp.smoothing,
        "condition_number": warp.condition_number,
        "mean_residual_mm": float(np.delete(warp.residuals, warp.outliers).mean()),
        "affine_press_mm": press,
    }


def _region_figures(warp: Warp, region: Region) -> RegionFigures:
    points = region.voxel_sample(_SLOW_REGION_SAMPLES if check_warp(warp).mapping.is_slow else _REGION_SAMPLES)
    determinants = at_points(check_warp(warp).mapping.determinant, points)
    figures: RegionFigures = {
        "name": region.name,
        "volume": region.volume,
        "jacobian": dict(zip(("min", "median", "max"), np.quantile(determinants, [0, 0.5, 1]).tolist(), strict=True)),
        "error_radius_mm": None,
        "next_landmark": None,
    }
    with contextlib.suppress(UndefinedError):
        radii = np.quantile(warp.error_radius(points), [0.5, 0.95, 1]).tolist()
        figures["error_radius_mm"] = dict(zip(("median", "p95", "max"), radii, strict=True))
        position, expects, gain = suggest_in(warp, region)
        figures["next_landmark"] = {"position": position.tolist(), "expects": expects.tolist(), "gain": gain}
    return figures


def _check_figures(warp: Warp, checks: Pairs) -> CheckFigures:
    errors, radii = errors_and_radii(warp, checks)
    return {
        "count": len(errors),
        "mean_before_mm": float(lengths(checks.fixed - checks.moving).mean()),
        "mean_error_mm": float(errors.mean()),
        "max_error_mm": float(errors.max()),
        "within_radius": None if radii is None else int((errors <= radii).sum()),
        "labels": list(checks.labels),
        "errors_mm": errors.tolist(),
        "radii_mm": None if radii is None else radii.tolist(),
    }


def _fold_data(warp: Warp, check: FoldCheck) -> dict[str, Any]:
    places = [
        {key: list(value) if isinstance(value, tuple) else value for key, value in dataclasses.asdict(fold).items()}
        | {"landmarks": [warp.labels[row] for row in fold.landmarks]}
        for fold in check.folds
    ]
    data = {"status": check.status, "mirrored": check.mirrored, "repaired": warp.repaired, "places": places}
    unproved = None
    if rest := check.unproved:
        labels = [warp.labels[row] for row in rest.landmarks]
        unproved = {"lower": list(rest.lower), "upper": list(rest.upper), "landmarks": labels}
    return data | {"proved_share": check.proved_share, "unproved": unproved}

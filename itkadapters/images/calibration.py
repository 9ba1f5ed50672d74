"""Lengths that a file states in a unit which ITK ignores."""

import math
from collections.abc import Sequence

import numpy as np
import SimpleITK as sitk

from itkadapters.files.text import quoted
from itkadapters.files.units import VOXEL_WORDS, length_of
from itkadapters.images.geometry import grid_of, scaled, set_geometry
from itkadapters.images.statements import state
from warpsolver.basics import Finding

_UNSTATED = {"", "?", "???", "none", "unknown", *VOXEL_WORDS}


def convert_units(image: sitk.Image, units: Sequence[str], subject: str) -> tuple[Finding, ...]:
    """Bring the geometry into millimetres. `units` are those of the axes of space; the first stands for any others."""
    named = [unit for unit in units[: image.GetDimension()] if unit.casefold() not in _UNSTATED]
    if unknown := [unit for unit in named if length_of(unit) is None]:
        sentence = f"{subject} is measured in {quoted(unknown[0])}, which is no known length and was taken for mm."
        return (Finding("unknown-unit", sentence, "warning"),)
    if all(length_of(unit) == 1 for unit in named):
        return ()
    own, padded = grid_of(image), [*units, "", ""][: image.GetDimension()]
    scales = np.array([length_of(unit) or length_of(named[0]) for unit in padded], float)
    set_geometry(image, scaled(own, scales))
    state(image, itk_scales=(1 / scales).tolist())
    return (state_calibration(image, float(scales[0]), own.spacing.tolist(), subject),)


def state_calibration(image: sitk.Image, unit_mm: float, itk_spacing: list[float], subject: str) -> Finding:
    """`image` has its true spacing by now. Landmarks that were placed without it are read by what this notes."""
    state(image, unit_mm=unit_mm, itk_spacing=itk_spacing)
    spacing = image.GetSpacing()
    sentence = f"{subject} is calibrated, so its spacing is {_sides(spacing)} mm"
    if all(math.isclose(*pair, rel_tol=1e-5) for pair in zip(itk_spacing, spacing, strict=True)):
        return Finding("picture-calibrated", f"{sentence}.")
    what = "spacing and origin" if any(image.GetOrigin()) else "spacing"
    sentence += (
        f"; ITK and Slicer read it as {_sides(itk_spacing)} mm, so set the true {what} there (in Slicer, Volumes > "
        "Volume Information) before laying the results or transform.h5 over it."
    )
    return Finding("picture-calibrated", sentence, "warning")


def _sides(spacing: Sequence[float]) -> str:
    return " × ".join(f"{side:.6g}" for side in spacing)

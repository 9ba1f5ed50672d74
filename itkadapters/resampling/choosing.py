"""Choosing, from the image itself, how to interpolate it and what lies beyond its edges."""

import math
from numbers import Real

import numpy as np
import SimpleITK as sitk

from itkadapters.images.directions import DIRECTED
from itkadapters.images.gaps import has_unfinite
from itkadapters.images.labels import Content, content_of
from itkadapters.images.sampling import AIR, AIR_RANGE, border_of, looks_like_ct, sample_of
from itkadapters.images.statements import statements_of
from warpsolver.basics import Finding, OptionError, list_in_words
from warpsolver.basics.arrays import Array
from warpsolver.basics.choices import INTERPOLATIONS

_NEAR_AN_END = 0.25  # of the range of values


def judge_content(image: sitk.Image, voxels: Array, modality: str | None) -> Content:
    """Whether the image's `voxels`, (*shape, components), name regions or measure something."""
    stated = statements_of(image)
    if stated.is_labels or (modality == "SEG" and voxels.dtype.kind != "f"):  # a fractional one holds shares
        return "labels"
    return "intensities" if stated.components in DIRECTED else content_of(voxels)


def choose_interpolation(asked: str, voxels: Array, content: Content) -> tuple[str, list[Finding]]:
    labels = content == "labels"
    if asked not in INTERPOLATIONS:
        raise OptionError(f"There is no interpolation {asked!r}; the choices are {list_in_words(INTERPOLATIONS)}.")
    if asked == "auto" and labels:
        sentence = (
            "The image looks like a label map, so each voxel takes the nearest label and none are blended; "
            "if it holds intensities, ask for linear interpolation."
        )
        return "nearest", [Finding("label-map", sentence)]
    if asked == "auto" and content == "doubtful":
        sentence = (
            "The image may hold labels or coarsely rounded intensities, and was interpolated linearly, which blends "
            "labels; if it is a label map, give --interpolation nearest."
        )
        return "linear", [Finding("may-be-labels", sentence, "warning")]
    if asked == "bspline" and has_unfinite(voxels):
        sentence = (
            "The image has voxels that are not numbers, which a B-spline would spread everywhere, "
            "so it was interpolated linearly."
        )
        return "linear", [Finding("interpolation-changed", sentence, "warning")]
    if asked in ("linear", "bspline") and labels:
        sentence = (
            f"The image looks like a label map, and the {asked} interpolation asked for blends labels at their "
            "borders; if it is one, ask for nearest."
        )
        return asked, [Finding("labels-blended", sentence, "warning")]
    return "linear" if asked == "auto" else asked, []


def choose_background(asked: float | None, voxels: Array, labels: bool, modality: str | None) -> tuple[Array, str]:
    """The value of each component outside the image, and what to call it."""
    if asked is not None:
        _check_background(asked, voxels.dtype)
        return np.full(voxels.shape[-1], asked, voxels.dtype), f"{asked:g}, as asked"
    zero = np.zeros(voxels.shape[-1], voxels.dtype), "0"
    if voxels.dtype.kind == "f" and np.isnan(voxels[np.ix_(*[[0, -1]] * (voxels.ndim - 1))]).mean() > 0.5:
        return np.full(voxels.shape[-1], np.nan, voxels.dtype), "NaN, like the image's own surround"
    sample, border = sample_of(voxels), border_of(voxels)
    if np.iscomplexobj(voxels) or not len(sample) or not len(border):
        return zero
    low, high = float(sample.min()), float(sample.max())
    is_ct = looks_like_ct(sample, modality) and voxels.itemsize > 1
    if is_ct and low <= AIR_RANGE[1]:
        return np.full(1, AIR, voxels.dtype), f"air ({AIR} HU)"
    usual = np.quantile(border, 0.5, axis=0, method="lower")
    level = (float(usual.mean()) - low) / (high - low or 1)
    if labels:
        # A mask that fills its box has a label at its border.
        from_border = not (sample == 0).all(axis=1).any() and (border == usual).all()
        from_border |= voxels.shape[-1] > 1 and level > 1 - _NEAR_AN_END
    else:
        is_picture = voxels.ndim == 3 or (voxels.shape[-1] in (3, 4) and voxels.dtype.kind == "u")
        bright = is_picture and voxels.dtype.kind == "u" and level > 1 - _NEAR_AN_END
        from_border = bright or (low < 0 and level < _NEAR_AN_END and voxels.shape[-1] == 1)
    if from_border:
        return usual.astype(voxels.dtype), f"the usual value at its border ({', '.join(f'{v:g}' for v in usual)})"
    return (np.full(1, AIR, voxels.dtype), f"air ({AIR} HU)") if is_ct and not labels else zero


def _check_background(value: float, dtype: np.dtype[np.generic]) -> None:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise OptionError(f"The background is {value!r}; it must be a number.")
    if dtype.kind in "iu":
        limits = np.iinfo(dtype.name)
        if not (math.isfinite(value) and value == round(value) and limits.min <= value <= limits.max):
            raise OptionError(
                f"The background {value:g} does not fit the image, whose voxels are whole numbers "
                f"from {limits.min} to {limits.max}; choose one of those."
            )

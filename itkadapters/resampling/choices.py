"""Choosing, from the image itself, how to interpolate it and what lies beyond its edges."""

import math
from numbers import Real

import numpy as np
import SimpleITK as sitk

from itkadapters.images.labels import Content, content_of
from itkadapters.images.statements import statements_of
from warpsolver.arrays import Array
from warpsolver.choices import INTERPOLATIONS
from warpsolver.errors import OptionError
from warpsolver.findings import Finding, list_in_words

_SAMPLE_VOXELS = 1 << 16
_AIR = -1000  # Hounsfield units
_AIR_RANGE = (-1100, -850)
_LEAST_AIR_SHARE = 0.02
_NEAR_AN_END = 0.25  # of the range of values


def judge_content(image: sitk.Image, voxels: Array, modality: str | None) -> Content:
    """Whether the image's `voxels`, (*shape, components), name regions or measure something."""
    return "labels" if modality == "SEG" or statements_of(image).is_labels else content_of(voxels)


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
    if asked == "bspline" and voxels.dtype.kind in "fc" and not np.isfinite(voxels.sum()):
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
    sample, border = _finite(_sample(voxels)), _finite(_border(voxels))
    if np.iscomplexobj(voxels) or not len(sample) or not len(border):
        return zero
    low, high = float(sample.min()), float(sample.max())
    if voxels.shape[-1] == 1 and low <= _AIR_RANGE[1]:
        air_share = np.mean((sample >= _AIR_RANGE[0]) & (sample <= _AIR_RANGE[1]))
        if modality == "CT" or (modality is None and air_share > _LEAST_AIR_SHARE):
            return np.full(1, _AIR, voxels.dtype), f"air ({_AIR} HU)"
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
    if modality == "CT" and not labels and low < 0 and voxels.dtype.itemsize > 1:
        return np.full(voxels.shape[-1], _AIR, voxels.dtype), f"air ({_AIR} HU)"
    return zero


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


def _sample(voxels: Array) -> Array:
    """Voxels from all over the image; (n, components)."""
    flat = voxels.reshape(-1, voxels.shape[-1])
    if len(flat) <= _SAMPLE_VOXELS:
        return flat
    return np.asarray(flat[np.sort(np.random.default_rng(0).integers(len(flat), size=_SAMPLE_VOXELS))])


def _border(voxels: Array) -> Array:
    """Voxels from the faces of the image, apart from those that are all of a thin image."""
    axes = [axis for axis, count in enumerate(voxels.shape[:-1]) if count > 2] or [0]
    return np.vstack([_sample(np.moveaxis(voxels, axis, 0)[end]) for axis in axes for end in (0, -1)])


def _finite(sample: Array) -> Array:
    return np.asarray(sample[np.isfinite(sample).all(axis=1)])

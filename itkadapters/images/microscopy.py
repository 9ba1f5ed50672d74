"""What ImageJ and OME-TIFF writers put in a TIFF file's description, which ITK ignores."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import SimpleITK as sitk

from itkadapters.files.units import UNITS_MM, length_of
from itkadapters.images.calibration import state_calibration
from itkadapters.images.tiff import first_page
from warpsolver.basics import Finding, InputError, list_in_words

_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION, _SAMPLES = 270, 282, 283, 277
_FINER_THAN_PRINT_MM = 0.002  # Only a microscope stores such a resolution.


class Description(NamedTuple):
    """`sizes` are a voxel's sides as (number, unit), where the file gives them."""

    channels: float = 1
    slices: float = 1
    time_points: float = 1
    sizes: tuple[tuple[float, str], ...] = ()
    has_origin: bool = False
    images: float = 1


def read_description(path: Path) -> Description:
    page = first_page(path)
    text = page.get(_DESCRIPTION, "")
    text = text.decode("latin-1") if isinstance(text, bytes) else str(text)
    if text.startswith(("ImageJ=", "SCIFIO=")):
        return _from_imagej(dict(re.findall(r"^(\w+)=(.*)", text, re.MULTILINE)), page)
    if re.search(r"<(\w+:)?OME\b", text) and (pixels := re.search(r"<(?:\w+:)?Pixels\s[^>]*", text)):
        first = _from_ome(dict(re.findall(r"""\s(\w+)=["']([^"']*)""", pixels[0])), page)
        return first._replace(images=len(re.findall(r"<(?:\w+:)?Pixels\s", text)))
    return _from_shape(text, page) if text.startswith('{"shape"') else Description()


def _from_shape(text: str, page: Mapping[int, Any]) -> Description:
    """tifffile notes the shape of the array that it wrote, and perhaps the names of its axes."""
    try:
        fields = json.loads(text)
        shape, axes = [int(side) for side in fields["shape"]], str(fields.get("axes", ""))
    except (ValueError, TypeError, OverflowError, RecursionError):
        return Description()
    samples = _number(page.get(_SAMPLES, 1))
    if axes:
        channels, frames = (dict(zip(axes, shape, strict=False)).get(axis, 1) for axis in "CT")
        if channels != samples or frames > 1:
            return Description(channels=1 if channels == samples else channels, time_points=frames)
    stacked = [side for side in shape if side > 1][: -3 if samples > 1 else -2]
    return Description(images=math.prod(stacked[:-1]))


def _from_imagej(fields: dict[str, str], page: Mapping[int, Any]) -> Description:
    unit = fields.get("unit", "")
    sizes = (
        (1 / (_number(page.get(_X_RESOLUTION, 1)) or math.nan), unit),
        (1 / (_number(page.get(_Y_RESOLUTION, 1)) or math.nan), fields.get("yunit", unit)),
        (abs(_number(fields.get("spacing", 1))), fields.get("zunit", unit)),  # ImageJ leaves out a spacing of 1
    )
    channels, slices, frames = (_number(fields.get(key, 1)) for key in ("channels", "slices", "frames"))
    return Description(channels, slices, frames, sizes, any(_number(fields.get(f"{axis}origin", 0)) for axis in "xyz"))


def _from_ome(fields: dict[str, str], page: Mapping[int, Any]) -> Description:
    channels, slices, frames = (_number(fields.get(f"Size{axis}", 1)) for axis in "CZT")
    sizes = tuple(
        (_number(fields.get(f"PhysicalSize{axis}")), fields.get(f"PhysicalSize{axis}Unit", "um")) for axis in "XYZ"
    )
    return Description(channels / (_number(page.get(_SAMPLES, 1)) or 1), slices, frames, sizes)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, ZeroDivisionError):
        return math.nan


def _unit_mm(name: str) -> float:
    """ImageJ escapes the micro sign, and Pillow decodes OME's UTF-8 as Latin-1."""
    name = re.sub(r"\\u00b5|\xc2\xb5|\xce\xbc|&#181;|&#xb5;", "u", name.strip(), flags=re.IGNORECASE)
    return length_of(name) or math.nan


def check_pages(description: Description, page_count: int, subject: str) -> None:
    """Refuse pages that are not the slices of one volume, which ITK would stack all the same."""
    counts = {"channels": description.channels, "time points": description.time_points}
    extra = [f"{count:g} {noun}" for noun, count in counts.items() if count > 1]
    if extra and page_count > 1:
        raise InputError(
            f"{subject} holds {list_in_words(extra)}; save the one to register as a file of its own (in Fiji, "
            "Image > Duplicate), or if they are really slices, say so in Image > Properties."
        )
    if description.images > 1 and page_count > description.slices:
        raise InputError(
            f"{subject} holds {description.images:g} separate images or stacks; "
            "save the one to register as a file of its own."
        )
    if description.slices > page_count:  # as in ImageJ's files of over 4 GB
        raise InputError(
            f"{subject} should hold {description.slices:g} slices, but ITK finds {page_count}; "
            "save the stack as NRRD, or as one OME-TIFF file."
        )


def calibrate(image: sitk.Image, description: Description, subject: str) -> tuple[Finding, ...]:
    """Give `image` its true spacing in millimetres. There are no findings if the file has no usable calibration."""
    own = image.GetSpacing()
    stated = [size * _unit_mm(unit) for size, unit in description.sizes]
    if stated and all(0 < side < math.inf for side in stated[:2]):
        spacing, unit_mm = stated[: len(own)], _unit_mm(description.sizes[0][1])
    elif max(own[:2]) <= _FINER_THAN_PRINT_MM:
        spacing, unit_mm = [*own[:2], math.nan][: len(own)], UNITS_MM["um"]
    else:
        return ()
    findings = []
    if not 0 < spacing[-1] < math.inf:
        spacing[-1] = spacing[0]
        sentence = f"{subject} gives no slice spacing, so its slices are taken to be one pixel's width apart."
        findings.append(Finding("stack-spacing", sentence, "warning"))
    image.SetSpacing(spacing)
    findings.append(state_calibration(image, unit_mm, list(own), subject))
    if description.has_origin:
        sentence = (
            f"{subject} has an origin set in ImageJ, which is not used, so calibrated points measured from that "
            "origin will not fit; give them in pixels from the corner."
        )
        findings.append(Finding("origin-ignored", sentence, "warning"))
    return tuple(findings)

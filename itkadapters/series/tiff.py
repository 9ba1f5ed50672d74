"""A microscope's channels and time points in ImageJ, OME and tifffile's own TIFF, through tifffile."""

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import SimpleITK as sitk

from itkadapters.images import LoadedImage, microscopy
from itkadapters.images.formats import io_for_file
from itkadapters.images.itk_io import damaged
from itkadapters.images.limits import check_size
from itkadapters.images.statements import state, statements_of
from itkadapters.images.tiff import read_pages
from itkadapters.series.series import Carried, Series, gathered, placed_like
from warpsolver.basics import Finding, InputError, OutputError, SlicerWarpError, import_optional
from warpsolver.geometry import Grid

_OF_IMAGEJ = ("mode", "finterval", "fps", "tunit", "loop", "min", "max", "Ranges", "LUTs", "Info", "Properties")
_MM_BY_RESOLUTION_UNIT = {2: 25.4, 3: 10.0}
_OME_TIMES = ("DeltaT", "DeltaTUnit", "ExposureTime", "ExposureTimeUnit")


def holds_series(path: Path) -> bool:
    if io_for_file(path) != "TIFFImageIO":
        return False
    try:
        pages = read_pages(path, path.name)
    except InputError:
        return False  # the reader of single images names the fault
    described = microscopy.read_description(path)
    return len(pages.numbers) > 1 and max(described.channels, described.time_points) > 1


def read_series(path: Path, subject: str, dimension: int) -> Series:
    tifffile = import_optional("tifffile", f"{subject} holds several channels or time points, so reading it")
    try:
        with tifffile.TiffFile(path) as file:
            if len(file.series) > 1 and file.is_ome:
                raise InputError(
                    f"{subject} holds several separate images; save the one to carry as a file of its own."
                )
            stack, page = file.series[0], file.pages.first
            check_size(stack.shape, stack.dtype.itemsize, subject)
            voxels, axes, imagej, ome = stack.asarray(), stack.axes, file.imagej_metadata, file.ome_metadata
            resolution = page.resolution
            scale = _MM_BY_RESOLUTION_UNIT.get(page.resolutionunit) if "XResolution" in page.tags else None
    except (SlicerWarpError, MemoryError):
        raise
    except Exception:  # tifffile and its codecs raise errors of almost any class
        raise damaged(subject) from None
    voxels = voxels.astype(np.float32) if voxels.dtype == np.float16 else voxels
    if voxels.dtype.kind not in "iuf" or not {"X", "Y"} <= set(axes) or set(axes) - set("TCZYXS"):
        raise InputError(f"{subject} has pixels or axes ({axes}) other than numbers over time, channels and space.")
    own = [axes.index(axis) for axis in ("ZYXS" if dimension == 3 else "YXS") if axis in axes]
    order = [*(k for k in range(len(axes)) if k not in own), *own]
    voxels, extra = voxels.transpose(order), [voxels.shape[k] for k in order[: -len(own)]]
    volumes = [voxels[index] for index in np.ndindex(*extra)]
    image = sitk.GetImageFromArray(volumes[0], isVector="S" in axes)
    image.SetSpacing([*(scale / each if scale and each else 1.0 for each in resolution), 1.0][: image.GetDimension()])
    findings = microscopy.calibrate(image, microscopy.read_description(path), subject)
    state(image, lacks_scale=not findings)
    first = LoadedImage(image, path.name, findings, is_picture=image.GetDimension() == 2)

    def write(output: Path, carried: Carried) -> list[Finding]:
        grid = carried.grid
        if grid.origin.any() or not np.allclose(grid.direction, np.eye(grid.dimension)):
            raise OutputError(f"{output.name} cannot hold the reference's origin and direction; use .nii.gz instead.")
        new = gathered(carried, len(volumes))
        new = new.reshape(*extra, *new.shape[1:]).transpose(np.argsort(order))
        is_calibrated = bool(statements_of(image).unit_mm)
        options: dict[str, Any] = {
            "resolution": tuple(25.4 / grid.spacing[:2]),
            "resolutionunit": "INCH",
            "metadata": {"axes": axes},
        }
        if not is_calibrated and np.allclose(grid.spacing, 1):
            options = {"metadata": {"axes": axes}}
        shapes = dict(zip(axes, zip(stack.shape, new.shape, strict=True), strict=True))
        if ome:
            options |= {"ome": True, "metadata": _ome_fields(ome, shapes, grid, is_calibrated)}
        elif imagej:
            options |= {"imagej": True, "metadata": _imagej_fields(imagej, shapes, grid, is_calibrated)}
            if is_calibrated:
                options |= {"resolution": tuple(1e-3 / grid.spacing[:2]), "resolutionunit": "NONE"}
        tifffile.imwrite(output, new, photometric="rgb" if "S" in axes else "minisblack", **{"ome": False} | options)
        sentence = f"{output.name} has no outlines or overlays, which were drawn on the old grid."
        has_outlines = {"ROI", "Overlays"} & set(imagej or ()) or re.search(r"<(\w+:)?ROI\b", ome or "")
        return [Finding("overlays-dropped", sentence, "warning")] if has_outlines else []

    return Series(len(volumes), placed_like(first, volumes, subject), (".tif", ".tiff"), write)


Shapes = dict[str, tuple[int, int]]
"""The old and new length of each axis, in the file's order."""


def _planes(shapes: Shapes) -> list[dict[str, int]]:
    """For each new plane, its place among the old ones. A new slice counts as the old first one."""
    axes = [axis for axis in shapes if axis in "TCZ"]
    places = (dict(zip(axes, index, strict=True)) for index in np.ndindex(*(shapes[axis][1] for axis in axes)))
    return [place | ({"Z": 0} if "Z" in shapes and len(set(shapes["Z"])) > 1 else {}) for place in places]


def _imagej_fields(old: dict[str, Any], shapes: Shapes, grid: Grid, is_calibrated: bool) -> dict[str, Any]:
    fields = {key: old[key] for key in _OF_IMAGEJ if key in old} | {"axes": "".join(shapes)}
    sizes = [sides[0] for axis, sides in shapes.items() if axis in "TCZ"]
    if len(labels := old.get("Labels", ())) == math.prod(sizes):
        fields["Labels"] = [labels[np.ravel_multi_index(tuple(place.values()), sizes)] for place in _planes(shapes)]
    elif labels:
        fields["Labels"] = labels
    if is_calibrated:
        fields["unit"] = "micron"
        if grid.dimension == 3:
            fields["spacing"] = 1e3 * grid.spacing[2]
        elif "spacing" in old:
            fields |= {"spacing": old["spacing"], "zunit": old.get("zunit", old.get("unit", "micron"))}
    return fields


def _ome_fields(xml: str, shapes: Shapes, grid: Grid, is_calibrated: bool) -> dict[str, Any]:
    pixels = next(ElementTree.fromstring(xml).iterfind(".//{*}Pixels"))
    kept = ("TimeIncrement", "PhysicalSizeZ") if grid.dimension == 2 else ("TimeIncrement",)
    fields: dict[str, Any] = {key: text for key, text in pixels.items() if key.startswith(kept)}
    for axis, side in zip("XYZ", grid.spacing.tolist() if is_calibrated else (), strict=False):
        fields |= {f"PhysicalSize{axis}": 1e3 * side, f"PhysicalSize{axis}Unit": "µm"}
    channels = [each.attrib for each in pixels.iterfind("{*}Channel")]
    if len(channels) == shapes.get("C", (1, 1))[0]:
        fields["Channel"] = [{k: v for k, v in each.items() if k not in ("ID", "SamplesPerPixel")} for each in channels]
    times = {
        tuple(int(plane.get(f"The{axis}", 0)) for axis in "TCZ"): {k: v for k, v in plane.items() if k in _OME_TIMES}
        for plane in pixels.iterfind("{*}Plane")
    }
    if any(times.values()):
        fields["Plane"] = [times.get(tuple(place.get(axis, 0) for axis in "TCZ"), {}) for place in _planes(shapes)]
    return fields | {"axes": "".join(shapes)}

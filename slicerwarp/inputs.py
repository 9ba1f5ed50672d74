"""Taking images and landmarks in whatever form they are given."""

import os
import warnings
from collections.abc import Iterable
from typing import Any

import SimpleITK as sitk

from itkadapters import landmarks
from itkadapters.geometry import grid_of
from itkadapters.images import LoadedImage, load_image
from itkadapters.landmarks import Coordinates, Landmarks, Side
from itkadapters.landmarks.frames import UNSCALED_PIXELS
from slicerwarp.matching import has_no_geometry, matched
from slicerwarp.warp import Warp, check_warp
from warpsolver.errors import InputError, OptionError
from warpsolver.findings import Finding
from warpsolver.progress import Progress, no_progress


class SlicerWarpWarning(UserWarning):
    """A finding of severity "warning", from a function that has nowhere else to put it."""


def announce(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity == "warning":
            warnings.warn(str(finding), SlicerWarpWarning, stacklevel=3)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def read_image(path: Any, *, series: str | None = None, progress: Progress | None = None) -> sitk.Image:
    """Read a file or a DICOM folder with its true geometry. `series` chooses among several, by number or UID."""
    loaded = load_image(path, series=series, progress=progress or no_progress)
    announce(loaded.findings)
    return loaded.image


def read_landmarks(
    path: str | os.PathLike[str],
    *,
    image: Any = None,
    coordinates: Coordinates = "auto",
    list_name: str | None = None,
    side: Side | None = None,
    encoding: str | None = None,
) -> Landmarks:
    """Read one list of landmarks, as LPS `points` with `labels` and `findings`.

    Args:
        path: A Slicer, ImageJ, BigWarp, elastix or MNI tag file, or a table.
        image: The image that they were placed on, or its path. Pixel coordinates need it.
        coordinates: "lps", "ras" or "voxel", to override what the file says or implies.
        list_name: The name or number of a list, in a file that holds several.
        side: "fixed" or "moving", for a file of pairs.
        encoding: For a file that is neither UTF-8 nor UTF-16.
    """
    on = None if image is None else load_image(image).image
    return landmarks.read_landmarks(
        path, image=on, coordinates=coordinates, list_name=list_name, side=side, encoding=encoding
    )


def as_landmarks(
    source: Any,
    side: Side,
    image: sitk.Image | None = None,
    coordinates: Coordinates = "auto",
    list_name: str | None = None,
    encoding: str | None = None,
) -> Landmarks:
    """From a path, a list that was read, or an array of points."""
    if is_path(source):
        return landmarks.read_landmarks(
            source, image=image, coordinates=coordinates, list_name=list_name, side=side, encoding=encoding
        )
    if not isinstance(source, Landmarks):
        source = landmarks.make_landmarks(source, name=f"the {side} points", coordinates=coordinates)
    elif coordinates not in ("auto", source.coordinates):
        raise OptionError(
            f"The {side} landmarks were already read as {source.coordinates}, so {side}_coordinates cannot make them "
            f"{coordinates}; give coordinates={coordinates!r} to read_landmarks or make_landmarks instead."
        )
    if list_name is not None:
        raise OptionError(f"{side}_list chooses a list in a file, and the {side} landmarks are no file; leave it out.")
    return source if image is None else landmarks.fit_to_image(source, image)


def is_in_pixels(warp: Warp) -> bool:
    return any(finding.code == UNSCALED_PIXELS for finding in warp.findings)


def image_for(warp: Warp, source: Any, role: str, space: Side = "fixed") -> LoadedImage:
    """An image of that space, checked against the warp. One that is given in memory keeps its geometry."""
    dimension = check_warp(warp).pairs.dimension
    loaded = load_image(source, role=role)
    grid = grid_of(loaded.image)
    if grid.dimension != dimension:
        raise InputError(
            f"The {role} image is {grid.dimension}D but the warp is {dimension}D; use images of its dimension, "
            "or fit the landmarks together with their images."
        )
    if is_in_pixels(warp) and not has_no_geometry(grid):
        raise InputError(
            f"The warp was fitted in pixels, but the pixels of the {role} image are {grid.spacing[0]:.3g} units wide "
            "or do not start at 0; read the landmarks with their images (image=) and fit them again."
        )
    if isinstance(source, LoadedImage):  # already checked by whoever loaded it
        return loaded
    loaded = matched(loaded, getattr(warp._grids, space), f"The {role} image", may_move=is_path(source))
    announce(loaded.findings)
    return loaded

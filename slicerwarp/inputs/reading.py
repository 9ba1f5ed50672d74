"""The forms in which images and landmark lists may be given, and reading them."""

import os
import warnings
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeGuard

import SimpleITK as sitk
from numpy.typing import ArrayLike

from itkadapters.image_loading import load_image
from itkadapters.images.itk_images import ItkImage
from itkadapters.images.loaded import Alteration
from itkadapters.landmarks import reading
from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.lists import Coordinates, Landmarks, Side, make_landmarks
from warpsolver.basics import Finding, OptionError, Progress, no_progress

PathLike: TypeAlias = str | os.PathLike[str]
ImageLike: TypeAlias = PathLike | sitk.Image | ItkImage  # a path is a file or a DICOM folder
PointsLike: TypeAlias = PathLike | Landmarks | ArrayLike  # an array holds LPS points, (n, 2) or (n, 3)


def is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


class SlicerWarpWarning(UserWarning):
    """A finding of severity "warning", or on changed voxels, from a function that has nowhere else to put it."""


def announce(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity == "warning" or isinstance(finding, Alteration):
            warnings.warn(str(finding), SlicerWarpWarning, stacklevel=3)


def read_image(path: ImageLike, *, series: str | None = None, progress: Progress | None = None) -> sitk.Image:
    """Read a file or a DICOM folder with its true geometry. `series` chooses among several, by number or UID."""
    loaded = load_image(path, series=series, progress=progress or no_progress)
    announce(loaded.findings)
    return loaded.image


def read_landmarks(
    path: PathLike,
    *,
    image: ImageLike | None = None,
    coordinates: Coordinates = "auto",
    list_name: str | None = None,
    side: Side | None = None,
    encoding: str | None = None,
) -> Landmarks:
    """Read one list of landmarks, as LPS `points` with `labels` and `findings`.

    Args:
        path: A table, a workbook, a label image, or the point file of Slicer, ImageJ, BigWarp or another program.
        image: The image that they were placed on, or its path. Pixel coordinates need it.
        coordinates: "lps", "ras", "voxel" or "voxel-from-1", to override what the file says or implies.
        list_name: The name or number of a list, in a file that holds several.
        side: "fixed" or "moving", for a file of pairs.
        encoding: For a file that is neither UTF-8 nor UTF-16.
    """
    loaded = None if image is None else load_image(image)
    announce(loaded.findings if loaded else ())
    on = loaded.image if loaded else None
    return reading.read_landmarks(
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
        return reading.read_landmarks(
            source, image=image, coordinates=coordinates, list_name=list_name, side=side, encoding=encoding
        )
    if not isinstance(source, Landmarks):
        source = make_landmarks(source, name=f"the {side} points", coordinates=coordinates)
    elif coordinates not in ("auto", source.coordinates):
        raise OptionError(
            f"The {side} landmarks were already read as {source.coordinates}, so {side}_coordinates cannot make them "
            f"{coordinates}; give coordinates={coordinates!r} to read_landmarks or make_landmarks instead."
        )
    if list_name is not None:
        raise OptionError(f"{side}_list chooses a list in a file, and the {side} landmarks are no file; leave it out.")
    return source if image is None else fit_to_image(source, image)

"""Taking images and landmarks in whatever form they are given."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters import landmarks
from itkadapters.geometry import grid_of
from itkadapters.images import LoadedImage, load_image
from itkadapters.landmarks import Coordinates, Landmarks, Side
from itkadapters.landmarks.frames import UNSCALED_PIXELS
from slicerwarp.warp import Warp, check_warp
from warpsolver.errors import InputError
from warpsolver.findings import Finding
from warpsolver.grid import Grid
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
    return source if image is None else landmarks.fit_to_image(source, image)


def is_in_pixels(warp: Warp) -> bool:
    return any(finding.code == UNSCALED_PIXELS for finding in warp.findings)


def image_for(warp: Warp, source: Any, role: str) -> LoadedImage:
    """An image that the warp can be used with."""
    dimension = check_warp(warp).pairs.dimension
    loaded = load_image(source, role=role)
    grid = grid_of(loaded.image)
    if grid.dimension != dimension:
        raise InputError(f"The {role} image is {grid.dimension}D but the warp is {dimension}D; give both alike.")
    if is_in_pixels(warp) and (grid.origin.any() or not np.allclose(grid.steps, np.eye(dimension))):
        raise InputError(
            f"The warp was fitted in pixels, but the pixels of the {role} image are {grid.spacing[0]:.3g} units wide "
            "or do not start at 0; read the landmarks with their images (image=) and fit them again."
        )
    return loaded


def placed_like(loaded: LoadedImage, grid: Grid | None, subject: str) -> LoadedImage:
    """A picture file's spacing is its print resolution, so one of a known picture's size takes that one's geometry."""
    own = grid_of(loaded.image)
    if grid is None or not loaded.is_picture or own.size != grid.size or own.origin.any():
        return loaded
    if np.allclose(own.steps, grid.steps, rtol=1e-9) and not grid.origin.any():
        return loaded
    sentence = (
        f"{subject} has as many pixels as the image that it belongs to but another pixel size "
        f"({own.spacing[0]:.6g} against {grid.spacing[0]:.6g}), so they were matched pixel for pixel."
    )
    findings = (*loaded.findings, Finding("pixels-matched", sentence))
    return dataclasses.replace(loaded, image=with_geometry(loaded.image, grid), findings=findings)


def with_geometry(image: sitk.Image, grid: Grid) -> sitk.Image:
    placed = sitk.Image(image)
    placed.SetOrigin(grid.origin.tolist())
    placed.SetSpacing(grid.spacing.tolist())
    placed.SetDirection(grid.direction.ravel().tolist())
    return placed

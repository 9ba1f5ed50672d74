"""One entrance for images, wherever they come from."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images.formats import io_for_suffix, looks_like_dicom
from itkadapters.images.geometry import grid_of
from itkadapters.images.itk_images import from_itk_image, is_itk_image
from itkadapters.images.limits import check_geometry, check_one_volume, check_size, too_large_for_memory
from itkadapters.images.loaded import LoadedImage, the
from itkadapters.images.reading import read_file
from itkadapters.images.regridding import is_orthogonal, volume_from_affine
from itkadapters.images.statements import attach, statements_of
from warpsolver.basics import InputError, OptionError, Progress, no_progress


def load_image(
    source: Any, *, role: str = "", series: str | None = None, progress: Progress = no_progress
) -> LoadedImage:
    """Read a file or DICOM folder, or take a SimpleITK or itk image, which is left as it is.

    `role` is "fixed", "moving" or "", for messages. `series` chooses among the DICOM series of a folder.
    """
    if isinstance(source, LoadedImage):
        return source
    subject = the(role, "image")
    stage = f"Reading {subject.lower()}"
    progress(stage, 0.0)
    if isinstance(source, str | os.PathLike):
        loaded = _load_path(source, role, series, lambda _, fraction: progress(stage, fraction))
    else:
        image = from_itk_image(source) if is_itk_image(source) else source
        if not isinstance(image, sitk.Image):
            raise InputError(
                f"{subject} must be a path, a SimpleITK image or an itk image, not {type(source).__name__}; "
                "give an array its geometry with SimpleITK.GetImageFromArray first."
            )
        _refuse_series(series, role)
        check_size(image.GetSize(), image.GetSizeOfPixelComponent() * image.GetNumberOfComponentsPerPixel(), subject)
        loaded = LoadedImage(image, "image in memory", is_picture=image.GetDimension() == 2)
    plain = _with_plain_grid(_with_two_or_three_axes(loaded, subject), subject)
    progress(stage, 1.0)
    return plain


def _load_path(source: str | os.PathLike[str], role: str, series: str | None, progress: Progress) -> LoadedImage:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path.expanduser raises on a name such as "~scan.nii"
    try:
        if not os.fspath(source) or not (path.is_dir() or path.is_file()):
            raise InputError(f"{the(role, 'image')} '{source}' does not exist; check the path.")
        if path.is_dir() or looks_like_dicom(path):
            from itkadapters.dicom.reading import read_dicom  # pydicom is slow to import

            return read_dicom(path, role, series, progress)
        _refuse_series(series, role)
        return read_file(path, f"{the(role, 'image')} {path.name}")
    except MemoryError:
        raise too_large_for_memory(the(role, "image")) from None
    except OSError as error:
        subject = the(role, f"image {path.name}" if io_for_suffix(path) else "image")
        raise InputError(f"{subject} cannot be read ({error.strerror}); check the path and its permissions.") from None


def _refuse_series(series: str | None, role: str) -> None:
    if series is not None:
        raise OptionError(f"{the(role, 'image')} is not a DICOM folder, so it has no series to choose; leave that out.")


def _with_two_or_three_axes(loaded: LoadedImage, subject: str) -> LoadedImage:
    image = loaded.image
    if any(word in image.GetPixelIDTypeAsString() for word in ("complex", "label")):
        raise InputError(
            f"{subject} has pixels of the type '{image.GetPixelIDTypeAsString()}'; convert them to plain numbers."
        )
    if image.GetDimension() <= 3:
        return loaded
    size = image.GetSize()
    check_one_volume(size, subject)
    volume = sitk.Extract(image, [*size[:3], *[0] * (len(size) - 3)], [0] * len(size))
    attach(volume, statements_of(image).of_values)
    return dataclasses.replace(loaded, image=volume)


def _with_plain_grid(loaded: LoadedImage, subject: str) -> LoadedImage:
    """NRRD, MetaImage and images in memory may have axes that are not at right angles."""
    grid = grid_of(loaded.image)
    steps, origin = grid.steps, grid.origin
    check_geometry(steps, origin, subject)
    if is_orthogonal(steps):
        return loaded
    voxels, stated = sitk.GetArrayViewFromImage(loaded.image), statements_of(loaded.image)
    if grid.dimension == 3:
        image, findings = volume_from_affine(voxels, steps, origin, stated, subject)
    else:
        in_space = np.eye(3)
        in_space[:2, :2] = steps
        volume, findings = volume_from_affine(voxels[None], in_space, np.append(origin, 0), stated, subject)
        image = volume[:, :, 0]
        attach(image, stated)
    return dataclasses.replace(loaded, image=image, findings=(*loaded.findings, *findings))

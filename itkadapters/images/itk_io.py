"""SimpleITK's file reader in two steps, so that limits are checked between header and voxels."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.files.host_settings import shared_by_threads
from itkadapters.images.geometry import blank_image, grid_of
from itkadapters.images.limits import check_geometry, check_one_volume, check_size, too_large_for_memory
from warpsolver.basics import InputError
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

# ITK's messages may quote a file's bytes, which SimpleITK then fails to decode.
ITK_ERRORS = (RuntimeError, UnicodeDecodeError)
CHECK_VOXEL_FILE = "check that the voxel file named in it is there and whole"


def damaged(subject: str, remedy: str = "copy or export it again") -> InputError:
    return InputError(f"{subject} is damaged or cut short; {remedy}.")


def is_unicode(name: Path | str) -> bool:
    """Names in a legacy code page reach Python as lone surrogates, on which SimpleITK crashes."""
    return not any("\ud800" <= character <= "\udfff" for character in str(name))


@shared_by_threads
@contextmanager
def quiet_itk() -> Iterator[None]:
    """Keep ITK's warnings, which hold paths and C++ class names, off the console."""
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)


def read_header(path: Path, io: str, subject: str) -> sitk.ImageFileReader | None:
    """A reader that has read the header and found the size allowed; None if ITK refuses the header."""
    header = sitk.ImageFileReader()
    header.SetImageIO(io)
    header.SetFileName(str(path))
    try:
        with quiet_itk():
            header.ReadImageInformation()
        check_size(header.GetSize(), bytes_per_voxel(header), subject)
    except ITK_ERRORS:
        return None
    return header


def bytes_per_voxel(header: sitk.ImageFileReader) -> int:
    component_bytes = sitk.Image([1, 1], header.GetPixelID()).GetSizeOfPixelComponent()
    return int(component_bytes * header.GetNumberOfComponents())


def read_voxels(header: sitk.ImageFileReader, subject: str) -> sitk.Image:
    """The image, without the header's text: that may name the patient, and filters would pass it on."""
    try:
        with quiet_itk():
            image = header.Execute()
    except ITK_ERRORS as error:
        if "allocate" in str(error):
            raise too_large_for_memory(subject) from None
        if header.GetFileName().lower().endswith((".mhd", ".nhdr")):
            raise damaged(subject, CHECK_VOXEL_FILE) from None
        raise damaged(subject) from None
    return without_metadata(image)


def image_like(header: sitk.ImageFileReader, subject: str) -> tuple[sitk.Image, Array]:
    """The image that ITK would read, all zeros, and its memory, for voxels that ITK would read wrongly."""
    own, d = grid_of(header), min(header.GetDimension(), 3)
    check_one_volume(own.size, subject)
    check_geometry(own.steps[:d, :d], own.origin[:d], subject)
    pixel = sitk.Image([1, 1], header.GetPixelID())
    components = header.GetNumberOfComponents() if "vector" in pixel.GetPixelIDTypeAsString() else None
    # A negative spacing turns its axis round.
    grid = Grid(own.size[:d], own.origin[:d], np.abs(own.spacing[:d]), (own.direction * np.sign(own.spacing))[:d, :d])
    try:
        return blank_image(grid, components, sitk.GetArrayViewFromImage(pixel).dtype)
    except RuntimeError:
        raise too_large_for_memory(subject) from None


def without_metadata(image: sitk.Image) -> sitk.Image:
    """`image` itself with its metadata erased, or a copy if a key is not Unicode and so cannot be named to ITK."""
    if not all(map(is_unicode, image.GetMetaDataKeys())):
        voxels = sitk.GetArrayViewFromImage(image)
        copy = sitk.GetImageFromArray(voxels, isVector=voxels.ndim > image.GetDimension())
        copy.CopyInformation(image)
        return copy
    for key in image.GetMetaDataKeys():
        image.EraseMetaData(key)
    return image

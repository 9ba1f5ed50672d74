"""Reading one image file that is not DICOM."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images.completeness import is_complete
from itkadapters.images.formats import PICTURE_READERS, io_for_file
from itkadapters.images.itk_io import damaged, is_unicode, read_header, read_voxels
from itkadapters.images.limits import check_size
from itkadapters.images.loaded import LoadedImage
from itkadapters.images.nifti import read_nifti
from itkadapters.images.tiff import check_layout
from warpsolver.errors import InputError
from warpsolver.findings import Finding

_EXIF_ORIENTATION = 0x0112


def read_file(path: Path, subject: str) -> LoadedImage:
    """`subject` starts each sentence about the file."""
    io = io_for_file(path)
    if io is None:
        raise InputError(
            f"{subject} is not in a format that SlicerWarp reads; give a DICOM folder, or a NIfTI, NRRD, MetaImage, "
            "PNG, JPEG or TIFF file."
        )
    if not is_unicode(path):
        raise InputError(f"The path {str(path)!a} is not valid Unicode, which ITK cannot open; rename it.")
    if io == "NiftiImageIO":
        image, findings = read_nifti(path, subject)
        return LoadedImage(image, path.name, findings)
    header = read_header(path, io, subject)
    if header is None and io == "PNGImageIO":
        return _read_transparent_grey(path, subject)
    if header is None or not is_complete(header):
        raise damaged(subject)
    if io == "TIFFImageIO":
        check_layout(path, subject)
    image = read_voxels(header, subject)
    if io not in PICTURE_READERS:
        return LoadedImage(image, path.name)
    findings = (*_scale_findings(image, subject), *(_turn_findings(path, subject) if io == "JPEGImageIO" else ()))
    return LoadedImage(image, path.name, findings, is_picture=image.GetDimension() == 2)


def _read_transparent_grey(path: Path, subject: str) -> LoadedImage:
    """The one kind of sound PNG file that SimpleITK refuses."""
    from PIL.PngImagePlugin import PngImageFile

    try:
        with PngImageFile(path) as picture:
            check_size(picture.size, len(picture.getbands()), subject)
            if picture.mode == "RGBA":  # Pillow's name for it at 16 bits, of which it keeps 8
                raise InputError(f"{subject} is damaged, or 16-bit grey with transparency; save it without that.")
            if picture.mode != "LA":
                raise damaged(subject)
            image = sitk.GetImageFromArray(np.asarray(picture.getchannel("L")))
    except (OSError, SyntaxError, ValueError):
        raise damaged(subject) from None
    dropped = Finding("transparency-dropped", f"{subject} is grey with transparency, which was left out.")
    return LoadedImage(image, path.name, (*_scale_findings(image, subject), dropped), is_picture=True)


def _scale_findings(image: sitk.Image, subject: str) -> tuple[Finding, ...]:
    width, height = image.GetSpacing()[:2]
    if image.GetDimension() == 3:
        sentence = (
            f"{subject} is a stack of pictures with no slice spacing, so its voxels are taken to measure "
            f"{width:.3g} × {height:.3g} × {image.GetSpacing()[2]:.3g} mm, as in Slicer."
        )
        return (Finding("stack-spacing", sentence, "warning"),)
    if width == height == 1:
        return (Finding("picture-spacing", f'{subject} has no physical scale, so 1 "mm" here is 1 pixel.'),)
    pixels = f"{1 / width:.3g}" if width == height else f"{1 / width:.3g} × {1 / height:.3g}"
    sentence = (
        f"{subject} takes its scale from the print resolution stored in the file, as in ITK and Slicer, "
        f'so 1 "mm" here is {pixels} pixels and may not be a true millimetre.'
    )
    return (Finding("picture-spacing", sentence),)


def _turn_findings(path: Path, subject: str) -> tuple[Finding, ...]:
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(path) as picture:
        if picture.getexif().get(_EXIF_ORIENTATION, 1) in (0, 1):
            return ()
    sentence = (
        f"{subject} asks photo viewers to turn or mirror it, but is used as stored, as in ITK and Slicer; "
        "points picked on the turned picture will not fit."
    )
    return (Finding("picture-turned", sentence, "warning"),)

"""Reading PNG, JPEG, TIFF and other pictures as they are stored, where ITK would read them for display."""

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images import microscopy, tiff
from itkadapters.images.completeness import is_complete
from itkadapters.images.geometry import grid_of, image_on
from itkadapters.images.itk_io import damaged, read_header, read_voxels
from itkadapters.images.labels import content_of
from itkadapters.images.limits import check_size
from itkadapters.images.statements import Statements, attach, statements_of
from warpsolver.basics import Finding, InputError

Picture = tuple[sitk.Image, tuple[Finding, ...]]


def read_picture(header: sitk.ImageFileReader, subject: str) -> Picture:
    """Any picture but a TIFF. `header` has read that of a whole file."""
    path, io = Path(header.GetFileName()), header.GetImageIO()
    image = read_voxels(header, subject)
    findings: tuple[Finding, ...] = ()
    if io in ("PNGImageIO", "BMPImageIO"):
        image, findings = _without_palette(image, path, io, subject)
    elif io == "JPEGImageIO" and _is_turned_jpeg(path):
        findings = (_turned(subject, "as in ITK and Slicer"),)
    return image, (*_unscaled(image, subject), *findings)


def read_transparent_grey(path: Path, subject: str) -> Picture:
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
    return image, (*_unscaled(image, subject), dropped)


def read_tiff(path: Path, subject: str) -> Picture:
    with tiff.as_stored(path, subject) as stored:
        header = read_header(stored, "TIFFImageIO", subject)
        if header is None or not is_complete(header):
            raise damaged(subject)
        tiff.check_layout(stored, subject)
        description = microscopy.read_description(stored)
        microscopy.check_pages(description, (*header.GetSize(), 1)[2], subject)
        image = read_voxels(header, subject)
        if tiff.is_grey(stored) and image.GetNumberOfComponentsPerPixel() > 1:  # ITK makes RGBA of 1 to 4 bits
            image = sitk.VectorIndexSelectionCast(image, 0)
        findings: tuple[Finding, ...] = ()
        if tiff.has_palette(stored):
            image, findings = _without_palette(image, stored, "TIFFImageIO", subject)
    if stored != path:
        findings += (_turned(subject, "whereas ITK and Slicer may mirror it"),)
    return image, (*(microscopy.calibrate(image, description, subject) or _unscaled(image, subject)), *findings)


def _without_palette(colours: sitk.Image, path: Path, io: str, subject: str) -> Picture:
    """The numbers behind a palette's colours, if they are labels. A photograph may have a palette too."""
    from PIL import BmpImagePlugin, ImageSequence, PngImagePlugin, TiffImagePlugin

    open_picture: Any = {
        "PNGImageIO": PngImagePlugin.PngImageFile,
        "BMPImageIO": BmpImagePlugin.BmpImageFile,
        "TIFFImageIO": TiffImagePlugin.TiffImageFile,
    }[io]
    grid = grid_of(colours)
    try:
        with open_picture(path) as picture:
            if picture.mode == "1" and colours.GetNumberOfComponentsPerPixel() > 1:
                return sitk.VectorIndexSelectionCast(colours, 0), ()
            if picture.mode != "P":
                return colours, ()
            pages = ImageSequence.Iterator(picture) if grid.dimension == 3 else [picture]
            numbers = np.array([np.asarray(page) for page in pages if page.size == grid.size[:2]]).reshape(grid.shape)
    except (OSError, SyntaxError, ValueError):  # a variant that only ITK reads
        return colours, ()
    if numbers.min() < numbers.max() and content_of(numbers[..., None]) != "labels":
        sentence = (
            f"{subject} has a palette and does not look like a label map, so it was read as its colours; "
            "to keep its numbers, save it as a grey picture."
        )
        return colours, (Finding("palette-colours", sentence),)
    image = image_on(grid, numbers)
    attach(image, Statements(is_labels=True))
    sentence = (
        f"{subject} has a palette and looks like a label map, so it was read as its label numbers, without their "
        "colours; to keep those, save it as RGB."
    )
    return image, (Finding("palette-labels", sentence),)


def _unscaled(image: sitk.Image, subject: str) -> tuple[Finding, ...]:
    """Mark `image` as having no true scale, and say what stands in for one."""
    attach(image, statements_of(image)._replace(lacks_scale=True))
    width, height = image.GetSpacing()[:2]
    if image.GetDimension() == 3:
        sentence = (
            f"{subject} is a stack of pictures with no slice spacing, so its voxels are taken to measure "
            f"{width:.3g} × {height:.3g} × {image.GetSpacing()[2]:.3g} mm, as in Slicer."
        )
        return (Finding("stack-spacing", sentence, "warning"),)
    if np.allclose([width, height], 1):
        return (Finding("picture-spacing", f'{subject} has no physical scale, so 1 "mm" here is 1 pixel.'),)
    pixels = f"{1 / width:.3g}" if width == height else f"{1 / width:.3g} × {1 / height:.3g}"
    sentence = (
        f"{subject} takes its scale from the print resolution stored in the file, as in ITK and Slicer, "
        f'so 1 "mm" here is {pixels} pixels and may not be a true millimetre.'
    )
    return (Finding("picture-spacing", sentence),)


def _is_turned_jpeg(path: Path) -> bool:
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(path) as picture:
        return picture.getexif().get(tiff.ORIENTATION) in tiff.TURNED


def _turned(subject: str, in_itk: str) -> Finding:
    sentence = (
        f"{subject} asks photo viewers to turn or mirror it, but is used as stored, {in_itk}; "
        "points picked on the turned picture will not fit."
    )
    return Finding("picture-turned", sentence, "warning")

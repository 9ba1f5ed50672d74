"""Reading PNG, JPEG, TIFF and other pictures as they are stored, where ITK would read them for display."""

from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images import microscopy, tiff, tiff_pixels
from itkadapters.images.formats import start_of
from itkadapters.images.geometry import grid_of, image_on
from itkadapters.images.itk_io import damaged, read_voxels
from itkadapters.images.labels import content_of
from itkadapters.images.limits import check_size
from itkadapters.images.loaded import Alteration
from itkadapters.images.statements import state
from warpsolver.basics import Finding, InputError
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

Picture = tuple[sitk.Image, tuple[Finding, ...]]


def read_picture(header: sitk.ImageFileReader, subject: str) -> Picture:
    """Any picture but a TIFF. `header` has read that of a whole file."""
    path, io = Path(header.GetFileName()), header.GetImageIO()
    image = read_voxels(header, subject)
    findings: tuple[Finding, ...] = ()
    if io in ("PNGImageIO", "BMPImageIO"):
        mode, numbers = _behind_palette(path, io, grid_of(image))
        if numbers is not None:
            image, findings = _without_palette(image, numbers, subject)
        elif mode in ("1", "L") and image.GetNumberOfComponentsPerPixel() > 1:  # ITK makes colours of a grey BMP
            image = sitk.VectorIndexSelectionCast(image, 0)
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
            if picture.mode != "LA" and not (picture.mode in ("1", "L", "I;16") and "transparency" in picture.info):
                raise damaged(subject)
            image = sitk.GetImageFromArray(np.asarray(picture if picture.mode == "I;16" else picture.convert("L")))
    except (OSError, SyntaxError, ValueError):
        raise damaged(subject) from None
    dropped = Alteration("transparency-dropped", f"{subject} is grey with transparency, which was left out.")
    return image, (*_unscaled(image, subject), dropped)


def read_tiff(path: Path, subject: str) -> Picture:
    pages = tiff.read_pages(path, subject)
    description, layout = microscopy.read_description(path), pages.layout
    microscopy.check_pages(description, len(pages.numbers), subject)
    image = tiff_pixels.decode(path, pages, subject)
    findings: tuple[Finding, ...] = ()
    if layout.photometric == tiff.PALETTE:
        numbers = None
        if pages.is_plain and not start_of(path).startswith(b"MM\0+"):  # Pillow misreads a big-endian BigTIFF
            with tiff.as_stored(path) as stored:
                numbers = _behind_palette(stored, "TIFFImageIO", grid_of(image))[1]
        if numbers is None:
            numbers = tiff_pixels.palette_numbers(path, pages, subject)
        image, findings = _without_palette(image, numbers, subject)
    elif layout.photometric == tiff.WHITE_IS_ZERO:
        sentence = f"{subject} asks viewers to show 0 as white, but its values are used as stored."
        findings = (Finding("white-is-zero", sentence),)
    if layout.extra[:1] == (0,):
        state(image, components="channels")
    if tiff.first_page(path).get(tiff.ORIENTATION) in tiff.TURNED:
        findings += (_turned(subject, "whereas ITK and Slicer may mirror it"),)
    return image, (*(microscopy.calibrate(image, description, subject) or _unscaled(image, subject)), *findings)


def _behind_palette(path: Path, io: str, grid: Grid) -> tuple[str, Array | None]:
    """Pillow's name for the kind of picture, and the numbers of a palette's colours if it can read those."""
    from PIL import BmpImagePlugin, ImageSequence, PngImagePlugin, TiffImagePlugin

    open_picture: Any = {
        "PNGImageIO": PngImagePlugin.PngImageFile,
        "BMPImageIO": BmpImagePlugin.BmpImageFile,
        "TIFFImageIO": TiffImagePlugin.TiffImageFile,
    }[io]
    try:
        with open_picture(path) as picture:
            if picture.mode != "P":
                return picture.mode, None
            pages = ImageSequence.Iterator(picture) if grid.dimension == 3 else [picture]
            return "P", np.array([np.asarray(page) for page in pages if page.size == grid.size[:2]]).reshape(grid.shape)
    except (OSError, SyntaxError, ValueError):  # a variant that only ITK reads
        return "", None


def _without_palette(colours: sitk.Image, numbers: Array, subject: str) -> Picture:
    """The numbers behind a palette's colours, if they are labels. A photograph may have a palette too."""
    if numbers.min() < numbers.max() and content_of(numbers[..., None]) != "labels":
        sentence = (
            f"{subject} has a palette and does not look like a label map, so it was read as its colours; "
            "to keep its numbers, save it as a grey picture."
        )
        return colours, (Alteration("palette-colours", sentence),)
    image = image_on(grid_of(colours), numbers)
    state(image, is_labels=True)
    sentence = (
        f"{subject} has a palette and looks like a label map, so it was read as its label numbers, without their "
        "colours; to keep those, save it as RGB."
    )
    return image, (Finding("palette-labels", sentence),)


def _unscaled(image: sitk.Image, subject: str) -> tuple[Finding, ...]:
    """Mark `image` as having no true scale, and say what stands in for one."""
    state(image, lacks_scale=True)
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

"""Decoding a TIFF file: by ITK where that gives the stored numbers, else by tifffile.

For all other layouts ITK renders 8-bit colours for display, or takes the bytes for another type, without a word.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk

from itkadapters.images import tiff
from itkadapters.images.geometry import blank_image, grid_with_steps
from itkadapters.images.itk_io import damaged, read_header, read_voxels
from warpsolver.basics import InputError, import_optional
from warpsolver.basics.arrays import Array

_ITK_COMPRESSIONS = (1, 2, 3, 4, 5, 7, 8, 32773, 32946)  # none, fax, LZW, JPEG, deflate, PackBits
_JPEG = (6, 7)
_X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 282, 283, 296
_MILLIMETRES_BY_UNIT = {2: 25.4, 3: 10.0}


def decode(path: Path, pages: tiff.Pages, subject: str) -> sitk.Image:
    """With the spacing that ITK gives the file. One bit becomes 0 and 255, and a palette its colours."""
    layout = pages.layout
    is_known = layout.is_grey or layout.photometric in (tiff.RGB, tiff.PALETTE)
    if not (is_known or (layout.photometric == tiff.YCBCR and layout.compression in _JPEG)):
        raise InputError(f"{subject} holds colours that are not RGB, such as CMYK or Lab; save it as RGB or grey.")
    if not (pages.is_plain and _suits_itk(layout)):
        return _with_tifffile(path, pages, subject)
    with tiff.as_stored(path) as stored:
        header = read_header(stored, "TIFFImageIO", subject)
        if header is None or header.GetSize()[:2] != layout.size:
            raise damaged(subject)
        if (*header.GetSize(), 1)[2] != len(pages.numbers):  # it counts thumbnails in some files
            return _with_tifffile(path, pages, subject)
        image = read_voxels(header, subject)
    components = 3 if layout.photometric == tiff.PALETTE else layout.samples
    if image.GetNumberOfComponentsPerPixel() > components:  # what ITK renders comes as RGBA
        channels = [sitk.VectorIndexSelectionCast(image, k) for k in range(components)]
        image = sitk.Compose(channels) if components > 1 else channels[0]
    if layout.bits == 1 and layout.photometric == tiff.WHITE_IS_ZERO:  # a mask's set bits, however they are shown
        image = sitk.InvertIntensity(image, 255)
    return image


def palette_numbers(path: Path, pages: tiff.Pages, subject: str) -> Array:
    as_grey = pages._replace(layout=pages.layout._replace(photometric=tiff.BLACK_IS_ZERO))
    return np.asarray(sitk.GetArrayFromImage(_with_tifffile(path, as_grey, subject)))


def _suits_itk(layout: tiff.Layout) -> bool:
    if layout.compression not in _ITK_COMPRESSIONS or layout.samples not in (1, 3, 4):
        return False
    if layout.photometric == tiff.PALETTE or layout.bits == 1:
        return layout.samples == 1 and layout.bits <= 8 and layout.number_format == tiff.UNSIGNED
    if layout.is_tiled or layout.is_planar or layout.photometric == tiff.YCBCR:
        is_shown_as_stored = layout.samples != 4 and layout.photometric != tiff.WHITE_IS_ZERO
        return is_shown_as_stored and (layout.bits, layout.number_format) == (8, tiff.UNSIGNED)
    if layout.number_format == tiff.FLOAT:
        return layout.bits == 32 and layout.samples == 1
    if layout.number_format == tiff.SIGNED:
        return layout.bits in (8, 16, 32) and layout.samples == 1
    return layout.number_format == tiff.UNSIGNED and layout.bits in ((8, 16, 32) if layout.samples == 1 else (8, 16))


def _with_tifffile(path: Path, pages: tiff.Pages, subject: str) -> sitk.Image:
    purpose = f"{subject} stores its pixels in a way that ITK would change, so reading it"
    tifffile, layout = import_optional("tifffile", purpose), pages.layout
    size = (*layout.size, len(pages.numbers)) if len(pages.numbers) > 1 else layout.size
    grid = grid_with_steps(size, np.zeros(len(size)), np.diag([*_itk_spacing(path), 1][: len(size)]))
    image = None
    try:
        with tifffile.TiffFile(path) as file:
            for k, number in enumerate(pages.numbers):
                pixels = _page_pixels(file.pages[number], layout, subject)
                if image is None:
                    image, voxels = blank_image(grid, pixels.shape[2] if pixels.ndim > 2 else None, pixels.dtype)
                voxels.reshape(len(pages.numbers), *pixels.shape)[k] = pixels
    except (InputError, MemoryError):
        raise
    except Exception as error:  # on malformed bytes the decoders raise errors of almost any class
        if "imagecodecs" in str(error):
            import_optional("imagecodecs", purpose)
        if isinstance(error, NotImplementedError) or "not supported" in str(error) or "not a known" in str(error):
            raise InputError(f"{subject} is encoded in a way that cannot be decoded; save it uncompressed.") from None
        raise damaged(subject) from None
    return image


def _page_pixels(page: Any, layout: tiff.Layout, subject: str) -> Array:
    """(rows, columns[, samples]), in a type that SimpleITK has."""
    if page.dtype is None or page.dtype.kind not in "buif":
        raise InputError(f"{subject} has pixels that are complex or of an unknown type; convert them to plain numbers.")
    pixels = np.moveaxis(page.asarray(squeeze=False)[:, 0], 0, -1).reshape(*layout.size[::-1], layout.samples)
    pixels = pixels[..., 0] if layout.samples == 1 else pixels
    if layout.photometric == tiff.PALETTE:
        return np.asarray(page.colormap.T[pixels.astype(np.intp)] >> 8, np.uint8)
    if pixels.dtype == bool:
        return np.asarray(pixels * np.uint8(255))
    return np.asarray(pixels, np.float32 if pixels.dtype == np.float16 else pixels.dtype.newbyteorder("="))


def _itk_spacing(path: Path) -> list[float]:
    page = tiff.first_page(path)
    try:
        unit = _MILLIMETRES_BY_UNIT[page.get(_RESOLUTION_UNIT, 2)]
        spacing = [unit / float(np.float32(page[tag])) for tag in (_X_RESOLUTION, _Y_RESOLUTION)]
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return [1, 1]
    return spacing if all(0 < side < math.inf for side in spacing) else [1, 1]

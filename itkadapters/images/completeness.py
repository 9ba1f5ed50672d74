"""Noticing files that were cut short.

ITK reads such NIfTI, VTK, JPEG, TIFF and BMP files without an error and makes up the missing voxels.
"""

import gzip
import math
import os
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

import SimpleITK as sitk

from itkadapters.images.formats import start_of
from itkadapters.images.itk_io import bytes_per_voxel
from itkadapters.images.nifti_forms import is_gzipped, partner
from itkadapters.images.tiff import has_all_pixels

_BLOCK_BYTES = 1 << 20
_LONGEST_TEXT_HEADER = 1 << 16


def is_complete(header: sitk.ImageFileReader) -> bool:
    """Whether the file holds all that its header promises, as far as can be told before ITK reads the voxels."""
    check = _CHECKS.get(header.GetImageIO())
    try:
        return check is None or check(Path(header.GetFileName()), header)
    except (OSError, EOFError, SyntaxError, ValueError, TypeError, struct.error, zlib.error):
        return False


def holds_bytes(path: Path, count: int) -> bool:
    """Whether a file, unpacked and with its checksum verified if it is gzipped, has at least `count` bytes."""
    try:
        if not is_gzipped(path):
            return path.stat().st_size >= count
        with gzip.open(path) as stream:
            return sum(map(len, iter(lambda: stream.read(_BLOCK_BYTES), b""))) >= count
    except (OSError, EOFError, zlib.error):
        return False


def _voxel_bytes(header: sitk.ImageFileReader) -> int:
    return int(math.prod(header.GetSize()) * bytes_per_voxel(header))


def _nifti(path: Path, header: sitk.ImageFileReader) -> bool:
    stored_bytes = math.prod(
        int(header.GetMetaData(f"dim[{axis}]")) for axis in range(1, int(header.GetMetaData("dim[0]")) + 1)
    ) * (int(header.GetMetaData("bitpix")) // 8)
    count = int(float(header.GetMetaData("vox_offset"))) + stored_bytes
    return holds_bytes(partner(path, ".img"), count)


def _attached_after(last_line: bytes, raw_mark: bytes) -> "_Check":
    """A check for a text header followed by raw voxels. Each format's reader checks compressed ones."""

    def check(path: Path, header: sitk.ImageFileReader) -> bool:
        text, found, _ = start_of(path, _LONGEST_TEXT_HEADER).partition(last_line)
        if not found or raw_mark not in text or path.suffix.lower() == ".nhdr":
            return True
        return path.stat().st_size >= len(text) + len(found) + _voxel_bytes(header)

    return check


def _vtk(path: Path, header: sitk.ImageFileReader) -> bool:
    lines = start_of(path, _LONGEST_TEXT_HEADER).split(b"\n")
    keywords = (b"LOOKUP_TABLE", b"COLOR_SCALARS", b"VECTORS", b"SCALARS")
    last = max(number for number, line in enumerate(lines[:16]) if line.upper().startswith(keywords))
    header_bytes = sum(len(line) + 1 for line in lines[: last + 1])
    if lines[2].strip().upper() == b"BINARY":
        return path.stat().st_size >= header_bytes + _voxel_bytes(header)
    with path.open("rb") as file:
        file.seek(header_bytes)
        numbers = sum(len(line.split()) for line in file)
    return bool(numbers >= math.prod(header.GetSize()) * header.GetNumberOfComponents())


def _png(path: Path, header: sitk.ImageFileReader) -> bool:
    with path.open("rb") as file:
        file.seek(8)
        while True:
            length, kind = struct.unpack(">I4s", file.read(8))
            if kind == b"IEND":
                return len(file.read(4)) == 4
            file.seek(length + 4, os.SEEK_CUR)


def _jpeg(path: Path, header: sitk.ImageFileReader) -> bool:
    from PIL.JpegImagePlugin import JpegImageFile

    with JpegImageFile(path) as picture:
        picture.draft(None, (1, 1))  # decoding at an eighth of the size still reads every byte
        picture.load()
    return True


def _bmp(path: Path, header: sitk.ImageFileReader) -> bool:
    (promised_bytes,) = struct.unpack_from("<I", start_of(path, _LONGEST_TEXT_HEADER), 2)
    return bool(path.stat().st_size >= promised_bytes)


_Check = Callable[[Path, sitk.ImageFileReader], bool]
_CHECKS: dict[str, _Check] = {
    "NiftiImageIO": _nifti,
    "NrrdImageIO": _attached_after(b"\n\n", b"encoding: raw"),
    "MetaImageIO": _attached_after(b"ElementDataFile = LOCAL\n", b"CompressedData = False"),
    "VTKImageIO": _vtk,
    "PNGImageIO": _png,
    "JPEGImageIO": _jpeg,
    "TIFFImageIO": lambda path, _: has_all_pixels(path),
    "BMPImageIO": _bmp,
}

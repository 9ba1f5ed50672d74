"""MetaImage files. ITK's reader trusts the header, on which it may crash, and ignores the voxels' checksum."""

import re
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images.calibration import convert_units
from itkadapters.images.completeness import is_complete
from itkadapters.images.compression import inflated
from itkadapters.images.formats import start_of
from itkadapters.images.itk_io import CHECK_VOXEL_FILE, damaged, image_like, read_header, read_voxels
from warpsolver.basics import Finding, InputError

_LONGEST_HEADER = 1 << 20
_LONGEST_TEXT = 254  # characters: what ITK's buffers for a key, name or comment hold
_LONGEST_VALUE = 4000
_MOST_AXES = 5
_LARGEST_NUMBER = 1e15
_FIELD = re.compile(rb"[ \t]*+([^=:\n]++)[=:]([^\n]*+)\n?|[ \t\r]*+\n")
_TYPE = re.compile(r"MET_(U?(CHAR|SHORT|INT|LONG|LONG_LONG)|FLOAT|DOUBLE)(_ARRAY)?")
_NAMES = ("Comment", "ObjectType", "ObjectSubType", "Name", "AcquisitionDate", "Modality", "DistanceUnits")
_FLAGS = ("BinaryData", "CompressedData", "BinaryDataByteOrderMSB", "ElementByteOrderMSB")
_VECTORS = ("DimSize", "ElementSpacing", "ElementSize", "Offset", "Origin", "Position", "CenterOfRotation")
_MATRICES = ("TransformMatrix", "Rotation", "Orientation")


class _Header(NamedTuple):
    fields: dict[str, str]
    length: int

    def says(self, flag: str) -> bool:
        return self.fields.get(flag, "").startswith(("T", "t", "1"))


def read_metaimage(path: Path, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    try:
        own = _parse(start_of(path, _LONGEST_HEADER))
        _check(own.fields)
    except (KeyError, ValueError):
        raise damaged(subject) from None
    header = read_header(path, "MetaImageIO", subject)
    if header is None or not is_complete(header):
        raise damaged(subject)
    name = own.fields["ElementDataFile"]
    is_local, is_several = name.upper() == "LOCAL", name.startswith("LIST") or "%" in name
    if own.says("CompressedData") and is_several:
        raise InputError(f"{subject} keeps its voxels in several compressed files; save it as one .mha or .nrrd file.")
    if own.says("CompressedData"):
        start = max(int(own.fields.get("HeaderSize", 0)), 0) or (own.length if is_local else 0)
        is_big_endian = own.says("BinaryDataByteOrderMSB") or own.says("ElementByteOrderMSB")
        image = _inflate(header, path if is_local else path.parent / name, start, is_big_endian, subject)
    else:
        image = read_voxels(header, subject)
    return image, convert_units(image, [own.fields.get("DistanceUnits", "")], subject)


def _parse(start: bytes) -> _Header:
    fields: dict[str, str] = {}
    length = 0
    while "ElementDataFile" not in fields:
        if not (line := _FIELD.match(start, length)):
            raise ValueError("a line is no field")
        length = line.end()
        if line[1]:
            key, value = (part.decode(errors="surrogateescape").strip() for part in line.groups())
            if len(line[1]) > _LONGEST_TEXT or len(line[2]) > (_LONGEST_TEXT if key in _NAMES else _LONGEST_VALUE):
                raise ValueError("a field is too long")
            if key in (*_VECTORS, *_MATRICES) and "NDims" not in fields:
                raise ValueError("a field comes before the count of its numbers")
            if key == "NDims" and fields.get(key, value) != value:
                raise ValueError("the dimension changes")
            fields[key] = value
    return _Header(fields, length)


def _check(fields: dict[str, str]) -> None:
    d, channels = int(fields["NDims"]), int(fields.get("ElementNumberOfChannels", 1))
    if not (1 <= d <= _MOST_AXES and 1 <= channels < 1 << 16 and _TYPE.fullmatch(fields["ElementType"])):
        raise ValueError("no image is like that")
    if not all(0 <= int(side) < 1 << 31 for side in fields["DimSize"].split()):
        raise ValueError("a side is negative")
    if not -1 <= int(fields.get("HeaderSize", 0)) < 1 << 31:
        raise ValueError("the voxels start nowhere")
    for key in fields.keys() & {*_VECTORS, *_MATRICES}:
        numbers = [float(word) for word in fields[key].split()]
        count = d * d if key in _MATRICES else d
        if len(numbers) < count or (key in _MATRICES and len(numbers) > count):
            raise ValueError("a field lacks numbers")
        if not all(abs(number) < _LARGEST_NUMBER for number in numbers):
            raise ValueError("a number is one on which ITK's algebra never ends")
    if not all(fields[key].lower() in ("true", "false", "t", "f", "1", "0") for key in fields.keys() & _FLAGS):
        raise ValueError("a flag is neither true nor false")
    name = fields["ElementDataFile"]
    if "\0" in name:
        raise ValueError("no file has such a name")
    if "%" in name and not re.fullmatch(r"[^%]*%0?\d?[di][^%]*?(\s+\d{1,6}){0,2}(\s+[1-9]\d{0,5})?", name):
        raise ValueError("the pattern of the files' names is not one number")


def _inflate(header: sitk.ImageFileReader, path: Path, start: int, is_big_endian: bool, subject: str) -> sitk.Image:
    image, voxels = image_like(header, subject)
    memory, filled = voxels.reshape(-1).view(np.uint8), 0
    try:
        with path.open("rb") as file:
            file.seek(start)
            for block in inflated(file, len(memory)):
                memory[filled : filled + len(block)] = np.frombuffer(block, np.uint8)
                filled += len(block)
    except FileNotFoundError:
        raise damaged(subject, CHECK_VOXEL_FILE) from None
    except zlib.error:
        raise damaged(subject) from None
    if filled < len(memory):
        raise damaged(subject)
    if is_big_endian != (sys.byteorder == "big"):
        voxels.byteswap(inplace=True)
    return image

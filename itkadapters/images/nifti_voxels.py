"""The voxels of a NIfTI file whose header ITK can follow. ITK would turn NaN and infinity into 0."""

import gzip
import math
import struct
import zlib
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images.completeness import is_complete
from itkadapters.images.itk_io import damaged, image_like, read_voxels
from itkadapters.images.nifti_forms import (
    DISPLACEMENT_INTENT,
    byte_order,
    header_bytes,
    is_nifti_1,
    opened,
    partner,
    read_intent,
)
from warpsolver.basics.arrays import Array

_FLOATS_BY_CODE = {"16": "f4", "64": "f8"}
_SCALING_OFFSET = 112
_BLOCK_VALUES = 1 << 18


def read_nifti_voxels(header: sitk.ImageFileReader, subject: str) -> sitk.Image:
    if (number_type := _FLOATS_BY_CODE.get(header.GetMetaData("datatype"))) is None:
        if not is_complete(header):
            raise damaged(subject)
        return read_voxels(header, subject)
    path = Path(header.GetFileName())
    own = header_bytes(path)
    image, voxels = image_like(header, subject)
    values = voxels.reshape(-1, header.GetNumberOfComponents())
    try:
        _fill(
            values, partner(path, ".img"), int(float(header.GetMetaData("vox_offset"))), byte_order(own) + number_type
        )
    except (gzip.BadGzipFile, FileNotFoundError, EOFError, ValueError, OverflowError, zlib.error):
        raise damaged(subject) from None
    slope, intercept = struct.unpack_from(f"{byte_order(own)}2f", own, _SCALING_OFFSET)
    if is_nifti_1(own) and slope and math.isfinite(slope) and (slope, intercept) != (1, 0):
        values *= slope
        values += intercept if math.isfinite(intercept) else 0
    if read_intent(path) == DISPLACEMENT_INTENT and values.shape[1] > 1:  # RAS, as in ITK
        values[:, :2] *= -1
    return image


def _fill(values: Array, path: Path, offset: int, stored_type: str) -> None:
    """The file holds one component after another."""
    with opened(path) as file:
        file.seek(offset)
        for component in values.T:
            for start in range(0, len(component), _BLOCK_VALUES):
                block = component[start : start + _BLOCK_VALUES]
                count = len(block) * np.dtype(stored_type).itemsize
                block[:] = np.frombuffer(file.read(count), stored_type, len(block))
        while file.read(_BLOCK_VALUES):  # gzip verifies its checksum at the end
            pass

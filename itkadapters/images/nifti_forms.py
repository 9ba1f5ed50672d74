"""The qform, sform and intent of a NIfTI header, which ITK does not pass on in full."""

import gzip
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from warpsolver.basics.arrays import Array

HEADER_BYTES = 348
_NIFTI_2_HEADER_BYTES = 540
_LABEL_INTENTS = (1002, 1003)  # LABEL, NEURONAME
_RAS_TO_LPS = np.array([[-1.0], [-1.0], [1.0]])
_MILLIMETRES_BY_UNIT_CODE = {1: 1000.0, 3: 0.001}
_SCANNER_CODE = 1


@dataclass(frozen=True, eq=False)
class Forms:
    """Index-to-LPS matrices of shape (3, 4), in millimetres; None where the header has no such form."""

    qform: Array | None = None
    sform: Array | None = None
    sform_is_scanner: bool = False


def in_lps_millimetres(ras_rows: Array, units: int) -> Array:
    return np.asarray(ras_rows * _RAS_TO_LPS * _MILLIMETRES_BY_UNIT_CODE.get(units & 7, 1.0))


def partner(path: Path, suffix: str) -> Path:
    """The ".hdr" or ".img" of a pair, gzipped or not; a single file is both."""
    stem, _, own = path.name.removesuffix(".gz").removesuffix(".GZ").rpartition(".")
    if own.lower() not in ("hdr", "img"):
        return path
    candidates = (path.with_name(stem + ending) for ending in (suffix, f"{suffix}.gz", suffix.upper()))
    return next((candidate for candidate in candidates if candidate.is_file()), path.with_name(stem + suffix))


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b" and path.suffix.lower() == ".gz"


def _read_header(path: Path) -> bytes:
    path = partner(path, ".hdr")
    with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
        return file.read(_NIFTI_2_HEADER_BYTES)


def has_label_intent(path: Path) -> bool:
    header = _read_header(path)
    for order in "<>":
        size = struct.unpack_from(f"{order}i", header)[0]
        if size == HEADER_BYTES and header[344:347] in (b"n+1", b"ni1"):
            return struct.unpack_from(f"{order}h", header, 68)[0] in _LABEL_INTENTS
        if size == _NIFTI_2_HEADER_BYTES == len(header):
            return struct.unpack_from(f"{order}i", header, 504)[0] in _LABEL_INTENTS
    return False


def read_forms(path: Path) -> Forms:
    header = _read_header(path)
    if header[344:347] not in (b"n+1", b"ni1"):  # Analyze
        return Forms()
    order = "<" if struct.unpack_from("<i", header)[0] == HEADER_BYTES else ">"
    handedness, *spacing = struct.unpack_from(f"{order}4f", header, 76)
    qform_code, sform_code, *numbers = struct.unpack_from(f"{order}2h18f", header, 252)
    quaternion, offset, rows = np.split(np.array(numbers), [3, 6])

    cross = np.cross(np.eye(3), quaternion)
    rotation = np.eye(3) + 2 * np.sqrt(max(1 - quaternion @ quaternion, 0)) * cross + 2 * cross @ cross
    qform = np.column_stack([rotation * spacing * (1, 1, -1 if handedness < 0 else 1), offset])
    return Forms(
        in_lps_millimetres(qform, header[123]) if qform_code > 0 else None,
        in_lps_millimetres(rows.reshape(3, 4), header[123]) if sform_code > 0 else None,
        sform_code == _SCANNER_CODE,
    )

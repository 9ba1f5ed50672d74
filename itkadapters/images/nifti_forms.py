"""The qform, sform and intent of a NIfTI header, which ITK does not pass on in full."""

import gzip
import io
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from warpsolver.basics.arrays import Array

HEADER_BYTES = 348
_NIFTI_2_HEADER_BYTES = 540
INTENT_OFFSET = 68
LABEL_INTENTS = (1002, 1003)  # LABEL, NEURONAME
MATRIX_INTENT, SYMMETRIC_INTENT, DISPLACEMENT_INTENT = 1004, 1005, 1006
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


def opened(path: Path) -> io.BufferedIOBase:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def header_bytes(path: Path) -> bytes:
    with opened(partner(path, ".hdr")) as file:
        return file.read(_NIFTI_2_HEADER_BYTES)


def byte_order(header: bytes) -> str:
    return "<" if struct.unpack_from("<i", header)[0] in (HEADER_BYTES, _NIFTI_2_HEADER_BYTES) else ">"


def is_nifti_1(header: bytes) -> bool:
    """Not Analyze, which has the same length."""
    return header[344:347] in (b"n+1", b"ni1")


def read_intent(path: Path) -> int:
    """The code for what the values mean; 0 if there is none."""
    header = header_bytes(path)
    if is_nifti_1(header):
        return int(struct.unpack_from(f"{byte_order(header)}h", header, INTENT_OFFSET)[0])
    is_nifti_2 = header[4:7] in (b"n+2", b"ni2") and len(header) == _NIFTI_2_HEADER_BYTES
    return int(struct.unpack_from(f"{byte_order(header)}i", header, 504)[0]) if is_nifti_2 else 0


def read_forms(path: Path) -> Forms:
    header = header_bytes(path)
    if not is_nifti_1(header):
        return Forms()
    order = byte_order(header)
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

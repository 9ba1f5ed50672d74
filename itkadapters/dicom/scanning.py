"""Reading the headers in a folder tree. Nothing raised here holds a path: paths often name the patient."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import pydicom

from itkadapters.dicom.frames import Frame, frame_count, frames_of
from itkadapters.files.host_settings import shared_by_threads
from itkadapters.images.formats import DICOM_SUFFIXES, looks_like_dicom
from warpsolver.basics import InputError, Progress, SlicerWarpError

MOST_FILES = 100_000
MOST_FRAMES = 100_000
MOST_NESTING = 16
PIXEL_KEYWORDS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_DEFER_BYTES = 4096


@dataclass
class Scan:
    """`damaged` holds the place in name order and, where it could be read, the series UID of each unusable image."""

    file_count: int
    frames: list[Frame] = field(default_factory=list)
    damaged: list[tuple[int, str]] = field(default_factory=list)
    frame_count: int = 0
    other_count: int = 0


@shared_by_threads
@contextmanager
def _quiet_pydicom() -> Iterator[None]:
    """One filter comes and goes, where `catch_warnings` would hide other threads' warnings and undo their filters."""
    warnings.filterwarnings("ignore", module=r"(pydicom|itkadapters\.dicom)\b")
    ours = warnings.filters[0]
    try:
        with pydicom.config.disable_value_validation():
            yield
    finally:
        with suppress(ValueError):
            cast(list[object], warnings.filters).remove(ours)


@contextmanager
def using_headers(subject: str) -> Iterator[None]:
    """pydicom parses a value when it is first used, and its complaints quote values that may identify the patient."""
    with _quiet_pydicom():
        try:
            yield
        except (SlicerWarpError, MemoryError, OSError):
            raise
        except Exception as error:
            raise InputError(
                f"{subject} has a damaged DICOM header ({type(error).__name__}); copy or export the series again."
            ) from None


def scan(path: Path, subject: str, progress: Progress) -> Scan:
    paths = files_below(path, subject) if path.is_dir() else [path]
    found = Scan(len(paths))
    for place, file in enumerate(paths, start=1):
        if looks_like_dicom(file):
            _add(found, file, place)
        else:
            found.other_count += 1
        if found.frame_count > MOST_FRAMES:
            raise InputError(f"{subject} holds more than {MOST_FRAMES:,} slices; give the folder of one series.")
        progress("Reading DICOM headers", place / len(paths))
    return found


def files_below(root: Path, subject: str) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    paths: list[Path] = []
    visited = set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        if len(Path(folder).parts) - len(root.parts) > MOST_NESTING:
            raise InputError(
                f"{subject} is nested more than {MOST_NESTING} folders deep; give the folder of one series."
            )
        files = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
        paths += [file for file in files if file.is_file() or not file.exists()]
        if len(paths) + len(visited) > MOST_FILES:
            raise InputError(f"{subject} holds more than {MOST_FILES:,} files; give the folder of one series.")
    return paths


def _add(found: Scan, path: Path, place: int) -> None:
    series_uid = ""
    try:
        header = pydicom.dcmread(path, defer_size=_DEFER_BYTES, force=True)
        series_uid = str(header.get("SeriesInstanceUID") or "")
        if any(keyword in header for keyword in PIXEL_KEYWORDS):
            found.frame_count += frame_count(header)
            if found.frame_count > MOST_FRAMES:
                return
            if int(header.Rows) and int(header.Columns):
                found.frames += list(frames_of(path, header))
                return
        elif _is_no_image(path, header):
            found.other_count += 1
            return
    except Exception:  # on malformed bytes pydicom raises errors of almost any class
        pass
    found.damaged.append((place, series_uid))


def _is_no_image(path: Path, header: pydicom.Dataset) -> bool:
    """Whether a file without pixels never had any, as a report or DICOMDIR, or lost them by being cut short."""
    sop_class = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
    if not sop_class:
        return header.preamble is None and path.suffix.lower() not in DICOM_SUFFIXES
    in_body = "SOPInstanceUID" in header or "DirectoryRecordSequence" in header
    return in_body and "Image Storage" not in pydicom.uid.UID(sop_class).name

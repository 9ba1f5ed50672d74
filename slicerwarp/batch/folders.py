"""A case's folder: the record that vouches for its result, and the shelf where an outdated result waits.

An outdated result leaves the folder before anything is run, so that it cannot pass for a current one. It is deleted
only once its successor is complete.
"""

import contextlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from itkadapters.files.atomic_output import check_output
from slicerwarp.batch.fingerprints import file_digest
from slicerwarp.results.file_names import RESULT_ENTRIES
from warpsolver.basics import OutputError

RECORD, SHELF = "case.json", ".outdated"
_FORMAT = "slicerwarp-case"


def write_record(folder: Path, fingerprint: str) -> None:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    outputs = {path.relative_to(folder).as_posix(): file_digest(path) for path in files}
    record = {"format": _FORMAT, "fingerprint": fingerprint, "outputs": outputs}
    (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")


def has_record(folder: Path) -> bool:
    return _read_record(folder) is not None


def is_current(folder: Path, fingerprint: str) -> bool:
    """Whether the folder holds every output, unchanged, of a case with this fingerprint."""
    record = _read_record(folder)
    if record is None or record.get("fingerprint") != fingerprint:
        return False
    try:
        return all(file_digest(folder / name) == digest for name, digest in record["outputs"].items())
    except OSError:
        return False


@dataclass(frozen=True)
class CaseFolder:
    path: Path

    @property
    def shelf(self) -> Path:
        return self.path.parent / SHELF / self.path.name

    def check_writable(self, overwrite: bool, inputs: list[str]) -> None:
        """Refuse a folder that someone else filled, unless `overwrite`."""
        ours = has_record(self.path) or (has_record(self.shelf) and not _results_in(self.path))
        if self.path.is_dir() and not (ours or overwrite) and any(self.path.glob("[!.]*")):
            raise OutputError(
                f"The folder {self.path} was not made by this command; move it, rename the case, or add --overwrite."
            )
        check_output(self.path, True, folder=True, owned=RESULT_ENTRIES, inputs=inputs)

    def shelve(self) -> None:
        """Take a result of ours out of the folder. Files that others put there stay."""
        if has_record(self.path):
            if has_record(self.shelf):
                self.clear_shelf()
            # The record goes last, so that a move that was cut short is finished by the next run.
            _move([*_results_in(self.path), self.path / RECORD], self.shelf)
            _remove_if_empty(self.path)

    def restore(self, fingerprint: str) -> bool:
        """Bring the shelved result back if it is current again, as when a disk of inputs was only unplugged."""
        if not is_current(self.shelf, fingerprint) or _results_in(self.path):
            return False
        _move([self.shelf / RECORD, *_results_in(self.shelf)], self.path)
        self.clear_shelf()
        return True

    def clear_shelf(self) -> None:
        shutil.rmtree(self.shelf, ignore_errors=True)
        _remove_if_empty(self.shelf.parent)


def _read_record(folder: Path) -> dict[str, Any] | None:
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return None
    valid = isinstance(record, dict) and record.get("format") == _FORMAT and isinstance(record.get("outputs"), dict)
    return record if valid else None


def _results_in(folder: Path) -> list[Path]:
    recorded = (_read_record(folder) or {}).get("outputs", ())
    names = {*RESULT_ENTRIES, *(name.partition("/")[0] for name in recorded)}
    return [entry for entry in folder.iterdir() if entry.name in names] if folder.is_dir() else []


def _move(entries: list[Path], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for entry in entries:
        if (target := folder / entry.name).is_dir():
            shutil.rmtree(target)
        shutil.move(entry, target)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()

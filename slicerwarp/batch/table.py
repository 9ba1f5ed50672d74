"""The one table that sums up every case, worst first."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from itkadapters.files.atomic_output import check_output, staged_file
from itkadapters.files.text import one_line, read_text, split_table, write_table
from slicerwarp.batch.cases import Case
from warpsolver.basics import InputError, OutputError

TABLE = "summary.csv"
STATUSES = ("failed", "not run", "folds", "warning", "ok")


class Entry(NamedTuple):
    """A row of the table. None is an empty cell."""

    case: str
    status: str
    expected_error_mm: float | None = None
    median_error_radius_mm: float | None = None
    check_error_mm: float | None = None
    landmarks: int | None = None
    suspects: int | None = None
    folds: str = ""
    message: str = ""
    folder: str = ""
    fixed: str = ""
    moving: str = ""


def unfinished(case: Case, status: str, message: str = "") -> Entry:
    fixed, moving = (case.inputs.get(side, "") for side in ("fixed", "moving"))
    return Entry(case.name, status, message=one_line(message), fixed=fixed, moving=moving)


def finished(case: Case, folder: Path) -> Entry:
    summary = json.loads((folder / "summary.json").read_bytes())
    warnings = [finding["sentence"] for finding in summary["findings"] if finding["severity"] == "warning"]
    folds, radius, checks = summary["folds"], summary["region"]["error_radius_mm"], summary["check_points"]
    status = "folds" if folds["status"] == "folds" else "warning" if warnings else "ok"
    return unfinished(case, status, " ".join(warnings))._replace(
        expected_error_mm=_rounded(summary["expected_error_mm"]),
        median_error_radius_mm=_rounded(radius and radius["median"]),
        check_error_mm=_rounded(checks and checks["mean_error_mm"]),
        landmarks=summary["landmarks"]["count"],
        suspects=len(summary["landmarks"]["suspects"]),
        folds="repaired" if folds["repaired"] and status != "folds" else folds["status"],
        folder=folder.name,
    )


def _rounded(distance: float | None) -> float | None:
    return None if distance is None else float(f"{distance:.4g}")


def worst_first(entries: Iterable[Entry]) -> list[Entry]:
    """An error that is unknown counts as the largest."""

    def rank(entry: Entry) -> tuple[int, float]:
        return STATUSES.index(entry.status), -math.inf if entry.expected_error_mm is None else -entry.expected_error_mm

    return sorted(entries, key=rank)


def check_table(path: Path, overwrite: bool, inputs: list[Path]) -> None:
    """An earlier batch's table may be replaced; any other file of that name only if `overwrite`."""
    check_output(path, True, folder=False, inputs=inputs)
    if path.exists() and not overwrite and not _is_ours(path):
        raise OutputError(
            f"{path} was not written by this command; move it, choose another folder, or add --overwrite."
        )


def _is_ours(path: Path) -> bool:
    try:
        rows = split_table(read_text(path).content, path.name).rows
    except InputError:
        return False
    return bool(rows) and tuple(rows[0].cells) == Entry._fields


def write_entries(path: Path, entries: Iterable[Entry]) -> None:
    with staged_file(path, overwrite=True) as staged:
        write_table(staged, Entry._fields, worst_first(entries))

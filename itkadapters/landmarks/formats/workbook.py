"""Excel workbooks: each sheet with coordinates is a table."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from itkadapters.files.text import MOST_BYTES, MOST_CELLS, Row, Table
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.formats.table import parse_rows
from warpsolver.basics import InputError, import_optional

_MOST_UNPACKED_BYTES = 8 * MOST_BYTES


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def open_workbook(path: Path, *, values: bool) -> Any:
    """With `values`, formulas give the result that Excel last stored."""
    openpyxl = import_optional("openpyxl", f"Reading the workbook {path.name}")
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"{path.name} is too large for a workbook; save the table as CSV.")
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(file, data_only=values)
    except Exception:  # zip, XML and openpyxl errors share no base class
        raise InputError(f"{path.name} is a damaged workbook; save it again, or as CSV.") from None


def sheet_table(sheet: Any, name: str) -> Table:
    if sheet.max_row * sheet.max_column > MOST_CELLS:
        raise InputError(f"{name} has a sheet of over {MOST_CELLS:,} cells; save the table as CSV.")
    texts = (["" if value is None else str(value).strip() for value in row] for row in sheet.values)
    rows = [Row(line, cells, cells[0].startswith("# ")) for line, cells in enumerate(texts, 1) if any(cells)]
    return Table(rows, "\t")


def read_workbook(path: Path, image_dimension: int | None) -> list[PointList]:
    lists, refusals = [], []
    for sheet in open_workbook(path, values=True).worksheets:
        table = sheet_table(sheet, path.name)
        try:
            found = parse_rows(table, path.name, image_dimension) if table.rows else []
        except InputError as error:
            # A sheet of notes is passed over. A faulty table is not, lest another sheet be taken for it.
            if sum(sum(isinstance(value, int | float) for value in row) > 1 for row in sheet.values) > 1:
                raise InputError(f'In the sheet "{sheet.title}": {error}') from None
            refusals.append(error)
            continue
        for points in found:
            points.name, points.sheet = points.name or sheet.title, sheet.title
        lists += found
    if not lists:
        raise refusals[0] if refusals else InputError(f"{path.name} is empty; save the landmarks again.")
    return lists

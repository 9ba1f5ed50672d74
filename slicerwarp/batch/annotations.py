"""Rows of the table of cases that only speak about the others: units below the header, totals at the end."""

import re
from collections.abc import Callable, Sequence

from itkadapters.files.text import Row
from itkadapters.files.units import UNITS_MM, VOXEL_WORDS
from itkadapters.landmarks.formats.cells import fold, is_number
from itkadapters.landmarks.formats.rows import SUMMARY_WORDS

_UNIT_WORDS = {*UNITS_MM, *VOXEL_WORDS, "unit", "units", "path", "file", "folder", "text", "name", "string", "n/a"}


def annotation_rows(
    rows: list[Row], inputs: Sequence[int], name: int | None, exists: Callable[[str], bool]
) -> list[Row]:
    """`inputs` are the columns of the paths, and `name` that of the case. A case with its paths left blank is none."""

    def names_no_input(row: Row) -> bool:
        cells = [row.cell(column) for column in inputs]
        return all(not cell or ((_is_remark(cell) or is_number(cell)) and not exists(cell)) for cell in cells)

    found = []
    if rows and names_no_input(rows[0]) and _is_remark(rows[0].cell(name)):
        found.append(rows[0])
    for row in reversed(rows[len(found) :]):
        if not (names_no_input(row) and any(map(_is_total, row.cells))):
            break
        found.append(row)
    return sorted(found)


def _is_remark(cell: str) -> bool:
    return bool(re.fullmatch(r"\W*|[(\[].*[)\]]", cell)) or fold(cell) in _UNIT_WORDS or _is_total(cell)


def _is_total(cell: str) -> bool:
    """Such as "Total", "Mean:" or "Total (12 cases)"."""
    return re.split(r"[:(=]| \d", fold(cell))[0].strip() in (*SUMMARY_WORDS, "count", "median", "sd", "min", "max")

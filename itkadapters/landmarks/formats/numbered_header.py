"""A header that only numbers its columns, as pandas and spreadsheets write for an array. It looks like a landmark."""

import re

from itkadapters.files.text import Row
from itkadapters.landmarks.formats.cells import fold, is_number
from warpsolver.basics import Finding

_ROW_HEADINGS = ("", "index", "id", "label", "name", "unnamed: 0")
_FEWEST_WITNESSES = 4


def without_numbered_header(rows: list[Row], name: str) -> tuple[list[Row], bool, list[Finding]]:
    """The other rows, and whether the header shows that their first column names them."""
    first = next((index for index, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), len(rows))
    if first >= len(rows) - 1:
        return rows, False, []
    header, body = rows[first], rows[first + 1 :]
    is_labelled = fold(header.cells[0]) in _ROW_HEADINGS
    cells = [cell for cell in header.cells[is_labelled:] if cell]
    starts = [start for start in (0, 1) if cells == [str(start + k) for k in range(len(cells))]]
    if not starts:
        return rows, False, []
    # White space cannot show an empty heading above the rows' numbers.
    is_labelled |= all(len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(k) for k, row in enumerate(body))
    has_decimals = all(any(is_number(cell) and not re.fullmatch(r"[-+]?\d+", cell) for cell in r.cells) for r in body)
    is_unlike = (has_decimals and len(body) >= _FEWEST_WITNESSES) or (is_labelled and all(r.cells[0] for r in body))
    place = f"Line {header.line} of {name} ({', '.join(cells)})"
    if is_unlike or starts == [0]:
        sentence = f"{place} was taken for a header that numbers the columns; if it is a landmark, add a header above."
        finding = Finding("numbered-header", sentence, "note" if is_unlike else "warning")
        return [*rows[:first], *body], is_labelled, [finding]
    if len(body) < _FEWEST_WITNESSES:
        return rows, False, []
    sentence = f"{place} was taken for a landmark; if it only numbers the columns, replace it with a header."
    return rows, False, [Finding("numbered-header", sentence, "warning")]

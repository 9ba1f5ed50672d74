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
    is_labelled = fold(header.cells[0]) in _ROW_HEADINGS and not any(_is_fraction(row.cells[0]) for row in body)
    cells = [fold(cell) for cell in header.cells[is_labelled:]]
    while not cells[-1]:
        cells.pop()
    numbers = [_value(cell) for cell in cells]
    if not any(all(number == k for k, number in enumerate(numbers, start)) for start in (0, 1)):
        return rows, False, []
    # White space cannot show an empty heading above the rows' numbers.
    is_labelled |= all(len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(k) for k, row in enumerate(body))
    is_bare, has_witnesses = all(map(str.isdigit, cells)), len(body) >= _FEWEST_WITNESSES
    others_have_decimals = all(any(is_number(c) and re.search("[.,]", c) for c in row.cells) for row in body)
    is_plain = (is_labelled and all(row.cells[0] for row in body)) or (
        is_bare and has_witnesses and others_have_decimals
    )
    place = f"Line {header.line} of {name} ({', '.join(cells)})"
    if is_plain or (is_bare and numbers[0] == 0):
        sentence = f"{place} was taken for a header that numbers the columns; if it is a landmark, add a header above."
        return (
            [*rows[:first], *body],
            is_labelled,
            [Finding("numbered-header", sentence, "note" if is_plain else "warning")],
        )
    sentence = f"{place} was taken for a landmark; if it only numbers the columns, replace it with a header."
    return rows, False, [Finding("numbered-header", sentence, "warning")] * has_witnesses


def _value(cell: str) -> float | None:
    try:
        return float(fold(cell).replace(",", "."))
    except ValueError:
        return None


def _is_fraction(cell: str) -> bool:
    return bool((_value(cell) or 0) % 1)

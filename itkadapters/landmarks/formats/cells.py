"""Numbers and yes-or-no values as they are spelled in tables."""

import re
import unicodedata
from collections.abc import Sequence

from itkadapters.files.text import Row, Table, quoted
from itkadapters.landmarks.formats.point_list import Position
from warpsolver.basics import InputError

_YES = {"1", "1.0", "true", "yes", "y", "x", "wahr", "vrai"}
_NO = {"0", "0.0", "false", "no", "n", "falsch", "faux"}
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)(e[-+]?\d++)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (",.", ".,")}


def fold(text: str) -> str:
    """Text without the differences of case, width and dash that people do not see as differences."""
    if not text.isascii():
        text = re.sub(r"[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text))
    return text.casefold().strip()


def _bare(cell: str) -> str:
    """A number without the no-break spaces that group its thousands."""
    return fold(cell if cell.isascii() else re.sub(r"(?<=\d)[\u00a0\u202f\u2009](?=\d{3})", "", cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some country's spelling."""
    text = _bare(cell)
    return bool(_NUMBER.fullmatch(text.replace(",", ".")) or any(form.fullmatch(text) for form in _GROUPED.values()))


def parse_yes_no(row: Row, column: int, name: str, *, blank: bool) -> bool:
    word = fold(row.cell(column))
    if word and word not in _YES | _NO:
        raise InputError(f"{name}, line {row.line}: {quoted(row.cell(column))} should be true or false (or 1 or 0).")
    return word in _YES if word else blank


class NumberReader:
    """Reads the numbers of one table, whose decimal mark is decided once, from all of `columns`."""

    def __init__(self, table: Table, columns: Sequence[int], name: str) -> None:
        self._name = name
        cells = [(_bare(row.cell(column)), row.line) for row in table.rows for column in columns]
        marked = {mark: [cell for cell in cells if mark in cell[0] and is_number(cell[0])] for mark in ",."}
        self.grouping = ""
        if marked[","] and marked["."]:
            self.grouping = self._find_grouping(marked)
        elif suspects := marked[","] or (marked["."] if table.delimiter == ";" else []):
            # Whole numbers such as 870 beside 1,204 are more likely thousands than three decimals.
            hundreds = any(re.fullmatch(r"-?\d{3}", text) for text, _ in cells)
            if hundreds and all(re.fullmatch(r"-?[1-9]\d?[.,]\d{3}", text) for text, _ in suspects):
                raise InputError(
                    f"{name}, line {suspects[0][1]}: {quoted(suspects[0][0])} may have decimals or a thousands "
                    "separator; save the table with commas between cells, decimal points and no thousands separators."
                )

    def _find_grouping(self, marked: dict[str, list[tuple[str, int]]]) -> str:
        if set(marked[","]) & set(marked["."]):
            for mark, form in _GROUPED.items():
                if all(form.fullmatch(text) for text, _ in marked[mark]):
                    return mark
        (comma, comma_line), (point, point_line) = marked[","][0], marked["."][0]
        raise InputError(
            f"{self._name} writes numbers both with a comma ({quoted(comma)}, line {comma_line}) and with a point "
            f"({quoted(point)}, line {point_line}); use one decimal mark and no thousands separators."
        )

    def number(self, row: Row, column: int) -> float:
        text = _bare(row.cell(column)).replace(self.grouping, "").replace(",", ".")
        if not _NUMBER.fullmatch(text):
            problem = f"holds {quoted(row.cell(column))}, which is not a plain finite number" if text else "is empty"
            raise InputError(
                f"{self._name}, line {row.line}: column {column + 1} {problem}; correct or remove the row."
            )
        return float(text)

    def position(self, row: Row, columns: Sequence[int]) -> Position:
        """The numbers in `columns`, or None if all are blank or R's NA."""
        is_missing = all(row.cell(column) in ("", "NA") for column in columns)
        return None if is_missing else [self.number(row, column) for column in columns]

"""Rewriting the coordinates of a table of any length. A sample of its rows settles how it is read."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from itkadapters.files.text import Row, Table, row_of, split_table
from itkadapters.landmarks.formats.cells import NumberReader
from itkadapters.landmarks.formats.point_list import Layout, PointList
from itkadapters.landmarks.formats.records import pieces_of, requoted, typed_cells
from itkadapters.landmarks.formats.table import parse_rows
from itkadapters.landmarks.lists import LARGEST_COORDINATE
from warpsolver.basics import InputError, Progress
from warpsolver.basics.arrays import Array

_HEAD, _SPREAD, _TAIL = 1000, 100, 5  # records of the sample: from the start, from each piece, from the end
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


class Columns(NamedTuple):
    """`move` takes their numbers, (n, k) with NaN where a row has none, and the rows' lines, and gives new ones."""

    layout: Layout
    move: Callable[[Array, Sequence[int]], Array]
    headings: list[str] | None
    decimals: int


@dataclass(frozen=True, eq=False)
class PointTable:
    file: TextIO
    name: str
    sample: Table
    lists: list[PointList]
    line_count: int

    @classmethod
    def read(cls, file: TextIO, name: str, image_dimension: int | None) -> "PointTable":
        file.seek(0)
        start = "".join(itertools.islice(iter(lambda: file.readline(1 << 20), ""), 300))
        delimiter = split_table(start, name).delimiter
        head: dict[int, str] = {}
        spread: dict[int, str] = {}
        tail: list[tuple[int, str]] = []
        for lines, records in pieces_of(file, delimiter, name):
            head = head or dict(zip(lines[:_HEAD], records, strict=False))
            step = 1 + len(lines) // _SPREAD
            spread |= zip(lines[::step], records[::step], strict=True)
            last = [each for each in zip(lines[-200:], records[-200:], strict=True) if each[1].strip(f"{delimiter} ")]
            tail = [*tail, *last][-_TAIL:]
        if re.match(r'(?i)"?sep=', head.get(1, "")):
            head[1] = spread[1] = ""
        spread = dict(list(spread.items())[:: 1 + len(spread) // _HEAD])

        def parsed(records: dict[int, str]) -> tuple[Table, list[PointList]]:
            rows = (row_of(line, records[line], delimiter) for line in sorted(records))
            table = Table([row for row in rows if any(row.cells)], delimiter)
            return table, parse_rows(table, name, image_dimension)

        # Only rows that follow each other show whether a column without a heading counts them.
        sample, lists = parsed(head)
        line_count = tail[-1][0] if tail else 0
        if line_count > max(head) and (layout := lists[0].layout) and layout.headings:
            header = sample.rows[[row.line for row in sample.rows].index(layout.headings[0])]
            if len(header.cells) == layout.width:
                sample, lists = parsed(head | spread | dict(tail))
        return cls(file, name, sample, lists, line_count)

    @property
    def has_other_columns(self) -> bool:
        """Beyond the coordinates, and one for labels. A table of pairs always has."""
        layout = self.lists[0].layout
        return layout is None or layout.width > len(layout.columns) + any(self.lists[0].labels)

    def is_rewritable(self, points: PointList) -> bool:
        """Not so a table of pairs, nor a bare one whose labels were split at their spaces."""
        if (layout := points.layout) is None:
            return False
        is_split = self.sample.delimiter == " " and not layout.headings
        return not (is_split and any(" " in label for label in points.labels))

    def rewrite(self, output: Path, sets: list[Columns], progress: Progress) -> None:
        old = self.sample.delimiter
        is_same_kind = Path(self.name).suffix.lower() == output.suffix.lower() and old != " "
        new = old if is_same_kind else _DELIMITERS.get(output.suffix.lower(), old)
        layout = sets[0].layout
        sampled = set(layout.lines)
        data = Table([row for row in self.sample.rows if row.line in sampled], old)
        readers = [NumberReader(data, each.layout.columns, self.name) for each in sets]
        mark = "," if self._has_decimal_commas(data, layout, readers[0]) and new != "," else "."
        others = {row.line: row for row in self.sample.rows if row.line not in sampled}
        header = others[layout.headings[0]] if layout.headings else None
        width = layout.width

        def carry(cells: list[str], lines: list[int], records: list[str]) -> None:
            """`cells` are those of all rows in turn."""
            for each, reader in zip(sets, readers, strict=True):
                moved = each.move(self._numbers(cells, lines, records, each.layout, reader), lines)
                for column, values in zip(each.layout.columns, moved.T, strict=True):
                    cells[column::width] = _spelt(values, each.decimals, mark, "NA" if new == " " else "")

        with output.open("w", encoding="utf-8", newline="") as file:
            for lines, records in pieces_of(self.file, old, self.name):
                progress("Carrying the points", min(lines[0] / self.line_count, 1))
                if new == old and (cells := self._plain_cells(lines, records, others, header, layout)):
                    carry(cells, lines, records)
                    file.write((old.join(["%s"] * width) + "\n") * len(lines) % tuple(cells))
                    continue
                rows = typed_cells(records, old)
                kept = self._data_rows(lines, records, rows, others, header, layout)
                cells = [cell for k in kept for cell in (rows[k] + [""] * width)[:width]]
                carry(cells, [lines[k] for k in kept], [records[k] for k in kept])
                for place, k in enumerate(kept):
                    rows[k][:width] = cells[place * width : place * width + min(len(rows[k]), width)]
                for k in sorted(set(range(len(rows))).difference(kept)):
                    rows[k] = self._other_row(lines[k], records[k], rows[k], header, layout, sets, new)
                if new != old:
                    rows = [row if row[:1] and row[0][:2] == "# " else [requoted(c, new) for c in row] for row in rows]
                file.write("\n".join(map(new.join, rows)) + "\n")

    def _has_decimal_commas(self, data: Table, layout: Layout, reader: NumberReader) -> bool:
        cells = [row.cell(column) for row in data.rows for column in layout.columns]
        if reader.grouping:
            return reader.grouping == "."
        return any("," in cell for cell in cells)

    def _plain_cells(
        self, lines: list[int], records: list[str], others: dict[int, Row], header: Row | None, layout: Layout
    ) -> list[str]:
        """All cells in one list, which is much faster than one for each row; none unless all records are full rows."""
        delimiter = self.sample.delimiter
        if delimiter == " " or lines[0] < layout.lines[0] or not others.keys().isdisjoint(lines):
            return []
        text = delimiter.join(records)
        is_full = set(map(str.count, records, itertools.repeat(delimiter))) == {layout.width - 1}
        cells = text.split(delimiter) if is_full and not any(mark in text for mark in '"#`') else []
        return [] if _first_heading(header, layout) in cells[layout.columns[0] :: layout.width] else cells

    def _data_rows(
        self,
        lines: list[int],
        records: list[str],
        rows: list[list[str]],
        others: dict[int, Row],
        header: Row | None,
        layout: Layout,
    ) -> Sequence[int]:
        delimiter, first = self.sample.delimiter, layout.lines[0]
        heading, kept = _first_heading(header, layout), []
        for k, (line, record) in enumerate(zip(lines, records, strict=True)):
            if line < first or line in others or not record.strip(f'{delimiter} \t"') or record.startswith("```"):
                continue
            if len(rows[k]) != layout.width or "#" in record or heading in record:
                row = row_of(line, record, delimiter)
                if row.is_comment or (header and row.cells == header.cells):
                    continue
                # Where spaces divide the cells, a missing one shifts those after it.
                is_short = delimiter == " " and max(layout.columns) < len(row.cells) < layout.width - 1
                if is_short or any(row.cells[layout.width :]):
                    raise InputError(
                        f"{self.name}, line {line}: there are {len(row.cells)} cells where other rows have "
                        f"{layout.width}; put labels that hold the delimiter in quotes."
                    )
            kept.append(k)
        return kept

    def _numbers(
        self, cells: list[str], lines: list[int], records: list[str], layout: Layout, reader: NumberReader
    ) -> Array:
        numbers, delimiter = np.full((len(lines), len(layout.columns)), np.nan), self.sample.delimiter
        for axis, column in enumerate(() if reader.grouping else layout.columns):
            own = cells[column :: layout.width]
            try:
                numbers[:, axis] = list(map(float, own))
            except ValueError:
                numbers[:, axis] = list(map(_loosely, own))
        for k in np.flatnonzero(~(np.abs(numbers) <= LARGEST_COORDINATE).all(axis=1)).tolist():
            position = reader.position(row_of(lines[k], records[k], delimiter), layout.columns)
            if position and not max(map(abs, position)) <= LARGEST_COORDINATE:
                raise InputError(
                    f"{self.name}, line {lines[k]}: a coordinate is beyond {LARGEST_COORDINATE:g}; correct it."
                )
            numbers[k] = position or np.nan
        return numbers

    def _other_row(
        self,
        line: int,
        record: str,
        cells: list[str],
        header: Row | None,
        layout: Layout,
        sets: list[Columns],
        new: str,
    ) -> list[str]:
        row = row_of(line, record, self.sample.delimiter)
        if header and row.cells == header.cells:
            return self._header(record, cells, sets, new)
        if row.is_comment or line < layout.lines[0]:
            if line == 1 and re.match(r'(?i)"?sep=', record):
                return [f"sep={new}"] if new == self.sample.delimiter else []
            is_units = header is not None and line > header.line and not row.is_comment
            for each in (each for each in sets if each.headings and is_units):
                cells = ["" if k in each.layout.columns else cell for k, cell in enumerate(cells)]
            return [record] if row.is_comment else cells
        # Totals of the old coordinates would be false.
        stale = {column for each in sets for column in each.layout.columns} if any(row.cells[1:]) else set()
        return ["" if k in stale else cell for k, cell in enumerate(cells)]

    def _header(self, record: str, cells: list[str], sets: list[Columns], new: str) -> list[str]:
        prefix = record.removesuffix(record.lstrip("#% ")) if record[0] in "#%" else ""
        if self.sample.delimiter == " ":
            cells = re.findall(r'"(?:[^"]|"")*+"(?!\S)|\S+(?: [(\[]\w+[)\]])?', record[len(prefix) :])
        else:
            cells[0] = cells[0][len(prefix) :]
        for each in sets:
            for column, heading in zip((each.layout.headings or (0, []))[1], each.headings or (), strict=False):
                cells[column] = heading
        if new not in " \t" and len(cells) < sets[0].layout.width:
            cells.insert(0, "")  # over the row numbers
        return [prefix + cells[0], *cells[1:]]


def _loosely(cell: str) -> float:
    try:
        return float(cell.strip(' "').replace(",", "."))
    except ValueError:
        return math.nan


def _first_heading(header: Row | None, layout: Layout) -> str:
    """By which a header that is repeated is noticed."""
    return header.cells[layout.headings[1][0]] if header and layout.headings else "\0"


def _spelt(values: Array, decimals: int, mark: str, missing: str) -> list[str]:
    """In one call, which is several times faster than one for each number."""
    text = (f"%.{decimals}f " * len(values)) % tuple((np.round(values, decimals) + 0.0).tolist())
    return text.replace("nan", missing).replace(".", mark).split(" ")[:-1]

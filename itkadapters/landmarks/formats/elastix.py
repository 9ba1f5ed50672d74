"""The point files of elastix and transformix: "point" (LPS), "index" or nothing, a count, then the coordinates."""

import re

from itkadapters.files.text import Row, Table, split_lines
from itkadapters.landmarks.formats.cells import NumberReader, fold
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import InputError

_TITLE = r"(?:[^\n]{0,200}+\n){0,5}?"
_COMMENTS = r"(?:\s*+(?:#|//)[^\n]*+\n){0,20}+\s*+"
_NUMBER = r"[-+.\d][-+.,\deE]*+"
_LINE_END = r"[ \t]*+(?:\n|\Z)"
_KEYWORD_AND_COUNT = re.compile(rf"{_TITLE}{_COMMENTS}(point|index)\s++(\d{{1,9}}){_LINE_END}", re.IGNORECASE)
_COUNT_ALONE = re.compile(
    rf"{_COMMENTS}()(\d{{1,9}}){_LINE_END}(?=\s*+{_NUMBER}(?:[ \t]++{_NUMBER}){{1,2}}{_LINE_END})"
)


def is_elastix(content: str) -> bool:
    return _start_of(content) is not None


def _start_of(content: str) -> re.Match[str] | None:
    return _KEYWORD_AND_COUNT.match(content) or _COUNT_ALONE.match(content)


def parse_elastix(content: str, name: str) -> PointList:
    start = _start_of(content)
    assert start is not None
    (keyword, stated_count), count_line = start.groups(), 1 + content.count("\n", 0, start.start(2))
    rows = [Row(number, line.split(), False) for number, line in enumerate(split_lines(content, name), 1)]
    rows = [row for row in rows[count_line:] if row.cells and not row.cells[0].startswith(("#", "//"))]
    check_count(len(rows), name)
    if len(rows) != int(stated_count):
        raise InputError(
            f"{name} announces {stated_count} points but holds {len(rows)}; correct the count, or restore the points."
        )
    columns = range(len(rows[0].cells) if rows else 3)
    for row in rows:
        if len(row.cells) != len(columns) or len(columns) not in (2, 3):
            raise InputError(
                f"{name}, line {row.line}: there are {len(row.cells)} values, but all points need 2 or all need 3, "
                "with spaces between them."
            )
    numbers = NumberReader(Table(rows, " "), columns, name)
    return PointList(
        labels=[""] * len(rows),
        positions=[numbers.position(row, columns) for row in rows],
        frame="lps" if fold(keyword) == "point" else "voxel",
        doubt="" if keyword else 'starts with a count but not with "point", which to elastix means indices',
        needs_image=True,
    )

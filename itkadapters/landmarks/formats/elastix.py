"""The point files of elastix and transformix: "point" (LPS), "index" or nothing, a count, then the coordinates."""

import re

from itkadapters.files.text import Row, Table, split_lines
from itkadapters.landmarks.formats.cells import NumberReader, fold
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import InputError

_KEYWORD_AND_COUNT = re.compile(r"\s*+(point|index)\s++(\d{1,9})[ \t]*+(?:\n|\Z)", re.IGNORECASE)
_NUMBER = r"[-+.\d][-+.,\deE]*+"
_COUNT_AND_POINT = re.compile(rf"\s*+()(\d{{1,9}})[ \t]*+\n\s*+{_NUMBER}(?:[ \t]++{_NUMBER}){{1,2}}[ \t]*+(?:\n|\Z)")


def is_elastix(content: str) -> bool:
    return bool(_KEYWORD_AND_COUNT.match(content) or _COUNT_AND_POINT.match(content))


def parse_elastix(content: str, name: str) -> PointList:
    start = _KEYWORD_AND_COUNT.match(content) or _COUNT_AND_POINT.match(content)
    assert start is not None
    keyword, stated_count = start.groups()
    rows = [Row(number, line.split(), False) for number, line in enumerate(split_lines(content, name), 1)]
    rows = [row for row in rows if row.cells and not row.cells[0].startswith(("#", "//"))]
    rows = rows[2 if keyword and len(rows[0].cells) == 1 else 1 :]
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

"""transformix's outputpoints.txt. Its OutputPoint is where each input point went, in LPS."""

import re

from itkadapters.files.text import Row, Table, split_lines
from itkadapters.landmarks.formats.cells import NumberReader
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import Finding, InputError

_OUTPUT = re.compile(r";\s*+OutputPoint\s*+=\s*+\[([^\]\n]*+)\]")


def is_transformix(content: str) -> bool:
    return bool(_OUTPUT.search(content[:4096]))


def parse_transformix(content: str, name: str) -> PointList:
    rows: list[Row] = []
    for number, line in enumerate(split_lines(content, name), 1):
        if not rows and "OutputPoint" not in line:  # a title
            continue
        if line.strip() and not line.lstrip().startswith(("#", "```")):
            found = _OUTPUT.search(line)
            rows.append(Row(number, found[1].split() if found else [], False))
            if len(rows[-1].cells) not in (2, 3) or len(rows[-1].cells) != len(rows[0].cells):
                raise InputError(f"{name}, line {number}: there is no whole OutputPoint; run transformix again.")
    check_count(len(rows), name)
    columns = range(len(rows[0].cells) if rows else 3)
    numbers = NumberReader(Table(rows, " "), columns, name)
    note = Finding("output-points", f"Of {name}, the OutputPoint of each line was used, not its InputPoint.")
    return PointList([""] * len(rows), [numbers.position(row, columns) for row in rows], "lps", findings=[note])

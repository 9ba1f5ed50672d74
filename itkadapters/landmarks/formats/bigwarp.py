"""BigWarp's table of pairs: a name, whether the pair is active, the moving point, then the fixed point."""

from itkadapters.files.text import Row, Table
from itkadapters.landmarks.formats.cells import NumberReader, fold, parse_yes_no
from itkadapters.landmarks.formats.point_list import PointList, Position
from warpsolver.basics import InputError


def is_bigwarp(table: Table) -> bool:
    return any(fold(row.cell(1)) in ("true", "false") and len(row.cells) >= 6 for row in table.rows)


def parse_bigwarp(table: Table, name: str) -> list[PointList]:
    first = next(index for index, row in enumerate(table.rows) if fold(row.cell(1)) in ("true", "false"))
    rows = [row for index, row in enumerate(table.rows) if index >= first or any(row.cells[2:])]
    dimension = 3 if any(any(row.cells[6:8]) for row in rows) else 2
    for row in rows:
        if len(row.cells) < 2 + 2 * dimension or any(row.cells[2 + 2 * dimension :]):
            raise InputError(
                f"{name}, line {row.line}: a BigWarp row has a name, true or false, and two points of {dimension} "
                "coordinates; correct the line, or export the landmarks again."
            )
    numbers = NumberReader(Table(rows, table.delimiter), range(2, 2 + 2 * dimension), name)

    def position(row: Row, start: int) -> Position:
        columns = range(start, start + dimension)
        # BigWarp writes Infinity for the point of a pair that has yet to be placed.
        unplaced = all(fold(row.cell(column)) in ("infinity", "inf") for column in columns)
        return None if unplaced or not parse_yes_no(row, 1, name, blank=True) else numbers.position(row, columns)

    return [
        PointList([row.cells[0] for row in rows], [position(row, start) for row in rows], name=side, is_half=True)
        for side, start in (("moving", 2), ("fixed", 2 + dimension))
    ]

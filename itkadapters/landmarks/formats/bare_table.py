"""Tables without a header: two or three columns of numbers, perhaps with labels before or after them."""

import itertools

from itkadapters.files.text import Row, Table, quoted
from itkadapters.landmarks.formats.cells import NumberReader, fold, is_number
from itkadapters.landmarks.formats.numbered_header import without_numbered_header
from itkadapters.landmarks.formats.point_list import Layout, PointList
from warpsolver.basics import Finding, InputError

_REMEDY = "add a header such as label,x,y,z, or fixed_x,fixed_y,moving_x,moving_y for pairs"


def parse_bare_table(table: Table, name: str, image_dimension: int | None) -> PointList:
    kept, is_labelled, findings = without_numbered_header(table.rows, name)
    table = table._replace(rows=kept)
    first = next((index for index, row in enumerate(table.rows) if sum(map(is_number, row.cells)) > 1), None)
    if first is None:
        start = f" (it starts {quoted(table.delimiter.join(table.rows[0].cells))})" if table.rows else ""
        raise InputError(f"{name} holds no coordinates{start}; check that it is a landmark file.")
    titles, rows = table.rows[:first], table.rows[first:]
    if titles and _could_head(titles[-1], rows[0]):
        headings = quoted(table.delimiter.join(titles[-1].cells))
        raise InputError(
            f"{name}, line {titles[-1].line}: {headings} is neither a point nor a known header; name the columns "
            "x, y, z (or l, p, s; r, a, s; i, j, k), or start a title with #."
        )
    if table.delimiter == " ":
        rows = [_join_words(row) for row in rows]
    columns, label_columns = _find_columns(rows, is_labelled, name, image_dimension)
    numbers = NumberReader(Table(rows, table.delimiter), columns, name)
    points = PointList(
        labels=[" ".join(map(row.cell, label_columns)) for row in rows],
        positions=[numbers.position(row, columns) for row in rows],
        findings=findings,
        layout=Layout(columns, [row.line for row in rows], max(len(row.cells) for row in rows)),
    )
    if titles:
        sentence = f"{name} has no header; the text above line {rows[0].line} was taken for a title and left out."
        points.findings.append(Finding("rows-skipped", sentence))
    return points


def _could_head(title: Row, first_point: Row) -> bool:
    """Whether a row may be a header that was not understood, or one that lacks a coordinate."""
    headings, cells = (sum(map(bool, row.cells)) for row in (title, first_point))
    return headings >= max(cells - 1, 2) or any(fold(cell) in ("x", "y", "z") for cell in title.cells)


def _join_words(row: Row) -> Row:
    """Put together a label of several words that was split at its spaces."""
    cells = []
    for numeric, run in itertools.groupby(row.cells, is_number):
        words = list(run)
        cells += words if numeric else [" ".join(words)]
    return row._replace(cells=cells)


def _find_columns(
    rows: list[Row], is_labelled: bool, name: str, image_dimension: int | None
) -> tuple[list[int], list[int]]:
    """The columns of the coordinates, and those that make up the label."""
    counts = [[0, 0] for _ in range(max(len(row.cells) for row in rows))]
    for row in rows:
        for column, cell in enumerate(row.cells):
            if cell:
                counts[column][is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")] += 1
    numeric = [column for column, (words, numbers) in enumerate(counts) if numbers and numbers >= words]
    labels = [column for column, (words, numbers) in enumerate(counts) if words > numbers][:1]
    if is_labelled:
        labels, numeric = [0], [column for column in numeric if column]
    elif len(numeric) in (3, 4) and _is_numbering(
        [row.cell(numeric[0]) for row in rows], numeric, name, image_dimension
    ):
        labels = [*(column for column in labels if column < numeric[0]), numeric.pop(0)]
    if len(numeric) not in (2, 3) or numeric[-1] - numeric[0] != len(numeric) - 1:
        raise InputError(
            f"{name} has no header and {len(numeric)} columns of numbers, so its coordinates cannot be told; {_REMEDY}."
        )
    return numeric, labels


def _is_numbering(cells: list[str], numeric: list[int], name: str, image_dimension: int | None) -> bool:
    """Whether the first column of numbers counts the landmarks."""
    whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    if len(set(whole)) < len(whole) or max(whole, default=0) > 2 * len(cells):
        return False
    if len(numeric) == 4:
        return len(whole) == sum(map(is_number, cells))
    if whole not in (list(range(len(cells))), list(range(1, len(cells) + 1))):
        return False
    if image_dimension is None and len(cells) > 3:
        raise InputError(
            f"The first column of numbers in {name} counts up, so it may hold either row numbers or x; {_REMEDY}."
        )
    return image_dimension == 2

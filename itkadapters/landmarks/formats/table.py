"""Delimited tables with a header: plain ones, Slicer's, ImageJ's results, and tables of pairs."""

import math
import re
from functools import partial

from itkadapters.files.text import Row, Table, quoted, split_table
from itkadapters.files.units import UNITS_MM, VOXEL_WORDS
from itkadapters.landmarks.formats.bare_table import parse_bare_table
from itkadapters.landmarks.formats.bigwarp import is_bigwarp, parse_bigwarp
from itkadapters.landmarks.formats.cells import NumberReader, fold, is_number, parse_yes_no
from itkadapters.landmarks.formats.columns import CoordinateColumns, find_column, find_coordinates, words_of
from itkadapters.landmarks.formats.point_list import Layout, PointList
from itkadapters.landmarks.formats.rows import landmark_rows
from warpsolver.basics import Finding, InputError

_MOST_TITLE_ROWS = 100
_LABEL_HEADINGS = ("label", "labels", "name", "landmark", "landmark name", "point name", "fiducial", "marker", "point")
_NUMBER_HEADINGS = ("id", "landmark id", "point id", "number", "no", "nr", "index")
_REMARK_HEADINGS = {"description", "desc", "comment", "comments", "note", "notes", "remark", "remarks", "date", "time"}


def parse_table(content: str, name: str, image_dimension: int | None) -> list[PointList]:
    return parse_rows(split_table(content, name), name, image_dimension)


def parse_rows(table: Table, name: str, image_dimension: int | None) -> list[PointList]:
    for index, row in enumerate(table.rows[:_MOST_TITLE_ROWS]):
        header = _as_header(row, table.delimiter)
        if header and (sets := find_coordinates(header, name)):
            body = Table(table.rows[index + 1 :], table.delimiter)
            lists = _parse_body(header, body, sets, name, image_dimension)
            titles = table.rows[:index]
            _refuse_points_above(titles, sets[0], name)
            break
    else:
        rows, skipped = landmark_rows(table.rows, name)
        body = Table(rows, table.delimiter)
        lists = parse_bigwarp(body, name) if is_bigwarp(body) else [parse_bare_table(body, name, image_dimension)]
        lists[0].findings += skipped
        titles = [row for row in table.rows[:_MOST_TITLE_ROWS] if row.is_comment or not any(map(is_number, row.cells))]
    _take_frame_from_titles(titles, lists)
    return lists


def _as_header(row: Row, delimiter: str) -> Row | None:
    """The row as column headings, unless it is a sentence that happens to hold the words x and y."""
    cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
    if delimiter != " ":
        return row._replace(cells=cells)
    # White space also splits a heading such as "x (mm)".
    cells = re.findall(r"\S+(?: [(\[]\w+[)\]])?", " ".join(cell.replace(" ", "_") for cell in cells))
    is_sentence = row.is_comment and any(cell.endswith((":", ",", "=")) for cell in cells)
    return None if is_sentence else row._replace(cells=cells)


def _refuse_points_above(titles: list[Row], coordinates: CoordinateColumns, name: str) -> None:
    for row in titles:
        if not row.is_comment and all(is_number(row.cell(column)) for column in coordinates.columns):
            raise InputError(f"{name}, line {row.line}: there are coordinates above the header; move it to the top.")


def _take_frame_from_titles(titles: list[Row], lists: list[PointList]) -> None:
    named = {word for row in titles for cell in row.cells for word in words_of(cell)} & {"ras", "lps"}
    for points in lists:
        if points.frame is None and named == {"ras"}:
            points.frame, points.doubt = "ras", "mentions RAS only in a title or comment"
        elif points.frame is None and named == {"lps"}:
            points.frame = "lps"


def _parse_body(
    header: Row, body: Table, sets: list[CoordinateColumns], name: str, image_dimension: int | None
) -> list[PointList]:
    rows, skipped = landmark_rows([row for row in body.rows if row.cells != header.cells], name)
    if rows and _take_units_row(rows[0], sets):
        del rows[0]
    body = Table(rows, body.delimiter)
    every_set = [*sets, *(other for each in sets for other in each.others)]
    written, header = header, _align_header(header, body, every_set, sets, name)
    for each in every_set:
        if not any(row.cell(each.columns[-1]) for row in rows):
            del each.columns[2:]  # A z that is blank throughout leaves 2D points.
    numbers = NumberReader(body, [column for each in sets for column in each.columns], name)

    def parse(each: CoordinateColumns, numbers: NumberReader | None = None) -> PointList:
        points = _parse_list(header, body, each, numbers or NumberReader(body, each.columns, name), name)
        if len(sets) == 1:
            columns, shift = list(each.columns), len(header.cells) - len(written.cells)
            if (slices := _apply_imagej_rules(points, header, body, name, image_dimension)) is not None:
                columns.append(slices)
            headings = header.line, [column - shift for column in columns]
            points.layout = Layout(columns, [row.line for row in rows], len(header.cells), headings, slices is not None)
        return points

    lists = [parse(each, numbers) for each in sets]
    lists[0].others = [partial(parse, other) for other in sets[0].others]
    if len(sets) > 1 and find_column(header, "fixed sigma", "sigma fixed") is None:
        lists[0].sigma = None  # One column gives the error of the pair, which must not count twice.
    lists[0].findings += skipped
    return lists


def _take_units_row(row: Row, sets: list[CoordinateColumns]) -> bool:
    """Note the units, if the row below the header gives them."""
    if all(row.cell(column) == "-" for each in sets for column in each.columns) and row.cells[0] in ("", "-"):
        return True
    units = [{"".join(words_of(row.cell(column))) for column in each.columns} for each in sets]
    if not all(words <= UNITS_MM.keys() or words <= VOXEL_WORDS for words in units):
        return False
    for each, words in zip(sets, units, strict=True):
        if words <= VOXEL_WORDS:
            each.frame = "voxel"
        else:
            each.units_mm |= {UNITS_MM[word] for word in words}
    return True


def _align_header(
    header: Row, body: Table, every_set: list[CoordinateColumns], sets: list[CoordinateColumns], name: str
) -> Row:
    """Make sure that headings stand over their cells. R and ImageJ leave out the heading of the row numbers."""
    width = len(header.cells)
    numbered = all(row.cells[0] == str(number) for number, row in enumerate(body.rows, 1))
    is_r_matrix = fold(header.cells[0]) in ("v1", "x1")  # its rows may have any names
    if ((body.delimiter in " \t" and numbered) or is_r_matrix) and all(
        len(row.cells) == width + 1 and row.cells[-1] for row in body.rows
    ):
        for each in every_set:
            each.columns = [column + 1 for column in each.columns]
        return header._replace(cells=["", *header.cells])
    last_coordinate = max(column for each in sets for column in each.columns)
    for row in body.rows:
        if any(row.cells[width:]) or (body.delimiter == " " and last_coordinate < len(row.cells) < width - 1):
            raise InputError(
                f"{name}, line {row.line}: there are {len(row.cells)} cells under {width} headings; put labels that "
                "hold the delimiter in quotes, and use decimal points if commas separate the cells."
            )
    return header


def _parse_list(header: Row, body: Table, columns: CoordinateColumns, numbers: NumberReader, name: str) -> PointList:
    if len(columns.units_mm) > 1:
        raise InputError(f"The coordinates of {name} are in different units; give them all in millimetres.")
    rows, side = body.rows, columns.side
    switch = find_column(header, "defined", "active", side=side)
    in_use = [switch is None or parse_yes_no(row, switch, name, blank=True) for row in rows]
    label = _label_column(header, rows, columns)
    points = PointList(
        labels=[row.cell(label) for row in rows],
        positions=[
            numbers.position(row, columns.columns) if use else None for row, use in zip(rows, in_use, strict=True)
        ],
        frame=columns.frame,
        name=side,
        unit_mm=next(iter(columns.units_mm), None),
        needs_image=columns.needs_image,
        is_half=bool(side),
        from_corner=columns.from_corner,
    )
    sigma = find_column(header, "sigma", side=side)
    if sigma is not None and any(row.cell(sigma) for row in rows):
        errors = NumberReader(body, [sigma], name)
        points.sigma = [errors.number(row, sigma) if row.cell(sigma) else math.nan for row in rows]
    if (trusted := find_column(header, "trusted", side=side)) is not None:
        points.trusted = [parse_yes_no(row, trusted, name, blank=False) for row in rows]
    return points


def _label_column(header: Row, rows: list[Row], coordinates: CoordinateColumns) -> int | None:
    """A column headed as labels; else one of distinct words, under any heading; else one of numbers."""
    if (column := find_column(header, *_LABEL_HEADINGS)) is not None:
        return column
    for column, heading in enumerate(header.cells):
        if column not in coordinates.columns and not _REMARK_HEADINGS & set(words_of(heading)):
            words = {row.cell(column) for row in rows if row.cell(column) and not is_number(row.cell(column))}
            if len(words) == len(rows) > 2:
                return column
    return find_column(header, *_NUMBER_HEADINGS, "")


def _apply_imagej_rules(
    points: PointList, header: Row, body: Table, name: str, image_dimension: int | None
) -> int | None:
    """ImageJ gives pixels with a slice counted from 1, and its Label column names the image, not the point.

    Returns the column of the slices, if they became z.
    """
    if points.dimension != 2:
        return None
    if not header.cells[0] and len(set(points.labels)) < len(points.labels):
        points.labels = [row.cells[0] for row in body.rows]
    column = find_column(header, "slice")
    if column is None or not any(row.cell(column) for row in body.rows):
        return None
    numbers = NumberReader(body, [column], name)
    placed = [(position, row) for position, row in zip(points.positions, body.rows, strict=True) if position]
    slices = [numbers.number(row, column) for _, row in placed]
    if image_dimension != 3 and len(set(slices)) <= 1:
        return None
    if points.frame not in (None, "voxel") or points.unit_mm or min(slices, default=1) < 1:
        raise InputError(
            f"The column {quoted(header.cells[column])} of {name} can be read only as ImageJ writes it, counted from 1 "
            "beside pixels; give the columns x, y, z in millimetres, or i, j, k counted from 0."
        )
    for (position, _), number in zip(placed, slices, strict=True):
        position.append(number - 1)
    points.frame, points.z_is_slice = "voxel", points.frame is None
    points.findings.append(Finding("slices-from-one", f"The slices in {name} were counted from 1, as in ImageJ."))
    return column

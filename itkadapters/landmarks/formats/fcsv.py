"""3D Slicer's fiducial lists (.fcsv), from Slicer 3 on."""

import itertools
import re

from itkadapters.files.text import Row, Table, quoted, split_table
from itkadapters.landmarks.formats.cells import NumberReader, fold, is_number
from itkadapters.landmarks.formats.point_list import PointList, slicer_frame
from itkadapters.landmarks.formats.rows import landmark_rows
from warpsolver.basics import Finding, InputError

_POSITION = (1, 2, 3)
_LABEL = 11
_STATUS = 14
_DEFINED = "2"


def is_fcsv(content: str, name: str) -> bool:
    start = content[:4096]
    if re.search(r"#\s*(Markups fiducial file|Fiducial List file)", start, re.IGNORECASE):
        return True
    return name.lower().endswith(".fcsv") and not re.match(r"[^#\n]*\b[xlr]\W+[ypa]\W+[zs]\b", start, re.IGNORECASE)


def parse_fcsv(content: str, name: str) -> PointList:
    table = split_table(content, name, spreadsheet=False)
    header = _header(table)
    rows, skipped = landmark_rows([row._replace(is_comment=_is_header(row)) for row in table.rows], name)
    if titles := list(itertools.takewhile(_is_title, rows)):
        rows = rows[len(titles) :]
        sentence = f"In {name}, the text up to line {titles[-1].line} was taken for a title and left out."
        skipped.append(Finding("rows-skipped", sentence))
    has_version = "markupsfiducialfileversion" in header
    for row in rows:
        if len(row.cells) < 4:
            raise InputError(
                f"{name}, line {row.line}: {quoted(table.delimiter.join(row.cells))} is not a name and three "
                "coordinates; correct or remove the line, or save the list again."
            )
    modern = has_version or any(len(row.cells) > _LABEL for row in rows)
    numbers = NumberReader(Table(rows, table.delimiter), _POSITION, name)
    points = PointList(
        labels=[row.cell(_LABEL if modern else 0) for row in rows],
        positions=[numbers.position(row, _POSITION) if _is_defined(row, name) else None for row in rows],
        findings=skipped,
    )
    system = header.get("coordinatesystem")
    if has_version:
        points.frame, points.doubt = slicer_frame(system)
    elif system is not None and slicer_frame(system)[0] == "lps":
        points.doubt = "says that it is LPS but lacks the version line, without which 3D Slicer reads it as RAS"
    else:
        points.frame = "ras"
        sentence = f"{name} has no version line, so it was read as a Slicer 3 list, which is always RAS."
        points.findings.append(Finding("slicer3-list", sentence))
    if fold(header.get("columns", ",x,y,z")).split(",")[1:4] != ["x", "y", "z"]:
        sentence = f"The columns line of {name} was ignored, as in 3D Slicer: columns 2 to 4 were read as x, y and z."
        points.findings.append(Finding("columns-ignored", sentence, "warning"))
    return points


def _is_header(row: Row) -> bool:
    """A spreadsheet may have put a header line in quotes."""
    return row.is_comment or (row.cells[0].startswith("#") and not is_number(row.cell(1)))


def _is_title(row: Row) -> bool:
    """Slicer writes numbers even for an unplaced point."""
    return not any(map(is_number, row.cells))


def _header(table: Table) -> dict[str, str]:
    """The `# key = value` lines, with keys in lower case and without spaces."""
    lines = (",".join(filter(None, row.cells)) for row in table.rows if _is_header(row))
    pairs = (re.split("[=:]", line, maxsplit=1) for line in lines)
    return {re.sub(r"\W", "", fold(pair[0])): pair[1].strip(" ,;") for pair in pairs if len(pair) == 2}


def _is_defined(row: Row, name: str) -> bool:
    """Slicer writes a status and an auto-created flag after the columns that it declares."""
    status = row.cell(_STATUS).removesuffix(".0")
    if is_number(status) and status not in ("0", "1", _DEFINED, "3"):
        raise InputError(f"{name}, line {row.line}: {quoted(status)} is not a position status (0 to 3); correct it.")
    return status == _DEFINED or not is_number(status)

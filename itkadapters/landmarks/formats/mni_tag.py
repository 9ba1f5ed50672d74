"""MNI tag point files (.tag), which hold RAS millimetres for one volume or two."""

import re

from itkadapters.files.text import Row, Table, split_lines
from itkadapters.landmarks.formats.cells import NumberReader, is_number
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import Finding, InputError

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[%#].*|[;=]|[^\s;="%#]+')


def is_mni_tag(content: str) -> bool:
    return bool(re.search(r"^[^#\n]{0,20}MNI\sTag\sPoint\sFile", content[:4096], re.IGNORECASE | re.MULTILINE))


def parse_mni_tag(content: str, name: str) -> list[PointList]:
    volumes, rows = _split_records(content, name)
    width = 3 * volumes
    rows = [record for row in rows for record in _records_on(row, width, name)]
    check_count(len(rows), name)
    labels = [_label(row, width, name) for row in rows]
    numbers = NumberReader(Table(rows, " "), range(width), name)
    first = PointList(labels, [numbers.position(row, range(3)) for row in rows], "ras")
    if volumes == 1:
        return [first]
    second = PointList(labels, [numbers.position(row, range(3, 6)) for row in rows], "ras", "moving", is_half=True)
    first.name, first.is_half = "fixed", True
    sentence = (
        f"{name} has points for two volumes, of which the first counts as fixed and the second as moving; "
        "--fixed-list 2 --moving-list 1 exchanges them."
    )
    first.findings.append(Finding("tag-volumes", sentence))
    return [first, second]


def _split_records(content: str, name: str) -> tuple[int, list[Row]]:
    """The number of volumes, and the lines between "Points =" and the closing semicolon."""
    header: list[str] = []
    rows: list[Row] = []
    for number, line in enumerate(split_lines(content, name), 1):
        tokens = [token for token in _TOKEN.findall(line) if token[0] not in "%#"]
        while tokens and header[-2:] != ["points", "="] and len(header) < 100:
            header.append(tokens.pop(0).lower())
        if cells := tokens[: tokens.index(";")] if ";" in tokens else tokens:
            rows.append(Row(number, cells, False))
        if ";" in tokens:
            break
    else:
        raise InputError(f'{name} lacks "Points =" or the closing semicolon, so it may be cut short; save it again.')
    volumes = re.search(r"volumes = ([12]) ; points =$", " ".join(header))
    if not volumes:
        raise InputError(f'{name} lacks "Volumes = 1;" or "Volumes = 2;" before its points; add it.')
    return int(volumes[1]), rows


def _records_on(row: Row, width: int, name: str) -> list[Row]:
    """A line may hold several records. Each label ends one."""
    records, start = [], 0
    for end, cell in enumerate(row.cells, 1):
        if not is_number(cell) or end == len(row.cells):
            records.append(row._replace(cells=row.cells[start:end]))
            start = end
    if any(len(record.cells) > width + 4 for record in records):
        raise InputError(
            f"{name}, line {row.line}: there are several records without a label between them, so coordinates cannot "
            'be told from weights; give each record a line or a label, even "".'
        )
    return records


def _label(row: Row, width: int, name: str) -> str:
    """After the coordinates may come a weight with a structure and a patient number, and then a label."""
    rest = row.cells[width:]
    if len(row.cells) < width or len(rest) not in (0, 1, 3, 4) or (len(rest) > 1 and not all(map(is_number, rest[:3]))):
        raise InputError(
            f"{name}, line {row.line}: expected {width} coordinates and perhaps a label; correct the line."
        )
    label = rest[-1] if len(rest) in (1, 4) else ""
    return re.sub(r'\\(["\\])', r"\1", label[1:].removesuffix('"')) if label.startswith('"') else label

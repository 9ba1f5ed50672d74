"""Telling from a table's header which columns hold what."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from itkadapters.files.text import Row, quoted
from itkadapters.files.units import UNITS_MM, VOXEL_WORDS
from itkadapters.landmarks.formats.cells import fold
from itkadapters.landmarks.lists import Frame
from warpsolver.basics import InputError

_AXES: dict[tuple[str, str, str], Frame | None] = {
    ("x", "y", "z"): None,
    ("l", "p", "s"): "lps",
    ("r", "a", "s"): "ras",
    ("i", "j", "k"): "voxel",
    ("column", "row", "plane"): "voxel",
    ("xm", "ym", "zm"): None,
    ("centroid x", "centroid y", "centroid z"): None,
}
# ImageJ's centres of mass and QuPath's centroids. They are measured from the picture's corner.
_FROM_CORNER = ("xm", "centroid x")
_QUPATH_POINTS = ["x", "y", "class", "name", "color"]
_SYNONYMS = {"col": "column", "left": "l", "posterior": "p", "superior": "s", "right": "r", "anterior": "a"}
_SIDES = {"fixed": "fixed", "fix": "fixed", "moving": "moving", "mov": "moving"}
_FRAMES: dict[str, Frame] = {"lps": "lps", "ras": "ras", "mni": "ras", **dict.fromkeys(VOXEL_WORDS, "voxel")}
_FILLERS = {
    "pos",
    "position",
    "coord",
    "coords",
    "coordinate",
    "coordinates",
    "world",
    "physical",
    "point",
    "axis",
    "in",
}


class _Kind(NamedTuple):
    """What the columns of one set of coordinates have in common."""

    side: str
    axes: tuple[str, str, str]
    frame: Frame | None


@dataclass
class CoordinateColumns:
    """The columns of x, y and perhaps z. `side` is "fixed" or "moving" in a table of pairs, else ""."""

    columns: list[int]
    side: str = ""
    frame: Frame | None = None
    units_mm: set[float] = field(default_factory=set)
    needs_image: bool = False
    from_corner: bool = False
    others: list["CoordinateColumns"] = field(default_factory=list)


def words_of(heading: str) -> list[str]:
    """ "fixedX (mm)" gives fixed, x and mm."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading[:100])))


def find_coordinates(header: Row, name: str) -> list[CoordinateColumns]:
    """The best set of coordinate columns for each side; none if the row is no header."""
    if axes_of_array := _napari_columns(header, name):
        return [CoordinateColumns(axes_of_array, frame="voxel", needs_image=len(axes_of_array) == 3)]
    if columns_of_r := _r_columns(header):
        return [CoordinateColumns(columns_of_r)]
    found: dict[_Kind, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, heading in enumerate(header.cells):
        for kind, axis in _meanings(heading):
            found[kind][axis].append(column)
    complete = [kind for kind, axes in found.items() if 0 in axes and 1 in axes]
    sides = sorted({kind.side for kind in complete} - {""}) or [""]
    if len(sides) == 1 and any(not kind.side for kind in complete):
        sides = [""]
    result = []
    for side in sides:
        # Three coordinates come before two, physical ones before indices, and a named frame before none.
        kinds = [kind for kind in complete if kind.side == side]
        if not kinds:
            continue
        kind = max(kinds, key=lambda kind: (kind.axes[0] not in _FROM_CORNER, *_rank(kind, len(found[kind]))))
        axes = [found[kind][axis] for axis in sorted(found[kind])]
        if repeated := [header.cells[columns[0]] for columns in axes if len(columns) > 1]:
            raise InputError(
                f"{name}, line {header.line}: there are several columns for {quoted(repeated[0])}; keep one, or for "
                "pairs name them fixed_x, fixed_y, moving_x, moving_y and so on."
            )
        result.append(_columns_of(kind, found[kind], header))
        result[-1].others = [_columns_of(other, found[other], header) for other in kinds if other != kind]
    if any(len(each.columns) == 2 for each in result):
        _refuse_stray_z(header, result, name)
    return result


def _rank(kind: _Kind, count: int) -> tuple[int, bool, bool]:
    return count, kind.frame != "voxel", kind.frame is not None


def _columns_of(kind: _Kind, axes: dict[int, list[int]], header: Row) -> CoordinateColumns:
    columns = [axes[axis][0] for axis in sorted(axes)]
    units = {UNITS_MM[word] for column in columns for word in words_of(header.cells[column]) if word in UNITS_MM}
    # Other programs also write centroids, but spell them otherwise and count from the pixel's centre.
    is_measured = kind.axes[0] == "xm" or bool(re.fullmatch(r"Centroid[ .]X[ .]\w+", header.cells[columns[0]]))
    from_corner = is_measured or header.cells == _QUPATH_POINTS
    return CoordinateColumns(columns, kind.side, kind.frame, units, kind.axes == ("i", "j", "k"), from_corner)


def _r_columns(header: Row) -> list[int]:
    """R heads a matrix V1, V2, V3, or X1, X2, X3 once it is a data frame, perhaps after its row names."""
    cells = [fold(cell) for cell in header.cells]
    numbered = sorted(cell for cell in cells if re.fullmatch(r"[a-z]\d+", cell))
    is_matrix = any(numbered == [f"{letter}{k + 1}" for k in range(count)] for letter in "vx" for count in (2, 3))
    return [cells.index(cell) for cell in numbered] if is_matrix and not any(map(_meanings, header.cells)) else []


def _napari_columns(header: Row, name: str) -> list[int]:
    """napari numbers the axes of the array, so the last is x."""
    named = (re.fullmatch(r"axis[-_ .]?(-?\d)", fold(cell)) for cell in header.cells)
    axes = sorted(((int(axis[1]), column) for column, axis in enumerate(named) if axis), reverse=True)
    if len(axes) < 2:
        return []
    numbers = [number for number, _ in axes]
    if len(axes) > 3 or numbers not in (list(range(len(axes)))[::-1], list(range(-len(axes), 0))[::-1]):
        raise InputError(
            f"{name}, line {header.line}: there are {len(axes)} numbered axes, which are not just those of a picture "
            "or volume; remove those of time or channel, and head the others axis-0, axis-1 and perhaps axis-2."
        )
    return [column for _, column in axes]


def _meanings(heading: str) -> list[tuple[_Kind, int]]:
    """Each set of coordinates that a heading can belong to, with its axis; "s" belongs to two."""
    words = [_SYNONYMS.get(word, word) for word in words_of(heading) if word not in _FILLERS and word not in UNITS_MM]
    sides = {_SIDES[word] for word in words if word in _SIDES}
    frames = {_FRAMES[word] for word in words if word in _FRAMES}
    rest = [word for word in words if word not in _SIDES and word not in _FRAMES]
    if len(rest) == 2 and "centroid" in rest:
        rest = [" ".join(sorted(rest))]
    if len(rest) != 1 or len(sides) > 1 or len(frames) > 1:
        return []
    side, frame = next(iter(sides), ""), next(iter(frames), None)
    return [(_Kind(side, axes, own or frame), axes.index(rest[0])) for axes, own in _AXES.items() if rest[0] in axes]


def _refuse_stray_z(header: Row, chosen: list[CoordinateColumns], name: str) -> None:
    used = {column for each in chosen for column in each.columns}
    for column, heading in enumerate(header.cells):
        if column not in used and "z" in words_of(heading):
            raise InputError(
                f"{name}, line {header.line}: the column {quoted(heading)} is not named like those of x and y; "
                "name all three alike, or remove it if the landmarks are 2D."
            )


def find_column(header: Row, *names: str, side: str = "") -> int | None:
    """The first column with one of `names`, in their order; one that also names `side` comes first."""
    headings = [" ".join(word for word in words_of(cell) if word != "mm") for cell in header.cells]
    wanted = [f"{side} {name}" for name in names] + [f"{name} {side}" for name in names] + list(names)
    return next((headings.index(name) for name in wanted if name in headings), None)

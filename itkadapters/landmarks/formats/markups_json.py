"""3D Slicer's markups files (.mrk.json)."""

import json
import re
from typing import Any

import numpy as np

from itkadapters.files.text import MOST_CELLS, one_line, quoted
from itkadapters.files.units import UNITS_MM
from itkadapters.landmarks.formats.cells import fold
from itkadapters.landmarks.formats.point_list import PointList, Position, slicer_frame
from itkadapters.landmarks.lists import POINT_LIST, POINT_MARKUPS, check_count
from warpsolver.basics import InputError

DEEPEST_NESTING = 32

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_REMEDY = "correct it, or save the list again from 3D Slicer"


def is_json(content: str, name: str) -> bool:
    return content.lstrip().startswith("{") or name.lower().endswith(".json")


def parse_markups_json(content: str, name: str) -> list[PointList]:
    _check_limits(content, name)
    try:
        document = json.loads(content, object_pairs_hook=_with_folded_keys, strict=False)
    except ValueError as error:
        raise InputError(f"{name} is not valid JSON ({error}); {_REMEDY}.") from error
    markups = document.get("markups") if isinstance(document, dict) else None
    if not markups or not _is_list_of_objects(markups):
        raise InputError(f'{name} has no "markups" list, so it is not a 3D Slicer markups file; check the file name.')
    return [_parse_markup(markup, name) for markup in markups]


def _check_limits(content: str, name: str) -> None:
    if sum(map(content.count, ',[{"')) > 3 * MOST_CELLS:
        raise InputError(f"{name} holds too many values to be a list of landmarks; check that it is the right file.")
    characters = np.frombuffer(_STRING.sub("", content).encode(errors="replace"), np.uint8)
    opens, closes = (np.isin(characters, list(brackets)) for brackets in (b"[{", b"]}"))
    if np.cumsum(np.where(opens[opens | closes], 1, -1)).max(initial=0) > DEEPEST_NESTING:
        raise InputError(
            f"{name} is nested past the limit of {DEEPEST_NESTING} levels; check that it is the right file."
        )


def _with_folded_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in pairs if value is not None}


def _is_list_of_objects(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _parse_markup(markup: dict[str, Any], name: str) -> PointList:
    control_points = markup.get("controlpoints", [])
    if not _is_list_of_objects(control_points):
        raise InputError(f'In {name}, "controlPoints" is not a list of points; {_REMEDY}.')
    check_count(len(control_points), name)
    system = markup.get("coordinatesystem")
    frame, doubt = slicer_frame(None if system is None else str(system).strip())
    kind = one_line(str(markup.get("type", POINT_LIST)))
    return PointList(
        labels=[str(point.get("label", "")) for point in control_points],
        positions=[
            _position(point, f"In {name}, control point {number}") for number, point in enumerate(control_points, 1)
        ],
        frame=frame,
        doubt=doubt,
        name=one_line(str(markup.get("name", ""))),
        unit_mm=_unit_mm(markup.get("coordinateunits", "mm"), name),
        markup_type=next((known for known in POINT_MARKUPS if fold(known) == fold(kind)), kind),
    )


def _unit_mm(units: object, name: str) -> float:
    """Units are a name, or a code with its scheme and meaning."""
    code = units[0] if isinstance(units, list) and len(units) > 1 and fold(str(units[1])) == "ucum" else units
    if (length := UNITS_MM.get(fold(str(code)))) is None:
        raise InputError(f'{name} has the unknown coordinateUnits {quoted(units)}; use "mm" or "um".')
    return length


def _position(point: dict[str, Any], where: str) -> Position:
    status = fold(str(point.get("positionstatus", "defined")))
    if status not in ("defined", "undefined", "preview", "missing"):
        raise InputError(f"{where} has the unknown positionStatus {quoted(status)}; {_REMEDY}.")
    position = point.get("position", "")
    # Slicer loads a position that is absent or short as unplaced.
    if status != "defined" or position == "" or (isinstance(position, list) and len(position) < 3):
        return None
    if isinstance(position, list) and len(position) == 3 and not any(isinstance(value, bool) for value in position):
        try:
            return [float(value) for value in position]
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"{where} has the position {quoted(position)}, which is not three numbers; {_REMEDY}.")

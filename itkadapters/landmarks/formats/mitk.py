"""MITK's point sets (.mps), which hold LPS millimetres for each time step."""

import math
from xml.etree import ElementTree

from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import InputError


def is_mitk(content: str) -> bool:
    return content.lstrip().startswith("<") and "<point_set_file" in content[:4096]


def parse_mitk(content: str, name: str) -> list[PointList]:
    try:
        if "<!ENTITY" in content:  # MITK writes none, and they can expand without end
            raise ValueError
        root = ElementTree.fromstring(content[content.index("<point_set_file") :])
        steps = root.findall("point_set/time_series") or root.findall("point_set")
        return [_time_step(step, name) for step in steps] or [PointList([], [], "lps")]
    except (ElementTree.ParseError, ValueError):
        raise InputError(f"{name} is a damaged MITK point set; save it again.") from None


def _time_step(step: ElementTree.Element, name: str) -> PointList:
    points = step.findall("point")
    check_count(len(points), name)
    # MITK stores the points before the set's own geometry is applied.
    matrix, offset = step.find("Geometry3D/IndexToWorld"), step.find("Geometry3D/Offset")
    stated = {} if matrix is None else matrix.attrib
    rows = [[float(stated.get(f"m_{a}_{b}", a == b)) for b in range(3)] for a in range(3)]
    shift = [0.0 if offset is None else float(offset.get(axis, 0)) for axis in "xyz"]

    def placed(point: ElementTree.Element) -> list[float]:
        own = [float(point.findtext(axis, "")) for axis in "xyz"]
        return [math.fsum(map(float.__mul__, row, own)) + by for row, by in zip(rows, shift, strict=True)]

    labels = [point.findtext("id", "").strip() for point in points]
    title = f"time step {step.findtext('time_series_id', '0').strip()}"
    return PointList(labels, [placed(point) for point in points], "lps", title)

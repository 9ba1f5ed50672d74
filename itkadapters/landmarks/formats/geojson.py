"""QuPath's GeoJSON, which counts pixels of the full-size image from its corner."""

import json
import re
from collections.abc import Iterator
from typing import Any

from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from warpsolver.basics import Finding, InputError

_TYPE = re.compile(r'"type"\s*+:\s*+"(FeatureCollection|Feature|MultiPoint|Point)"')


def is_geojson(content: str) -> bool:
    return content.lstrip()[:1] in "{[" and '"markups"' not in content and bool(_TYPE.search(content))


def parse_geojson(content: str, name: str) -> PointList:
    points, shapes, planes = PointList([], [], "voxel", from_corner=True), 0, set()
    try:
        for geometry, label in _geometries(json.loads(content), ""):
            if geometry["type"] not in ("Point", "MultiPoint"):
                shapes += 1
                continue
            members = [geometry["coordinates"]] if geometry["type"] == "Point" else geometry["coordinates"]
            plane = geometry.get("plane") or {}
            planes.add((plane.get("z", 0), plane.get("t", 0)))
            for number, (x, y) in enumerate(members, 1):
                points.positions.append([float(x), float(y)])
                points.labels.append(f"{label}-{number}" if label and len(members) > 1 else label)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{name} is not GeoJSON of 2D points as QuPath writes it; export it again.") from None
    check_count(len(points.positions), name)
    if len(planes) > 1:
        raise InputError(f"{name} has points on several slices or time points; export those of one.")
    if shapes:
        sentence = f"{name} also holds lines or outlines ({shapes}), which are no landmarks and were left out."
        points.findings.append(Finding("shapes-skipped", sentence, "warning"))
    return points


def _geometries(node: Any, label: str) -> Iterator[tuple[dict[str, Any], str]]:
    if isinstance(node, list):
        for member in node:
            yield from _geometries(member, label)
    elif node["type"] == "Feature":
        yield from _geometries(node["geometry"] or [], str((node.get("properties") or {}).get("name") or ""))
    elif node["type"] in ("FeatureCollection", "GeometryCollection"):
        yield from _geometries(node["features" if node["type"] == "FeatureCollection" else "geometries"], label)
    else:
        yield node, label

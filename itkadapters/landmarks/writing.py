"""Writing landmarks in the formats that 3D Slicer reads."""

import csv
import json
import os
from pathlib import Path
from typing import Any

import SimpleITK as sitk

from itkadapters.files.text import quoted, write_table
from itkadapters.images import grid_of
from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.lists import POINT_LIST, POINT_MARKUPS, Landmarks, row_labels
from warpsolver.basics import Finding, OutputError
from warpsolver.basics.arrays import Array

# Slicer identifies the format by this name; nothing is fetched.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
_FCSV_HEADER = """\
# Markups fiducial file version = 5.0
# CoordinateSystem = LPS
# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID
"""


def write_landmarks(landmarks: Landmarks, path: str | os.PathLike[str], *, image: sitk.Image | None = None) -> None:
    """Write LPS points as .mrk.json, .fcsv or .csv, by the suffix, keeping unplaced rows in their place.

    Slicer's own formats give 2D points a z of 0. With `image`, a .csv also gets each point's voxel indices.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".json", ".fcsv", ".csv"):
        raise OutputError(f"Landmarks cannot be written as {path.name}; end the name with .mrk.json, .fcsv or .csv.")
    if image is not None:
        landmarks = fit_to_image(landmarks, image)
    if suffix == ".csv":
        _write_csv(landmarks, path, image)
    elif landmarks.in_voxels:
        raise OutputError(
            f"The landmarks of {landmarks.name} are pixels, which {path.name} cannot hold; give their image, or "
            "write a .csv."
        )
    elif suffix == ".fcsv":
        _write_fcsv(landmarks, path)
    else:
        _write_json(landmarks, path)


def on_lost_type(landmarks: Landmarks, path: Path) -> list[Finding]:
    if _written_type(landmarks, path) == landmarks.markup_type:
        return []
    remedy = "a .mrk.json keeps its type" if landmarks.markup_type in POINT_MARKUPS else "draw it again from those"
    sentence = f"{path.name} holds only the control points of the {quoted(landmarks.markup_type)} markup; {remedy}."
    return [Finding("markup-type-dropped", sentence, "warning")]


def _written_type(landmarks: Landmarks, path: Path) -> str:
    is_kept = path.suffix.lower() == ".json" and landmarks.markup_type in POINT_MARKUPS
    return landmarks.markup_type if is_kept else POINT_LIST


def _by_row(landmarks: Landmarks, values: Array, unplaced: Any) -> list[Any]:
    """One value for each point, spread over all rows."""
    placed = iter(values.tolist())
    return [unplaced if row in landmarks.unplaced else next(placed) for row in range(landmarks.row_count)]


def _rows_in_3d(landmarks: Landmarks) -> list[tuple[str, list[float] | None]]:
    positions = [position and [*position, 0.0][:3] for position in _by_row(landmarks, landmarks.points, None)]
    return list(zip(row_labels(landmarks), positions, strict=True))


def _write_json(landmarks: Landmarks, path: Path) -> None:
    control_points = [
        {
            "id": str(number),
            "label": label,
            "position": position or "",
            "positionStatus": "defined" if position else "undefined",
        }
        for number, (label, position) in enumerate(_rows_in_3d(landmarks), 1)
    ]
    markup = {
        "type": _written_type(landmarks, path),
        "coordinateSystem": "LPS",
        "coordinateUnits": "mm",
        "controlPoints": control_points,
    }
    content = json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=2, ensure_ascii=False)
    path.write_text(content + "\n", encoding="utf-8")


def _write_fcsv(landmarks: Landmarks, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_FCSV_HEADER)
        csv.writer(file, lineterminator="\n").writerows(
            [number, *(position or (0, 0, 0)), 0, 0, 0, 1, 1, 1, 0, label, "", "", 2 if position else 0, 0]
            for number, (label, position) in enumerate(_rows_in_3d(landmarks), 1)
        )


def _write_csv(landmarks: Landmarks, path: Path, image: sitk.Image | None) -> None:
    pixel_headings = ("x_px", "y_px", "z_px")
    columns = dict(zip(pixel_headings if landmarks.in_voxels else "lps", landmarks.points.T, strict=False))
    if image is not None:
        columns.update(zip(pixel_headings, grid_of(image).point_to_index(landmarks.points).T, strict=False))
    if landmarks.sigma is not None:
        columns["sigma"] = landmarks.sigma
    if landmarks.trusted is not None:
        columns["trusted"] = landmarks.trusted.astype(int)
    cells = {"label": row_labels(landmarks)} | {name: _by_row(landmarks, each, "") for name, each in columns.items()}
    if "p" in cells and "s" not in cells:
        cells["s"] = [""] * landmarks.row_count  # Without this column Slicer puts every point at the origin.
    if landmarks.unplaced:
        cells["defined"] = [str(int(row not in landmarks.unplaced)) for row in range(landmarks.row_count)]
    write_table(path, list(cells), zip(*cells.values(), strict=True))

"""The lists in any landmark file, be it text or not."""

import os
from pathlib import Path

from itkadapters.files.text import read_text
from itkadapters.images.formats import is_image_file
from itkadapters.landmarks.formats import parse_lists
from itkadapters.landmarks.formats.label_image import read_label_image
from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.formats.vtk_points import read_vtk_points
from itkadapters.landmarks.formats.workbook import is_workbook, read_workbook
from itkadapters.meshes.vtk_files import is_vtk_mesh
from warpsolver.basics import Finding


def read_lists(
    path: Path, encoding: str | None, image_dimension: int | None
) -> tuple[list[PointList], tuple[Finding, ...]]:
    if _can_be_probed(path):
        if is_workbook(path):
            return read_workbook(path, image_dimension), ()
        if is_vtk_mesh(path):
            return [read_vtk_points(path)], ()
        if is_image_file(path):
            return [read_label_image(path)], ()
    text = read_text(path, encoding)
    return parse_lists(text.content, path.name, image_dimension), text.findings


def _can_be_probed(path: Path) -> bool:
    """A pipe can be read only once, and `read_text` names what is wrong with a file that cannot be opened."""
    return os.path.isfile(path) and os.access(path, os.R_OK)  # noqa: PTH113 - takes any name

"""The points of a VTK file that has no faces."""

from pathlib import Path

from itkadapters.landmarks.formats.point_list import PointList
from itkadapters.landmarks.lists import check_count
from itkadapters.meshes.vtk_files import read_vtk
from warpsolver.basics import InputError


def read_vtk_points(path: Path) -> PointList:
    surface = read_vtk(path)
    if surface.has_faces:
        raise InputError(f"{path.name} is a surface, not a list of landmarks; save the landmarks as points alone.")
    check_count(len(surface.vertices), path.name)
    return PointList([""] * len(surface.vertices), surface.vertices.tolist(), surface.frame)

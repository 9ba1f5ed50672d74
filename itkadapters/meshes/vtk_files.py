"""VTK's polygonal data and unstructured grids (.vtk, .vtp, .vtu), through VTK itself."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from itkadapters.files.packages import import_from
from itkadapters.images.formats import start_of
from itkadapters.meshes.surface import Motion, Surface, damaged_surface, stated_space
from warpsolver.basics import Finding, InputError, list_in_words

_LEGACY = re.compile(rb"(?is)# vtk.*?DATASET\s+(POLYDATA|UNSTRUCTURED_GRID)")
_XML = re.compile(rb'(?s)\s*<.*?VTKFile[^>]*type="(PolyData|UnstructuredGrid)"')
_LINEAR_FACES, _POINTS_AND_LINES = {5, 7, 9}, {1, 2, 3, 4}  # VTK's cell types


def is_vtk_mesh(path: Path) -> bool:
    """A .vtk file may also hold an image."""
    start = start_of(path, 1024)
    return bool(_LEGACY.match(start) or _XML.match(start))


def read_vtk(path: Path) -> Surface:
    start = start_of(path, 1024)
    if not (found := _LEGACY.match(start) or _XML.match(start)):
        raise damaged_surface(path)
    is_legacy, kind = found.re is _LEGACY, "PolyData" if found[1].upper() == b"POLYDATA" else "UnstructuredGrid"
    io, prefix = _module("vtkIOLegacy" if is_legacy else "vtkIOXML", path), f"vtk{'' if is_legacy else 'XML'}{kind}"
    reader, arrays = getattr(io, f"{prefix}Reader")(), _module("util.numpy_support", path)
    for attribute in ("Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields") * is_legacy:
        getattr(reader, f"ReadAll{attribute}On")()
    data = reader.GetOutput() if _succeeds(reader, path) else None
    if data is None or not data.GetNumberOfPoints() or (is_legacy and _is_cut_short(path, data)):
        raise damaged_surface(path)
    header = reader.GetHeader() if is_legacy else ""
    space = data.GetFieldData().GetAbstractArray("SPACE")
    frame = stated_space(f"{header} SPACE={space.GetValue(0) if space and space.GetNumberOfValues() else ''}")
    types = {data.GetCellType(cell) for cell in range(data.GetNumberOfCells())}

    def write(output: Path, motion: Motion) -> None:
        data.GetPoints().SetData(arrays.numpy_to_vtk(motion.vertices.astype(np.result_type(vertices, "f4")), deep=True))
        for normals in _normals(data.GetPointData()):
            arrays.vtk_to_numpy(normals)[:] = motion.normals(arrays.vtk_to_numpy(normals))
        for normals in _normals(data.GetCellData()):
            firsts = np.array([data.GetCell(cell).GetPointId(0) for cell in range(data.GetNumberOfCells())])
            arrays.vtk_to_numpy(normals)[:] = motion.normals(arrays.vtk_to_numpy(normals), firsts)
        if is_turned:
            arrays.vtk_to_numpy(active)[:] = motion.vectors(arrays.vtk_to_numpy(active))
        if motion.mirrors:
            _turn_faces_over(data, types, arrays, path)
        writer = getattr(io, f"{prefix}Writer")()
        writer.SetInputData(data)
        if is_legacy:
            writer.SetHeader(header)
            writer.SetFileType(reader.GetFileType())
            writer.SetFileVersion(42 if reader.GetFileMajorVersion() < 5 else 51)
        if not _succeeds(writer, output):
            raise OSError("the disk may be full")

    vertices = arrays.vtk_to_numpy(data.GetPoints().GetData())
    active = data.GetPointData().GetVectors()
    is_turned = (
        bool(active) and active not in _normals(data.GetPointData()) and arrays.vtk_to_numpy(active).dtype.kind == "f"
    )
    unturned = [
        str(each.GetName())
        for holder in (data.GetPointData(), data.GetCellData())
        for each in _directed(holder, (3, 6, 9))
        if each not in _normals(holder) and each is not active
    ]
    sentence = f"{path.name} has data that may be directions ({list_in_words(unturned)}), which were kept unturned."
    findings = (Finding("directions-not-turned", sentence, "warning"),) if unturned else ()
    return Surface(vertices.astype(float), frame, write, bool(types - _POINTS_AND_LINES), findings)


def _module(name: str, path: Path) -> Any:
    return import_from("vtk", f"vtkmodules.{name}", f"Reading {path.name}")


def _succeeds(step: Any, path: Path) -> bool:
    """VTK reports faults as events, and goes on."""
    faults = []
    for observed in (step, step.GetExecutive()):
        for event in ("ErrorEvent", "WarningEvent"):
            observed.AddObserver(event, lambda *_: faults.append(True))
    step.SetFileName(str(path))
    step.Update()
    return not faults and not step.GetErrorCode()


def _is_cut_short(path: Path, data: Any) -> bool:
    """VTK's legacy reader only prints a warning when a text runs out of numbers."""
    content = path.read_bytes()
    if not re.search(rb"(?im)^ASCII\s*$", content[:1024]):
        return False
    points = re.search(rb"(?i)POINTS\s+\d+\s+\w+((?:\s++[-+.\d]\S*+)*+)", content)
    return points is None or len(points[1].split()) < 3 * data.GetNumberOfPoints()


def _directed(holder: Any, counts: tuple[int, ...]) -> list[Any]:
    found = filter(None, map(holder.GetArray, range(holder.GetNumberOfArrays())))
    return [a for a in found if a.GetNumberOfComponents() in counts and a.GetDataTypeAsString() in ("float", "double")]


def _normals(holder: Any) -> list[Any]:
    named = ("normal", "normals")
    return [
        each for each in _directed(holder, (3,)) if each is holder.GetNormals() or str(each.GetName()).lower() in named
    ]


def _turn_faces_over(data: Any, types: set[int], arrays: Any, path: Path) -> None:
    is_grid = not hasattr(data, "GetPolys")
    if types - _LINEAR_FACES - _POINTS_AND_LINES or (is_grid and types & _LINEAR_FACES and types & _POINTS_AND_LINES):
        raise InputError(
            f"The warp mirrors {path.name}, whose strips or solid cells would be inside out; export plain faces."
        )
    if types & _LINEAR_FACES:
        cells = data.GetCells() if is_grid else data.GetPolys()
        ends, corners = (arrays.vtk_to_numpy(each) for each in (cells.GetOffsetsArray(), cells.GetConnectivityArray()))
        corners[:] = corners[np.repeat(ends[:-1] + ends[1:] - 1, np.diff(ends)) - np.arange(len(corners))]

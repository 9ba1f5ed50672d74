"""Copies of the following nodes in the fixed space, through the warp itself and not through its grid.

Each kind of node is read on the main thread, warped on any, and written into a copy on the main one again.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import slicerwarp as sw
from SlicerWarpLib.logic.solver_calls import Outcome, Progress
from SlicerWarpLib.mrml.coordinates import Array, placement, to_lps, to_ras, transformed
from SlicerWarpLib.mrml.pairs import PointList
from SlicerWarpLib.mrml.segments import LABEL_MAP, fill_layer, label_node
from SlicerWarpLib.mrml.settings import Node, Settings
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import Volume, Voxels, fill_volume


class Hardening(NamedTuple):
    original: Node
    copy: Node  # outside the scene until it is whole
    work: Callable[[Progress], Any]
    fill: Callable[[Any], None]


def prepare(settings: Settings, node: Node, outcome: Outcome) -> Hardening:
    kind = next(function for class_name, function in _KINDS.items() if node.IsA(class_name))
    return kind(settings, node, type(node)(), outcome)


def finish(settings: Settings, hardening: Hardening, warped: Any) -> Node:
    original, copy, scene = hardening.original, hardening.copy, settings.scene
    hardening.fill(warped)
    copy.SetName(scene.GenerateUniqueName(_("{name} registered").format(name=original.GetName())))
    scene.AddNode(copy)
    copy.CreateDefaultDisplayNodes()
    if (shown := original.GetDisplayNode()) and (display := copy.GetDisplayNode()):
        display.CopyContent(shown)
        if shown.GetColorNodeID():
            display.SetAndObserveColorNodeID(shown.GetColorNodeID())
        display.RemoveAllViewNodeIDs()
    return copy


def _volume(settings: Settings, node: Node, copy: Node, outcome: Outcome) -> Hardening:
    image = _image(Volume(node, _("volume"), settings), outcome)
    copy.SetVoxelVectorType(node.GetVoxelVectorType())
    copy.SetVoxelValueQuantity(node.GetVoxelValueQuantity())
    copy.SetVoxelValueUnits(node.GetVoxelValueUnits())
    work = functools.partial(_resampled, image, outcome, node.IsA("vtkMRMLLabelMapVolumeNode"))
    return Hardening(node, copy, work, functools.partial(fill_volume, copy))


def _segmentation(settings: Settings, node: Node, copy: Node, outcome: Outcome) -> Hardening:
    """Layer by layer, so that segments that overlap stay whole."""
    source, segments = node.GetSegmentation(), copy.GetSegmentation()
    if not source.GetNumberOfSegments() or not source.CreateRepresentation(LABEL_MAP):
        raise sw.InputError(_("{name} has no segments that can be carried; untick it.").format(name=node.GetName()))
    layers: dict[Node, Node] = {}  # the new one for each old one
    parts = {name: slicer.vtkSegment() for name in source.GetSegmentIDs()}
    for name, part in parts.items():
        part.DeepCopyMetadata(source.GetSegment(name))
        old = source.GetSegment(name).GetRepresentation(LABEL_MAP)
        part.AddRepresentation(LABEL_MAP, layers.setdefault(old, slicer.vtkOrientedImageData()))
    marked = {new: labels for old, new in layers.items() if (labels := label_node(old))}
    images = [_image(Volume(labels, _("segmentation"), settings, owner=node), outcome) for labels in marked.values()]

    def fill(warped: list[Voxels]) -> None:
        converter = slicer.vtkSegmentationConverter
        for layer, voxels in zip(marked, warped, strict=True):
            fill_layer(layer, voxels)
            geometry = converter.SerializeImageGeometry(layer)
            segments.SetConversionParameter(converter.GetReferenceImageGeometryParameterName(), geometry)
        for name, part in parts.items():
            segments.AddSegment(part, name)

    return Hardening(node, copy, lambda progress: [_resampled(each, outcome, True, progress) for each in images], fill)


def _model(settings: Settings, node: Node, copy: Node, outcome: Outcome) -> Hardening:
    if not (node.GetMesh() and node.GetMesh().GetNumberOfPoints()):
        raise sw.InputError(_("{name} has no points; untick it.").format(name=node.GetName()))
    placed, mesh, warp = vtk.vtkTransformFilter(), node.GetMesh().NewInstance(), outcome.result.warp
    placed.SetInputData(node.GetMesh())
    placed.SetTransform(to_world := placement(node, settings))
    placed.Update()
    mesh.DeepCopy(placed.GetOutput())
    origin, *ends = transformed(to_world, np.eye(4, 3, -1) + node.GetMesh().GetCenter())
    handedness = np.linalg.det(np.subtract(ends, origin))
    ras, normals = vtk_to_numpy(mesh.GetPoints().GetData()), mesh.GetPointData().GetNormals()

    def work(progress: Progress) -> tuple[Array, Array]:
        points, d = _in_fixed_space(warp, ras), warp.dimension
        slopes = np.tile(np.eye(3), (len(points), 1, 1))
        slopes[:, :d, :d] = warp.jacobian(to_lps(points)[:, :d])
        return points, slopes

    def fill(warped: tuple[Array, Array]) -> None:
        points, slopes = warped
        mesh.GetPoints().SetData(numpy_to_vtk(points, deep=True))
        mesh.GetCellData().SetNormals(None)
        if normals:  # they go with the transpose of the slope from fixed to moving
            turned = to_ras(np.einsum("nab,na->nb", slopes, to_lps(vtk_to_numpy(normals))))
            vtk_to_numpy(normals)[:] = turned / np.maximum(np.linalg.norm(turned, axis=1, keepdims=True), 1e-30)
        if (
            mesh.IsA("vtkPolyData") and handedness * np.median(np.linalg.det(slopes)) < 0
        ):  # a mirror turns faces inside out
            reverse = vtk.vtkReverseSense()
            reverse.SetInputData(mesh)
            reverse.Update()
            mesh.SetPolys(reverse.GetOutput().GetPolys())
        copy.SetAndObserveMesh(mesh)

    return Hardening(node, copy, work, fill)


def _markups(settings: Settings, node: Node, copy: Node, outcome: Outcome) -> Hardening:
    points = PointList(node, settings)
    copy.CopyContent(node)

    def fill(warped: Array) -> None:
        for row, position in zip(np.flatnonzero(points.placed).tolist(), warped, strict=True):
            copy.SetNthControlPointPosition(row, position)

    return Hardening(node, copy, lambda progress: _in_fixed_space(outcome.result.warp, points.ras[points.placed]), fill)


_KINDS = {
    "vtkMRMLVolumeNode": _volume,
    "vtkMRMLSegmentationNode": _segmentation,
    "vtkMRMLModelNode": _model,
    "vtkMRMLMarkupsNode": _markups,
}


def _image(volume: Volume, outcome: Outcome) -> sitk.Image:
    return volume.image(outcome.result.warp.dimension)


def _resampled(image: sitk.Image, outcome: Outcome, labels: bool, progress: Progress) -> Voxels:
    options: dict[str, Any] = {"interpolation": "nearest", "background": 0} if labels else {}
    return Voxels.of(sw.resample(image, outcome.result.warp, outcome.fixed, progress=progress, **options))


def _in_fixed_space(warp: sw.Warp, ras: Array) -> Array:
    """A 2D warp keeps the height."""
    lps = to_lps(ras)
    if len(lps):
        lps[:, : warp.dimension] = warp.inverse(lps[:, : warp.dimension])
    return to_ras(lps)

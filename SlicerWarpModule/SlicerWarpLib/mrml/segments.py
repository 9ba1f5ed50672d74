"""Segmentations as label maps."""

import functools

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import slicerwarp as sw
from SlicerWarpLib.mrml.settings import Extra, Node, Settings
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import Volume, Voxels, fill_volume

LABEL_MAP = slicer.vtkSegmentationConverter.GetSegmentationBinaryLabelmapRepresentationName()


def region_volume(extra: Extra, kind: str, settings: Settings) -> Volume:
    """A volume that is not zero in a segment; in any segment, if none is named; or where a label map is not."""
    node: Node = extra.node
    if not node.IsA("vtkMRMLSegmentationNode"):
        return Volume(node, kind, settings)
    segments = node.GetSegmentation()
    ids = (extra.part,) if extra.part else tuple(segments.GetSegmentIDs())
    marked = None
    if ids and all(map(segments.GetSegment, ids)) and segments.CreateRepresentation(LABEL_MAP):
        changed = max(segments.GetSegment(each).GetRepresentation(LABEL_MAP).GetMTime() for each in ids)
        marked = _marked(node, ids, changed)
    if not marked:
        sentence = _("The {kind}, a segment of {name}, is empty or was deleted; choose another, or none.")
        raise sw.InputError(sentence.format(kind=kind, name=node.GetName()))
    return Volume(marked, kind, settings, owner=node)


def label_node(layer: Node, label: int | None = None) -> Node | None:
    """A label map outside the scene, cut down to what is marked, so that it is the same after saving. None if empty."""
    if layer.IsEmpty() or not (scalars := layer.GetPointData().GetScalars()):
        return None
    values = vtk_to_numpy(scalars).reshape(layer.GetDimensions()[::-1])
    values = values if label is None else (values == label).astype(np.uint8)
    spans = [np.flatnonzero(values.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(spans[0]):
        return None
    values = values[tuple(slice(span[0], span[-1] + 1) for span in spans)]
    data, to_world, shift = vtk.vtkImageData(), vtk.vtkMatrix4x4(), np.eye(4)
    data.SetDimensions(values.shape[::-1])
    data.GetPointData().SetScalars(numpy_to_vtk(values.ravel(), deep=True))
    layer.GetImageToWorldMatrix(to_world)
    shift[:3, 3] = np.add(layer.GetExtent()[::2], [span[0] for span in spans[::-1]])
    node = slicer.vtkMRMLLabelMapVolumeNode()
    fill_volume(node, Voxels(data, slicer.util.arrayFromVTKMatrix(to_world) @ shift))
    return node


def fill_layer(layer: Node, voxels: Voxels) -> None:
    layer.SetExtent(voxels.data.GetExtent())
    layer.GetPointData().SetScalars(voxels.data.GetPointData().GetScalars())
    layer.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(voxels.matrix))
    layer.Modified()


@functools.lru_cache(maxsize=2)  # the mask and the region to ignore
def _marked(node: Node, ids: tuple[str, ...], changed: int) -> Node | None:
    if len(ids) == 1:
        segment = node.GetSegmentation().GetSegment(ids[0])
        return label_node(segment.GetRepresentation(LABEL_MAP), segment.GetLabelValue())
    merged = slicer.vtkOrientedImageData()
    node.GenerateMergedLabelmapForAllSegments(merged, slicer.vtkSegmentation.EXTENT_UNION_OF_EFFECTIVE_SEGMENTS)
    return label_node(merged)

"""Volume nodes, to and from SimpleITK images."""

import itertools
import zlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
import slicer
import vtk
from vtk.util.numpy_support import get_vtk_array_type, vtk_to_numpy

import slicerwarp as sw
from SlicerWarpLib.mrml.coordinates import Array, index_to_ras, linear_matrix, placement, set_geometry, transformed
from SlicerWarpLib.mrml.settings import Node, Settings
from SlicerWarpLib.mrml.translation import _

VOLUME_CLASSES = ("vtkMRMLScalarVolumeNode", "vtkMRMLLabelMapVolumeNode", "vtkMRMLVectorVolumeNode")

_PROBES = np.array(list(itertools.product((0, 0.3, 0.7, 1), repeat=3)))  # shares of a volume's sides

_checksums: dict[tuple[int, bool], int] = {}


class Volume:
    """A volume as it lies in the world. One that is only a part of an `owner` has the name and place of that."""

    def __init__(self, node: Node, kind: str, settings: Settings, owner: Node | None = None) -> None:
        owner = owner or node
        self.node, self.subject = node, _("The {kind}, {name},").format(kind=kind, name=owner.GetName())
        data = node.GetImageData()
        if node.GetClassName() not in VOLUME_CLASSES:
            raise self._refusal(_("{volume} is not a scalar, label or colour volume; choose one that is."))
        if not data or not data.GetPointData().GetScalars() or not data.GetNumberOfPoints():
            raise self._refusal(_("{volume} has no voxels; choose another."))
        self._size = data.GetDimensions()
        self._placement = placement(owner, settings)
        self._linear = linear_matrix(self._placement)
        if self._linear is not None and not abs(np.linalg.det(self._linear)) > 0:
            raise self._refusal(_("{volume} is flattened by its transform; correct or remove the transform."))

    @cached_property
    def signature(self) -> list[object]:
        """Changes with the voxels and with their place, but not on saving and reopening."""
        checksum = _checksum(self.node.GetImageData(), self._is_left_handed)
        return [self._size, checksum, (self._probes.round(3) + 0.0).tolist()]

    @property
    def findings(self) -> list[sw.Finding]:
        sentence = _("{volume} is under a non-linear transform, so a copy was resampled through that first.")
        return [sw.Finding("non-linear-parent", sentence.format(volume=self.subject))] if self._linear is None else []

    @property
    def voxel_count(self) -> int:
        return int(np.prod(self._size))

    @property
    def data(self) -> Node:
        return self._flattened.GetImageData()

    @cached_property
    def matrix(self) -> Array:
        """From the indices of `data` to the world."""
        own = _own_matrix(self._flattened)
        return own if self._linear is None else np.asarray(self._linear @ own)

    @property
    def slice_plane(self) -> tuple[Array, Array] | None:
        """A point and a normal as long as the slice is thick, if this is one flat slice."""
        if self._size.count(1) != 1 or self._linear is None:
            return None
        thin = self._size.index(1)
        normal = np.cross(*np.delete(self.matrix[:3, :3].T, thin, axis=0))
        return self.matrix[:3, 3], normal * (normal @ self.matrix[:3, thin]) / (normal @ normal)

    @property
    def is_picture(self) -> bool:
        """Whether it lies as Slicer lays a 2D file, which the command line would register in 2D."""
        flat = self.slice_plane is not None and self._size[2] == 1
        return flat and np.allclose([self.matrix[2], self.matrix[:, 2]], [0, 0, 1, 0], rtol=0, atol=1e-9)

    def image(self, dimension: int) -> sitk.Image:
        """A copy, which other threads may use."""
        return self.copier(dimension)()

    def copier(self, dimension: int) -> Callable[[], sitk.Image]:
        """What makes that copy. Another thread may call it while the main one waits."""
        if dimension == 2 and self._size[2] > 1:
            raise self._refusal(_("{volume} has several slices, but the registration is of two pictures."))
        scalars = self.data.GetPointData().GetScalars()
        shape, vector = self.data.GetDimensions()[:dimension][::-1], scalars.GetNumberOfComponents() > 1
        voxels = vtk_to_numpy(scalars).reshape(*shape, *[-1] * vector)
        matrix = self.matrix
        return lambda: set_geometry(sitk.GetImageFromArray(voxels, isVector=vector), matrix)

    def shared_data(self) -> Node:
        """The same voxels, not copied, for another node to show under `matrix`."""
        shared = vtk.vtkImageData()
        shared.SetDimensions(self.data.GetDimensions())
        shared.GetPointData().SetScalars(self.data.GetPointData().GetScalars())
        return shared

    def coarse_grid(self, dimension: int, node_count: int) -> sitk.Image:
        """An empty image of about that many voxels, whose centres span the volume."""
        if self._linear is None:  # its bounding box, which spares the resampling
            matrix, cells = np.eye(4), np.ceil(np.ptp(self._probes, axis=0))
            matrix[:3, 3] = self._probes.min(axis=0)
        else:
            matrix, cells = self.matrix, np.subtract(self.data.GetDimensions(), 1)
        sides = cells * np.linalg.norm(matrix[:3, :3], axis=0)
        step = (sides[cells > 0].prod() / node_count) ** (1 / max(1, int(np.count_nonzero(cells))))
        coarse = np.minimum(np.ceil(sides / step), cells)
        scale = np.diag([*np.maximum(cells, 1) / np.maximum(coarse, 1), 1])
        image = sitk.Image([int(count) + 1 for count in coarse[:dimension]], sitk.sitkUInt8)
        return set_geometry(image, matrix @ scale)

    def _refusal(self, sentence: str) -> sw.InputError:
        return sw.InputError(sentence.format(volume=self.subject))

    @property
    def _is_left_handed(self) -> bool:
        """Slicer reverses the slices of such a volume when it reads it back."""
        return bool(np.linalg.det(_own_matrix(self.node)) < 0)

    @cached_property
    def _probes(self) -> Array:
        """The world positions of a few voxels throughout the volume."""
        matrix, last = _own_matrix(self.node), np.subtract(self._size, 1)
        indices = np.abs(np.subtract(_PROBES, (0, 0, self._is_left_handed))) * last
        return transformed(self._placement, indices @ matrix[:3, :3].T + matrix[:3, 3])

    @cached_property
    def _flattened(self) -> Node:
        if self._linear is not None:
            return self.node
        copy, data = getattr(slicer, self.node.GetClassName())(), vtk.vtkImageData()
        data.DeepCopy(self.node.GetImageData())
        copy.CopyOrientation(self.node)
        copy.SetAndObserveImageData(data)
        copy.ApplyTransform(self._placement)
        return copy


def _own_matrix(node: Node) -> Array:
    """From the first stored voxel, which need not have the index 0."""
    matrix, shift = vtk.vtkMatrix4x4(), np.eye(4)
    node.GetIJKToRASMatrix(matrix)
    shift[:3, 3] = node.GetImageData().GetExtent()[::2]
    return np.asarray(slicer.util.arrayFromVTKMatrix(matrix) @ shift)


def _checksum(data: Node, reverse: bool) -> int:
    """Remembered by modification time, which VTK never gives to two objects."""
    if (key := (data.GetMTime(), reverse)) not in _checksums:
        slices, checksum = vtk_to_numpy(data.GetPointData().GetScalars()).reshape(data.GetDimensions()[2], -1), 0
        for voxels in slices[::-1] if reverse else slices:
            checksum = zlib.crc32(voxels, checksum)
        _checksums[key] = checksum
    return _checksums[key]


class Voxels(NamedTuple):
    """An image as a volume node takes it. Another thread may do the copying."""

    data: Node
    matrix: Array

    @classmethod
    def of(cls, image: sitk.Image) -> "Voxels":
        return cls(image_data(sitk.GetArrayViewFromImage(image), image), index_to_ras(image))


def fill_volume(node: Node, voxels: Voxels) -> None:
    with slicer.util.NodeModify(node):
        node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(voxels.matrix))
        node.SetAndObserveImageData(voxels.data)


def image_data(values: Array, like: sitk.Image) -> Node:
    data = vtk.vtkImageData()
    data.SetDimensions([*like.GetSize(), 1][:3])
    data.AllocateScalars(get_vtk_array_type(values.dtype), values.size // like.GetNumberOfPixels())
    # Unlike VTK, NumPy lets other threads run while it copies.
    np.copyto(vtk_to_numpy(data.GetPointData().GetScalars()).reshape(values.shape), values)
    return data


def copy_appearance(source: Node, target: Node) -> None:
    target.CreateDefaultDisplayNodes()
    shown, display = source.GetVolumeDisplayNode(), target.GetVolumeDisplayNode()
    if not shown:
        return
    if shown.GetColorNodeID():
        display.SetAndObserveColorNodeID(shown.GetColorNodeID())
    if display.IsA("vtkMRMLScalarVolumeDisplayNode"):
        display.SetAutoWindowLevel(False)
        display.SetWindowLevel(shown.GetWindow(), shown.GetLevel())

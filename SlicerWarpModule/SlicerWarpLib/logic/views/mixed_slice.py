"""A checkerboard or a colour fusion of two volumes, made for just the slice that one view shows."""

from collections.abc import Callable

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from SlicerWarpLib.mrml.coordinates import Array
from SlicerWarpLib.mrml.observers import Observers
from SlicerWarpLib.mrml.own_nodes import passing_node, remove_node
from SlicerWarpLib.mrml.settings import Node
from SlicerWarpLib.mrml.volumes import Voxels, fill_volume

Mix = Callable[[Array, Array], Array]  # of two RGB pictures

_SQUARES = 8  # along the view's shorter side


def checkerboard(fixed: Array, moving: Array) -> Array:
    rows, columns = np.arange(fixed.shape[0])[:, None], np.arange(fixed.shape[1])
    side = max(min(fixed.shape[:2]) // _SQUARES, 1)
    return np.where(((rows // side + columns // side) % 2 == 1)[..., None], moving, fixed)


def fusion(fixed: Array, moving: Array) -> Array:
    """Fixed in green and moving in magenta, so what agrees is grey."""
    green, magenta = (picture.mean(axis=-1, dtype=np.float32).astype(np.uint8) for picture in (fixed, moving))
    return np.stack([magenta, green, magenta], axis=-1)


class MixedSlice:
    """`volume` is one slice of the view's own pixels. It follows the view, and the two volumes' windows."""

    def __init__(self, view: Node, volumes: tuple[Node, Node], mix: Mix) -> None:
        self._slice, self._mix, self._observers = view.GetSliceNode(), mix, Observers()
        self._layers = [slicer.vtkMRMLSliceLayerLogic() for _ in volumes]
        self.volume = passing_node(self._slice.GetScene(), "vtkMRMLVectorVolumeNode", "comparison")
        self.volume.SetVoxelVectorType(self.volume.VoxelVectorTypeColorRGB)
        display = self.volume.GetDisplayNode()
        display.SetAutoWindowLevel(False)
        display.SetWindowLevelMinMax(0, 255)
        display.SetInterpolate(False)
        for layer, volume in zip(self._layers, volumes, strict=True):
            volume.CreateDefaultDisplayNodes()
            layer.SetMRMLScene(volume.GetScene())
            layer.SetSliceNode(self._slice)
            layer.SetVolumeNode(volume)
            self._observers.add(volume.GetDisplayNode(), self.draw)
        self._observers.add(self._slice, self.draw)

    def draw(self) -> None:
        pictures = []
        for layer in self._layers:
            layer.UpdateImageDisplay()
            if not (layer.GetVolumeNode() and (connection := layer.GetImageDataConnection())):
                return
            connection.GetProducer().Update()
            shown = connection.GetProducer().GetOutputDataObject(0)
            rgba = vtk_to_numpy(shown.GetPointData().GetScalars()).reshape(*shown.GetDimensions()[::-1], -1)[0]
            pictures.append(rgba[..., :3] * (rgba[..., 3:] > 0))
        mixed, data = self._mix(*pictures), vtk.vtkImageData()
        data.SetDimensions(*mixed.shape[1::-1], 1)
        data.GetPointData().SetScalars(numpy_to_vtk(mixed.reshape(-1, 3), deep=True))
        fill_volume(self.volume, Voxels(data, slicer.util.arrayFromVTKMatrix(self._slice.GetXYToRAS())))

    def remove(self) -> None:
        self._observers.clear()
        for layer in self._layers:
            layer.SetVolumeNode(None)
            layer.SetSliceNode(None)
            layer.SetMRMLScene(None)
        remove_node(self.volume)

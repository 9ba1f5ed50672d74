"""The moving volume under a coarse transform, which Slicer warps as it draws. The outputs are left as they are."""

from collections.abc import Callable

import slicer

from SlicerWarpLib.logic.outputs import copy_appearance
from SlicerWarpLib.logic.solver_calls import Sketch
from SlicerWarpLib.mrml.own_nodes import passing_node, remove_node
from SlicerWarpLib.mrml.settings import Node, Role, Settings
from SlicerWarpLib.mrml.transforms import fill_transform
from SlicerWarpLib.mrml.volumes import Volume


class Preview:
    def __init__(self, settings: Settings, on_change: Callable[[], None]) -> None:
        self._settings, self._on_change = settings, on_change
        self.sketch: Sketch | None = None
        self.transform: Node | None = None
        self.volume: Node | None = None

    def show(self, moving: Volume, sketch: Sketch) -> None:
        self.sketch = sketch
        if not self.transform:
            scene = self._settings.scene
            self.transform = passing_node(scene, "vtkMRMLGridTransformNode", "preview transform")
            self.volume = volume = passing_node(scene, moving.node.GetClassName(), "preview")
            copy_appearance(self._settings.node(Role.REGISTERED) or moving.node, volume)
            volume.GetDisplayNode().SetSaveWithScene(False)
            volume.SetVoxelVectorType(moving.node.GetVoxelVectorType())
            volume.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(moving.matrix))
            volume.SetAndObserveImageData(moving.shared_data())
            volume.SetAndObserveTransformNodeID(self.transform.GetID())
        fill_transform(self.transform, sketch.field)
        self._on_change()

    def remove(self) -> None:
        if self.sketch:
            remove_node(self.volume)
            remove_node(self.transform)
            self.sketch = self.transform = self.volume = None
            self._on_change()

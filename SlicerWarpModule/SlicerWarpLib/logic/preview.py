"""The moving volume under a coarse transform, which Slicer warps as it draws. The outputs are left as they are."""

from collections.abc import Callable

from SlicerWarpLib.logic.solver_calls import Sketch
from SlicerWarpLib.mrml.own_nodes import passing_node, remove_node
from SlicerWarpLib.mrml.settings import Node, Role, Settings
from SlicerWarpLib.mrml.volumes import Volume, Voxels, copy_appearance, fill_volume


class Preview:
    def __init__(self, settings: Settings, on_change: Callable[[], None]) -> None:
        self._settings, self._on_change = settings, on_change
        self.sketch: Sketch | None = None
        self.transform: Node | None = None
        self.volume: Node | None = None
        self._source: object = None  # the signature of the volume that it shows

    def show(self, moving: Volume, sketch: Sketch) -> None:
        if self._source != moving.signature:
            self._discard()
        self.sketch, self._source = sketch, moving.signature
        if not self.transform:
            scene = self._settings.scene
            self.transform = passing_node(scene, "vtkMRMLGridTransformNode", "preview transform")
            self.volume = volume = passing_node(scene, moving.node.GetClassName(), "preview")
            copy_appearance(self._settings.node(Role.REGISTERED) or moving.node, volume)
            volume.SetVoxelVectorType(moving.node.GetVoxelVectorType())
            fill_volume(volume, Voxels(moving.shared_data(), moving.matrix))
            volume.SetAndObserveTransformNodeID(self.transform.GetID())
        self.transform.SetAndObserveTransformFromParent(sketch.transform)
        self._on_change()

    def remove(self) -> None:
        if self.sketch:
            self._discard()
            self._on_change()

    def _discard(self) -> None:
        remove_node(self.volume)
        remove_node(self.transform)
        self.sketch = self.transform = self.volume = None

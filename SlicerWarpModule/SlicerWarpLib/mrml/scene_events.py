"""Noticing what happens to the scene and the inputs."""

from collections.abc import Callable
from enum import Enum, auto

import slicer
import vtk

from SlicerWarpLib.mrml.settings import EXTRA_NAMES, INPUT_NAMES, Node, Role, Settings
from SlicerWarpLib.mrml.translation import _

_Markups, _Scene = slicer.vtkMRMLMarkupsNode, slicer.vtkMRMLScene
_MODIFIED, _TRANSFORMED = vtk.vtkCommand.ModifiedEvent, slicer.vtkMRMLTransformableNode.TransformModifiedEvent


class Change(Enum):
    POINTS = auto()
    GRABBED = auto()
    RELEASED = auto()
    PICKED = auto()
    PAINTED = auto()
    CLOSING = auto()
    OPENED = auto()
    OTHER = auto()


_SCENE_EVENTS = {
    Change.CLOSING: [_Scene.StartCloseEvent],
    Change.OPENED: [_Scene.EndImportEvent],
    Change.OTHER: [_Scene.EndCloseEvent, _Scene.EndBatchProcessEvent, _Scene.NodeAddedEvent, _Scene.NodeRemovedEvent],
}
_POINT_EVENTS = {
    Change.POINTS: [_Markups.PointModifiedEvent, _Markups.PointAddedEvent, _Markups.PointRemovedEvent],
    Change.GRABBED: [_Markups.PointStartInteractionEvent],
    Change.RELEASED: [_Markups.PointEndInteractionEvent],
    Change.OTHER: [_TRANSFORMED, _MODIFIED],
}
_VOLUME_EVENTS = {Change.OTHER: [_MODIFIED, _TRANSFORMED, slicer.vtkMRMLVolumeNode.ImageDataModifiedEvent]}
_SEGMENT_EVENTS = {
    Change.PAINTED: [slicer.vtkSegmentation.SourceRepresentationModified, slicer.vtkSegmentation.SegmentRemoved],
    Change.OTHER: [_TRANSFORMED],
}
_EVENTS_BY_CLASS = {
    "vtkMRMLMarkupsNode": _POINT_EVENTS,
    "vtkMRMLVolumeNode": _VOLUME_EVENTS,
    "vtkMRMLSegmentationNode": _SEGMENT_EVENTS,
}
_NAMES = INPUT_NAMES | EXTRA_NAMES
_HARDENED = _("The {input} was hardened with the result, so it would be warped twice; choose an original to go on.")


class Watcher:
    """Calls `notify` from within MRML's events, where the scene may be half changed: it should only take note."""

    def __init__(self, settings: Settings, application: Node, notify: Callable[[Change], None]) -> None:
        self._settings, self._application, self._notify = settings, application, notify
        self._tags: dict[Node, list[int]] = {}
        self._inputs: dict[Role, Node] = {}
        self._under_result: dict[Node, object] = {}
        self.picked: tuple[Node, int] | None = None  # the list and index of the point last clicked or grabbed
        self.refresh()

    def refresh(self) -> dict[Role, str]:
        """Follow the present inputs. Returns a sentence on each that was deleted or hardened since the last call."""
        settings, lost = self._settings, {}
        for role, node in self._inputs.items():
            content = self._under_result.get(node)
            if not node.GetScene():
                lost[role] = _("The {input} was deleted; choose another.").format(input=_NAMES[role])
            elif content is not None and not settings.is_warped(node) and content != _content(node):
                lost[role] = _HARDENED.format(input=_NAMES[role])
        self._inputs = {role: node for role in _NAMES if (node := settings.node(role))}
        self._under_result = {node: _content(node) for node in self._inputs.values() if settings.is_warped(node)}
        wanted = {settings.scene: _SCENE_EVENTS}
        for node in (settings.parameter_node, self._application.GetInteractionNode()):
            if node:
                wanted[node] = {Change.OTHER: [_MODIFIED]}
        for node in self._inputs.values():
            wanted[node] = next((events for name, events in _EVENTS_BY_CLASS.items() if node.IsA(name)), {})
            if node.IsA("vtkMRMLMarkupsNode") and (display := node.GetDisplayNode()):
                wanted[display] = {Change.PICKED: [display.JumpToPointEvent]}
        self._observe(wanted)
        return lost

    def forget_inputs(self) -> None:
        self._inputs, self._under_result = {}, {}

    def close(self) -> None:
        self._observe({})

    def _observe(self, wanted: dict[Node, dict[Change, list[int]]]) -> None:
        for node in self._tags.keys() - wanted.keys():
            for tag in self._tags.pop(node):
                node.RemoveObserver(tag)
        for node in wanted.keys() - self._tags.keys():
            events = [(event, change) for change in wanted[node] for event in wanted[node][change]]
            self._tags[node] = [node.AddObserver(event, self._callback(event, change)) for event, change in events]

    def _callback(self, event: int, change: Change) -> Callable[[Node, str], None]:
        def callback(node: Node, name: str) -> None:
            # A script may attach and harden a node between two refreshes.
            if event == _TRANSFORMED and self._settings.is_warped(node):
                self._under_result.setdefault(node, _content(node))
            if change in (Change.GRABBED, Change.PICKED):
                display = node if change is Change.PICKED else node.GetDisplayNode()
                self.picked = display and (display.GetDisplayableNode(), display.GetActiveControlPoint())
            self._notify(change)

        return callback


def _content(node: Node) -> object:
    """Something that hardening a warp changes."""
    if node.IsA("vtkMRMLMarkupsNode"):
        return [tuple(node.GetNthControlPointPosition(row)) for row in range(node.GetNumberOfControlPoints())]
    data = node.IsA("vtkMRMLVolumeNode") and node.GetImageData()
    return data.GetMTime() if data else 0

"""The slice views: fixed with its overlay in one row, moving in the other."""

from collections.abc import Iterable
from typing import Any

import slicer

from SlicerWarpLib.mrml.pairs import PairRow
from SlicerWarpLib.mrml.settings import POINTS, VOLUME, Node, Role, Settings, Side

_VOLUMES = slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView
_SLICES = slicer.vtkMRMLLayoutNode.SlicerLayoutSideBySideView
_VIEW_NAMES: dict[Any, dict[Side, tuple[str, ...]]] = {
    _VOLUMES: {Side.FIXED: ("Red", "Green", "Yellow"), Side.MOVING: ("Red+", "Green+", "Yellow+")},
    _SLICES: {Side.FIXED: ("Red",), Side.MOVING: ("Yellow",)},
}
_ORIENTATIONS = ("Axial", "Coronal", "Sagittal")


class Views:
    """Without slice views, as when Slicer has no main window, all of this does nothing."""

    def __init__(self, settings: Settings, application: Node) -> None:
        self._settings, self._application = settings, application

    def of(self, side: Side) -> list[Node]:
        """The slice logics of the views that show that side's volume."""
        volume, names = self._settings.node(VOLUME[side]), self._view_names.get(side)
        return [
            view
            for name, view in self._views().items()
            if volume
            and view.GetSliceCompositeNode().GetBackgroundVolumeID() == volume.GetID()
            and (names is None or name in names)
        ]

    def separate(self) -> None:
        """See that each volume has views of its own, so that a click cannot land on the wrong one."""
        if self._view_names and all(map(self.of, Side)):
            self._confine_points()
        else:
            self.arrange()

    def arrange(self) -> None:
        volumes: dict[Side, Any] = {side: self._settings.node(VOLUME[side]) for side in Side}
        if not (layout := self._layout):
            return
        flat = {side: 1 in volume.GetImageData().GetDimensions() for side, volume in volumes.items()}
        arrangement = _SLICES if all(flat.values()) else _VOLUMES
        layout.SetViewArrangement(arrangement)
        views = self._views()
        for side, names in _VIEW_NAMES[arrangement].items():
            volumes[side].CreateDefaultDisplayNodes()
            for name, orientation in zip(names, _ORIENTATIONS, strict=False):
                if not (view := views.get(name)):
                    continue
                layers = view.GetSliceCompositeNode()
                layers.SetLinkedControl(False)
                layers.SetBackgroundVolumeID(volumes[side].GetID())
                layers.SetForegroundVolumeID(None)
                layers.SetLabelVolumeID(None)
                view.GetSliceNode().SetOrientation(orientation)
                if flat[side]:
                    view.GetSliceNode().RotateToVolumePlane(volumes[side])
                view.FitSliceToAll()
        self._confine_points()

    def _confine_points(self) -> None:
        for side in Side:
            if points := self._settings.node(POINTS[side]):
                self.confine(points, side)

    def confine(self, node: Node, side: Side) -> None:
        """Show a node in that side's slice views and in the 3D views. Slicer places points only where they show."""
        node.CreateDefaultDisplayNodes()
        if not (views := [view.GetSliceNode() for view in self.of(side)]):
            return
        views += slicer.util.getNodesByClass("vtkMRMLViewNode", self._settings.scene)
        node.GetDisplayNode().SetViewNodeIDs([view.GetID() for view in views])

    def overlay(self, volume: Node | None, opacity: float) -> None:
        for view in self.of(Side.FIXED):
            layers = view.GetSliceCompositeNode()
            layers.SetForegroundVolumeID(volume.GetID() if volume else None)
            layers.SetForegroundOpacity(opacity)
        # A legend notices by itself only the layers that a person changes.
        for legend in slicer.util.getNodesByClass("vtkMRMLColorLegendDisplayNode", self._settings.scene):
            legend.Modified()

    def jump(self, side: Side, ras: Any, source: Side) -> None:
        """Centre a side's views on a position of the `source` side: its own, or a fixed one through the warp."""
        if source is not side:
            result, moving = self._settings.node(Role.TRANSFORM), self._settings.node(Role.MOVING_VOLUME)
            if not (result and moving and self._settings.report):
                return
            ras = ras if self._settings.is_warped(moving) else result.GetTransformFromParent().TransformPoint(ras)
        for view in self.of(side):
            view.GetSliceNode().JumpSliceByCentering(*ras)

    def jump_to_pair(self, row: PairRow, sides: Iterable[Side] = Side) -> None:
        """Centre each side's views on its point. For a moving point yet to come, on where the warp expects it."""
        for side in sides:
            source = Side.FIXED if side in row.unplaced else side
            if source not in row.unplaced and (node := self._settings.node(POINTS[source])):
                self.jump(side, node.GetNthControlPointPositionWorld(row.indices[source]), source)

    @property
    def _view_names(self) -> dict[Side, tuple[str, ...]]:
        """Empty unless the layout is one of the module's."""
        return _VIEW_NAMES.get(self._layout and self._layout.GetViewArrangement(), {})

    @property
    def _layout(self) -> Node | None:
        return self._settings.scene.GetFirstNodeByClass("vtkMRMLLayoutNode")

    def _views(self) -> dict[str, Node]:
        nodes = slicer.util.getNodesByClass("vtkMRMLSliceNode", self._settings.scene)
        views = {node.GetLayoutName(): self._application.GetSliceLogic(node) for node in nodes}
        return {name: view for name, view in views.items() if view and view.GetSliceCompositeNode()}

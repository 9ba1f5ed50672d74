"""Which slice views show the fixed and the moving volume, and moving them."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import slicer

from SlicerWarpLib.mrml.pairs import PairRow
from SlicerWarpLib.mrml.settings import POINTS, VOLUME, Node, Role, Settings, Side


class Views:
    """Without slice views, as when Slicer has no main window, all of this does nothing."""

    def __init__(self, settings: Settings, application: Node, preview: Callable[[], Node | None]) -> None:
        self._settings, self._application, self._preview = settings, application, preview
        self.jumping = False  # whether the module is moving a view, and not the user

    @property
    def layout(self) -> Node | None:
        return self._settings.scene.GetFirstNodeByClass("vtkMRMLLayoutNode")

    @property
    def transform(self) -> Node | None:
        """The node of the newest warp: the preview's, or else the result's."""
        return self._preview() or (self._settings.node(Role.TRANSFORM) if self._settings.report else None)

    def on_screen(self) -> dict[str, Node]:
        """The slice logics of the present layout, by their views' names."""
        names = re.findall(r'singletontag="([^"]*)"', (self.layout and self.layout.GetCurrentLayoutDescription()) or "")
        nodes = slicer.util.getNodesByClass("vtkMRMLSliceNode", self._settings.scene)
        views = {node.GetLayoutName(): self._application.GetSliceLogic(node) for node in nodes}
        return {name: view for name in names if (view := views.get(name)) and view.GetSliceCompositeNode()}

    def of(self, side: Side) -> list[Node]:
        """Those that show that side's volume."""
        volume = self._settings.node(VOLUME[side])
        views = self.on_screen().values() if volume else []
        return [
            view for view in views if volume and view.GetSliceCompositeNode().GetBackgroundVolumeID() == volume.GetID()
        ]

    def ids(self, side: Side) -> list[str]:
        """Of that side's slice views and the 3D views; none, which to Slicer means all, if it has no slice view."""
        slices = [view.GetSliceNode() for view in self.of(side)]
        others = slicer.util.getNodesByClass("vtkMRMLViewNode", self._settings.scene) if slices else []
        return [view.GetID() for view in slices + others]

    def show_beside_points(self, node: Node, side: Side) -> None:
        """Show a marker in that side's views, and under the result if that side's points are."""
        result, points = self._settings.node(Role.TRANSFORM), self._settings.node(POINTS[side])
        if result and points and self._settings.is_warped(points):
            node.SetAndObserveTransformNodeID(result.GetID())
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetViewNodeIDs(self.ids(side))

    def across(self, ras: Any, source: Side) -> Any:
        """Where the other side's views show what the `source` side's show at `ras`. None while there is no warp."""
        transform, moving = self.transform, self._settings.node(Role.MOVING_VOLUME)
        if not (transform and moving):
            return None
        way = transform.GetTransformFromParent() if source is Side.FIXED else transform.GetTransformToParent()
        return ras if self._settings.is_warped(moving) else way.TransformPoint(ras)

    def jump(self, side: Side, ras: Any, source: Side) -> None:
        """Centre a side's views on a position of the `source` side: its own, or the other's through the warp."""
        if source is not side and (ras := self.across(ras, source)) is None:
            return
        for view in self.of(side):
            self.centre(view, ras)

    def centre(self, view: Node, ras: Any) -> None:
        self.jumping = True
        try:
            view.GetSliceNode().JumpSliceByCentering(*ras)
        finally:
            self.jumping = False

    def jump_to_pair(self, row: PairRow, sides: Iterable[Side] = Side) -> None:
        """Centre each side's views on its point. For a point yet to come, on where the warp expects it."""
        for side in sides:
            source = side.other if side in row.unplaced else side
            if source not in row.unplaced and (node := self._settings.node(POINTS[source])):
                self.jump(side, node.GetNthControlPointPositionWorld(row.indices[source]), source)


def centre_of(view: Node) -> Any:
    width, height = view.GetSliceNode().GetDimensions()[:2]
    return view.GetSliceNode().GetXYToRAS().MultiplyPoint([width / 2, height / 2, 0, 1])[:3]

"""Giving each volume slice views of its own, and giving the user's layout back."""

import functools

import slicer

from SlicerWarpLib.logic.views.slice_views import Views, centre_of
from SlicerWarpLib.mrml.observers import Observers
from SlicerWarpLib.mrml.settings import POINTS, VOLUME, Node, Settings, Side

_VOLUMES = slicer.vtkMRMLLayoutNode.SlicerLayoutThreeOverThreeView
_SLICES = slicer.vtkMRMLLayoutNode.SlicerLayoutSideBySideView
_VIEW_NAMES: dict[int, dict[Side, tuple[str, ...]]] = {
    _VOLUMES: {Side.FIXED: ("Red", "Green", "Yellow"), Side.MOVING: ("Red+", "Green+", "Yellow+")},
    _SLICES: {Side.FIXED: ("Red",), Side.MOVING: ("Yellow",)},
}
_ORIENTATIONS = ("Axial", "Coronal", "Sagittal")
_MOVING_GROUP = 7  # views of one group jump together; Slicer's layouts use the first few


class Arrangement:
    def __init__(self, settings: Settings, views: Views) -> None:
        self._settings, self._views = settings, views
        self._layouts: tuple[int, int] | None = None  # the user's, and the module's in its place
        self._former_groups: dict[Node, int] = {}
        self._former_view_ids: dict[Node, list[str]] = {}
        self._fitted: dict[Node, tuple[object, object]] = {}  # each view's size and field, until the user zooms
        self._observers = Observers()

    def separate(self) -> None:
        """See that each volume has views of its own, so that a click cannot land on the wrong one."""
        if self._are_apart:
            self.keep_apart()
        else:
            self.arrange()

    def arrange(self) -> None:
        volumes: dict[Side, Node] = {side: self._settings.node(VOLUME[side]) for side in Side}
        flat = {side: 1 in volume.GetImageData().GetDimensions() for side, volume in volumes.items()}
        self._show_layout(own := _SLICES if all(flat.values()) else _VOLUMES)
        self._observers.clear()
        views = self._views.on_screen()
        for side, names in _VIEW_NAMES[own].items():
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
                self._fit(view)
                self._observers.add(view.GetSliceNode(), functools.partial(self._follow_size, view))
        self.keep_apart()

    def keep_apart(self) -> None:
        """If each side has its views, show each list only there: Slicer places points only where they show."""
        self._give_back()
        if not self._are_apart:
            return
        for view in self._views.of(Side.MOVING):
            self._former_groups[view.GetSliceNode()] = view.GetSliceNode().GetViewGroup()
            view.GetSliceNode().SetViewGroup(_MOVING_GROUP)
        for side in Side:
            if points := self._settings.node(POINTS[side]):
                points.CreateDefaultDisplayNodes()
                display, own = points.GetDisplayNode(), self._views.ids(side)
                former = list(display.GetViewNodeIDs())
                self._former_view_ids[display] = [] if set(former) == set(own) else former  # saved while confined
                display.SetViewNodeIDs(own)

    def leave(self) -> None:
        """A layout that the user has chosen since stays."""
        self._observers.clear()
        self._give_back()
        if (layout := self._views.layout) and self._layouts and layout.GetViewArrangement() == self._layouts[1]:
            layout.SetViewArrangement(self._layouts[0])
        else:
            self._layouts = None

    def come_back(self) -> None:
        if self._layouts and all(map(self._settings.node, VOLUME.values())):
            self._show_layout(self._layouts[1])
        self.keep_apart()

    @property
    def _are_apart(self) -> bool:
        fixed, moving = map(self._views.of, Side)
        return bool(fixed and moving and fixed != moving)

    def _show_layout(self, own: int) -> None:
        if layout := self._views.layout:
            present = layout.GetViewArrangement()
            self._layouts = (self._layouts[0] if self._layouts and present == self._layouts[1] else present, own)
            layout.SetViewArrangement(own)

    def _give_back(self) -> None:
        for node, group in self._former_groups.items():
            node.SetViewGroup(0 if group == _MOVING_GROUP else group)  # a scene may be saved while they are apart
        for display, ids in self._former_view_ids.items():
            display.SetViewNodeIDs(ids)
        self._former_groups, self._former_view_ids = {}, {}

    def _fit(self, view: Node) -> None:
        view.FitSliceToAll()
        self._fitted[view] = view.GetSliceNode().GetDimensions(), view.GetSliceNode().GetFieldOfView()

    def _follow_size(self, view: Node) -> None:
        """The layout manager sizes its views only after the event loop has run, so the first fit came too early."""
        if not (node := view.GetSliceNode()) or view not in self._fitted:
            return
        size, field = self._fitted[view]
        if node.GetDimensions() != size:
            centre = centre_of(view)
            self._fit(view)
            self._views.centre(view, centre)
        elif node.GetFieldOfView() != field:
            del self._fitted[view]

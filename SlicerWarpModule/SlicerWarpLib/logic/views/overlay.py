"""What lies over the fixed volume: the registered one in some way, a map, or the deformed grid."""

import slicer
import vtk

from SlicerWarpLib.logic.views.mixed_slice import Mix, MixedSlice, checkerboard, fusion
from SlicerWarpLib.logic.views.slice_views import Views
from SlicerWarpLib.mrml.settings import Comparison, Node, Role, Settings, Side

_MIXES: dict[str, Mix] = {Comparison.CHECKERBOARD: checkerboard, Comparison.FUSION: fusion}
_MAPS = (Role.ERROR_MAP, Role.JACOBIAN_MAP)
_GRID_COLOUR = (0.1, 0.8, 1.0)
_GRID_CELLS = 20  # along the fixed volume's longest side


class Overlay:
    """A foreground or an opacity that the user sets in a view stays, until `insist`."""

    def __init__(self, settings: Settings, views: Views) -> None:
        self._settings, self._views = settings, views
        self._laid: dict[Node, tuple[Node | None, float]] = {}  # by view
        self._mixed: dict[Node, MixedSlice] = {}
        self._mixing: object = None
        self._grid: Node | None = None

    def show(self, mode: str, warped: Node | None, insist: bool = False) -> None:
        """`warped` is the moving volume as registered or previewed."""
        views = self._views.of(Side.FIXED)
        self._mix(views, _MIXES.get(mode), warped)
        self._show_grid(self._views.transform if mode == Comparison.GRID else None)
        volume = warped if mode in (Role.REGISTERED, Comparison.BLINK) else None
        volume = self._settings.node(Role(mode)) if mode in _MAPS else volume
        opacity = 1.0 if mode in tuple(Comparison) else self._settings.choices.opacity
        for view in views:
            if insist or not self._was_changed(view):
                self._lay(view, self._mixed[view].volume if self._mixed else volume, opacity, insist)
        # A legend notices by itself only the layers that a person changes.
        for legend in slicer.util.getNodesByClass("vtkMRMLColorLegendDisplayNode", self._settings.scene):
            legend.Modified()

    def blink(self) -> None:
        """Show all of the foreground if it is hidden, and else none."""
        layers = [view.GetSliceCompositeNode() for view in self._views.of(Side.FIXED)]
        opacity = float(not (layers and layers[0].GetForegroundOpacity()))
        for each in layers:
            each.SetForegroundOpacity(opacity)

    def forget(self) -> None:
        """For another scene or case."""
        self._mix([], None, None)
        self._show_grid(None)
        self._laid = {}

    def _was_changed(self, view: Node) -> bool:
        shown = self._settings.scene.GetNodeByID(view.GetSliceCompositeNode().GetForegroundVolumeID() or "")
        if view not in self._laid:
            return shown not in (None, *map(self._settings.node, (Role.REGISTERED, *_MAPS)))
        laid = self._laid[view][0]
        return shown is not (laid if laid and laid.GetScene() else None)

    def _lay(self, view: Node, volume: Node | None, opacity: float, insist: bool) -> None:
        layers = view.GetSliceCompositeNode()
        layers.SetForegroundVolumeID(volume.GetID() if volume else None)
        if insist or view not in self._laid or self._laid[view][1] != opacity:
            layers.SetForegroundOpacity(opacity)
        self._laid[view] = volume, opacity

    def _mix(self, views: list[Node], mix: Mix | None, warped: Node | None) -> None:
        volumes = self._settings.node(Role.FIXED_VOLUME), warped
        if (views, mix, volumes) != self._mixing:
            for mixed in self._mixed.values():
                mixed.remove()
            self._mixing = views, mix, volumes
            self._mixed = {view: MixedSlice(view, volumes, mix) for view in views} if mix and warped else {}
        for mixed in self._mixed.values():
            mixed.draw()

    def _show_grid(self, transform: Node | None) -> None:
        if self._grid and self._grid is not transform and self._grid.GetDisplayNode():
            self._grid.GetDisplayNode().SetVisibility(False)
        if transform and transform is not self._grid and (fixed := self._settings.node(Role.FIXED_VOLUME)):
            transform.CreateDefaultDisplayNodes()
            display, sides = transform.GetDisplayNode(), fixed.GetImageData().GetDimensions()
            cell = max(count * step for count, step in zip(sides, fixed.GetSpacing(), strict=True)) / _GRID_CELLS
            display.SetSaveWithScene(transform.GetSaveWithScene())
            display.SetVisualizationMode(display.VIS_MODE_GRID)
            display.SetGridSpacingMm(cell)
            display.SetGridResolutionMm(cell / 3)
            display.SetGridLineDiameterMm(cell / 25)
            display.SetViewNodeIDs([view.GetSliceNode().GetID() for view in self._views.of(Side.FIXED)])
            colour = vtk.vtkColorTransferFunction()  # Slicer's own turns red at a few mm, which looks like a fault
            colour.AddRGBPoint(0, *_GRID_COLOUR)
            display.SetColorMap(colour)
            display.SetVisibility2D(True)
            display.SetVisibility(True)
        self._grid = transform

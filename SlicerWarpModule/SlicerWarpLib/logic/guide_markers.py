"""What guides the next click: the suggested landmark and the fold-free region."""

from typing import Any

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from SlicerWarpLib.logic.views.slice_views import Views
from SlicerWarpLib.mrml.coordinates import to_ras
from SlicerWarpLib.mrml.own_nodes import output_node, passing_node, remove_node
from SlicerWarpLib.mrml.settings import Node, Role, Settings, Side
from SlicerWarpLib.mrml.translation import _

_GREEN = (0.2, 0.9, 0.4)


class Guides:
    def __init__(self, settings: Settings, views: Views) -> None:
        self._settings, self._views = settings, views
        self.suggestion: Node | None = None

    def show_suggestion(self, lps: Any) -> None:
        """Only a marker: a pair made from the warp's own prediction would confirm the warp, not test it."""
        self.remove_suggestion()
        self.suggestion = node = passing_node(self._settings.scene, "vtkMRMLMarkupsFiducialNode", "suggestion")
        node.AddControlPoint(ras := to_ras(lps), _("next"))
        node.SetLocked(True)
        self._views.show_beside_points(node, Side.FIXED)
        display = node.GetDisplayNode()
        display.SetSelectedColor(*_GREEN)
        display.SetGlyphType(display.StarBurst2D)
        display.SetGlyphScale(8)
        for side in Side:
            self._views.jump(side, ras, Side.FIXED)

    def remove_suggestion(self) -> None:
        remove_node(self.suggestion)
        self.suggestion = None

    def show_region(self, region: Any) -> None:
        """A 2D region becomes a wall through the picture, so that the slice view cuts it."""
        vertices, faces = to_ras(region.vertices), region.faces
        if region.vertices.shape[1] == 2:
            faces = np.hstack([faces, faces[:, ::-1] + len(vertices)])
            vertices = np.vstack([np.add(vertices, (0, 0, side)) for side in (-1, 1)])
        surface, points, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray()
        points.SetData(numpy_to_vtk(vertices, deep=True))
        for face in faces.tolist():
            cells.InsertNextCell(len(face), face)
        surface.SetPoints(points)
        surface.SetPolys(cells)
        node = output_node(self._settings, Role.SAFE_REGION, "vtkMRMLModelNode", "fold-free region")
        node.SetAndObservePolyData(surface)
        node.SetSelectable(False)  # or a point dragged in 3D would stick to it
        self._views.show_beside_points(node, Side.MOVING)
        display = node.GetDisplayNode()
        display.SetColor(*_GREEN)
        display.SetOpacity(0.3)
        display.SetVisibility2D(True)
        display.SetSliceIntersectionThickness(2)

    def remove_region(self) -> None:
        remove_node(self._settings.node(Role.SAFE_REGION))

"""Slicer without its windows: a real scene, layout and slice logics, with the real markups widgets under a mouse."""

import sys
from pathlib import Path

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from tests.support.mrml import make_scene
from tests.support.system import require_opengl

MODULE_FOLDER = Path(__file__).parents[2] / "SlicerWarpModule"
VIEW_SIZE = 320

if str(MODULE_FOLDER) not in sys.path:
    sys.path.append(str(MODULE_FOLDER))  # as Slicer does
vtk.vtkMapper.SetResolveCoincidentTopologyToPolygonOffset()  # likewise


class Session:
    def __init__(self):
        self.scene, self.logics = make_scene()
        self.application = self.logics["Application"]
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(self.scene, True)
        self._slice_logics, self._views = vtk.vtkCollection(), {}
        self.application.SetSliceLogics(self._slice_logics)
        self.layout = slicer.vtkMRMLLayoutLogic()
        self.layout.SetMRMLScene(self.scene)
        self.scene.AddNode(slicer.vtkMRMLCrosshairNode())
        self._tags = (
            self.layout.GetLayoutNode().AddObserver(vtk.vtkCommand.ModifiedEvent, self._add_slice_logics, -1),
            self.scene.AddObserver(self.scene.EndImportEvent, self._add_slice_logics, -1),
        )

    def close(self):
        """Slicer's logics point at each other without owning, so they crash if Python frees them in its own order."""
        self.layout.GetLayoutNode().RemoveObserver(self._tags[0])
        self.scene.RemoveObserver(self._tags[1])
        for view in self._views.values():
            view.close()
        for logic in [*self._slice_logics, self.layout, *reversed(self.logics.values())]:
            logic.SetMRMLScene(None)
            logic.SetMRMLApplicationLogic(None)
        self.application.SetSliceLogics(None)

    def slice_logic(self, name):
        return self.application.GetSliceLogicByLayoutName(name)

    def centre(self, name):
        return slicer.util.arrayFromVTKMatrix(self.slice_logic(name).GetSliceNode().GetSliceToRAS())[:3, 3]

    def view(self, name):
        if name not in self._views:
            self._views[name] = SliceView(self.slice_logic(name), self.application)
        return self._views[name]

    def load_volume(self, path, labels=False):
        return self.logics["Volumes"].AddArchetypeVolume(str(path), Path(path).name.split(".")[0], int(labels))

    def load_points(self, path):
        return self.scene.GetNodeByID(self.logics["Markups"].LoadMarkups(str(path)))

    def add_points(self, name, ras, labels=None):
        node = self.scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", name)
        for row, position in enumerate(np.asarray(ras, float)):
            node.AddControlPoint(position, labels[row] if labels else "")
        return node

    def open_bundle(self, path):
        cache, files = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
        cache.SetRemoteCacheDirectory(str(Path(path).parent / "cache"))
        files.SetCacheManager(cache)
        self.scene.SetDataIOManager(files)
        assert self.scene.ReadFromMRB(str(path), True)

    def _add_slice_logics(self, *_):
        """What the layout manager does."""
        for node in slicer.util.getNodesByClass("vtkMRMLSliceNode", self.scene):
            if not self.application.GetSliceLogic(node):
                logic = slicer.vtkMRMLSliceLogic()
                logic.SetMRMLApplicationLogic(self.application)
                logic.SetMRMLScene(self.scene)
                logic.SetSliceNode(node)
                logic.ResizeSliceNode(VIEW_SIZE, VIEW_SIZE)
                self._slice_logics.AddItem(logic)


class SliceView:
    """A slice with markups, model outlines, transforms, and legends made after it. Only `picture` needs OpenGL."""

    def __init__(self, logic, application):
        self.logic, self._renderer, self._window = logic, vtk.vtkRenderer(), vtk.vtkRenderWindow()
        self._window.SetOffScreenRendering(True)
        self._window.SetSize(VIEW_SIZE, VIEW_SIZE)
        self._window.AddRenderer(self._renderer)
        self._interactor = vtk.vtkRenderWindowInteractor()
        self._interactor.SetRenderWindow(self._window)
        self._image = vtk.vtkImageMapper(color_window=255, color_level=127.5)
        self._renderer.AddViewProp(vtk.vtkActor2D(mapper=self._image))
        self._managers = slicer.vtkMRMLDisplayableManagerGroup()
        self._managers.SetRenderer(self._renderer)
        self._markups = slicer.vtkMRMLMarkupsDisplayableManager()
        others = slicer.vtkMRMLModelSliceDisplayableManager(), slicer.vtkMRMLColorLegendDisplayableManager()
        for manager in (self._markups, slicer.vtkMRMLTransformsDisplayableManager2D(), *others):
            manager.SetMRMLApplicationLogic(application)
            self._managers.AddDisplayableManager(manager)
        self._managers.SetMRMLDisplayableNode(logic.GetSliceNode())

    def close(self):
        self._managers.SetMRMLDisplayableNode(None)
        self._managers = self._markups = None
        self._window.Finalize()

    def picture(self):
        self._image.SetInputConnection(self.logic.GetImageDataConnection())
        require_opengl()
        self._window.Render()
        grab = vtk.vtkWindowToImageFilter(input=self._window)
        grab.Update()
        return vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars()).reshape(VIEW_SIZE, VIEW_SIZE, -1)[::-1].copy()

    def pixel_of(self, ras):
        to_ras = slicer.util.arrayFromVTKMatrix(self.logic.GetSliceNode().GetXYToRAS())
        return np.linalg.solve(to_ras, [*ras, 1])[:2].round().astype(int).tolist()

    def mouse(self, event, ras):
        """Send "MouseMove", "LeftButtonPress" and the like. Returns whether a markup took it."""
        data, pixel = slicer.vtkMRMLInteractionEventData(), self.pixel_of(ras)
        data.SetType(getattr(vtk.vtkCommand, f"{event}Event"))
        data.SetDisplayPosition(pixel)
        data.SetWorldPosition(self.logic.GetSliceNode().GetXYToRAS().MultiplyPoint([*pixel, 0, 1])[:3], True)
        data.SetViewNode(self.logic.GetSliceNode())
        data.SetRenderer(self._renderer)
        if event == "MouseMove":  # as the view's interactor style does
            node = self.logic.GetSliceNode()
            node.GetScene().GetFirstNodeByClass("vtkMRMLCrosshairNode").SetCursorPositionXYZ([*pixel, 0], node)
        wanted = self._markups.CanProcessInteractionEvent(data, vtk.reference(0.0))
        return bool(wanted and self._markups.ProcessInteractionEvent(data))

    def click(self, ras, button="Left"):
        """Scroll to a point and click on it."""
        self.logic.GetSliceNode().JumpSliceByOffsetting(*ras)
        for event in ("MouseMove", f"{button}ButtonPress", f"{button}ButtonRelease"):
            self.mouse(event, ras)

    def drag(self, start, end):
        self.logic.GetSliceNode().JumpSliceByOffsetting(*start)
        for event, ras in (
            ("MouseMove", start),
            ("LeftButtonPress", start),
            ("MouseMove", end),
            ("LeftButtonRelease", end),
        ):
            self.mouse(event, ras)

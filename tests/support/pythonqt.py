"""PySide6 dressed as PythonQt, with stand-ins for the few Slicer widgets that the panel uses.

As in PythonQt, a Qt property is an attribute that hides its getter, signals are connected by their C++ signature, and
unknown names fail. The stand-ins have only members that the real classes have, besides those that start with `user_`.
"""

import inspect
import os
import sys
import types

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
import slicer
from PySide6 import QtCore, QtGui, QtUiTools, QtWidgets
from PySide6.QtCore import Property, Signal

application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])

_MRML_SIGNALS = {"nodeActivated(vtkMRMLNode*)", "currentNodeChanged(vtkMRMLNode*)"}


class Wrapper:
    def __init__(self, target):
        object.__setattr__(self, "_target", target)

    def __getattr__(self, name):
        if self._property(name):
            return wrap(self._target.property("objectName" if name == "name" else name))
        if name.startswith(("_", "user_")) or not callable(member := getattr(self._target, name)):
            raise AttributeError(name)
        return _calling(member)

    def __setattr__(self, name, value):
        if not (found := self._property(name)) or not found.isWritable():
            raise AttributeError(f"{type(self._target).__name__} has no writable property {name}")
        current = found.read(self._target)
        if isinstance(current, bool | int | str) and type(value) is not type(current):
            raise TypeError(f"{name} takes {type(current).__name__}, not {value!r}")
        found.write(self._target, unwrap(value))

    def connect(self, signature, slot):
        name, parameters = signature[:-1].split("(")
        if signature in _MRML_SIGNALS:
            signal = getattr(self._target, name)
        elif self._target.metaObject().indexOfSignal(signature) < 0:
            raise AttributeError(f"{type(self._target).__name__} has no signal {signature}")
        else:
            signal = getattr(self._target, name)
            signal = signal[bool] if parameters == "bool" else signal
        own = inspect.signature(slot).parameters.values()
        count = None if any(each.kind is each.VAR_POSITIONAL for each in own) else len(own)
        signal.connect(lambda *arguments: slot(*map(wrap, arguments[:count])))

    def _property(self, name):
        if not isinstance(self._target, QtCore.QObject):
            return None
        meta = self._target.metaObject()
        index = meta.indexOfProperty("objectName" if name == "name" else name)
        return meta.property(index) if index >= 0 else None


def wrap(value):
    if isinstance(value, list):
        return list(map(wrap, value))
    return Wrapper(value) if isinstance(value, QtCore.QObject | QtWidgets.QTableWidgetItem) else value


def unwrap(value):
    return value._target if isinstance(value, Wrapper) else value


def _calling(function):
    return lambda *arguments: wrap(function(*map(unwrap, arguments)))


class WrappedClass:
    def __init__(self, target):
        self._target = target

    def __call__(self, *arguments):
        return _calling(self._target)(*arguments)

    def __getattr__(self, name):
        member = getattr(self._target, name)
        if isinstance(member, type):  # PythonQt's enumerators stand directly in their class
            raise AttributeError(name)
        return _calling(member) if callable(member) else member


def _stored(kind, name, default):
    key = f"_{name}"
    return Property(kind, lambda self: getattr(self, key, default), lambda self, value: setattr(self, key, value))


class qMRMLNodeComboBox(QtWidgets.QWidget):
    """Like the real one, it falls back on a neighbour when its node is deleted."""

    nodeActivated = Signal(object)
    currentNodeChanged = Signal(object)
    nodeTypes = _stored("QStringList", "nodeTypes", [])
    noneDisplay = _stored(str, "noneDisplay", "None")
    showChildNodeTypes = _stored(bool, "showChildNodeTypes", True)
    noneEnabled = _stored(bool, "noneEnabled", False)
    addEnabled = _stored(bool, "addEnabled", True)
    renameEnabled = _stored(bool, "renameEnabled", False)
    removeEnabled = _stored(bool, "removeEnabled", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self._box, self._nodes = QtWidgets.QComboBox(), [None]
        QtWidgets.QHBoxLayout(self).addWidget(self._box)
        self.layout().setContentsMargins(0, 0, 0, 0)
        self._box.activated.connect(lambda index: self.nodeActivated.emit(self._nodes[index]))
        self._box.currentIndexChanged.connect(lambda _: self.currentNodeChanged.emit(self.currentNode()))
        self._scene, self._tags = None, []

    def setMRMLScene(self, scene):
        for tag in self._tags:
            self._scene.RemoveObserver(tag)
        events = (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent) if scene else ()
        self._scene, self._tags = scene, [scene.AddObserver(event, self._fill) for event in events]
        self._fill()

    def currentNode(self):
        return self._nodes[max(self._box.currentIndex(), 0)]

    def setCurrentNode(self, node):
        self._box.setCurrentIndex(self._nodes.index(node) if node in self._nodes else 0)

    def user_choose(self, node):
        self._box.setCurrentIndex(self._nodes.index(node))
        self._box.activated.emit(self._box.currentIndex())

    def _fill(self, *_):
        current, index = self.currentNode(), max(self._box.currentIndex(), 0)
        nodes = self._scene.GetNodes() if self._scene else []
        with QtCore.QSignalBlocker(self._box):
            self._nodes = [
                None,
                *(n for n in nodes if n.GetClassName() in self.nodeTypes and not n.GetHideFromEditors()),
            ]
            self._box.clear()
            self._box.addItems([node.GetName() if node else self.noneDisplay for node in self._nodes])
            kept = current in self._nodes
            self._box.setCurrentIndex(self._nodes.index(current) if kept else min(index, len(self._nodes) - 1))
        if not kept:
            self.currentNodeChanged.emit(self.currentNode())


class qMRMLPlotView(QtWidgets.QWidget):
    """Sketches the chart's series from their nodes."""

    _view = None

    def setMRMLScene(self, scene):
        assert scene.IsA("vtkMRMLScene")

    def setMRMLPlotViewNode(self, view):
        assert view is None or view.IsA("vtkMRMLPlotViewNode")
        self._view = view
        self.update()

    def paintEvent(self, _):
        if not (chart := self._view and self._view.GetPlotChartNode()):
            return
        series = [chart.GetNthPlotSeriesNode(index) for index in range(chart.GetNumberOfPlotSeriesNodes())]
        column = slicer.util.arrayFromTableColumn
        lines = [
            np.c_[
                column(each.GetTableNode(), each.GetXColumnName()), column(each.GetTableNode(), each.GetYColumnName())
            ]
            for each in series
        ]
        low, span = np.vstack(lines).min(axis=0), np.ptp(np.vstack(lines), axis=0)
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), "white")
            painter.drawText(10, 16, f"{chart.GetTitle()}: {chart.GetYAxisTitle()} against {chart.GetXAxisTitle()}")
            for row, (each, line) in enumerate(zip(series, lines, strict=True)):
                painter.setPen(QtGui.QPen(QtGui.QColor.fromRgbF(*each.GetColor()), 2))
                pixels = (10, self.height() - 10) + (line - low) / span * (self.width() - 20, 40 - self.height())
                painter.drawPolyline([QtCore.QPointF(*pixel) for pixel in pixels])
                painter.drawText(10, 60 + 16 * row, each.GetName())


class _UiLoader(QtUiTools.QUiLoader):
    def __init__(self):
        super().__init__()
        self.registerCustomWidget(qMRMLNodeComboBox)


def _qt_class(name):
    if name == "QUiLoader":
        return WrappedClass(_UiLoader)
    for module in (QtWidgets, QtGui, QtCore):
        if name.startswith("Q") and hasattr(module, name):
            return WrappedClass(getattr(module, name))
    raise AttributeError(f"module 'qt' has no attribute {name!r}")


sys.modules["qt"] = qt = types.ModuleType("qt")
qt.__getattr__ = _qt_class
slicer.qMRMLPlotView = WrappedClass(qMRMLPlotView)

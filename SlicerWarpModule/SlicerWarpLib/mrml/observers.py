"""Observing VTK objects for a while."""

from collections.abc import Callable

import vtk

from SlicerWarpLib.mrml.settings import Node

_AFTER_SLICER = -1.0  # a priority: Slicer's own logics have followed the change by then


class Observers:
    """What a callback changes does not call any of them again."""

    def __init__(self) -> None:
        self._tags: list[tuple[Node, int]] = []
        self._calling = False

    def add(self, subject: Node, callback: Callable[[], None], event: int = vtk.vtkCommand.ModifiedEvent) -> None:
        def once(*arguments: object) -> None:
            if not self._calling:
                self._calling = True
                try:
                    callback()
                finally:
                    self._calling = False

        self._tags.append((subject, subject.AddObserver(event, once, _AFTER_SLICER)))

    def clear(self) -> None:
        while self._tags:
            subject, tag = self._tags.pop()
            subject.RemoveObserver(tag)

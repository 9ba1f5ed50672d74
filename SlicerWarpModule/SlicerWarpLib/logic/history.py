"""Undo and redo for the two point lists. Slicer's own is switched off in the application."""

from typing import NamedTuple

from SlicerWarpLib.mrml.pairs import DEFINED, Mark, PairedLists
from SlicerWarpLib.mrml.settings import Node

_MOST_STEPS = 100


class _Step(NamedTuple):
    content: object  # equal for steps that differ only in points that wait for a click
    copies: list[Node]


class History:
    def __init__(self) -> None:
        self._owners: list[tuple[Node, Node | None]] = []
        self._steps: list[_Step] = []
        self._place = -1

    def can_go(self, steps: int) -> bool:
        return 0 <= self._place + steps < len(self._steps)

    def record(self, pairs: PairedLists | None, blank_points: list[tuple[Node, str]]) -> None:
        """Other lists start a new history. So does another parent, under which the same numbers mean other places."""
        nodes = [points.node for points in pairs.lists.values()] if pairs else []
        if (owners := [(node, node.GetParentTransformNode()) for node in nodes]) != self._owners:
            self._owners, self._steps, self._place = owners, [], -1
        content = [_content(node, blank_points) for node in nodes]
        if nodes and not (self._steps and self._steps[self._place].content == content):
            step = _Step(content, [_copy(node, blank_points) for node in nodes])
            self._steps = [*self._steps[: self._place + 1], step][-_MOST_STEPS:]
            self._place = len(self._steps) - 1

    def go(self, steps: int) -> None:
        """Back by one with -1."""
        if self.can_go(steps):
            self._place += steps
            for (node, _), copy in zip(self._owners, self._steps[self._place].copies, strict=True):
                _transfer(copy, node)


def _content(node: Node, blank_points: list[tuple[Node, str]]) -> object:
    rows = [
        row
        for row in range(node.GetNumberOfControlPoints())
        if (node, node.GetNthControlPointID(row)) not in blank_points
    ]
    placed = [row for row in rows if node.GetNthControlPointPositionStatus(row) == DEFINED]
    places = {row: tuple(node.GetNthControlPointPosition(row)) for row in placed}
    return [(node.GetNthControlPointLabel(row), places.get(row)) for row in rows], [*map(node.GetAttribute, Mark)]


def _copy(node: Node, blank_points: list[tuple[Node, str]]) -> Node:
    copy = type(node)()
    _transfer(node, copy)
    for row in reversed(range(copy.GetNumberOfControlPoints())):
        if (node, copy.GetNthControlPointID(row)) in blank_points:
            copy.RemoveNthControlPoint(row)
        elif copy.GetNthControlPointPositionStatus(row) == copy.PositionPreview:
            copy.UnsetNthControlPointPosition(row)
    return copy


def _transfer(source: Node, target: Node) -> None:
    target.CopyContent(source)
    for mark in Mark:
        target.SetAttribute(mark, source.GetAttribute(mark))

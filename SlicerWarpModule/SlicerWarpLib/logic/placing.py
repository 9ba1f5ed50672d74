"""Placing pairs: which point the next click puts where. A click in one volume is followed by one in the other."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import slicerwarp as sw
from SlicerWarpLib.logic.input_reading import read_pairs
from SlicerWarpLib.logic.views.slice_views import Views
from SlicerWarpLib.mrml.observers import Observers
from SlicerWarpLib.mrml.pairs import DEFINED, PairedLists, PairRow
from SlicerWarpLib.mrml.settings import POINTS, Node, Settings, Side
from SlicerWarpLib.mrml.translation import _

_COLOURS = {Side.FIXED: (1.0, 0.6, 0.1), Side.MOVING: (0.2, 0.8, 1.0)}


@dataclass(frozen=True)
class Target:
    """A point that waits for a click."""

    side: Side
    node: Node
    point_id: str
    row: PairRow

    @property
    def index(self) -> int:
        return int(self.node.GetControlPointIndexByID(self.point_id))

    @property
    def is_placed(self) -> bool:
        return self.index >= 0 and bool(self.node.GetNthControlPointPositionStatus(self.index) == DEFINED)


def new_point_list(scene: Node, side: Side, name: str) -> Node:
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", scene.GenerateUniqueName(name))
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetSelectedColor(*_COLOURS[side])
    return node


class Placer:
    """Both points of a pair are added unplaced before either is clicked, so stopping halfway shifts nothing.

    Slicer places into one list at a time. To take a click in either volume, that list follows the mouse.
    """

    def __init__(self, settings: Settings, application: Node, views: Views, on_change: Callable[[], None]) -> None:
        self._settings, self._application, self._views, self._on_change = settings, application, views, on_change
        self.target: Target | None = None
        self.alternative: Target | None = None  # for a click in the other volume
        self.added: list[list[tuple[Node, str]]] = []  # the pairs that were added for clicks to come
        self._replaced: Any = None  # where a point lay that is being placed again
        self._was_persistent = False
        self._mouse = Observers()

    @property
    def is_replacing(self) -> bool:
        return self._replaced is not None

    def start(self) -> None:
        self._begin()
        self._aim()

    def replace(self, row: PairRow, side: Side) -> None:
        """Take one click for this point. Stopping before it puts the point back."""
        self._begin()
        pairs = self._pairs()
        target = self._target(pairs, pairs.row(row.key) or row, side)
        if target.is_placed:
            self._replaced = tuple(target.node.GetNthControlPointPosition(target.index))
        target.node.UnsetNthControlPointPosition(target.index)
        self._wait_for(target, None)

    def follow(self) -> Target | None:
        """The point that was just clicked, after which the caller has it `move_on`. Stops if place mode was left."""
        targets = [each for each in (self.target, self.alternative) if each]
        if any(each.index < 0 or each.node is not self._settings.node(POINTS[each.side]) for each in targets):
            self.stop()
        elif clicked := next((each for each in targets if each.is_placed), None):
            return clicked
        elif targets and not self._is_placing:
            self.stop()
        return None

    def move_on(self) -> None:
        self.stop() if self.is_replacing else self._aim()

    def offer_next_pair(self, offered: bool) -> None:
        """Whether a click in the volume that has its point already starts the next pair."""
        if (target := self.target) and len(target.row.unplaced) == 1 and not self.is_replacing:
            side = target.side.other
            self.alternative = self._target(*self._next_row(side), side) if offered else None
            self._activate(self._under_mouse())

    def stop(self) -> None:
        if not (target := self.target):
            return
        interaction = self._application.GetInteractionNode()
        self._mouse.clear()
        if self._is_placing:
            interaction.SetCurrentInteractionMode(interaction.ViewTransform)
        interaction.SetPlaceModePersistence(self._was_persistent)
        if self.is_replacing and target.index >= 0 and not target.is_placed:
            target.node.SetNthControlPointPosition(target.index, self._replaced)
        for node, point_id in self.blank_points():
            node.RemoveNthControlPoint(node.GetControlPointIndexByID(point_id))
        self.target = self.alternative = self._replaced = None
        self.added = []
        self._on_change()

    def blank_points(self) -> list[tuple[Node, str]]:
        """Those of the added pairs that have had no click."""

        def is_blank(node: Node, point_id: str) -> bool:
            index = node.GetControlPointIndexByID(point_id)
            return bool(index >= 0 and node.GetNthControlPointPositionStatus(index) != DEFINED)

        return [point for pair in self.added if all(is_blank(*point) for point in pair) for point in pair]

    @property
    def _is_placing(self) -> bool:
        interaction, selection = self._application.GetInteractionNode(), self._application.GetSelectionNode()
        lists = [each.node.GetID() for each in (self.target, self.alternative) if each]
        return (
            interaction.GetCurrentInteractionMode() == interaction.Place and selection.GetActivePlaceNodeID() in lists
        )

    @property
    def _cursor(self) -> Node | None:
        return self._settings.scene.GetFirstNodeByClass("vtkMRMLCrosshairNode")

    def _begin(self) -> None:
        self.stop()
        self._was_persistent = bool(self._application.GetInteractionNode().GetPlaceModePersistence())

    def _aim(self) -> None:
        """At the first pair that lacks a point, or else a new one."""
        pairs, row = self._next_row(*Side)
        targets = [self._target(pairs, row, side) for side in row.unplaced]
        self._wait_for(targets[0], targets[1] if len(targets) > 1 else None)

    def _next_row(self, *lacking: Side) -> tuple[PairedLists, PairRow]:
        def first(pairs: PairedLists) -> PairRow | None:
            rows = (row for row in pairs.rows if not (row.off or row.skipped))
            return next((row for row in rows if set(lacking) & set(row.unplaced)), None)

        if not (row := first(pairs := self._pairs())):
            numbers = map(str, itertools.count(len(pairs.rows) + 1))
            taken = {label for points in pairs.lists.values() for label in points.labels}
            label = next(number for number in numbers if number not in taken)
            self.added.append([pairs.add_unplaced(side, label) for side in Side])
            row = first(pairs := self._pairs())
        assert row
        return pairs, row

    def _target(self, pairs: PairedLists, row: PairRow, side: Side) -> Target:
        points, index = pairs.lists[side], row.indices[side]
        node = points.node
        if index is None or points.ids.count(points.ids[index]) > 1:
            pairs.add_unplaced(side, row.label) if index is None else node.ResetNthControlPointID(index)
            index = node.GetNumberOfControlPoints() - 1 if index is None else index
            row = next(each for each in self._pairs().rows if each.indices[side] == index)  # under its new key
        node.SetDisplayVisibility(True)
        return Target(side, node, node.GetNthControlPointID(index), row)

    def _wait_for(self, target: Target, alternative: Target | None) -> None:
        self.target, self.alternative = target, alternative
        self._activate(self._under_mouse())
        interaction = self._application.GetInteractionNode()
        interaction.SetPlaceModePersistence(False)
        interaction.SetCurrentInteractionMode(interaction.Place)
        self._mouse.clear()
        if cursor := self._cursor:
            self._mouse.add(cursor, self._follow_mouse, cursor.CursorPositionModifiedEvent)
        self._on_change()

    def _under_mouse(self) -> Target:
        assert self.target
        if self.alternative and (cursor := self._cursor):
            views = [view.GetSliceNode() for view in self._views.of(self.alternative.side)]
            if cursor.GetCursorPositionXYZ([0.0] * 3) in views:
                return self.alternative
        return self.target

    def _follow_mouse(self) -> None:
        wanted = self._under_mouse()
        if self._is_placing and self._application.GetSelectionNode().GetActivePlaceNodeID() != wanted.node.GetID():
            self._activate(wanted)

    def _activate(self, target: Target) -> None:
        for other in (self.target, self.alternative):
            if other and other is not target and other.index >= 0 and not other.is_placed:
                other.node.UnsetNthControlPointPosition(other.index)  # it was following the mouse
        target.node.SetControlPointPlacementStartIndex(target.index)
        selection = self._application.GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(target.node.GetClassName())
        selection.SetActivePlaceNodeID(target.node.GetID())

    def _pairs(self) -> PairedLists:
        if not (pairs := read_pairs(self._settings)):
            raise sw.InputError(_("Placing pairs takes a fixed and a moving point list; choose two lists."))
        return pairs

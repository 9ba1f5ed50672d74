"""Placing pairs: a click in the fixed volume, then one in the moving volume, and so on."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import slicerwarp as sw
from SlicerWarpLib.logic.input_reading import read_pairs
from SlicerWarpLib.mrml.pairs import DEFINED, PairedLists, PairRow
from SlicerWarpLib.mrml.settings import POINTS, Node, Settings, Side

_COLOURS = {Side.FIXED: (1.0, 0.6, 0.1), Side.MOVING: (0.2, 0.8, 1.0)}


class Target(NamedTuple):
    """The point that the next click places."""

    side: Side
    node: Node
    point_id: str
    row: PairRow


def new_point_list(scene: Node, side: Side, name: str) -> Node:
    node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", scene.GenerateUniqueName(name))
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetSelectedColor(*_COLOURS[side])
    return node


class Placer:
    """Both points of a pair are added unplaced before either is clicked, so stopping halfway shifts nothing."""

    def __init__(self, settings: Settings, application: Node, on_change: Callable[[], None]) -> None:
        self._settings, self._application, self._on_change = settings, application, on_change
        self.target: Target | None = None
        self._added: list[tuple[Node, str]] = []
        self._was_persistent = False

    def start(self) -> None:
        self.stop()
        self._was_persistent = bool(self._application.GetInteractionNode().GetPlaceModePersistence())
        self._aim()

    def follow(self) -> None:
        """Move on after a click, or stop if the user has left place mode."""
        if not (target := self.target):
            return
        index = target.node.GetControlPointIndexByID(target.point_id)
        present = index >= 0 and target.node is self._settings.node(POINTS[target.side])
        if present and target.node.GetNthControlPointPositionStatus(index) == DEFINED:
            self.target = None
            self._aim()
        elif not (present and self._is_placing(target)):
            self.stop()

    def stop(self) -> None:
        if not (target := self.target):
            return
        self.target, interaction = None, self._application.GetInteractionNode()
        if self._is_placing(target):
            interaction.SetCurrentInteractionMode(interaction.ViewTransform)
        interaction.SetPlaceModePersistence(self._was_persistent)
        added = [(node, node.GetControlPointIndexByID(point_id)) for node, point_id in self._added]
        if all(index >= 0 and node.GetNthControlPointPositionStatus(index) != DEFINED for node, index in added):
            for node, index in added:
                node.RemoveNthControlPoint(index)
        self._added = []
        self._on_change()

    def _is_placing(self, target: Target) -> bool:
        interaction, selection = self._application.GetInteractionNode(), self._application.GetSelectionNode()
        placing = interaction.GetCurrentInteractionMode() == interaction.Place
        return bool(placing and selection.GetActivePlaceNodeID() == target.node.GetID())

    def _aim(self) -> None:
        """At the first pair that lacks a point, or else a new one."""
        pairs = self._pairs()
        if not (row := _first_unfinished(pairs)):
            numbers = map(str, itertools.count(len(pairs.rows) + 1))
            taken = {label for points in pairs.lists.values() for label in points.labels}
            label = next(number for number in numbers if number not in taken)
            self._added = [pairs.add_unplaced(side, label) for side in Side]
            row = _first_unfinished(self._pairs())
            assert row
        side = row.unplaced[0]
        node, index = pairs.lists[side].node, row.indices[side]
        if index is None:
            pairs.add_unplaced(side, row.label)
            index = node.GetNumberOfControlPoints() - 1
        if [node.GetNthControlPointID(each) for each in range(index)].count(node.GetNthControlPointID(index)):
            node.ResetNthControlPointID(index)
        node.SetControlPointPlacementStartIndex(index)
        node.SetDisplayVisibility(True)
        self.target = Target(side, node, node.GetNthControlPointID(index), row)
        interaction, selection = self._application.GetInteractionNode(), self._application.GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(node.GetClassName())
        selection.SetActivePlaceNodeID(node.GetID())
        interaction.SetPlaceModePersistence(False)
        interaction.SetCurrentInteractionMode(interaction.Place)
        self._on_change()

    def _pairs(self) -> PairedLists:
        if not (pairs := read_pairs(self._settings)):
            raise sw.InputError("Placing pairs takes a fixed and a moving point list; choose two lists.")
        return pairs


def _first_unfinished(pairs: PairedLists) -> PairRow | None:
    return next((row for row in pairs.rows if row.unplaced and not (row.off or row.skipped)), None)

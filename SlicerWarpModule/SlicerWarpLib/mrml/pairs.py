"""The two point lists, as rows of pairs."""

import json
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import slicer

import slicerwarp as sw
from SlicerWarpLib.mrml.coordinates import placement, to_lps, transformed
from SlicerWarpLib.mrml.settings import Node, Settings, Side
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.mrml.volumes import Volume

DEFINED = slicer.vtkMRMLMarkupsNode.PositionDefined
SKIPPED = slicer.vtkMRMLMarkupsNode.PositionMissing


class Mark(StrEnum):
    """Attributes of the fixed list, each a JSON list of its control points' IDs."""

    OFF = "SlicerWarp.Off"
    TRUSTED = "SlicerWarp.Trusted"


class PointList:
    """A list's rows as they are now, placed or not."""

    def __init__(self, node: Node, settings: Settings) -> None:
        rows = range(node.GetNumberOfControlPoints())
        self.node = node
        self.ids = [node.GetNthControlPointID(row) for row in rows]
        self.labels = [node.GetNthControlPointLabel(row) for row in rows]
        self.states = np.array([node.GetNthControlPointPositionStatus(row) for row in rows], int)
        self.placed = self.states == DEFINED
        own = [node.GetNthControlPointPosition(row) for row in rows]
        self._placement = placement(node, settings)
        self.ras = self.as_clicked = transformed(self._placement, own)  # `flatten_onto` replaces `ras`

    def __len__(self) -> int:
        return len(self.ids)

    def move(self, index: int, ras: Any) -> None:
        """Place a point at a position in the frame of `ras`."""
        self.node.SetNthControlPointPosition(index, self._placement.GetInverse().TransformDoublePoint(list(ras)))

    def flatten_onto(self, volume: Volume) -> list[sw.Finding]:
        """A click on a single slice may lie anywhere within its thickness, which would tilt the warp."""
        if volume.slice_plane is None:
            return []
        origin, normal = volume.slice_plane
        heights = (self.ras - origin) @ normal / (normal @ normal)
        self.ras = self.ras - np.outer(heights, normal)
        if not len(rows := np.flatnonzero(self.placed & (np.abs(heights) > 0.5))):
            return []
        sentence = _(
            "{volume} is one slice, and the points of {list} that lie off it were projected onto it: {labels}."
        ).format(
            volume=volume.subject,
            list=self.node.GetName(),
            labels=", ".join(self.labels[row] or str(row + 1) for row in rows),
        )
        return [sw.Finding("landmarks-projected", sentence, "warning")]

    def landmarks(self, count: int, dimension: int = 3, off: Any = (), trusted: Any = None) -> sw.Landmarks:
        """The first `count` rows, with the `off` rows left out like unplaced ones."""
        rows = np.arange(len(self))[:count]
        return sw.make_landmarks(
            to_lps(self.ras)[rows, :dimension],
            self.labels[:count],
            placed=self.placed[rows] & ~np.isin(rows, off),
            name=self.node.GetName(),
            trusted=None if trusted is None else np.isin(rows, trusted),
        )


@dataclass(frozen=True)
class PairRow:
    """A row of the table. An index is None where that list has no point for the pair."""

    key: str  # stays the same while points are moved, added and deleted
    label: str
    indices: dict[Side, int | None]
    unplaced: tuple[Side, ...]
    skipped: bool
    off: bool
    trusted: bool

    @property
    def is_used(self) -> bool:
        return not (self.unplaced or self.off)


class PairedLists:
    """Every point of both lists in one row or another. `problem` says why they cannot be paired, if so."""

    def __init__(self, fixed: PointList, moving: PointList, pair_by: Any) -> None:
        self.fixed, self.moving, self.pair_by = fixed, moving, pair_by
        self.lists = {Side.FIXED: fixed, Side.MOVING: moving}
        self.problem: sw.SlicerWarpError | None = None
        self._marks = {mark: _marked(fixed.node, mark) for mark in Mark}
        # Rows at the end that are empty in both lists only wait for a click.
        self._count = 1 + int(max(np.flatnonzero(each.placed).max(initial=-1) for each in (fixed, moving)))
        self.by_label = pair_by != "order" and (not len(fixed) or bool(set(fixed.labels) & set(moving.labels) - {""}))
        partners: dict[int, int] = {}
        try:
            pairs = sw.pair_landmarks(fixed.landmarks(self._count), moving.landmarks(self._count), pair_by=pair_by)
            partners = dict(zip(pairs.fixed_rows.tolist(), pairs.moving_rows.tolist(), strict=True))
            self.by_label = pairs.paired_by == "label"
        except sw.SlicerWarpError as error:
            self.problem = error
        self.rows = self._rows(partners)

    def for_fit(self, dimension: int) -> tuple[sw.Landmarks, sw.Landmarks, Any]:
        """Both lists and a `pair_by` that give exactly the rows that are used, in their order."""
        if self.problem:
            raise self.problem
        off = {side: [row.indices[side] for row in self.rows if row.off] for side in Side}
        trusted = [row.indices[Side.FIXED] for row in self.rows if row.trusted]
        lists = (
            self.fixed.landmarks(self._count, dimension, off[Side.FIXED], trusted),
            self.moving.landmarks(self._count, dimension, off[Side.MOVING]),
        )
        wanted = [tuple(row.indices.values()) for row in self.rows if row.is_used]
        # Switching pairs off can change what "auto" makes of the rest.
        for pair_by in (self.pair_by, "label" if self.by_label else "order"):
            pairs = sw.pair_landmarks(*lists, pair_by=pair_by)
            if list(zip(pairs.fixed_rows.tolist(), pairs.moving_rows.tolist(), strict=True)) == wanted:
                return *lists, pair_by
        raise sw.LandmarkError(_("It is not clear which points belong together; give matching points the same label."))

    def row(self, key: str | None) -> PairRow | None:
        return next((row for row in self.rows if row.key == key), None)

    def position(self, row: PairRow, side: Side) -> Any:
        return self.lists[side].ras[row.indices[side]]

    def set_mark(self, row: PairRow, mark: Mark, value: bool) -> None:
        fixed, index = self.fixed, row.indices[Side.FIXED]
        if index is None:
            raise sw.LandmarkError(
                _("{pair} has no fixed point yet; place it, or delete the pair.").format(pair=row.label)
            )
        if fixed.ids.count(fixed.ids[index]) > 1:  # as in some hand-made files
            fixed.node.ResetNthControlPointID(index)
        own = {fixed.node.GetNthControlPointID(index)}
        _store(fixed.node, mark, self._marks[mark] | own if value else self._marks[mark] - own)

    def forget_deleted_points(self) -> None:
        """Slicer may give a deleted point's ID to a new one, which must not inherit its marks."""
        for mark, ids in self._marks.items():
            if (kept := ids & set(self.fixed.ids)) != ids:
                _store(self.fixed.node, mark, kept)

    def add_unplaced(self, side: Side, label: str) -> tuple[Node, str]:
        """Lists paired by order keep Slicer's labels, as a few common ones would turn that into pairing by label."""
        self._check_unlocked(_("{list} has a fixed number of points; unlock that in Markups."))
        node = self.lists[side].node
        index = node.AddControlPoint([0.0, 0.0, 0.0], label if self.by_label else "")
        node.UnsetNthControlPointPosition(index)
        while node.GetControlPointIndexByID(node.GetNthControlPointID(index)) != index:  # Slicer reuses IDs
            node.ResetNthControlPointID(index)
        return node, node.GetNthControlPointID(index)

    def delete(self, row: PairRow) -> None:
        self._check_unlocked(_("{list} has a fixed number of points; switch the pair off instead."))
        for side, index in row.indices.items():
            if index is not None:
                self.lists[side].node.RemoveNthControlPoint(index)

    def _check_unlocked(self, sentence: str) -> None:
        for points in self.lists.values():
            if points.node.GetFixedNumberOfControlPoints():
                raise sw.InputError(sentence.format(list=points.node.GetName()))

    def _rows(self, partners: dict[int, int]) -> list[PairRow]:
        fixed, moving = self.fixed, self.moving
        spare = dict.fromkeys(sorted(set(range(len(moving))) - set(partners.values())))
        rows = []
        for index, label in enumerate(fixed.labels):
            if (partner := partners.get(index)) is None:
                alike = (
                    other for other in spare if (moving.labels[other] == label if self.by_label else other == index)
                )
                # Two placed points that the pairing left apart stay apart.
                usable = (
                    other for other in alike if self.problem or not (fixed.placed[index] and moving.placed[other])
                )
                if (partner := next(usable, None)) is not None:
                    del spare[partner]
            rows.append(self._row(index, partner))
        return rows + [self._row(None, index) for index in spare]

    def _row(self, fixed: int | None, moving: int | None) -> PairRow:
        indices = {Side.FIXED: fixed, Side.MOVING: moving}
        present = {side: (self.lists[side], index) for side, index in indices.items() if index is not None}
        first, (points, index) = next(iter(present.items()))
        label = next(filter(None, (each.labels[row] for each, row in present.values())), str(index + 1))
        point_id = points.ids[index]
        return PairRow(
            key=f"{first} {point_id}" + (f" {index}" if points.ids.count(point_id) > 1 else ""),
            label=label,
            indices=indices,
            unplaced=tuple(side for side in Side if side not in present or not self.lists[side].placed[indices[side]]),
            skipped=any(each.states[row] == SKIPPED for each, row in present.values()),
            off=fixed is not None and point_id in self._marks[Mark.OFF],
            trusted=fixed is not None and point_id in self._marks[Mark.TRUSTED],
        )


def _marked(node: Node, mark: Mark) -> set[str]:
    try:
        return set(json.loads(node.GetAttribute(mark) or "[]"))
    except (ValueError, TypeError):
        return set()


def _store(node: Node, mark: Mark, ids: set[str]) -> None:
    node.SetAttribute(mark, json.dumps(sorted(ids)) if ids else None)

"""A point's partner as the other pairs and the images propose it: a marker, which is no landmark until accepted."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from SlicerWarpLib.logic.image_copies import ImageCopies
from SlicerWarpLib.logic.input_reading import dimension_of, read_volumes
from SlicerWarpLib.logic.solver_calls import Progress
from SlicerWarpLib.logic.views.slice_views import Views
from SlicerWarpLib.mrml.coordinates import Array, to_lps, to_ras
from SlicerWarpLib.mrml.observers import Observers
from SlicerWarpLib.mrml.own_nodes import passing_node, remove_node
from SlicerWarpLib.mrml.pairs import PairedLists, PairRow
from SlicerWarpLib.mrml.settings import Node, Settings, Side

_CONFIDENT = 0.6
_GREEN, _RED = (0.2, 0.9, 0.4), (1.0, 0.25, 0.25)
_FIRST_REACH = 0.15  # of the image's diagonal: the size of the stand-in pairs while there are too few to fit


class Question(NamedTuple):
    """Where on `side` does the pair `key` lie, whose other point is at `source` (RAS)?"""

    key: str
    label: str
    side: Side
    source: tuple[float, ...]

    @classmethod
    def about(cls, pairs: PairedLists, row: PairRow, side: Side) -> "Question":
        return cls(row.key, row.label, side, _clicked(pairs, row, side.other))

    def still_stands(self, pairs: PairedLists | None) -> bool:
        row = pairs and pairs.row(self.key)
        if not (pairs and row) or self.side.other in row.unplaced or row.indices[self.side] is None:
            return False
        return _clicked(pairs, row, self.side.other) == self.source


class Proposal(NamedTuple):
    question: Question
    ras: Array
    doubtful: bool


class Proposals:
    def __init__(self, settings: Settings, views: Views, copies: ImageCopies) -> None:
        self._settings, self._views, self._copies = settings, views, copies
        self.shown: Proposal | None = None
        self.marker: Node | None = None
        self._observers = Observers()

    def search(self, pairs: PairedLists, question: Question) -> Callable[[Progress], Proposal] | None:
        """The work of finding it; None without another pair to start from. The pair in question has no say."""
        volumes = dict(zip(Side, read_volumes(self._settings), strict=True))
        rows = [row for row in pairs.rows if row.is_used and row.key != question.key]
        if not rows or not (row := pairs.row(question.key)):
            return None
        d, sides = dimension_of(*volumes.values()), (question.side.other, question.side)
        for side in Side:
            pairs.lists[side].flatten_onto(volumes[side])
        known = [to_lps([pairs.position(each, side) for each in rows])[:, :d] for side in sides]
        images = list(self._copies.of({side: volumes[side] for side in sides}, d).values())
        return functools.partial(_find, question, to_lps(pairs.position(row, sides[0]))[:d], known, images)

    def show(self, proposal: Proposal, on_dragged: Callable[[], None]) -> None:
        self.remove()
        question, doubtful = proposal.question, proposal.doubtful
        self.shown = proposal
        self.marker = node = passing_node(self._settings.scene, "vtkMRMLMarkupsFiducialNode", "proposal")
        node.AddControlPoint(proposal.ras, question.label + " ?" * doubtful)
        self._views.show_beside_points(node, question.side)
        display = node.GetDisplayNode()
        display.SetSelectedColor(*(_RED if doubtful else _GREEN))
        display.SetGlyphType(display.Cross2D)  # which hides none of the anatomy
        display.SetGlyphScale(6)
        self._observers.add(node, on_dragged, node.PointEndInteractionEvent)
        self._views.jump(question.side, node.GetNthControlPointPositionWorld(0), question.side)

    def accept(self, pairs: PairedLists) -> None:
        """Put the point where the marker is now."""
        question = self.shown and self.shown.question
        if question and question.still_stands(pairs) and self.marker and self.marker.GetNumberOfControlPoints():
            row = pairs.row(question.key)
            assert row
            index = row.indices[question.side]
            assert index is not None
            pairs.lists[question.side].move(index, self.marker.GetNthControlPointPosition(0))
        self.remove()

    def remove(self) -> None:
        self._observers.clear()
        remove_node(self.marker)
        self.shown = self.marker = None


def _clicked(pairs: PairedLists, row: PairRow, side: Side) -> tuple[float, ...]:
    return tuple(pairs.lists[side].as_clicked[row.indices[side]].tolist())


def _find(
    question: Question, point: Array, known: list[Array], images: list[sitk.Image], progress: Progress
) -> Proposal:
    try:
        warp = sw.fit(known[0], known[1], progress=progress)
    except sw.LandmarkError:  # too few, or in a line: all that they tell is a shift
        reach = _FIRST_REACH * np.linalg.norm(np.multiply(images[0].GetSize(), images[0].GetSpacing()))
        corners = point + reach * np.eye(len(point) + 1, len(point))
        warp = sw.fit(corners, corners + (known[1] - known[0]).mean(axis=0), model="affine")
    found = sw.find_partners(warp, images[0], images[1], point, progress=progress)
    # Unless the pairs can say how far they may be wrong here, nothing checks the images' answer.
    expected = False
    with contextlib.suppress(sw.UndefinedError):
        expected = bool(
            np.linalg.norm(found.points - warp(point)) <= max(warp.error_radius(point), *images[1].GetSpacing())
        )
    return Proposal(question, to_ras(found.points), not (expected and found.confidence >= _CONFIDENT))

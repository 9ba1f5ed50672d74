"""Selecting, sorting, marking and deleting pairs, and undoing any edit."""

from collections.abc import Callable

from SlicerWarpLib.mrml.pairs import Mark, PairRow
from SlicerWarpLib.mrml.settings import Node
from SlicerWarpLib.ui.session import Session


class PairEditor:
    def __init__(self, session: Session, on_selection: Callable[[], None]) -> None:
        self._session, self._logic, self._on_selection = session, session.logic, on_selection

    def select(self, index: int) -> None:
        if (pairs := self._session.pairs) and (row := self._row(index)):
            self._logic.views.jump_to_pair(row)
            for side, points in pairs.lists.items():
                if display := points.node.GetDisplayNode():  # lit up as under the mouse
                    display.SetActiveControlPoint(-1 if side in row.unplaced else row.indices[side])
            self._set_selected(row)

    def step(self, rows: int) -> None:
        """To the next pair in the table with 1, and round again after the last."""
        session = self._session
        if session.rows:
            present = min(-rows, 0) if session.selected_index is None else session.selected_index
            self.select((present + rows) % len(session.rows))

    def pick(self, node: Node, index: int) -> None:
        """A point was clicked or grabbed in a view. Those views stay, and the other side's go to its partner."""
        lists = self._session.pairs.lists if self._session.pairs else {}
        for side in (side for side, points in lists.items() if points.node is node):
            if row := next((row for row in self._session.rows if row.indices[side] == index), None):
                self._logic.views.jump_to_pair(row, [side.other])
                self._set_selected(row)

    def sort(self, by_error: bool) -> None:
        self._session.by_error = by_error

    def mark(self, index: int, mark: Mark, value: bool) -> None:
        if (pairs := self._session.pairs) and (row := self._row(index)):
            pairs.set_mark(row, mark, value)
            self._session.note()

    def delete_selected(self) -> None:
        if (pairs := self._session.pairs) and (row := self._session.selected_row):
            pairs.delete(row)
            self._logic.guides.remove_region()
            self._session.selected = None

    def travel(self, steps: int) -> None:
        """Undo with -1, redo with 1. Placing goes on from there."""
        placer, history = self._logic.placer, self._session.history
        if history.can_go(steps):
            placing = placer.target and not placer.is_replacing
            placer.stop()
            self._logic.proposals.remove()
            history.go(steps)
            self._session.note()
            if placing:
                placer.start()

    def _set_selected(self, row: PairRow) -> None:
        if row.key != self._session.selected:
            self._session.selected = row.key
            self._on_selection()

    def _row(self, index: int) -> PairRow | None:
        rows = self._session.rows
        return rows[index] if 0 <= index < len(rows) else None

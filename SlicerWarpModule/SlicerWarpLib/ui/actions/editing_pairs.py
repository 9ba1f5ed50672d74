"""Placing, selecting, marking and deleting pairs."""

from collections.abc import Callable

from SlicerWarpLib.mrml.pairs import Mark, PairRow
from SlicerWarpLib.ui.session import Session


class PairEditor:
    def __init__(self, session: Session, on_selection: Callable[[], None]) -> None:
        self._session, self._logic, self._on_selection = session, session.logic, on_selection

    def place(self, placing: bool) -> None:
        if placing:
            self._logic.start_placing()
        else:
            self._logic.placer.stop()

    def select(self, index: int) -> None:
        if row := self._row(index):
            self._logic.views.jump_to_pair(row)
            if row.key != self._session.selected:
                self._session.selected = row.key
                self._on_selection()

    def mark(self, index: int, mark: Mark, value: bool) -> None:
        if (pairs := self._session.pairs) and (row := self._row(index)):
            pairs.set_mark(row, mark, value)
            self._session.note()

    def delete_selected(self) -> None:
        if (pairs := self._session.pairs) and (index := self._session.selected_index) is not None:
            pairs.delete(pairs.rows[index])
            self._logic.guides.remove_region()
            self._session.selected = None

    def _row(self, index: int) -> PairRow | None:
        return self._session.rows[index] if 0 <= index < len(self._session.rows) else None

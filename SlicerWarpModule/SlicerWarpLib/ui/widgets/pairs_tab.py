"""The table of pairs, and the buttons that edit them."""

import functools

import qt

from SlicerWarpLib.mrml.pairs import Mark
from SlicerWarpLib.mrml.settings import Side
from SlicerWarpLib.ui.panel_state import State, TableRow
from SlicerWarpLib.ui.widgets.controls import TINTS, Controls

_USE, _LABEL, _ERROR, _STATUS, _TRUSTED = range(5)


class PairsTab:
    def __init__(self, controls: Controls) -> None:
        self.ui, self.presenter = ui, presenter = controls.ui, controls.presenter
        self._rows: list[TableRow] = []
        header = ui.pairsTable.horizontalHeader()
        header.setSectionResizeMode(qt.QHeaderView.ResizeToContents)
        header.setSectionResizeMode(_LABEL, qt.QHeaderView.Stretch)
        for button, action in (
            (ui.snapButton, presenter.snap),
            (ui.replaceFixedButton, functools.partial(presenter.replace, Side.FIXED)),
            (ui.replaceMovingButton, functools.partial(presenter.replace, Side.MOVING)),
            (ui.deleteButton, presenter.delete_selected),
        ):
            controls.bind_button(button, action, lambda state: state.selected is not None)
        controls.bind_button(ui.acceptButton, presenter.accept, lambda state: state.has_proposal)
        controls.bind_button(ui.dismissButton, presenter.dismiss, lambda state: state.has_proposal)
        controls.bind_button(ui.undoButton, presenter.undo, lambda state: state.can_undo)
        controls.bind_button(ui.redoButton, presenter.redo, lambda state: state.can_redo)
        controls.bind_button(ui.suggestButton, presenter.suggest, lambda state: state.can_apply)
        controls.bind_switch(ui.proposeCheckBox, "propose")
        controls.on(ui.placeButton, presenter.place)
        controls.on(ui.sortCheckBox, presenter.sort)
        controls.on(ui.regionCheckBox, presenter.show_region)
        for signal in ("cellClicked(int,int)", "currentCellChanged(int,int,int,int)"):
            controls.on(ui.pairsTable, lambda row, *others: presenter.select(row), signal)
        controls.on(ui.pairsTable, self._toggle, "cellChanged(int,int)")
        controls.shown_by += [self._show_switches, self._show_rows]

    def _toggle(self, row: int, column: int) -> None:
        checked = self.ui.pairsTable.item(row, column).checkState() == qt.Qt.Checked
        self._rows[row] = self._rows[row]._replace(**{"used" if column == _USE else "trusted": checked})
        self.presenter.mark(row, *((Mark.OFF, not checked) if column == _USE else (Mark.TRUSTED, checked)))

    def _show_switches(self, state: State) -> None:
        self.ui.placeButton.checked = state.placing
        self.ui.sortCheckBox.checked = state.by_error
        self.ui.regionCheckBox.checked = state.show_region

    def _show_rows(self, state: State) -> None:
        table = self.ui.pairsTable
        table.setRowCount(len(state.rows))
        for index, row in enumerate(state.rows):
            if index >= len(self._rows):
                for column in range(table.columnCount):
                    table.setItem(index, column, qt.QTableWidgetItem())
            elif row == self._rows[index]:
                continue
            for column, text in ((_LABEL, row.label), (_ERROR, row.error), (_STATUS, row.status)):
                table.item(index, column).setText(text)
            for column, checked in ((_USE, row.used), (_TRUSTED, row.trusted)):
                table.item(index, column).setCheckState(qt.Qt.Checked if checked else qt.Qt.Unchecked)
            for column in range(table.columnCount):
                table.item(index, column).setBackground(qt.QBrush(qt.QColor(*TINTS[row.tone])))
        suspects = [index for index, row in enumerate(state.rows) if row.tone in ("warning", "error")]
        if suspects and state.selected is None and state.rows != self._rows:
            table.scrollToItem(table.item(suspects[0], _LABEL))
        self._rows = list(state.rows)
        if table.currentRow() != (selected := -1 if state.selected is None else state.selected):
            table.setCurrentCell(selected, _LABEL)

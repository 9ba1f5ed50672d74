"""The nodes that follow the transform, and the export."""

import html
from pathlib import Path

import qt
import slicer

from SlicerWarpLib.mrml.settings import Node
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.widgets.controls import Controls

_FORMATS = {"auto": _("Usual format"), "nii.gz": "NIfTI", "nrrd": "NRRD", "mha": "MetaImage", "dicom": "DICOM"}


class SlicerDialogs:
    def confirm(self, question: str) -> bool:
        # Slicer's message boxes guess whether text is HTML, and a question may hold a folder's name.
        return bool(slicer.util.confirmYesNoDisplay(f"<p>{html.escape(question)}</p>", "SlicerWarp"))

    def install(self, packages: list[str]) -> None:
        with slicer.util.WaitCursor():
            slicer.util.pip_install(packages)


class CarryTab:
    def __init__(self, controls: Controls) -> None:
        self._ui, self._presenter = ui, presenter = controls.ui, controls.presenter
        self._nodes: list[Node] = []
        ui.formatBox.addItems(list(_FORMATS.values()))
        controls.bind_button(ui.exportButton, self._export, lambda state: state.can_apply)
        controls.bind_button(ui.hardenButton, presenter.harden, lambda state: state.can_apply)
        controls.on(ui.followersTable, self._toggle, "cellChanged(int,int)")
        controls.shown_by.append(self._show)

    def _toggle(self, row: int, column: int) -> None:
        self._presenter.follow(self._nodes[row], self._ui.followersTable.item(row, 0).checkState() == qt.Qt.Checked)

    def _export(self) -> None:
        if folder := qt.QFileDialog.getExistingDirectory(self._ui.exportButton, _("Choose a folder for the result")):
            self._presenter.export(Path(folder), SlicerDialogs(), list(_FORMATS)[self._ui.formatBox.currentIndex])

    def _show(self, state: State) -> None:
        table = self._ui.followersTable
        table.setRowCount(len(state.followers))
        for row, (node, following) in enumerate(state.followers.items()):
            if row >= len(self._nodes):
                table.setItem(row, 0, qt.QTableWidgetItem())
            table.item(row, 0).setText(node.GetName())
            table.item(row, 0).setCheckState(qt.Qt.Checked if following else qt.Qt.Unchecked)
        self._nodes = list(state.followers)

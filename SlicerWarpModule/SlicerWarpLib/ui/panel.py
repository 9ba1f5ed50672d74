"""The Qt side: signals go to the presenter, and its state comes back into the controls."""

import html
import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import qt
import slicer

import slicerwarp as sw
from SlicerWarpLib.mrml.pairs import Mark
from SlicerWarpLib.mrml.settings import INPUT_NAMES, Node, Role
from SlicerWarpLib.ui.panel_state import State, TableRow
from SlicerWarpLib.ui.presenter import Presenter
from SlicerWarpLib.ui.session import Tone

_TICK_MS = 5
_STEPS_PER_DECADE = 10
_USE, _LABEL, _ERROR, _STATUS, _TRUSTED = range(5)
# Translucent, to suit the light and the dark theme.
_TINTS: dict[Tone, tuple[int, int, int, int]] = {
    "plain": (0, 0, 0, 0),
    "faint": (128, 128, 128, 45),
    "warning": (255, 170, 0, 90),
    "error": (235, 50, 40, 90),
}
_OVERLAYS = {
    Role.REGISTERED: "Registered volume",
    Role.ERROR_MAP: "Error map",
    Role.JACOBIAN_MAP: "Jacobian map",
    "": "Nothing",
}


class SlicerDialogs:
    def confirm(self, question: str) -> bool:
        # Slicer's message boxes guess whether text is HTML, and a question may hold a folder's name.
        return bool(slicer.util.confirmYesNoDisplay(f"<p>{html.escape(question)}</p>", "SlicerWarp"))

    def install(self, packages: list[str]) -> None:
        with slicer.util.WaitCursor():
            slicer.util.pip_install(packages)


class Panel:
    def __init__(self, form: Any, scene: Node, application: Node) -> None:
        self.ui = ui = slicer.util.childWidgetVariables(form)
        selectors = ui.fixedVolumeSelector, ui.movingVolumeSelector, ui.fixedPointsSelector, ui.movingPointsSelector
        self._selectors = dict(zip(INPUT_NAMES, selectors, strict=True))
        # Each choice's box and values. A dictionary gives the values other texts.
        self._menus: dict[str, tuple[Any, Collection[str]]] = {
            "model": (ui.modelBox, sw.MODELS),
            "kernel": (ui.kernelBox, sw.KERNEL_NAMES),
            "outliers": (ui.outliersBox, {"exclude": "name and leave out", "keep": "name but keep"}),
            "folds": (ui.foldsBox, {"repair": "repair", "warn": "warn", "fail": "refuse the result"}),
            "pair_by": (ui.pairByBox, ("auto", "label", "order")),
            "interpolation": (ui.interpolationBox, ("auto", "linear", "bspline", "nearest")),
            "overlay": (ui.overlayBox, _OVERLAYS),
        }
        self.plot = slicer.qMRMLPlotView()
        ui.plotFrame.layout().addWidget(self.plot)
        ui.plotFrame.visible = False
        for widget in (*selectors, self.plot):
            widget.setMRMLScene(scene)
        for box, values in self._menus.values():
            box.addItems(list(values.values() if isinstance(values, dict) else values))
        header = ui.pairsTable.horizontalHeader()
        header.setSectionResizeMode(qt.QHeaderView.ResizeToContents)
        header.setSectionResizeMode(_LABEL, qt.QHeaderView.Stretch)
        self._rows: list[TableRow] = []
        self._plot_view: Node | None = None
        self._scene = scene
        self._ticking = self._showing = False
        self.timer = qt.QTimer(form)
        self.timer.interval = _TICK_MS
        self.timer.connect("timeout()", self._tick)
        self.presenter = Presenter(scene, application, self._wake)
        self._connect()
        self._wake()
        self._tick()

    def close(self) -> None:
        self.presenter.close()
        self.timer.stop()
        self.plot.setMRMLPlotViewNode(None)

    def _connect(self) -> None:
        ui, presenter = self.ui, self.presenter
        # Not currentNodeChanged: a selector also sends that when it falls back on another node after a deletion.
        for role, selector in self._selectors.items():
            self._on(selector, lambda node, role=role: presenter.choose(role, node), "nodeActivated(vtkMRMLNode*)")
        for name, (box, _) in self._menus.items():
            self._on(box, lambda index, name=name: self._pick(name, index), "currentIndexChanged(int)")
        self._on(ui.sampleButton, lambda _: presenter.load_sample())
        self._on(ui.arrangeButton, lambda _: presenter.arrange_views())
        self._on(ui.placeButton, presenter.place)
        self._on(ui.suggestButton, lambda _: presenter.suggest())
        self._on(ui.deleteButton, lambda _: presenter.delete_selected())
        self._on(ui.regionCheckBox, presenter.show_region)
        self._on(ui.applyButton, lambda _: presenter.apply())
        self._on(ui.cancelButton, lambda _: presenter.cancel())
        self._on(ui.exportButton, lambda _: self._export())
        self._on(ui.liveCheckBox, lambda live: presenter.change(live=live))
        self._on(ui.opacitySlider, lambda percent: presenter.change(opacity=percent / 100), "valueChanged(int)")
        self._on(ui.automaticCheckBox, presenter.set_automatic_smoothing)
        self._on(ui.smoothingSlider, self._slide, "valueChanged(int)")
        ui.smoothingSlider.connect("sliderPressed()", lambda: presenter.hold_slider(True))
        ui.smoothingSlider.connect("sliderReleased()", lambda: presenter.hold_slider(False))
        for signal in ("cellClicked(int,int)", "currentCellChanged(int,int,int,int)"):
            self._on(ui.pairsTable, lambda row, *_: presenter.select(row), signal)
        self._on(ui.pairsTable, self._toggle, "cellChanged(int,int)")

    def _on(self, widget: Any, handler: Callable[..., None], signal: str = "clicked(bool)") -> None:
        """Only what the user does counts, not what `_show` sets."""

        def slot(*arguments: Any) -> None:
            if not self._showing:
                handler(*arguments)

        widget.connect(signal, slot)

    def _pick(self, name: str, index: int) -> None:
        self.presenter.change(**{name: list(self._menus[name][1])[index]})

    def _slide(self, step: int) -> None:
        at_left_end = step == self.ui.smoothingSlider.minimum
        self.presenter.change(smoothing=0.0 if at_left_end else float(f"{10 ** (step / _STEPS_PER_DECADE):.3g}"))

    def _toggle(self, row: int, column: int) -> None:
        checked = self.ui.pairsTable.item(row, column).checkState() == qt.Qt.Checked
        self._rows[row] = self._rows[row]._replace(**{"used" if column == _USE else "trusted": checked})
        self.presenter.mark(row, *((Mark.OFF, not checked) if column == _USE else (Mark.TRUSTED, checked)))

    def _export(self) -> None:
        if folder := qt.QFileDialog.getExistingDirectory(self.ui.exportButton, "Choose a folder for the result"):
            self.presenter.export(Path(folder), SlicerDialogs())

    def _wake(self) -> None:
        if not self.timer.active:
            self.timer.start()

    def _tick(self) -> None:
        # Slicer processes events while it loads a scene, and may do so within a tick.
        if self._ticking or self._scene.IsBatchProcessing():
            return
        self._ticking = True
        try:
            self.presenter.tick()
            self._showing = True
            self._show(self.presenter.state())
        finally:
            self._ticking = self._showing = False
            if not self.presenter.busy:
                self.timer.stop()

    def _show(self, state: State) -> None:
        ui, choices = self.ui, state.choices
        for role, selector in self._selectors.items():
            if selector.currentNode() is not state.inputs[role]:
                selector.setCurrentNode(state.inputs[role])
        for name, (box, menu) in self._menus.items():
            values, value = list(menu), getattr(choices, name)
            box.currentIndex = values.index(value) if value in values else -1
        ui.placeButton.checked = state.placing
        ui.regionCheckBox.checked = state.show_region
        ui.liveCheckBox.checked = choices.live
        ui.opacitySlider.value = round(100 * choices.opacity)
        ui.deleteButton.enabled = state.selected is not None
        for widget in (ui.applyButton, ui.suggestButton, ui.exportButton):
            widget.enabled = state.can_apply
        ui.statusLabel.text = state.status.text
        if ui.statusLabel.styleSheet != (style := f"QLabel {{ background: rgba{_TINTS[state.status.tone]} }}"):
            ui.statusLabel.styleSheet = style
        ui.progressBar.enabled = ui.cancelButton.enabled = state.progress is not None
        ui.progressBar.value = round(100 * (state.progress or 0))
        ui.findingsLabel.text = _findings_html(state)
        ui.findingsLabel.enabled = state.is_current
        self._show_rows(state)
        self._show_smoothing(state)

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
                table.item(index, column).setBackground(qt.QBrush(qt.QColor(*_TINTS[row.tone])))
        suspects = [index for index, row in enumerate(state.rows) if row.tone in ("warning", "error")]
        if suspects and state.selected is None and state.rows != self._rows:
            table.scrollToItem(table.item(suspects[0], _LABEL))
        self._rows = list(state.rows)
        if table.currentRow() != (selected := -1 if state.selected is None else state.selected):
            table.setCurrentCell(selected, _LABEL)

    def _show_smoothing(self, state: State) -> None:
        ui, choices, slider = self.ui, state.choices, self.ui.smoothingSlider
        automatic = isinstance(choices.smoothing, str)
        value = state.report and state.report.smoothing if isinstance(choices.smoothing, str) else choices.smoothing
        ui.kernelBox.enabled = choices.has_kernel
        ui.automaticCheckBox.enabled = choices.has_smoothing
        ui.automaticCheckBox.checked = automatic
        slider.enabled = choices.has_smoothing and not automatic
        known = choices.has_smoothing and value is not None
        ui.smoothingLabel.text = "" if not known else f"{value:.2g}" if value else "0: through every point"
        if not slider.sliderDown:
            low, high = state.smoothing_decades
            slider.setRange(low * _STEPS_PER_DECADE - 1, high * _STEPS_PER_DECADE)
            step = round(_STEPS_PER_DECADE * math.log10(value)) if value else None
            slider.value = slider.minimum if step is None else max(step, slider.minimum + 1)
        if state.plot_view is not self._plot_view:
            self._plot_view = state.plot_view
            self.plot.setMRMLPlotViewNode(state.plot_view)
            ui.plotFrame.visible = state.plot_view is not None


def _findings_html(state: State) -> str:
    if not (report := state.report):
        return ""
    first, *verdict = map(html.escape, report.verdict)
    badge = f'<b style="background-color: rgba{_TINTS["warning"]}">&nbsp;Warning&nbsp;</b>'
    paragraphs = [f"<p><b>{first}</b> {' '.join(verdict)}</p>"]
    paragraphs += [f"<p>{badge} {html.escape(text)}</p>" for text in report.warnings]
    paragraphs.append(f"<p>{html.escape(' '.join([*report.notes, f'Fit: {report.description}.']))}</p>")
    return "".join(paragraphs)

"""The panel: its tabs, the controls below them, and the timers that drive the presenter."""

from typing import Any

import qt
import slicer

from SlicerWarpLib.mrml.settings import Comparison, Node, Role
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.presenter import Presenter
from SlicerWarpLib.ui.widgets.advanced_tab import AdvancedTab
from SlicerWarpLib.ui.widgets.carry_tab import CarryTab
from SlicerWarpLib.ui.widgets.controls import TINTS, Controls
from SlicerWarpLib.ui.widgets.inputs_tab import bind_inputs_tab
from SlicerWarpLib.ui.widgets.keys import Keys
from SlicerWarpLib.ui.widgets.pairs_tab import PairsTab
from SlicerWarpLib.ui.widgets.result_tab import bind_result_tab

_TICK_MS, _BLINK_MS = 5, 600
_OVERLAYS = {
    Role.REGISTERED: _("Registered volume"),
    Role.ERROR_MAP: _("Error map"),
    Role.JACOBIAN_MAP: _("Jacobian map"),
    Comparison.BLINK: _("Blink"),
    Comparison.CHECKERBOARD: _("Checkerboard"),
    Comparison.FUSION: _("Colour fusion"),
    Comparison.GRID: _("Deformed grid"),
    "": _("Nothing"),
}


class Panel:
    def __init__(self, form: Any, scene: Node, application: Node) -> None:
        self.ui = ui = slicer.util.childWidgetVariables(form)
        self._scene, self._ticking = scene, False
        self.timer, self.blink_timer = qt.QTimer(form), qt.QTimer(form)
        self.timer.interval, self.blink_timer.interval = _TICK_MS, _BLINK_MS
        self.presenter = presenter = Presenter(scene, application, self._wake)
        self.timer.connect("timeout()", self._tick)
        self.blink_timer.connect("timeout()", presenter.blink)
        self._controls = controls = Controls(ui, presenter)
        bind_inputs_tab(controls)
        bind_result_tab(controls)
        self._advanced = AdvancedTab(controls)
        self._parts = PairsTab(controls), CarryTab(controls), Keys(form, controls)
        controls.bind_menu(ui.overlayBox, "overlay", _OVERLAYS)
        controls.bind_switch(ui.linkedCheckBox, "linked")
        controls.bind_switch(ui.liveCheckBox, "live")
        controls.bind_button(ui.applyButton, self._apply, lambda state: state.can_apply)
        controls.bind_button(ui.cancelButton, presenter.cancel, lambda state: state.progress is not None)
        controls.on(ui.opacitySlider, lambda percent: presenter.change(opacity=percent / 100), "valueChanged(int)")
        controls.shown_by.append(self._show)
        self._wake()
        self._tick()

    def close(self) -> None:
        self.presenter.close()
        self._controls.show(self.presenter.state())  # switches the keys and the blinking off
        self.timer.stop()
        self._advanced.plot.setMRMLPlotViewNode(None)

    def _apply(self) -> None:
        if self.ui.inputsTab.visible:  # the verdict is not to be missed
            self.ui.tabs.setCurrentWidget(self.ui.resultTab)
        self.presenter.apply()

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
            self._controls.show(self.presenter.state())
        finally:
            self._ticking = False
            if not self.presenter.busy:
                self.timer.stop()

    def _show(self, state: State) -> None:
        ui = self.ui
        ui.opacitySlider.value = round(100 * state.choices.opacity)
        ui.opacitySlider.enabled = state.choices.overlay in tuple(Role)
        ui.statusLabel.text = state.status.text
        if ui.statusLabel.styleSheet != (style := f"QLabel {{ background: rgba{TINTS[state.status.tone]} }}"):
            ui.statusLabel.styleSheet = style
        ui.progressBar.enabled = state.progress is not None
        ui.progressBar.value = round(100 * (state.progress or 0))
        count = len(state.report.warnings) if state.report else 0
        title = _("Result ({count} ⚠)").format(count=count) if count else _("Result")
        ui.tabs.setTabText(ui.tabs.indexOf(ui.resultTab), title)
        if state.blinking != self.blink_timer.active:
            self.blink_timer.start() if state.blinking else self.blink_timer.stop()

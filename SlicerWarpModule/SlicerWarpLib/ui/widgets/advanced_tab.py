"""The model and its options, with the smoothing's slider and plot."""

import math

import slicer

import slicerwarp as sw
from SlicerWarpLib.mrml.settings import Node
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.widgets.controls import Controls

_STEPS_PER_DECADE = 10
_OUTLIERS = {"exclude": _("name and leave out"), "keep": _("name but keep")}
_FOLDS = {"repair": _("repair"), "warn": _("warn"), "fail": _("refuse the result")}
_PAIR_BY = {"auto": _("auto"), "label": _("label"), "order": _("order"), "geometry": _("geometry")}
_INTERPOLATIONS = {"auto": _("auto"), "linear": _("linear"), "bspline": _("B-spline"), "nearest": _("nearest")}


class AdvancedTab:
    def __init__(self, controls: Controls) -> None:
        self.ui, self.presenter = ui, presenter = controls.ui, controls.presenter
        self.plot = slicer.qMRMLPlotView()
        self.plot.setMRMLScene(presenter.logic.settings.scene)
        self._plot_view: Node | None = None
        ui.plotFrame.layout().addWidget(self.plot)
        ui.plotFrame.visible = False
        controls.bind_menu(ui.modelBox, "model", sw.MODELS)
        controls.bind_menu(ui.kernelBox, "kernel", sw.KERNEL_NAMES)
        controls.bind_menu(ui.outliersBox, "outliers", _OUTLIERS)
        controls.bind_menu(ui.foldsBox, "folds", _FOLDS)
        controls.bind_menu(ui.pairByBox, "pair_by", _PAIR_BY)
        controls.bind_menu(ui.interpolationBox, "interpolation", _INTERPOLATIONS)
        controls.on(ui.automaticCheckBox, presenter.set_automatic_smoothing)
        controls.on(ui.smoothingSlider, self._slide, "valueChanged(int)")
        ui.smoothingSlider.connect("sliderPressed()", lambda: presenter.hold_slider(True))
        ui.smoothingSlider.connect("sliderReleased()", lambda: presenter.hold_slider(False))
        controls.shown_by.append(self._show_smoothing)

    def _slide(self, step: int) -> None:
        at_left_end = step == self.ui.smoothingSlider.minimum
        self.presenter.change(smoothing=0.0 if at_left_end else float(f"{10 ** (step / _STEPS_PER_DECADE):.3g}"))

    def _show_smoothing(self, state: State) -> None:
        ui, choices, slider = self.ui, state.choices, self.ui.smoothingSlider
        automatic = isinstance(choices.smoothing, str)
        value = state.report and state.report.smoothing if isinstance(choices.smoothing, str) else choices.smoothing
        ui.kernelBox.enabled = choices.has_kernel
        ui.automaticCheckBox.enabled = choices.has_smoothing
        ui.automaticCheckBox.checked = automatic
        slider.enabled = choices.has_smoothing and not automatic
        known = choices.has_smoothing and value is not None
        ui.smoothingLabel.text = "" if not known else f"{value:.2g}" if value else _("0: through every point")
        if not slider.sliderDown:
            low, high = state.smoothing_decades
            slider.setRange(low * _STEPS_PER_DECADE - 1, high * _STEPS_PER_DECADE)
            step = round(_STEPS_PER_DECADE * math.log10(value)) if value else None
            slider.value = slider.minimum if step is None else max(step, slider.minimum + 1)
        if state.plot_view is not self._plot_view:
            self._plot_view = state.plot_view
            self.plot.setMRMLPlotViewNode(state.plot_view)
            ui.plotFrame.visible = state.plot_view is not None

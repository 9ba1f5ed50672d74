"""The inputs and the outputs."""

from SlicerWarpLib.mrml.settings import Role
from SlicerWarpLib.ui.widgets.controls import Controls


def bind_inputs_tab(controls: Controls) -> None:
    ui, presenter = controls.ui, controls.presenter
    controls.bind_selector(ui.fixedVolumeSelector, Role.FIXED_VOLUME)
    controls.bind_selector(ui.movingVolumeSelector, Role.MOVING_VOLUME)
    controls.bind_selector(ui.fixedPointsSelector, Role.FIXED_POINTS)
    controls.bind_selector(ui.movingPointsSelector, Role.MOVING_POINTS)
    controls.bind_selector(ui.transformSelector, Role.TRANSFORM)
    controls.bind_selector(ui.registeredSelector, Role.REGISTERED)
    controls.bind_extra(ui.maskBox, Role.MASK)
    controls.bind_extra(ui.checkFixedBox, Role.CHECK_FIXED)
    controls.bind_extra(ui.checkMovingBox, Role.CHECK_MOVING)
    controls.bind_extra(ui.anchorsBox, Role.ANCHORS)
    controls.on(ui.sampleButton, lambda checked: presenter.load_sample())
    controls.on(ui.arrangeButton, lambda checked: presenter.arrange_views())

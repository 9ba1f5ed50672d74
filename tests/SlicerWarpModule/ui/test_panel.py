"""The widget and its .ui file, clicked through on PySide6."""

# ruff: noqa: E402 (it skips before it imports Qt)

import sys
import types

import numpy as np
import pytest
import slicer

from tests.support.system import require_qt

require_qt()

from PySide6 import QtCore, QtGui, QtWidgets
from PySide6.QtTest import QTest

from tests.support import pythonqt, scripted_module
from tests.support.pythonqt import unwrap
from tests.support.slicer_cases import add_balls, nudge, positions


class User:
    def __init__(self, widget):
        self.panel, self.ui = widget.panel, widget.panel.ui

    def wait(self):
        pythonqt.application.processEvents()
        while self.panel.timer.active:
            QTest.qWait(1)
        return self.ui.statusLabel.text

    def open_tab_of(self, control):
        tabs = unwrap(self.ui.tabs)
        for index in range(tabs.count()):
            if tabs.widget(index).isAncestorOf(unwrap(control)):
                tabs.setCurrentIndex(index)
        pythonqt.application.processEvents()

    def press(self, keys):
        QTest.keySequence(unwrap(self.ui.tabs).window(), QtGui.QKeySequence(keys))
        return self.wait()

    def click(self, control):
        self.open_tab_of(control)
        QTest.mouseClick(unwrap(control), QtCore.Qt.LeftButton, pos=QtCore.QPoint(8, control.height // 2))
        return self.wait()

    def click_cell(self, row, column):
        self.open_tab_of(self.ui.pairsTable)
        table = unwrap(self.ui.pairsTable)
        table.scrollToItem(table.item(row, column))
        box = table.visualItemRect(table.item(row, column))
        QTest.mouseClick(table.viewport(), QtCore.Qt.LeftButton, pos=QtCore.QPoint(box.left() + 10, box.center().y()))
        return self.wait()

    def cell(self, row, column):
        return self.ui.pairsTable.item(row, column).text()

    def choose(self, case):
        selectors = ("fixedVolume", "movingVolume", "fixedPoints", "movingPoints")
        for name, node in zip(selectors, case.nodes, strict=True):
            unwrap(getattr(self.ui, f"{name}Selector")).user_choose(node)
        return self.wait()


@pytest.fixture
def module(session, monkeypatch):
    monkeypatch.setattr(slicer, "app", scripted_module.install(session.application), raising=False)
    import SlicerWarpModule

    return SlicerWarpModule


@pytest.fixture
def user(module, monkeypatch):
    failures, window = [], QtWidgets.QWidget()
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: failures.append(error))  # where a slot's errors go
    QtWidgets.QVBoxLayout(window)
    widget = module.SlicerWarpModuleWidget(pythonqt.wrap(window))
    widget.setup()
    widget.enter()
    window.show()
    yield User(widget)
    widget.exit()
    widget.cleanup()
    for selector in window.findChildren(pythonqt.qMRMLNodeComboBox):
        selector.setMRMLScene(None)
    window.close()
    if failures:
        raise failures[0]


def test_the_first_minute(user, output):
    assert user.wait().startswith("Choose the fixed volume")
    assert not user.ui.applyButton.enabled
    assert user.click(user.ui.sampleButton) == "36 pairs are ready. Press Apply."
    assert user.ui.movingVolumeSelector.currentNode().GetName() == "Sample moving"
    assert user.click(user.ui.applyButton) == "Registered."
    assert user.ui.findingsLabel.visible
    assert "None of the 36 landmarks looks wrong." in user.ui.findingsLabel.text
    assert {user.cell(row, 3) for row in range(36)} == {"OK"}
    assert output("Registered")


def test_reviewing_a_result(user, session, case, output, tmp_path, monkeypatch):
    for points in (case.fixed_points, case.moving_points):
        points.SetNthControlPointLabel(6, "<i>G")
    nudge(case.moving_points, 6, (25, 0, 0))
    user.choose(case)
    assert user.click(user.ui.applyButton) == "Registered, with 1 warning to read below."
    assert (user.cell(6, 1), user.cell(6, 3)) == ("<i>G", "Looks wrong, left out")
    assert user.ui.pairsTable.item(6, 1).background().color().red() > 200
    assert "Landmark &lt;i&gt;G is" in user.ui.findingsLabel.text

    user.click_cell(6, 0)
    assert user.cell(6, 3) == "Switched off"
    user.click_cell(2, 4)
    assert user.cell(2, 3) == "Trusted"
    assert "moving point of C stays" in user.click(user.ui.regionCheckBox)
    user.click(user.ui.regionCheckBox)
    assert "green star" in user.click(user.ui.suggestButton)
    user.click(user.ui.deleteButton)
    assert (user.ui.pairsTable.rowCount, user.cell(2, 1), user.cell(5, 3)) == (19, "D", "Switched off")

    user.ui.overlayBox.currentIndex, user.ui.opacitySlider.value = 2, 80
    layers = session.slice_logic("Green").GetSliceCompositeNode()
    assert (layers.GetForegroundVolumeID(), layers.GetForegroundOpacity()) == (output("JacobianMap").GetID(), 0.8)
    assert user.click(user.ui.placeButton).startswith("Click 20 in either volume")
    assert layers.GetForegroundVolumeID() is None
    user.click(user.ui.placeButton)
    assert layers.GetForegroundVolumeID() == output("JacobianMap").GetID()

    monkeypatch.setattr(QtWidgets.QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    monkeypatch.setattr(slicer.util, "confirmYesNoDisplay", lambda *_: False)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert user.click(user.ui.exportButton).startswith(f"The result is in {tmp_path}.")
    assert (tmp_path / "transform.h5").is_file()

    session.scene.RemoveNode(case.fixed)
    assert user.wait() == "The fixed volume was deleted; choose another."
    assert user.ui.fixedVolumeSelector.currentNode() is None
    session.scene.Clear()
    assert user.wait().startswith("Choose the fixed volume")
    assert (user.ui.pairsTable.rowCount, user.ui.findingsLabel.text) == (0, "")


def test_the_advanced_section(user, case, output):
    user.choose(case)
    user.click(user.ui.applyButton)
    user.open_tab_of(user.ui.modelBox)
    slider, presenter = user.ui.smoothingSlider, user.panel.presenter
    assert user.ui.plotFrame.visible
    assert not slider.enabled
    user.click(user.ui.automaticCheckBox)
    assert output("Plot").GetTitle() == f"Kernel {user.ui.kernelBox.currentText}"

    slider.sliderDown, slider.value = True, -10
    while not presenter.logic.preview.volume:
        assert presenter.busy
        QTest.qWait(1)
    slider.value, slider.sliderDown = slider.minimum, False
    user.wait()
    assert user.ui.smoothingLabel.text == "0: through every point"
    assert presenter.logic.outcome.result.warp.residuals.max() < 1e-6

    user.ui.modelBox.currentText = "rigid"
    user.wait()
    assert presenter.logic.outcome.result.warp.model == "rigid"
    assert not any([user.ui.kernelBox.enabled, slider.enabled, user.ui.plotFrame.visible])


def test_the_panel_fits_a_laptop_whatever_it_says(user, case):
    nudge(case.moving_points, 6, (25, 0, 0))
    user.choose(case)
    user.click(user.ui.applyButton)
    window = unwrap(user.ui.tabs).window()
    width = window.minimumSizeHint().width()
    user.ui.statusLabel.text = f"The result is in {'x' * 200}."
    pythonqt.application.processEvents()
    assert window.minimumSizeHint().width() == width <= 480
    assert max(window.minimumSizeHint().height(), window.layout().minimumHeightForWidth(width)) <= 640


def test_keys_and_the_controls_for_carrying_and_comparing(user, session, case, output):
    balls = add_balls(session, case.moving, 9, tumour=(0, 0, 0))
    user.choose(case)
    user.ui.modelBox.currentText, user.ui.ignoreBox.currentText = "affine", "balls: tumour"
    assert output("Ignore") is balls
    user.ui.ignoreBox.currentIndex = 0
    user.click(user.ui.applyButton)
    unwrap(user.ui.tabs).window().activateWindow()
    user.ui.followersTable.item(0, 0).setCheckState(QtCore.Qt.Checked)
    assert balls.GetParentTransformNode() is output("Transform")
    assert "balls registered" in user.click(user.ui.hardenButton)

    layers = session.slice_logic("Red").GetSliceCompositeNode()
    user.press("T")
    assert layers.GetForegroundOpacity() == 0
    assert user.press("Space").startswith("Click 21")
    assert user.press("Space") == "Registered."
    for keys in ("Ctrl+D", "Ctrl+D", "Ctrl+D", "Ctrl+Shift+D"):
        user.press(keys)
    assert user.ui.pairsTable.currentRow() == 1
    user.click(user.ui.snapButton)
    assert user.ui.acceptButton.enabled
    before = positions(case.moving_points)
    user.press("Return")
    assert not np.array_equal(positions(case.moving_points), before)
    user.press("Ctrl+Z")
    assert np.array_equal(positions(case.moving_points), before)

    user.ui.overlayBox.currentText = "Blink"
    user.wait()
    assert user.panel.blink_timer.active
    user.panel.presenter.set_active(False)
    user.wait()
    user.press("Space")
    assert (user.panel.blink_timer.active, user.ui.placeButton.checked) == (False, False)


def test_the_module_describes_itself_and_passes_its_self_test(module):
    module.SlicerWarpModule(parent := types.SimpleNamespace())
    assert (parent.title, parent.categories) == ("SlicerWarp", ["Registration"])
    module.SlicerWarpModuleTest().runTest()


def test_the_bridge_is_as_strict_as_pythonqt():
    slider = pythonqt.qt.QSlider()
    with pytest.raises(TypeError):
        slider.value()
    for mistake in (lambda: slider.valeu, lambda: setattr(slider, "valeu", 1), lambda: pythonqt.qt.QtCore):
        with pytest.raises(AttributeError):
            mistake()
    with pytest.raises(AttributeError):
        slider.connect("valueChanged(double)", print)

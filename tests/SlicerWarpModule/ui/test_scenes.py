"""Saved, closed and incomplete scenes."""

import json

import numpy as np
import pytest
import slicer

from SlicerWarpLib.mrml.pairs import Mark
from SlicerWarpLib.mrml.settings import EXTRA_NAMES, Choices, Role
from SlicerWarpLib.ui.presenter import Presenter
from tests.support.slicer_cases import nudge, positions, through, voxels
from tests.support.slicer_session import Session


def every_action(presenter, folder):
    yield presenter.apply
    yield from (presenter.suggest, presenter.refine, presenter.harden, presenter.snap, presenter.accept)
    yield from (presenter.dismiss, presenter.blink, presenter.redo, lambda: presenter.step(1))
    yield presenter.arrange_views
    yield presenter.delete_selected
    yield lambda: presenter.select(0)
    yield lambda: presenter.mark(0, Mark.OFF, True)
    yield lambda: presenter.show_region(True)
    yield lambda: presenter.export(folder, None)
    yield lambda: presenter.set_automatic_smoothing(False)
    yield lambda: presenter.place(True)


def test_everything_survives_saving_and_reopening(session, case, presenter, register, output, tmp_path):
    case.fixed_points.SetNthControlPointLabel(0, label := '<b>"é; 肺 %22')
    case.moving_points.SetNthControlPointLabel(0, label)
    nudge(case.moving_points, 6, (25, 0, 0))
    case.fixed_points.UnsetNthControlPointPosition(9)
    register(case, kernel="tps", overlay="ErrorMap", folds="warn")
    presenter.mark(2, Mark.OFF, True)
    presenter.mark(0, Mark.TRUSTED, True)
    presenter.select(3)
    presenter.show_region(True)
    presenter.suggest()
    saved, probes = presenter.wait(), positions(case.fixed_points)
    mapped, error_map = through(output("Transform"), probes), voxels(output("ErrorMap"))
    assert session.scene.WriteToMRB(str(tmp_path / "scene.mrb"))

    other = Session()
    other.open_bundle(tmp_path / "scene.mrb")
    session.open_bundle(tmp_path / "scene.mrb")
    for reopened in (presenter, Presenter(other.scene, other.application)):
        state, node = reopened.wait(), reopened.logic.settings.node
        assert (state.rows, state.report, state.choices) == (saved.rows, saved.report, saved.choices)
        assert state.is_current
        assert all(map(node, set(Role) - EXTRA_NAMES.keys()))
        assert state.plot_view.GetPlotChartNode().GetNthPlotSeriesNode(0).GetTableNode().GetNumberOfRows() > 10
        assert state.smoothing_decades == saved.smoothing_decades
        assert np.allclose(through(node(Role.TRANSFORM), probes), mapped, atol=1e-6)
        assert np.array_equal(voxels(node(Role.ERROR_MAP)), error_map)
        assert node(Role.TABLE).GetCellText(0, 0) == label.replace('"', "”")
        display = node(Role.ERROR_MAP).GetDisplayNode()
        assert display.GetColorNode().GetLookupTable().GetTableValue(255) == pytest.approx(
            (0.85, 0.05, 0.1, 1), abs=0.01
        )
        assert slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(display).GetTitleText() == "95% error (mm)"
        assert not slicer.util.getNodes("SlicerWarp suggestion", node(Role.TABLE).GetScene())
    presenter.show_region(False)
    count = session.scene.GetNumberOfNodes()
    nudge(output("MovingPoints"), 0, (1, 0, 0))
    assert presenter.wait().is_current
    assert session.scene.GetNumberOfNodes() == count
    reopened.close()
    other.close()


@pytest.mark.parametrize("text", ["{} damaged", "0 {1}"], ids=["damaged", "of other inputs"])
def test_a_saved_warp_that_cannot_be_used_is_fitted_again(text, case, presenter, register):
    register(case, model="rigid")
    logic = presenter.logic
    foreign = logic.settings.text("Warp").split()[1]
    fingerprint = register(case, model="affine").report.fingerprint
    logic.settings.set_text("Warp", text.format(fingerprint, foreign))
    logic.outcome = None
    presenter.show_region(True)
    assert presenter.wait().is_current
    assert logic.outcome.result.warp.model == "affine"


def test_version_1_is_read_and_a_newer_scene_is_left_alone(session, case, presenter, choose):
    choose(case)
    stored = presenter.logic.settings.parameter_node
    assert stored.GetParameter("Version") == "1"
    stored.SetParameter("Choices", text := json.dumps({"model": "affine", "live": False, "unknown": 1}))
    stored.SetParameter("Report", "{ damaged")
    state = presenter.wait()
    assert (state.choices, state.report) == (Choices(model="affine", live=False), None)
    stored.SetParameter(
        "Report",
        '{"fingerprint": "0", "verdict": ["Good."], "warnings": [], "notes": [], "description": "affine", '
        '"kernel": null, "smoothing": null, "scores": {"fixed 2": [7.25, "suspect"]}}',
    )
    case.fixed_points.SetAttribute("SlicerWarp.Trusted", '["2"]')
    assert presenter.wait().rows[1] == ("B", "7.2", "Looks wrong, kept", "warning", True, True)
    stored.SetParameter("Version", "2")
    presenter.change(model="rigid")
    state = presenter.wait()
    assert "newer SlicerWarp" in state.status.text
    assert not state.can_apply
    assert stored.GetParameter("Choices") == text


@pytest.mark.parametrize("closed", [False, True])
def test_every_action_on_an_empty_scene_gives_a_status(closed, session, case, presenter, register, tmp_path):
    if closed:
        register(case)
        presenter.place(True)
        session.scene.Clear()
    for action in every_action(presenter, tmp_path):
        action()
        state = presenter.wait()
        assert state.status.text == "Choose the fixed volume and the moving volume, or load the sample."
        assert (state.rows, state.report, state.placing) == ([], None, False)


@pytest.mark.parametrize("role", [Role.FIXED_VOLUME, Role.MOVING_POINTS])
def test_a_deleted_input_is_named(role, session, case, presenter, choose, output, tmp_path):
    choose(case)
    presenter.place(True)
    session.scene.RemoveNode(output(role))
    state = presenter.wait()
    assert state.status.text.endswith("was deleted; choose another.")
    assert not state.placing
    for action in every_action(presenter, tmp_path):
        action()
        assert not presenter.wait().can_apply


def test_unusable_inputs_are_explained(session, case, presenter, choose):
    def status_with(role, node):
        choose(case)
        presenter.choose(role, node)
        presenter.apply()
        return presenter.wait().status.text

    add = session.scene.AddNewNodeByClass
    assert "has no voxels" in status_with(Role.FIXED_VOLUME, add("vtkMRMLScalarVolumeNode"))
    assert "not a scalar" in status_with(Role.FIXED_VOLUME, add("vtkMRMLDiffusionTensorVolumeNode"))
    assert "are the same" in status_with(Role.MOVING_POINTS, case.fixed_points)
    assert "choose the moving point list" in status_with(Role.MOVING_POINTS, None)
    assert "0 in use, and it takes 3" in status_with(Role.MOVING_POINTS, session.add_points("none", []))
    two = session.add_points("two", positions(case.moving_points)[:2], list("AB"))
    assert "2 in use, and it takes 3" in status_with(Role.MOVING_POINTS, two)
    line = session.add_points("line", np.outer(range(5), (1, 2, 3)), list("ABCDE"))
    assert "collinear" in status_with(Role.FIXED_POINTS, line)


def test_a_refused_fold_leaves_the_earlier_outputs_and_says_so(case, presenter, register, output):
    register(case, smoothing=0.0, kernel="tps", folds="fail")
    before = voxels(output("Registered"))
    nudge(case.moving_points, 0, (60, 0, 0))
    status = presenter.wait().status
    assert status.tone == "error"
    assert "folds" in status.text
    assert status.text.endswith("The outputs are still those of an earlier run.")
    assert np.array_equal(voxels(output("Registered")), before)

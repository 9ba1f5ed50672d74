"""The output nodes, the guides and the export."""

import json
import sys

import numpy as np
import pytest
import slicer
import vtk

import slicerwarp as sw
from SlicerWarpLib.mrml.settings import EXTRA_NAMES, Role
from tests.support import slicer_cases as cases
from tests.support.slicer_cases import FLIP, nudge, positions, voxels


class Dialogs:
    def __init__(self, answer):
        self.answer, self.questions, self.installed = answer, [], []

    def confirm(self, question):
        self.questions.append(question)
        return self.answer

    def install(self, packages):
        self.installed += packages
        raise RuntimeError("no network")


def node_ids(scene):
    return {node.GetID() for node in scene.GetNodes()}


def test_outputs_hold_the_result_and_are_updated_in_place(session, case, presenter, register, output):
    register(case)
    before, first = node_ids(session.scene), voxels(output("Registered"))
    assert output("Registered").GetDisplayNode().GetLevel() == case.moving.GetDisplayNode().GetLevel() > 400
    output("Registered").GetDisplayNode().SetWindowLevel(77, 500)
    nudge(case.moving_points, 0, (1, 0, 0))
    presenter.wait()
    assert node_ids(session.scene) == before
    assert not np.array_equal(voxels(output("Registered")), first)
    assert output("Registered").GetDisplayNode().GetWindow() == 77

    warp, to_ras = presenter.logic.outcome.result.warp, vtk.vtkMatrix4x4()
    output("ErrorMap").GetIJKToRASMatrix(to_ras)
    lps = cases.voxel_positions((20, 18, 14), slicer.util.arrayFromVTKMatrix(to_ras)).reshape(-1, 3) * FLIP
    assert np.allclose(voxels(output("ErrorMap")).ravel(), warp.error_radius(lps), rtol=0.1)
    assert np.allclose(voxels(output("JacobianMap")).ravel(), np.linalg.det(warp.jacobian(lps)), atol=0.011)
    column = slicer.util.arrayFromTableColumn(output("Table"), "leave_one_out_error_mm")
    assert np.array_equal(column, warp.leave_one_out_errors)
    assert output("Plot").GetNumberOfPlotSeriesNodes() == 4
    assert output("JacobianMap").GetDisplayNode().GetLevel() == pytest.approx(1)


def test_the_error_overlay_and_its_legend_are_drawn(session, case, presenter, choose, output):
    choose(case)
    presenter.arrange_views()
    case.fixed_points.SetDisplayVisibility(False)
    view = session.view("Red")
    presenter.apply()
    presenter.wait()
    grey = view.picture().astype(int)
    presenter.change(overlay="ErrorMap", opacity=1.0)
    assert not np.ptp(grey, axis=-1).any()

    lowest = np.unravel_index(voxels(output("ErrorMap")).argmin(), (14, 18, 20))[::-1]
    to_ras = vtk.vtkMatrix4x4()
    output("ErrorMap").GetIJKToRASMatrix(to_ras)
    view.logic.GetSliceNode().JumpSliceByCentering(*to_ras.MultiplyPoint([*lowest, 1])[:3])
    display = output("ErrorMap").GetDisplayNode()
    shade = round(255 * voxels(output("ErrorMap")).min() / display.GetWindow())
    colour = np.array(display.GetColorNode().GetLookupTable().GetTableValue(shade)[:3])
    assert np.abs(view.picture()[160, 160] - 255 * colour).max() < 12
    view.logic.GetSliceNode().JumpSliceByCentering(0, 0, 500)
    assert np.ptp(view.picture(), axis=-1).any()  # beyond the volume only the legend is left
    presenter.change(overlay="")
    assert not view.picture().any()


def test_outputs_that_no_longer_apply_are_removed(case, presenter, register, output):
    register(case)
    for points in (case.fixed_points, case.moving_points):
        for _ in range(16):
            points.RemoveNthControlPoint(4)
    presenter.change(model="affine")
    state = presenter.wait()
    assert state.is_current
    assert (output("ErrorMap"), output("Plot"), state.plot_view) == (None, None, None)
    assert {row.error for row in state.rows} == {""}


def test_deleted_outputs_come_back_and_an_output_taken_as_input_is_kept(session, case, presenter, register, output):
    register(case)
    for role in ("Transform", "ErrorMap", "JacobianColours", "Table", "PlotTable"):
        session.scene.RemoveNode(output(role))
    assert "out of date" in presenter.wait().status.text
    case.moving = registered = output("Registered")
    before = voxels(registered)
    register(case)
    assert all(output(role) for role in Role if role not in (Role.SAFE_REGION, *EXTRA_NAMES))
    assert output("JacobianMap").GetDisplayNode().GetColorNode() is output("JacobianColours")
    assert output("Registered") is not registered
    assert np.array_equal(voxels(registered), before)


def test_a_suggestion_is_marked_but_adds_no_pair(case, presenter, choose):
    choose(case)
    presenter.suggest()  # registers first
    state, outcome = presenter.wait(), presenter.logic.outcome
    expected = sw.suggest_landmark(outcome.result.warp, outcome.fixed).position
    assert np.allclose(positions(presenter.logic.guides.suggestion), expected * FLIP)
    assert "green star" in state.status.text
    assert len(state.rows) == 20


@pytest.mark.parametrize("flat", [False, True])
def test_the_fold_free_region_is_where_the_point_does_not_fold(flat, session, presenter, register, output):
    picture = cases.matrix_of(scale=(-1, -1, 1))
    case = cases.slice_case(session, picture, picture) if flat else cases.volume_case(session)
    register(case, kernel="tps", smoothing=0.0)
    presenter.show_region(True)
    assert "Click a pair" in presenter.wait().status.text
    presenter.select(5)
    presenter.wait()
    outcome, model, d = presenter.logic.outcome, output("SafeRegion"), 2 if flat else 3
    assert model.GetDisplayNode().IsDisplayableInView(f"vtkMRMLSliceNode{'Yellow' if flat else 'Red+'}")
    assert not model.GetDisplayNode().IsDisplayableInView("vtkMRMLSliceNodeRed")
    fixed, moving = outcome.result.warp.fixed_points, outcome.result.warp.moving_points.copy()
    offsets = (slicer.util.arrayFromModelPoints(model) * FLIP)[:, :d] - moving[5]
    nearest, centre = offsets[np.linalg.norm(offsets, axis=1).argmin()], moving[5].copy()
    for share, folds in ((0.8, False), (1.2, True)):
        moving[5] = centre + share * nearest
        warp = sw.fit(fixed, moving, kernel="tps", smoothing=0)
        assert (sw.check_folds(warp, outcome.fixed).status == "folds") == folds
    presenter.show_region(False)
    assert output("SafeRegion") is None


def test_export_asks_before_installing_or_replacing(case, presenter, choose, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "contourpy", None)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    choose(case)
    presenter.export(tmp_path, refusing := Dialogs(False))
    status = presenter.wait().status
    assert (len(refusing.questions), refusing.installed) == (1, [])
    assert "No report was written" in status.text
    assert json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["landmarks"]["count"] == 20

    (tmp_path / "warp.json").write_text("earlier")
    presenter.export(tmp_path, Dialogs(False))
    presenter.wait()
    assert (tmp_path / "warp.json").read_text() == "earlier"

    presenter.export(tmp_path, agreeing := Dialogs(True))
    assert "failed (no network)" in presenter.wait().status.text
    assert agreeing.installed == ["contourpy", "jinja2"]
    assert len(sw.load(tmp_path).labels) == 20

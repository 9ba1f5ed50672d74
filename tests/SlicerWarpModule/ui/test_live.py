"""Previews, updates, progress and cancelling."""

import threading

import numpy as np
import pytest
import slicer

import slicerwarp as sw
from SlicerWarpLib.logic import solver_calls
from SlicerWarpLib.logic.input_reading import read_inputs, read_pairs
from tests.support.slicer_cases import matrix_of, nudge, positions, slice_case, through, voxels


def tick_until(presenter, condition):
    while not condition():
        assert presenter.busy, presenter.state().status
        presenter.tick()


def foreground(session):
    return session.scene.GetNodeByID(session.slice_logic("Red").GetSliceCompositeNode().GetForegroundVolumeID())


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """On a busy machine a drag must not time out."""
    monkeypatch.setattr("SlicerWarpLib.ui.presenter._HELD_STILL", 600)


@pytest.fixture
def gate(monkeypatch):
    """Holds registrations at 40% while it is clear."""
    gate, real = threading.Event(), solver_calls.register

    def held(request, images, progress):
        while not gate.wait(0.001):
            progress("Held", 0.4)
        return real(request, images, progress)

    gate.set()
    monkeypatch.setattr(solver_calls, "register", held)
    return gate


def test_a_drag_is_previewed_and_its_release_updates_the_outputs(session, case, presenter, register, output):
    register(case, kernel="tps", smoothing=0.0)
    presenter.select(3)
    view, start, preview = session.view("Red+"), positions(case.moving_points)[3], presenter.logic.preview
    before = voxels(output("Registered"))
    view.mouse("MouseMove", start)
    assert view.mouse("LeftButtonPress", start)
    view.mouse("MouseMove", start + np.array([4, 0, 0]))
    tick_until(presenter, lambda: preview.transform)
    fixed, moving = positions(case.fixed_points), positions(case.moving_points)
    assert moving[3, 0] - start[0] == pytest.approx(4, abs=0.5)
    assert np.abs(through(preview.transform, fixed) - moving).max() < 1
    assert foreground(session) is preview.volume
    assert float(presenter.state().rows[3].error) > 3
    assert np.array_equal(voxels(output("Registered")), before)
    sketch = voxels(session.logics["Volumes"].ResampleVolumeToReferenceVolume(preview.volume, case.fixed))
    passing = preview.transform, preview.volume, preview.volume.GetDisplayNode()

    view.mouse("LeftButtonRelease", moving[3])
    assert presenter.wait().is_current
    assert foreground(session) is output("Registered")
    assert np.abs(through(output("Transform"), fixed) - moving).max() < 0.75
    assert np.abs(voxels(output("Registered")) - sketch).mean() < 0.5 * np.abs(before - sketch).mean()
    assert not any(node.GetScene() for node in passing)


@pytest.mark.parametrize("model", sw.MODELS)
def test_every_model_is_previewed(model, session, presenter, choose):
    picture = matrix_of(scale=(-1, -1, 1))
    case = slice_case(session, picture, picture)
    choose(case)
    presenter.change(model=model, kernel="gaussian", smoothing=1e-4)  # kept, but only used where they apply
    presenter.wait()
    inputs = read_inputs(presenter.logic.settings, read_pairs(presenter.logic.settings))
    presenter.logic.preview.show(inputs.moving, presenter.logic.sketching(inputs)(lambda *_: None))
    mapped = through(presenter.logic.preview.transform, positions(case.fixed_points))
    assert np.abs(mapped - positions(case.moving_points)).max() < 2


def test_a_drag_that_is_never_released_still_ends(case, presenter, register, monkeypatch):
    register(case)
    monkeypatch.setattr("SlicerWarpLib.ui.presenter._HELD_STILL", 0.05)
    case.moving_points.InvokeEvent(case.moving_points.PointStartInteractionEvent)
    nudge(case.moving_points, 0, (1, 0, 0))
    assert presenter.wait().is_current


def test_edits_start_no_work_unless_live_and_in_view(case, presenter, register):
    register(case, live=False)
    nudge(case.moving_points, 0, (1, 0, 0))
    assert presenter.wait().status == ("The outputs are out of date. Press Apply.", "warning")
    nudge(case.moving_points, 0, (-1, 0, 0))
    presenter.change(live=True)
    assert presenter.wait().is_current
    presenter.set_active(False)
    nudge(case.moving_points, 0, (1, 0, 0))
    assert not presenter.wait().is_current


@pytest.mark.parametrize("why", ["large", "refined"])
def test_slow_work_waits_for_apply_and_an_edit_is_only_previewed(
    why, session, case, presenter, register, output, monkeypatch
):
    register(case, kernel="tps", smoothing=0.0)
    maps = output("ErrorMap").GetImageData()
    if why == "large":
        monkeypatch.setattr("SlicerWarpLib.ui.actions.registering._QUICK_VOXELS", 1000)
    else:
        presenter.change(refine="auto")
    for _ in range(2):
        nudge(case.moving_points, 0, (2, 0, 0))
        state, preview = presenter.wait(), presenter.logic.preview
        assert (
            np.abs(through(preview.transform, positions(case.fixed_points)) - positions(case.moving_points)).max() < 1
        )
    assert (foreground(session), output("ErrorMap").GetImageData()) == (preview.volume, maps)
    assert state.status.text.endswith("The outputs are out of date. Press Apply.")
    presenter.change(refine="off")
    presenter.apply()
    assert presenter.wait().is_current
    assert foreground(session) is output("Registered")


def test_changed_voxels_make_the_outputs_out_of_date(case, presenter, register):
    register(case)
    slicer.util.arrayFromVolume(case.moving)[5, 5, 5] += 1
    slicer.util.arrayFromVolumeModified(case.moving)
    assert not presenter.wait().is_current


def test_work_shows_progress_and_can_be_cancelled(case, presenter, register, output, gate):
    register(case)
    before = voxels(output("Registered"))
    gate.clear()
    nudge(case.moving_points, 0, (2, 0, 0))
    tick_until(presenter, lambda: presenter.state().progress == 0.4)
    assert presenter.state().status.text == "Held…"
    presenter.cancel()
    state = presenter.wait()  # returns only if the thread ends
    assert (state.status.text, state.progress) == ("Cancelled. The outputs are still those of an earlier run.", None)
    assert np.array_equal(voxels(output("Registered")), before)


@pytest.mark.parametrize("first_run", [True, False])
def test_the_last_edit_wins(first_run, case, presenter, choose, register, gate):
    choose(case) if first_run else register(case)
    gate.clear()
    presenter.apply()
    tick_until(presenter, lambda: presenter.state().progress)
    nudge(case.moving_points, 0, (1, 0, 0))
    presenter.tick()
    gate.set()
    assert presenter.wait().is_current
    assert np.allclose(presenter.logic.outcome.result.warp.moving_points * (-1, -1, 1), positions(case.moving_points))


@pytest.mark.parametrize("mishap", ["deleted", "closed"])
def test_a_run_is_dropped_when_its_inputs_go(mishap, session, case, presenter, choose, gate):
    choose(case)
    gate.clear()
    presenter.apply()
    tick_until(presenter, lambda: presenter.state().progress)
    session.scene.RemoveNode(case.moving) if mishap == "deleted" else session.scene.Clear()
    gate.set()
    expected = "The moving volume was deleted" if mishap == "deleted" else "Choose the fixed volume"
    assert presenter.wait().status.text.startswith(expected)
    assert not session.scene.GetNumberOfNodesByClass("vtkMRMLGridTransformNode")


def test_the_slider_takes_over_the_plotted_kernel_and_value(case, presenter, register, output):
    automatic = register(case).report
    presenter.set_automatic_smoothing(False)
    state = presenter.wait()
    assert (state.choices.kernel, state.choices.smoothing) == (automatic.kernel, automatic.smoothing)
    presenter.change(smoothing=0.1)
    state = presenter.wait()
    x, y, chosen = (
        slicer.util.arrayFromTableColumn(output("PlotTable"), name)
        for name in ("log10_smoothing", "leave_one_out_mm", "chosen_log10_smoothing")
    )
    errors = presenter.logic.outcome.result.warp.leave_one_out_errors
    assert np.allclose(chosen, -1)
    assert np.interp(-1, x, y) == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.03)
    assert output("Plot").GetTitle() == f"Kernel {automatic.kernel}"
    assert state.smoothing_decades[0] <= x.min() < x.max() <= state.smoothing_decades[1]
    presenter.set_automatic_smoothing(True)
    assert presenter.wait().report == automatic

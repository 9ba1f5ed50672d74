"""The layout, the overlay, the ways to compare, and the link."""

import numpy as np
import pytest
import slicer

from tests.support import slicer_cases as cases
from tests.support.slicer_cases import matrix_of, nudge, positions, true_warp

LAYOUTS = slicer.vtkMRMLLayoutNode


def test_single_slices_at_different_heights_do_not_jump_together(session, presenter, choose):
    choose(cases.slice_case(session, matrix_of(shift=(0, 0, 10)), matrix_of(shift=(0, 0, 70))))
    presenter.arrange_views()
    group = session.slice_logic("Red").GetSliceNode().GetViewGroup()
    session.logics["Markups"].JumpSlicesToLocation(5, 5, 10, False, group)  # as a click on a point does
    assert [session.centre(name)[2] for name in ("Red", "Yellow")] == pytest.approx([10, 70])


def test_views_are_fitted_again_once_they_have_their_size(session, case, presenter, choose):
    choose(case)
    presenter.arrange_views()
    view = session.slice_logic("Red")
    view.ResizeSliceNode(150, 400)
    field = view.GetSliceNode().GetFieldOfView()
    view.FitSliceToAll()
    assert field == pytest.approx(view.GetSliceNode().GetFieldOfView())
    view.GetSliceNode().SetFieldOfView(15, 40, 1)
    view.ResizeSliceNode(200, 400)
    assert view.GetSliceNode().GetFieldOfView()[1] == pytest.approx(40)  # the user's zoom stays


def test_leaving_gives_back_the_layout_and_the_lists(session, case, presenter, choose):
    layout, display = session.layout.GetLayoutNode(), case.moving_points.GetDisplayNode()
    layout.SetViewArrangement(LAYOUTS.SlicerLayoutFourUpView)
    choose(case)
    presenter.arrange_views()
    for active, expected in ((False, LAYOUTS.SlicerLayoutFourUpView), (True, LAYOUTS.SlicerLayoutThreeOverThreeView)):
        presenter.set_active(active)
        assert layout.GetViewArrangement() == expected
        assert display.IsDisplayableInView("vtkMRMLSliceNodeRed") != active
        assert (session.slice_logic("Red+").GetSliceNode().GetViewGroup() > 1) == active
    layout.SetViewArrangement(LAYOUTS.SlicerLayoutOneUpRedSliceView)
    presenter.change(model="affine")
    presenter.apply()
    presenter.wait()
    presenter.set_active(False)
    assert layout.GetViewArrangement() == LAYOUTS.SlicerLayoutOneUpRedSliceView


def test_a_script_changes_no_layout(session, case, logic):
    session.layout.GetLayoutNode().SetViewArrangement(LAYOUTS.SlicerLayoutFourUpView)
    logic.run(*case.nodes, model="affine")
    assert session.layout.GetLayoutNode().GetViewArrangement() == LAYOUTS.SlicerLayoutFourUpView
    assert not case.fixed_points.GetDisplayNode().GetViewNodeIDs()


def test_a_suggestion_does_not_take_the_next_click(session, case, presenter, choose):
    choose(case)
    selection = session.application.GetSelectionNode()
    selection.SetActivePlaceNodeID(case.fixed_points.GetID())
    presenter.logic.guides.show_suggestion((0, 0, 0))
    assert selection.GetActivePlaceNodeID() == case.fixed_points.GetID()


def test_live_keeps_what_the_user_set_in_the_views(session, case, presenter, register, output):
    register(case, model="affine", overlay="ErrorMap")
    red, green = (session.slice_logic(name).GetSliceCompositeNode() for name in ("Red", "Green"))
    red.SetForegroundVolumeID(case.moving.GetID())
    green.SetForegroundOpacity(0.9)
    output("ErrorMap").GetDisplayNode().SetWindowLevel(50, 25)
    nudge(case.moving_points, 0, (1, 0, 0))
    while presenter.busy:
        presenter.tick()
        assert (red.GetForegroundVolumeID(), green.GetForegroundVolumeID()) == (
            case.moving.GetID(),
            output("ErrorMap").GetID(),
        )
    assert presenter.state().is_current
    assert (green.GetForegroundOpacity(), output("ErrorMap").GetDisplayNode().GetWindow()) == (0.9, 50)
    presenter.change(overlay="Registered")
    assert red.GetForegroundVolumeID() == output("Registered").GetID()


def test_each_way_to_compare_draws_the_two_volumes(session, case, presenter, register, output):
    register(case, model="affine", overlay="")
    case.fixed_points.SetDisplayVisibility(False)
    view = session.view("Red")
    fixed = view.picture().astype(int)
    presenter.change(overlay="Grid")
    assert 0.02 < (view.picture() != fixed).any(axis=-1).mean() < 0.5

    presenter.change(overlay="Fusion")
    view.logic.GetSliceNode().SetSliceOffset(6)  # the mix follows both of these
    output("Registered").GetDisplayNode().SetWindowLevel(300, 650)
    fusion = view.picture().astype(int)
    presenter.change(overlay="Checkerboard")
    board = view.picture().astype(int)
    presenter.change(overlay="Blink")
    moving = view.picture().astype(int)
    presenter.blink()
    fixed = view.picture().astype(int)
    middle = np.s_[120:200, 120:200]
    assert np.abs(fixed - moving)[middle].mean() > 30
    assert np.abs(fusion - np.where([0, 1, 0], fixed, moving))[middle].max() <= 2
    even = np.kron(np.eye(2), np.ones((40, 40)))[..., None]
    assert np.abs(board[middle] - np.where(even, moving[middle], fixed[middle])).max() <= 2
    presenter.change(overlay="Fusion")
    presenter.set_active(False)
    assert not slicer.util.getNodes("SlicerWarp comparison", session.scene)


def test_linked_views_show_the_same_anatomy(session, case, presenter, register):
    register(case, kernel="tps", linked=True)
    red, twin = (session.slice_logic(name).GetSliceNode() for name in ("Red", "Red+"))
    red.SetSliceOffset(9)
    assert session.centre("Red+") == pytest.approx(true_warp(session.centre("Red")), abs=0.6)
    twin.JumpSliceByCentering(10, -5, -8)
    assert true_warp(session.centre("Red")) == pytest.approx([10, -5, -8], abs=0.6)
    field = np.array(twin.GetFieldOfView())
    red.SetFieldOfView(*np.multiply(red.GetFieldOfView(), (0.5, 0.5, 1)))
    assert twin.GetFieldOfView()[:2] == pytest.approx(field[:2] / 2)
    nudge(case.moving_points, 3, (5, 0, 0))
    presenter.select(3)  # each side still goes to its own point
    assert np.allclose([session.centre("Red"), session.centre("Red+")], [positions(each)[3] for each in case.nodes[2:]])
    presenter.change(linked=False)
    red.SetSliceOffset(-12)
    assert np.allclose(session.centre("Red+"), positions(case.moving_points)[3])

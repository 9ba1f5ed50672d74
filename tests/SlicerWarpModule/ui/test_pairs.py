"""The table of pairs, and placing them with Slicer's own markups widgets."""

import numpy as np
import pytest
import slicer

from SlicerWarpLib.mrml.pairs import Mark
from SlicerWarpLib.mrml.settings import Role
from tests.support.slicer_cases import nudge, positions, through, true_warp


def statuses(state):
    return {row.label: row.status for row in state.rows if row.status not in ("OK", "Not fitted yet")}


def labels(points):
    return [points.GetNthControlPointLabel(row) for row in range(points.GetNumberOfControlPoints())]


def number_them(case):
    """As Slicer labels points, so that the lists are paired by order."""
    for points in (case.fixed_points, case.moving_points):
        for row in range(points.GetNumberOfControlPoints()):
            points.SetNthControlPointLabel(row, f"{points.GetName()}-{row + 1}")


@pytest.mark.parametrize("by_order", [False, True])
def test_unplaced_and_skipped_points_shift_nothing(by_order, case, presenter, register):
    if by_order:
        number_them(case)
    names = labels(case.fixed_points)
    case.fixed_points.UnsetNthControlPointPosition(1)
    case.moving_points.SetNthControlPointPositionMissing(4)
    case.moving_points.UnsetNthControlPointPosition(19)
    state = register(case)
    assert statuses(state) == {names[1]: "No fixed point", names[4]: "Skipped", names[19]: "No moving point"}
    assert [row.label for row in state.rows] == names
    warp = presenter.logic.outcome.result.warp
    assert np.allclose(warp.moving_points * (-1, -1, 1), np.delete(positions(case.moving_points), [1, 4, 19], axis=0))


def test_a_wrong_pair_stands_out_and_can_be_trusted_or_switched_off(case, presenter, register):
    case.fixed_points.RemoveNthControlPoint(0)  # so that rows and indices differ
    nudge(case.moving_points, 6, (25, 0, 0))
    state = register(case)
    assert statuses(state) == {"G": "Looks wrong, left out", "A": "No fixed point"}
    assert state.rows[5].tone == "error"
    assert float(state.rows[5].error) == pytest.approx(25, abs=2)
    assert any("Landmark G is" in text for text in state.report.warnings)

    presenter.mark(5, Mark.TRUSTED, True)
    assert statuses(presenter.wait())["G"] == "Trusted"
    assert presenter.logic.outcome.result.warp.outliers == []

    presenter.mark(5, Mark.OFF, True)
    assert statuses(presenter.wait())["G"] == "Switched off"
    assert "G" not in presenter.logic.outcome.result.warp.labels


def test_marks_follow_their_point_and_die_with_it(session, case, presenter, choose, tmp_path):
    rows = zip(positions(case.fixed_points), labels(case.fixed_points), strict=True)
    lines = [f"same,{r},{a},{s},0,0,0,1,1,1,0,{label},," for (r, a, s), label in rows]  # one ID for all points
    (tmp_path / "f.fcsv").write_text(
        "\n".join(["# Markups fiducial file version = 4.11", "# CoordinateSystem = RAS", *lines])
    )
    case.fixed_points = session.load_points(tmp_path / "f.fcsv")
    choose(case)
    presenter.mark(3, Mark.OFF, True)
    presenter.select(0)
    presenter.delete_selected()
    assert statuses(presenter.wait()) == {"D": "Switched off"}
    assert labels(case.fixed_points) == labels(case.moving_points) == list("BCDEFGHIJKLMNOPQRST")
    presenter.select(2)
    presenter.delete_selected()
    presenter.wait()
    assert case.fixed_points.GetAttribute("SlicerWarp.Off") is None


def test_a_click_on_a_row_centres_each_side_on_its_own_point(session, case, presenter, choose):
    choose(case)
    presenter.arrange_views()
    presenter.select(7)
    for suffix, points in (("", case.fixed_points), ("+", case.moving_points)):
        for colour in ("Red", "Green", "Yellow"):
            to_ras = session.slice_logic(colour + suffix).GetSliceNode().GetSliceToRAS()
            assert np.allclose(slicer.util.arrayFromVTKMatrix(to_ras)[:3, 3], positions(points)[7])


def test_the_moving_views_go_to_where_the_warp_expects_a_missing_partner(session, case, presenter, register, output):
    centre = session.centre
    case.moving_points.UnsetNthControlPointPosition(7)
    register(case, propose=False)
    fixed = positions(case.fixed_points)
    expected = through(output("Transform"), fixed)
    presenter.select(7)
    assert np.allclose([centre("Red"), centre("Red+")], [fixed[7], expected[7]])
    presenter.select(2)
    presenter.place(True)  # leaves the fixed views where they are
    assert np.allclose([centre("Red"), centre("Red+")], [fixed[2], expected[7]])
    presenter.place(False)
    presenter.suggest()
    presenter.wait()
    star = positions(presenter.logic.guides.suggestion)
    assert np.allclose([centre("Red"), centre("Red+")], [*star, *through(output("Transform"), star)])


def test_an_unclear_pairing_names_the_control_that_settles_it(case, presenter, choose):
    number_them(case)
    case.moving_points.RemoveNthControlPoint(19)
    case.moving_points.RemoveNthControlPoint(18)
    state = choose(case)
    assert not state.can_apply
    assert 'set "Pair by" to order' in state.status.text
    assert len(state.rows) == 20
    presenter.change(pair_by="order")
    assert presenter.wait().status.text == "18 pairs are ready. Press Apply."


def test_unlabelled_points_in_any_order_are_paired_by_geometry(session, case, presenter, register):
    fixed, order = positions(case.fixed_points)[:6], [3, 0, 5, 1, 4, 2]
    case.fixed_points, case.moving_points = session.add_points("a", fixed), session.add_points("b", fixed[order] + 3)
    register(case, model="rigid", pair_by="geometry")
    presenter.select(0)
    assert np.allclose(session.centre("Red+"), fixed[0] + 3)
    assert presenter.logic.outcome.result.warp.residuals.max() < 1e-6


def test_a_pair_starts_in_either_volume_and_ends_in_the_other(session, case, presenter, output):
    presenter.choose(Role.FIXED_VOLUME, case.fixed)
    presenter.choose(Role.MOVING_VOLUME, case.moving)
    presenter.change(propose=False)
    presenter.place(True)
    clicks = positions(case.fixed_points)[:5]
    for number, point in enumerate(clicks, 1):
        sides = [("fixed", "Red", point), ("moving", "Red+", true_warp(point))]
        (_, first, start), (side, second, end) = sides if number % 2 else sides[::-1]
        assert presenter.wait().status.text.startswith(f"Click {number} in either volume.")
        session.view(first).click(start)
        presenter.wait()
        session.view(first).click(start + 9)  # the same volume again, which takes no click now
        assert presenter.wait().status.text.startswith(f"Click {number} in the {side} volume.")
        session.view(second).click(end)
        presenter.wait()
    session.view("Red").click((30, 30, 0), "Right")
    state = presenter.wait()
    assert (state.placing, state.status.text) == (False, "5 pairs are ready. Press Apply.")
    assert labels(output("FixedPoints")) == labels(output("MovingPoints")) == list("12345")
    assert np.allclose(positions(output("FixedPoints")), clicks, atol=0.3)
    assert np.allclose(positions(output("MovingPoints")), true_warp(clicks), atol=0.3)


@pytest.mark.parametrize("by_order", [False, True])
def test_placing_first_completes_a_pair_that_was_left_half_done(by_order, session, case, presenter, choose):
    if by_order:
        number_them(case)
    choose(case)
    presenter.change(propose=False)
    presenter.place(True)
    session.view("Red").click((1, 2, 3))
    presenter.wait()
    presenter.place(False)
    assert list(statuses(presenter.wait()).values()) == ["No moving point"]
    presenter.place(True)
    session.view("Green+").click((4, 5, 6))
    presenter.wait()
    presenter.place(False)
    assert presenter.wait().status.text == "21 pairs are ready. Press Apply."
    assert len(positions(case.fixed_points)) == len(positions(case.moving_points)) == 21
    assert np.allclose(positions(case.moving_points)[20], (4, 5, 6), atol=0.3)


def test_a_deleted_point_is_placed_again_under_its_label(session, case, presenter, choose):
    case.fixed_points.RemoveNthControlPoint(2)
    choose(case)
    presenter.change(propose=False)
    presenter.place(True)
    assert presenter.wait().status.text.startswith("Click C in the fixed volume.")
    session.view("Red").click((1, 2, 3))
    presenter.wait()
    presenter.place(False)
    assert presenter.wait().status.text == "20 pairs are ready. Press Apply."
    assert labels(case.fixed_points)[-1] == "C"


def test_a_list_with_a_fixed_number_of_points_is_left_alone(case, presenter, choose):
    case.moving_points.SetFixedNumberOfControlPoints(True)
    choose(case)
    presenter.place(True)
    assert "M has a fixed number of points" in presenter.wait().status.text
    presenter.select(0)
    presenter.delete_selected()
    assert len(presenter.wait().rows) == case.fixed_points.GetNumberOfControlPoints() == 20

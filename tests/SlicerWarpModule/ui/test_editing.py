"""Picking, sorting, placing again, and undoing."""

import numpy as np

from SlicerWarpLib.mrml.pairs import Mark
from SlicerWarpLib.mrml.settings import Side
from tests.support.slicer_cases import nudge, positions


def test_picking_a_point_selects_its_row_and_the_reverse(session, case, presenter, register):
    case.moving_points.RemoveNthControlPoint(0)  # so that rows and indices differ
    nudge(case.moving_points, 5, (25, 0, 0))
    register(case, kernel="tps", live=False)
    presenter.sort(True)
    rows = presenter.wait().rows
    errors = [float(row.error) for row in rows[:-1]]
    assert (rows[0].label, rows[-1].label, errors) == ("G", "A", sorted(errors, reverse=True))
    session.view("Red+").click(positions(case.moving_points)[2])
    assert rows[presenter.wait().selected].label == "D"
    assert np.allclose(session.centre("Red"), positions(case.fixed_points)[3])
    presenter.select(19)
    presenter.step(1)
    assert [each.GetDisplayNode().GetActiveControlPoint() for each in case.nodes[2:]] == [6, 5]
    presenter.delete_selected()
    assert "G" not in [row.label for row in presenter.wait().rows]


def test_a_point_is_placed_again_or_put_back(session, case, presenter, choose):
    choose(case)
    before = positions(case.moving_points)
    presenter.select(4)
    presenter.replace(Side.MOVING)
    assert presenter.wait().status.text.startswith("Click E in the moving volume.")
    session.view("Red+").click((9, 9, 9), "Right")
    assert presenter.wait().status.text == "20 pairs are ready. Press Apply."
    assert np.array_equal(positions(case.moving_points), before)
    presenter.replace(Side.MOVING)
    session.view("Red+").click((1, 2, 3))
    assert not presenter.wait().placing
    assert np.allclose(positions(case.moving_points), [*before[:4], (1, 2, 3), *before[5:]], atol=0.3)
    presenter.undo()
    assert np.array_equal(positions(case.moving_points), before)
    assert not presenter.wait().can_undo


def test_every_edit_is_undone_and_redone(session, case, presenter, choose):
    def now():
        return presenter.wait().rows, [positions(each).tolist() for each in case.nodes[2:]]

    choose(case)
    presenter.arrange_views()
    start, steps = positions(case.moving_points)[3], [now()]
    for edit in (
        lambda: session.view("Red+").drag(start, np.add(start, (5, 0, 0))),
        lambda: presenter.mark(2, Mark.OFF, True),
        lambda: (presenter.select(2), presenter.delete_selected()),
    ):
        edit()
        steps.append(now())
        assert steps[-1] != steps[-2]
    for action, expected in ((presenter.undo, steps[-2::-1]), (presenter.redo, steps[1:])):
        for step in expected:
            action()
            assert now() == step

    presenter.change(propose=False)
    presenter.place(True)
    session.view("Red").click((1, 2, 3))
    presenter.wait()
    presenter.undo()
    state = presenter.wait()
    assert (state.status.text.startswith("Click 20 in either volume."), state.can_redo) == (True, True)
    presenter.place(False)
    assert now() == steps[-1]

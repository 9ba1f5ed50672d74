"""One click per landmark."""

import numpy as np
import pytest
import scipy
import slicer

from SlicerWarpLib.mrml.settings import Role
from tests.support import slicer_cases as cases
from tests.support.slicer_cases import nudge, positions, true_warp

SPOTS = np.array([[4.0, -6, 2], [-8, 5, -3]])


@pytest.fixture
def case(session, choose, presenter):
    choose(case := cases.textured_case(session))
    return case


def click(session, presenter, view, ras):
    session.view(view).click(ras)
    return presenter.wait()


def test_a_click_in_either_volume_gets_a_partner_and_the_next_accepts_it(session, case, presenter):
    presenter.place(True)
    state = click(session, presenter, "Red", SPOTS[0])
    assert state.status.text.startswith("13 is proposed. Click the next landmark")
    assert state.rows[12].status == "No moving point"  # a proposal takes no part in a fit
    assert np.allclose(session.centre("Red+"), positions(presenter.logic.proposals.marker))
    assert click(session, presenter, "Red", SPOTS[1]).status.text.startswith("14 is proposed.")
    presenter.accept()
    assert presenter.wait().status.text.startswith("Click 15 in either volume.")
    click(session, presenter, "Green+", true_warp(-SPOTS[0]))
    presenter.accept()
    presenter.place(False)
    assert presenter.wait().status.text == "15 pairs are ready. Press Apply."
    expected = np.vstack([SPOTS, -SPOTS[0]])
    assert np.abs(positions(case.fixed_points)[12:] - expected).max() < 1
    assert np.abs(positions(case.moving_points)[12:] - true_warp(expected)).max() < 1


def test_a_proposal_is_overruled_by_a_click_or_a_drag(session, case, presenter):
    presenter.place(True)
    click(session, presenter, "Red", SPOTS[0])
    assert not click(session, presenter, "Red+", (20, 20, 5)).has_proposal
    click(session, presenter, "Red", SPOTS[1])
    presenter.place(False)
    (start,) = positions(presenter.logic.proposals.marker)
    session.view("Red+").drag(start, end := np.add(start, (6, 0, 0)))
    assert presenter.wait().status.text == "14 pairs are ready. Press Apply."
    assert np.allclose(positions(case.moving_points)[12:], [(20, 20, 5), end], atol=0.5)


def test_a_doubtful_proposal_looks_so_and_is_not_accepted_in_passing(session, case, presenter):
    values = slicer.util.arrayFromVolume(case.moving)
    values[:] = np.random.default_rng(0).normal(500, 100, values.shape)
    slicer.util.arrayFromVolumeModified(case.moving)
    presenter.place(True)
    click(session, presenter, "Red", SPOTS[0])
    state, marker = click(session, presenter, "Red", SPOTS[1]), presenter.logic.proposals.marker
    assert (state.status.tone, marker.GetNthControlPointLabel(0)) == ("warning", "13 ?")
    assert [row.status for row in state.rows[12:]] == ["No moving point"]
    nudge(case.fixed_points, 12, (3, 0, 0))
    presenter.wait()
    assert not marker.GetScene()  # it answered another question


def test_pictures_get_proposals_from_the_second_pair_on(session, presenter):
    texture = scipy.ndimage.gaussian_filter(np.random.default_rng(1).normal(500, 900, (1, 160, 160)), (0, 2, 2))
    for role, shift in ((Role.FIXED_VOLUME, (0, 0, 0)), (Role.MOVING_VOLUME, (300, 40, 0))):
        presenter.choose(
            role, cases.add_volume(session, role, texture, cases.matrix_of(scale=(-1, -1, 1), shift=shift))
        )
    for role in (Role.FIXED_POINTS, Role.MOVING_POINTS):
        presenter.choose(role, None)
    presenter.place(True)
    assert not click(session, presenter, "Red", (-40, -40, 0)).has_proposal
    click(session, presenter, "Yellow", (265, 3, 0))  # a careless click
    assert click(session, presenter, "Red", (-100, -90, 0.3)).status.tone == "warning"  # one pair cannot check it
    assert np.allclose(positions(presenter.logic.proposals.marker), (200, -50, 0), atol=1)


def test_snapping_mends_a_pair_under_a_parent(session, case, presenter):
    parent = cases.matrix_of((0, 0.3, 0.2), shift=(30, 0, -9))
    case.moving_points.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(np.linalg.inv(parent)))
    case.moving_points.SetAndObserveTransformNodeID(cases.add_transform(session, parent).GetID())
    row = int(np.linalg.norm(positions(case.fixed_points), axis=1).argmin())
    nudge(case.moving_points, row, (9, 0, 4))
    wrong = positions(case.moving_points)
    presenter.select(row)
    for answer, expected in ((presenter.dismiss, wrong), (presenter.accept, true_warp(positions(case.fixed_points)))):
        presenter.snap()
        assert presenter.wait().has_proposal
        answer()
        assert not presenter.wait().has_proposal
        assert np.abs(positions(case.moving_points) - expected).max() < 1

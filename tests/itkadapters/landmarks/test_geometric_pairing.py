import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import slicerwarp as sw
from tests.support.fits import deformation, points_in_box

TURNS = {2: np.array([[-0.6, 0.8], [-0.8, -0.6]]), 3: Rotation.from_euler("xyz", [2.4, -0.7, 1.1]).as_matrix()}


def clicked(points):
    return points @ TURNS[points.shape[1]] + 300 + np.random.default_rng(1).normal(0, 0.2, points.shape)


def found_pairs(fixed, moving):
    warp = sw.fit(fixed, moving, pair_by="geometry")
    return {tuple(row) for row in np.hstack([warp.fixed_points, warp.moving_points])}, warp.findings


@pytest.mark.parametrize(("count", "d", "lost"), [(4, 3, 0), (5, 2, 0), (9, 3, 1), (20, 2, 2), (53, 3, 3)])
def test_shuffled_lists_are_paired_with_points_missing_on_both_sides(count, d, lost):
    fixed = points_in_box(count, d, 3)
    moving = 2.5 * clicked(fixed)
    found, findings = found_pairs(fixed[lost:], np.random.default_rng(0).permutation(moving[: count - lost]))
    assert found == {tuple(row) for row in np.hstack([fixed, moving])[lost : count - lost]}
    assert [finding.code for finding in findings].count("landmarks-unpaired") == 2 * bool(lost)


def test_deformed_lists_give_no_wrong_pair():
    fixed = points_in_box(40, 3, 3)
    moving = clicked(deformation(fixed))
    found, _ = found_pairs(fixed, moving[:2:-1])
    assert found <= {tuple(row) for row in np.hstack([fixed, moving])}
    assert len(found) >= 33


def test_two_points_that_could_change_places_are_left_out():
    fixed = points_in_box(14, 3, 3)
    fixed[1] = fixed[0] + 0.1
    found, findings = found_pairs(fixed, clicked(fixed)[::-1])
    assert found == {tuple(row) for row in np.hstack([fixed, clicked(fixed)])[2:]}
    assert "landmarks 1 and 2 could have more than one" in findings[0]


RECTANGLE = np.array([[0, 0, 0], [80, 0, 0], [80, 50, 0], [0, 50, 0.0]])
HEAD = np.array([[0, -95, 0], [75, 0, -10], [-75, 0, -10.0]])
CLOUD, LINE = points_in_box(10, 3, 3), np.outer([0, 1, 3, 7.0], [1, 2, 3])


@pytest.mark.parametrize(
    ("fixed", "moving", "message"),
    [
        (RECTANGLE, clicked(RECTANGLE), "about equally"),
        (HEAD, clicked(HEAD), "about equally"),
        (CLOUD, points_in_box(10, 3, 4), "chance"),
        (CLOUD, clicked(CLOUD * [-1, 1, 1]), "mirror"),
        (LINE, LINE, "in line"),
        (CLOUD, points_in_box(81, 3), "at most 80"),
    ],
    ids=["rectangle", "nose and ears", "unrelated", "mirrored", "line", "long"],
)
def test_lists_that_geometry_cannot_pair_are_refused(fixed, moving, message):
    with pytest.raises(sw.LandmarkError, match=message):
        found_pairs(fixed, moving)


def test_a_repeated_point_does_not_stop_the_search():
    fixed = points_in_box(6, 2, 3)[[0, 1, 2, 3, 4, 5, 5]]
    moving = clicked(fixed[:6])
    found, _ = found_pairs(fixed[[0, 1, 2, 3, 5, 6]], moving[::-1])
    assert found == {tuple(row) for row in np.hstack([fixed[:4], moving[:4]])}

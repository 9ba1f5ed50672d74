import numpy as np
import pytest

from tests.support.fits import points_in_box
from warpsolver.basics import LandmarkError
from warpsolver.models.pairs import LandmarkPairs

POINTS = points_in_box(4, 3)


def with_value(value):
    points = POINTS.copy()
    points[2, 1] = value
    return points


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fixed": with_value(np.nan)}, "fixed landmarks, c has a coordinate that is NaN"),
        ({"moving": with_value(np.inf)}, "moving landmarks, c has"),
        ({"moving": with_value(1e200)}, "absurdly large"),
        ({"fixed": np.ma.masked_invalid(with_value(np.nan)).astype(np.float32)}, "c has"),
        ({"fixed": np.ma.masked_equal(with_value(-1), -1)}, "c has"),
        ({"fixed": POINTS[:, :2]}, "2D and the moving ones 3D"),
        ({"fixed": POINTS[:3]}, "3 fixed landmarks and 4 moving"),
        ({"fixed": POINTS.T}, r"shape \(3, 4\)"),
        ({"fixed": POINTS[0]}, "one point a row"),
        ({"fixed": POINTS[:0], "moving": POINTS[:0]}, "at least one"),
        ({"fixed": "points.csv"}, "not a table of numbers"),
        ({"fixed": [[1, 2, 3], [4, 5]]}, "not a table of numbers"),
        ({"fixed": [[1, 2, 10**400]]}, "not a table of numbers"),
        ({"fixed": POINTS * 1j}, "not a table of numbers"),
        ({"labels": ["a"]}, "1 labels for 4"),
        ({"labels": 4}, "list of names"),
        ({"labels": "abcd"}, "list of names"),
        *(({"sigma": bad}, "non-negative number for each of the 4") for bad in ([1, 2], -1, np.nan, "wide")),
        *(({"trusted": bad}, "indices from 0 to 3") for bad in (["e"], [4], [-1], [1.5], [True, False])),
        ({"anchors": POINTS[:, :2]}, r"anchors have shape .*\(n, 3\)"),
        ({"anchors": [[1, 2, 3], [4]]}, "anchors are not a table"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_landmarks_are_refused_with_the_cause(changes, message):
    with pytest.raises(LandmarkError, match=message):
        LandmarkPairs.checked(**{"fixed": POINTS, "moving": POINTS, "labels": list("abcd")} | changes)


@pytest.mark.parametrize("trusted", [[1], 1, "b", ["b"], {1}, np.array([1]), np.arange(4) == 1])
def test_trusted_takes_indices_labels_or_a_mask(trusted):
    assert LandmarkPairs.checked(POINTS, POINTS, list("abcd"), trusted=trusted).trusted.tolist() == [0, 1, 0, 0]

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support.fits import codes, fitted, points_in_box, sentence


def markers(count, d=3, seed=0):
    fixed = points_in_box(count, d, seed)
    turn = Rotation.random(random_state=seed).as_matrix() if d == 3 else np.array([[0.6, 0.8], [-0.8, 0.6]])
    return fixed, fixed @ turn + 20 + np.random.default_rng(seed).normal(0, 0.3, fixed.shape)


@pytest.mark.parametrize("model", ["rigid", "similarity"])
@pytest.mark.parametrize(("count", "d"), [(5, 2), (5, 3), (8, 3)])
def test_one_bad_fiducial_is_named_and_none_otherwise(count, d, model):
    for seed in range(5):
        fixed, moving = markers(count, d, seed)
        assert not {"outlier", "unchecked", "discordant"} & set(codes(fitted(fixed, moving, model=model)))
        moving[seed, seed % d] += 10
        solution = fitted(fixed, moving, model=model)
        assert np.flatnonzero(solution.excluded).tolist() == [seed]
        assert solution.residuals[seed] == pytest.approx(10, abs=2)


def test_two_bad_fiducials_do_not_hide_each_other():
    fixed, moving = markers(7)
    moving[[1, 4]] += [[12, 0, 0], [0, -12, 0]]
    assert np.flatnonzero(fitted(fixed, moving, model="rigid").suspects).tolist() == [1, 4]


def test_a_bad_fiducial_stays_if_it_is_trusted_or_to_be_kept():
    fixed, moving = markers(5)
    moving[2] += 8
    assert "trusted-outlier" in codes(fitted(fixed, moving, model="rigid", trusted=[2]))
    kept = fitted(fixed, moving, model="rigid", outliers="keep")
    assert (kept.suspects.sum(), kept.excluded.sum()) == (1, 0)


def test_no_one_is_blamed_where_either_of_two_could_be_wrong():
    """Three lie on a line, and a turn about it fits either of the other two."""
    fixed = np.array([[0, 0, 0], [50, 0, 0], [100, 0, 0], [30, 60, 0], [70, 0, 60.0]])
    moving = fixed + np.random.default_rng(0).normal(0, 0.1, fixed.shape)
    moving[3] = Rotation.from_euler("x", 0.15).apply(moving[3])
    solution = fitted(fixed, moving, model="rigid")
    assert solution.traits.discordant
    assert not solution.suspects.any()
    assert "landmarks 4 and 5" in sentence(solution, "discordant")


def test_fiducials_that_all_disagree_are_not_passed():
    assert fitted(points_in_box(6, 3, 1), points_in_box(6, 3, 2), model="rigid").traits.unrelated


@pytest.mark.parametrize("model", ["rigid", "spline"])
@pytest.mark.parametrize(("count", "d"), [(4, 3), (6, 2), (6, 3), (12, 3)])
def test_another_order_is_recognised_and_not_called_a_mirror(count, d, model):
    for seed in range(3):
        fixed, moving = markers(count, d, seed)
        solution = fitted(fixed, np.roll(moving, -1, axis=0), model=model)
        assert ", ".join(map(str, [count, *range(1, count)])) in sentence(solution, "other-order")
        assert solution.traits.unrelated
        assert not {"mirror", "outlier"} & set(codes(solution))


def test_a_mirror_image_is_not_called_another_order():
    fixed, moving = markers(5)
    found = codes(fitted(fixed, moving * [-1, 1, 1], model="rigid"))
    assert "mirror" in found
    assert "other-order" not in found

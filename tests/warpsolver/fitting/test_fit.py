"""What holds for every model."""

import numpy as np
import pytest

from tests.support.fits import box_border, clicked_pairs, codes, deformation, fitted, points_in_box, sentence
from warpsolver.basics import CancelledError
from warpsolver.basics.choices import MODELS, PLAIN_MODELS
from warpsolver.fitting.fit import fit
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

SETTINGS = [
    *({"model": model} for model in MODELS if model != "ffd"),
    {"model": "ffd", "centres": 200},
    {"smoothing": 0},
    {"smoothing": 0.1},
    {"smoothing": "loocv"},
    {"kernel": "gaussian"},
    {"kernel": "lobachevsky", "smoothing": "reml"},
    {"trend": "identity"},
    {"centres": 15},
    {"centres": 30, "layout": "grid"},
]


def with_blunder(d):
    fixed, moving = clicked_pairs(30, d)
    moving[7] += 40
    return fixed, moving


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_results_repeat_exactly_and_ignore_order_units_and_origin(options, d):
    (fixed, moving), points = with_blunder(d), points_in_box(20, d)
    solution, order = fitted(fixed, moving, **options), np.random.default_rng(0).permutation(30)
    assert np.flatnonzero(solution.suspects).tolist() == [7]
    expected, radius = solution.mapping(points), solution.error_radius(points, 0.95)

    shuffled = fitted(fixed[order], moving[order], **options)
    np.testing.assert_array_equal(shuffled.mapping(points), expected)
    np.testing.assert_array_equal(shuffled.error_radius(points, 0.95), radius)
    np.testing.assert_array_equal(shuffled.held_out_errors, solution.held_out_errors[order])

    for unit, origin in [(1e-3, 0), (1e3, 1e7)]:
        other = fitted(fixed * unit + origin, moving * unit + origin, **options)
        np.testing.assert_allclose((other.mapping(points * unit + origin) - origin) / unit, expected, atol=1e-5)
        np.testing.assert_allclose(other.error_radius(points * unit + origin, 0.95) / unit, radius, rtol=1e-5)
        assert codes(other) == codes(solution)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", [s for s in SETTINGS if s.get("model") not in PLAIN_MODELS], ids=str)
def test_deformable_models_beat_the_affine_fit(options, d):
    pairs, points = clicked_pairs(80, d), 15 + 0.7 * points_in_box(200, d)
    own, affine = (fitted(*pairs, **o).mapping(points) - deformation(points) for o in (options, {"model": "affine"}))
    assert np.abs(own).mean() < 0.7 * np.abs(affine).mean()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", SETTINGS, ids=str)
def test_identical_lists_give_the_identity_and_no_complaint(options, d):
    fixed, points = points_in_box(25, d, seed=1), points_in_box(20, d)
    solution = fitted(fixed, fixed, **options)
    np.testing.assert_allclose(solution.mapping(points), points, atol=1e-7)
    assert not solution.findings
    assert solution.error_radius(points, 0.95).max() < 1e-5


def test_a_pair_entered_twice_counts_once():
    (fixed, moving), points = with_blunder(3), points_in_box(20, 3)
    rows = [*range(30), 2, 7]
    once, twice = fitted(fixed, moving), fitted(fixed[rows], moving[rows])
    np.testing.assert_array_equal(twice.mapping(points), once.mapping(points))
    np.testing.assert_array_equal(twice.held_out_errors, once.held_out_errors[rows])
    assert np.flatnonzero(twice.excluded).tolist() == [7, 31]
    assert "3, 8, 31 and 32" in sentence(twice, "repeated-pair")


def test_one_fixed_point_with_two_moving_points_is_named():
    fixed, moving = clicked_pairs(20, 3)
    fixed[5], moving[5] = fixed[2], moving[2] + 0.5
    assert "landmarks 3 and 6" in sentence(fitted(fixed, moving), "repeated-point")


def test_an_uncertain_landmark_is_followed_less_and_forgiven_more():
    fixed, moving = clicked_pairs(60, 2)
    moving[0] += 8
    sigma = np.append(20, np.ones(59))
    assert fitted(fixed, moving).suspects[0]
    solution = fitted(fixed, moving, sigma=sigma)
    assert not solution.suspects.any()
    assert solution.residuals[0] > 9
    assert fitted(fixed, moving, sigma=np.append(0, np.ones(59)), outliers="keep").residuals[0] < 0.01


def test_lists_that_do_not_correspond_and_models_that_cannot_follow_are_named():
    fixed, moving = clicked_pairs(40, 3)
    assert "unrelated" in codes(fitted(fixed, np.roll(moving, 1, axis=0)))
    assert "poor-model" in codes(fitted(fixed, moving, model="rigid"))
    assert not fitted(fixed, moving).findings


def test_the_callers_arrays_are_neither_changed_nor_kept():
    (fixed, moving), points = with_blunder(2), points_in_box(5, 2)
    solution = fitted(fixed, moving, anchors=box_border(2))
    expected = solution.mapping(points)
    np.testing.assert_array_equal([fixed, moving], with_blunder(2))
    fixed[:] = moving[:] = 0
    np.testing.assert_array_equal(solution.mapping(points), expected)
    assert solution.residuals[0] < 3


def test_progress_rises_to_one_and_can_cancel():
    pairs, seen = LandmarkPairs.checked(*with_blunder(3)), []
    fit(pairs, Options(), lambda stage, fraction: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def cancel(stage, fraction):
        raise CancelledError

    with pytest.raises(CancelledError):
        fit(pairs, Options(), cancel)

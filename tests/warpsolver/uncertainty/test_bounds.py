import numpy as np
import pytest

from tests.support.fits import box_border, clicked_pairs, fitted, points_in_box
from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import lengths, spread
from warpsolver.uncertainty.bounds import norm_bound, sharp_bound

# The fixed points of the hand in Modersitzki's FAIR. The bounds do not depend on the moving ones.
HAND = np.array(
    [
        [2.6807, 12.7797],
        [7.2028, 19.6795],
        [10.1865, 20.8916],
        [12.5175, 20.0991],
        [14.3357, 16.7424],
        [7.9953, 6.3462],
        [11.8648, 5.6469],
    ]
)
MOVED_HAND = 1.1 * HAND + np.sin(HAND[:, ::-1] / 4)
DOMAIN = np.indices((41, 51)).reshape(2, -1).T / 2


def hand_fit(moving=MOVED_HAND, fixed=HAND):
    return fitted(fixed, moving, kernel="tps", smoothing=100 / spread(fixed) ** 2, outliers="keep")


def bound(solution, points, moving_error=1.0, fixed_error=0.0):
    n = len(solution.pairs)
    return sharp_bound(solution.model, points, np.broadcast_to(moving_error, n), np.broadcast_to(fixed_error, n))


def unit_vectors(random, shape):
    vectors = random.normal(size=shape)
    return vectors / lengths(vectors)[:, None]


def test_the_hands_bound_is_under_three_and_a_half_and_is_attained():
    solution = hand_fit()
    bounds = bound(solution, DOMAIN)
    assert bounds.min() == pytest.approx(1)
    assert 3.3 < bounds.max() < 3.5
    for place in (bounds.argmax(), 1000):
        point = DOMAIN[[place]]
        pulls = [hand_fit(MOVED_HAND + row[:, None]).mapping(point) - solution.mapping(point) for row in np.eye(7)]
        worst = hand_fit(MOVED_HAND + np.outer(np.sign(pulls)[:, 0, 0], [0.6, 0.8]))
        assert lengths(worst.mapping(point) - solution.mapping(point)) == pytest.approx(bounds[place])


def test_random_clicks_never_exceed_the_hands_bound():
    solution, random = hand_fit(), np.random.default_rng(0)
    bounds, base = bound(solution, DOMAIN), solution.mapping(DOMAIN)
    for _ in range(40):
        assert (lengths(hand_fit(MOVED_HAND + unit_vectors(random, (7, 2))).mapping(DOMAIN) - base) <= bounds).all()


def test_errors_in_fixed_points_are_bounded_to_first_order():
    solution, random = hand_fit(), np.random.default_rng(0)
    bounds, base = bound(solution, DOMAIN, 0.0, 0.05), solution.mapping(DOMAIN)
    moves = [hand_fit(fixed=HAND + 0.05 * unit_vectors(random, (7, 2))).mapping(DOMAIN) - base for _ in range(40)]
    assert 0.7 < (lengths(np.array(moves)) / bounds).max() <= 1
    np.testing.assert_allclose(bound(solution, DOMAIN, 1.0, 0.05), bounds + bound(solution, DOMAIN))


def test_the_norm_bound_is_valid_but_vast():
    solution = hand_fit()
    bounds = norm_bound(solution.model, DOMAIN, 1.0)
    assert (bounds > bound(solution, DOMAIN)).all()
    assert (bounds.min(), bounds.max()) == pytest.approx((7e5, 9e6), rel=0.1)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    "options",
    [
        {"smoothing": 0},
        {"smoothing": 0.1, "sigma": np.linspace(1, 3, 12)},
        {"smoothing": 0.1, "anchors": True},
        {"smoothing": 0.1, "centres": 8},
        {"smoothing": 0.1, "kernel": "wendland", "width": 70, "trend": "identity"},
        {"smoothing": 0.1, "model": "ffd", "centres": 100},
        {"smoothing": 1, "model": "mrls", "anchors": True},
        {"model": "mls-affine"},
        {"model": "affine"},
    ],
    ids=str,
)
def test_the_bound_sums_how_far_each_click_pulls_the_warp(options, d):
    options = {**options, "outliers": "keep", "anchors": box_border(d) if "anchors" in options else None}
    (fixed, moving), points, errors = clicked_pairs(12, d), points_in_box(6, d), np.linspace(0, 2, 12)
    solution = fitted(fixed, moving, **options)
    pulls = [
        lengths(
            fitted(fixed, moving + np.outer(row, np.eye(d)[0]), **options).mapping(points) - solution.mapping(points)
        )
        for row in np.diag(errors)
    ]
    np.testing.assert_allclose(bound(solution, points, errors), np.sum(pulls, axis=0), atol=1e-7)


def test_the_default_fit_is_bounded_with_its_choices_held_and_its_outliers_ignored():
    (fixed, moving), points = clicked_pairs(30, 3), points_in_box(1, 3)
    moving[3] += 40
    solution = fitted(fixed, moving)
    worst = solution.model.shifted(np.outer(np.sign(solution.model.influence(points)), [0, 0, 1]))
    errors = np.where(np.arange(30) == 3, 1000, 1.0)
    assert bound(solution, points, errors) == pytest.approx(lengths(worst(points) - solution.mapping(points)))


@pytest.mark.parametrize("model", ["rigid", "similarity", "mls-rigid", "mls-similarity"])
def test_models_that_are_not_linear_have_no_bound(model):
    with pytest.raises(UndefinedError, match="not linear"):
        bound(fitted(*clicked_pairs(12, 2), model=model), DOMAIN)


def test_coplanar_landmarks_bound_only_their_plane():
    fixed, moving = (np.pad(side, [(0, 0), (0, 1)]) for side in clicked_pairs(12, 2))
    solution = fitted(fixed, moving, smoothing=0)
    np.testing.assert_allclose(bound(solution, fixed), 1)
    with pytest.raises(UndefinedError, match="one plane"):
        bound(solution, fixed + 20)


@pytest.mark.parametrize(
    "options", [{}, {"kernel": "cubic", "smoothing": 0}, {"model": "mrls"}, {"centres": 8, "smoothing": 1}], ids=str
)
def test_the_norm_bound_is_only_for_the_plain_thin_plate_spline(options):
    with pytest.raises(UndefinedError, match="plain thin-plate"):
        norm_bound(fitted(*clicked_pairs(12, 2), **options).model, DOMAIN, 1.0)

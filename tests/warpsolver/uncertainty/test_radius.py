import numpy as np
import pytest

from tests.support.fits import box_border, clicked_pairs, codes, direct_weights, fitted, points_in_box, sentence
from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import lengths
from warpsolver.basics.choices import MODELS
from warpsolver.models.spline.variance import PredictionVariance


def direct_variance(kernel, sites, ridge, points):
    """The variance of f(x) − Σ ℓⱼ(x) yⱼ, for a unit signal."""
    weights = direct_weights(kernel, sites, ridge, points)
    among = kernel.matrix(sites, sites) + np.diag(ridge)
    own = kernel.at_offsets(0 * points)
    return own + np.sum(weights * (weights @ among - 2 * kernel.matrix(points, sites)), axis=1)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("options", [{"kernel": "tps"}, {"kernel": "cubic", "smoothing": 0.01}, {"kernel": "matern"}])
def test_the_kriging_variance_follows_its_definition(options, anchored, d):
    fixed, moving = clicked_pairs(20, d)
    anchors = box_border(d)[: None if anchored else 0]
    solution = fitted(fixed, moving, sigma=np.linspace(1, 3, 20), anchors=anchors, outliers="keep", **options)
    system, (kernel, smoothings, weights) = solution.model.estimator.parts[0]
    sites, noise = np.vstack([system.problem.sites, anchors]), np.append(system.problem.noise, np.zeros(len(anchors)))
    parts = list(zip(smoothings, weights * system.signal_variance(smoothings), strict=True))
    variance, points = PredictionVariance(solution.model.estimator), 1.5 * points_in_box(10, d)

    expected = sum(signal * (direct_variance(kernel, sites, s * noise**2, points) + s) for s, signal in parts)
    np.testing.assert_allclose(variance.at(points), expected, rtol=1e-6)
    np.testing.assert_allclose(variance.kriging.covariance(points).diagonal(), variance.kriging.variance(points))
    expected = sum(
        signal * (direct_variance(kernel, sites[1:], s * noise[1:] ** 2, sites[:1]) + s * noise[0] ** 2)
        for s, signal in parts
    )
    assert variance.held_out(system.problem.noise)[0] == pytest.approx(expected[0], rel=1e-6)


def coverage(d, given, level=0.95, trials=4, **options):
    """The share of unseen landmarks within the radius, and the mean radius over the mean error."""
    figures = []
    for seed in range(trials):
        fixed, moving = clicked_pairs(given + 150, d, seed)
        solution = fitted(fixed[:given], moving[:given], **options)
        errors, radii = (
            lengths(solution.mapping(fixed[given:]) - moving[given:]),
            solution.error_radius(fixed[given:], level),
        )
        figures.append([np.mean(errors <= radii), radii.mean() / errors.mean()])
    return np.mean(figures, axis=0)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    "options",
    [*({"model": m} for m in MODELS if m != "ffd"), {"model": "ffd", "centres": 200}, {"smoothing": 0}],
    ids=str,
)
def test_the_radius_of_every_model_holds_unseen_landmarks(options, d):
    covered, width = coverage(d, 50, **options)
    assert covered > 0.93
    assert width < 3


@pytest.mark.parametrize("level", [0.5, 0.8, 0.99])
def test_other_levels(level):
    assert coverage(3, 120, level)[0] == pytest.approx(level, abs=0.06)


@pytest.mark.parametrize("d", [2, 3])
def test_with_few_landmarks_the_radius_is_widened_and_says_so(d):
    assert coverage(d, 10, trials=30)[0] > 0.92
    assert "widened" in sentence(fitted(*clicked_pairs(18, d)), "uncalibrated")
    assert "uncalibrated" not in codes(fitted(*clicked_pairs(19, d)))


def test_the_radius_grows_away_from_the_landmarks_and_with_the_level():
    solution = fitted(*clicked_pairs(30, 3))
    points = 50 + np.outer([0, 60, 120, 500], [1, 0, 0])
    radii = np.array([solution.error_radius(points, level) for level in (0.01, 0.5, 0.95, 0.97, 0.999999)])
    assert (np.diff(radii, axis=0) > 0).all()
    assert (np.diff(radii, axis=1) > 0).all()
    assert solution.error_radius(points[:0], 0.95).shape == (0,)


def test_the_radius_shows_the_harm_of_a_blunder_that_was_interpolated():
    fixed, moving = clicked_pairs(40, 3)
    moving[0, 0] += 30
    radii = fitted(fixed, moving, smoothing=0).error_radius(fixed, 0.95)
    assert radii[0] > 29
    assert radii[1:].max() < 5


def test_the_radius_grows_off_the_plane_of_coplanar_landmarks():
    flat = fitted(*clicked_pairs(30, 2))
    solution = fitted(*(np.pad(side, [(0, 0), (0, 1)]) for side in clicked_pairs(30, 2)))
    on, off = solution.error_radius(np.array([[50.0, 50, 0], [50, 50, -20]]), 0.95)
    assert on == pytest.approx(flat.error_radius(np.array([[50.0, 50]]), 0.95)[0])
    assert off == pytest.approx(on + 10)


@pytest.mark.parametrize(("count", "options"), [(4, {}), (3, {}), (2, {"trend": "identity"})])
def test_landmarks_that_cannot_check_each_other_give_no_radius(count, options):
    solution = fitted(*clicked_pairs(count, 3), **options)
    assert "no-error-estimate" in codes(solution)
    with pytest.raises(UndefinedError, match="add more"):
        solution.error_radius(points_in_box(1, 3), 0.95)


@pytest.mark.parametrize("d", [2, 3])
def test_the_suggested_landmark_is_the_best_of_trying_them_all(d):
    fixed, moving = clicked_pairs(25, d)
    solution, region = fitted(fixed * 0.7, moving * 0.7), points_in_box(60, d)
    errors = solution.error_model
    system, component = solution.model.estimator.parts[0]
    signals = component.weights * system.signal_variance(component.smoothings)
    smoothing = np.average(component.smoothings, weights=signals)

    def deviation(sites):
        return np.sqrt(direct_variance(component.kernel, sites, np.full(len(sites), smoothing), region) + smoothing)

    before, radii = deviation(system.problem.sites), solution.error_radius(region, 0.95)
    left = [radii @ (deviation(np.vstack([system.problem.sites, point])) / before) / radii.sum() for point in region]
    point, gain = errors.best_next_landmark(region)
    np.testing.assert_array_equal(point, region[np.argmin(left)])
    assert gain == pytest.approx(1 - min(left), rel=0.05)


@pytest.mark.parametrize(("noise", "precision"), [(0.5, np.float32), (0, np.float64)])
def test_maps_take_single_precision_only_where_it_holds(noise, precision):
    random = np.random.default_rng(0)
    fixed = random.uniform(5000, 5200, (150, 3))
    solution = fitted(fixed, fixed + 5 * np.sin(fixed[:, ::-1] / 80) + random.normal(0, noise, fixed.shape))
    points = np.vstack([fixed, fixed + 1, random.uniform(4800, 5400, (200, 3))])
    np.testing.assert_allclose(solution.radius_for_maps(0.9)(points), solution.error_radius(points, 0.9), rtol=0.01)
    assert solution.error_model.for_maps()._variance.kriging.precision is precision

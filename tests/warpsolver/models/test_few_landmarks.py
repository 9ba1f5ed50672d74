"""The default with landmarks that cannot determine an affine map."""

import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from tests.support.fits import bordered, clicked_pairs, codes, fitted, points_in_box, sentence
from warpsolver.basics import LandmarkError
from warpsolver.basics.arrays import lengths, spread
from warpsolver.fitting.comparison import compare
from warpsolver.geometry.procrustes import best_motion
from warpsolver.models.few.evidence import SMOOTHINGS, STRETCHES
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.storage.warp_format import from_data, to_data
from warpsolver.uncertainty.bounds import sharp_bound

TURN = Rotation.from_euler("xyz", [0.4, -0.7, 1.1]).as_matrix()
MAPS = {
    "stretch": np.diag([1, 1, 2.0]),
    "mirror": np.diag([-1.0, 1, 1]),
    "shear": np.array([[1, 0.4, 0], [0, 1, 0], [0.3, 0, 1]]),
}


@pytest.mark.parametrize(("count", "thickness"), [(4, 3), (5, 6), (8, 4), (20, 10)])
def test_noise_across_a_flat_cloud_is_not_taken_for_a_stretch(count, thickness):
    random, far = np.random.default_rng(0), np.array([[50.0, 50, 60]])
    for seed in range(8):
        fixed = points_in_box(count, 3, seed) * [1, 1, thickness / 100]
        fixed[:4, :2] = [[0, 0], [100, 0], [0, 100], [100, 100]]
        solution = fitted(fixed, fixed @ TURN + 7 + random.normal(0, 0.7, fixed.shape))
        assert lengths(solution.mapping(far) - far @ TURN - 7) < 4
        assert "mirror" not in codes(solution)
        assert "near-similarity" in codes(solution)


@pytest.mark.parametrize("count", [4, 5, 8])
@pytest.mark.parametrize("name", MAPS)
def test_an_exact_affine_map_stays_exact(name, count):
    fixed = np.vstack([[[0, 0, 0], [90, 80, 0], [85, 5, 70], [0, 75, 90]], points_in_box(count - 4, 3, 1)])
    matrix, points = MAPS[name] @ TURN, points_in_box(20, 3)
    solution = fitted(fixed, (fixed @ matrix).round(4))
    np.testing.assert_allclose(solution.mapping(points), points @ matrix, atol=0.01)
    assert ("mirror" in codes(solution)) == (name == "mirror")


def direct_prediction(estimator, kept, points):
    """The weighted mean of kriging for each stretch and smoothing, each by its own bordered system."""
    problem = estimator.problem
    sites, values, noise = problem.sites[kept], problem.values[kept], problem.noise[kept]
    matrix, _ = best_motion("similarity", sites, values, noise**-2)
    x, at = sites / problem.scale, points / problem.scale
    total = points @ matrix.T
    for (s, smoothing), weight in np.ndenumerate(estimator.evidence.weights):
        among = STRETCHES[s] * x @ x.T - cdist(x, x) + np.diag(SMOOTHINGS[smoothing] * noise**2)
        across = np.column_stack([STRETCHES[s] * at @ x.T - cdist(at, x), np.ones(len(at))])
        weights = np.linalg.solve(bordered(among, np.ones((len(x), 1))), across.T)[:-1].T
        total += weight * weights @ (values - sites @ matrix.T)
    return total


@pytest.mark.parametrize("d", [2, 3])
def test_the_fit_and_its_leave_one_out_errors_match_direct_solves(d):
    model, points = fitted(*clicked_pairs(6, d), sigma=np.linspace(1, 2, 6)).model, points_in_box(5, d)
    estimator, problem = model.estimator, model.estimator.problem
    np.testing.assert_allclose(model.mapping(points), direct_prediction(estimator, slice(None), points), atol=1e-6)
    unseen = [direct_prediction(estimator, np.arange(6) != row, problem.sites[[row]])[0] for row in range(6)]
    np.testing.assert_allclose(estimator.leave_one_out(), problem.values - unseen, atol=1e-6)
    shifts = np.random.default_rng(0).normal(size=(6, d))
    np.testing.assert_allclose(model.shifted(shifts)(points) - model.mapping(points), model.influence(points) @ shifts)


def test_the_error_bound_covers_the_turn_of_the_similarity():
    fixed, far = np.array([[0, 0, 0], [80, 0, 0], [0, 80, 0], [80, 80, 5.0]]), np.array([[40.0, 40, 150]])
    solution, tilt = fitted(fixed, fixed), np.outer([1, -1, 1, -1], [0, 0, 1])
    moved = lengths(fitted(fixed, fixed + tilt).mapping(far) - far)
    assert (
        np.abs(solution.model.influence(far)).sum() < moved < sharp_bound(solution.model, far, np.ones(4), np.zeros(4))
    )


@pytest.mark.parametrize(("count", "d"), [(3, 2), (6, 2), (4, 3), (7, 3)])
def test_order_units_origin_and_rotation_do_not_matter(count, d):
    (fixed, moving), points = clicked_pairs(count, d), points_in_box(10, d)
    expected = fitted(fixed, moving).mapping(points)
    np.testing.assert_array_equal(fitted(fixed[::-1], moving[::-1]).mapping(points), expected)
    turn = TURN if d == 3 else np.array([[0.6, 0.8], [-0.8, 0.6]])
    other = fitted(fixed @ turn * 1e3 + 1e7, moving / 50 - 300).mapping(points @ turn * 1e3 + 1e7)
    np.testing.assert_allclose((other + 300) * 50, expected, atol=1e-5)


@pytest.mark.parametrize("d", [2, 3])
def test_the_fewest_landmarks_give_a_similarity_and_say_so(d):
    fixed, points = points_in_box(d, d, seed=1), points_in_box(5, d)
    solution = fitted(fixed, 1.25 * fixed + 3)
    np.testing.assert_allclose(solution.mapping(points), 1.25 * points + 3)
    assert solution.options.model == "similarity"
    assert "1.250" in sentence(solution, "similarity-fit")
    twice = fitted(fixed[[*range(d), 0]], np.vstack([fixed, fixed[0] + 1]))
    assert [row.description for row in compare(twice) if row.chosen] == ["similarity"]
    subset = Model.fitted(fitted(points, points + 3).pairs, np.arange(5) >= d, Options())
    np.testing.assert_allclose(subset.mapping(fixed), fixed + 3)
    with pytest.raises(LandmarkError, match="Too few"):
        fitted(fixed[1:], fixed[1:])


@pytest.mark.parametrize(("count", "model", "rounding"), [(5, "spline", 0), (12, "spline", 0.03), (12, "affine", 0)])
def test_a_section_is_placed_in_a_volume(count, model, rounding):
    random = np.random.default_rng(0)
    section = np.pad(points_in_box(count, 2), [(0, 0), (0, 1)])
    true = 1.1 * section @ TURN + 40
    clicked = section + random.normal(0, rounding, section.shape)
    solution = fitted(true + random.normal(0, 1.5, true.shape), clicked, model=model)
    assert "coplanar" in codes(solution)
    assert lengths(solution.mapping(true) - section).mean() < 3
    assert solution.mapping.determinant(true) == pytest.approx(1.1**-3, rel=0.3)


@pytest.mark.parametrize("options", [{}, {"model": "rigid"}], ids=str)
def test_a_stored_warp_keeps_the_radius_that_it_was_written_with(options):
    (fixed, moving), points = clicked_pairs(7, 3), points_in_box(5, 3)
    solution = fitted(fixed, moving, **options)
    data = json.loads(json.dumps(to_data(solution)))
    assert data["version"] == 1
    np.testing.assert_array_equal(from_data(data, "").error_radius(points, 0.95), solution.error_radius(points, 0.95))
    del data["cautious"]
    free = from_data(data, "").error_model.reference.mapping
    # Only a free affine part leaves coefficients that are orthogonal to every affine function.
    assert np.abs(sum(term.coefficients for term in free.terms).T @ free.centres).max() < 1e-8 * spread(fixed)

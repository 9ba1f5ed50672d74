"""The error of rigid and similarity fits, against Fitzpatrick's formula and against simulation."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support.fits import clicked_pairs, codes, fitted, points_in_box
from warpsolver.basics.arrays import lengths
from warpsolver.geometry.procrustes import best_motion
from warpsolver.models.fiducials import FiducialFit
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs
from warpsolver.uncertainty.choice import choose_error_model
from warpsolver.uncertainty.target_error import TargetErrorModel

TURN = Rotation.from_euler("xyz", [0.4, -0.7, 1.1]).as_matrix()


def test_the_target_error_is_fitzpatricks():
    fixed, targets = points_in_box(5, 3, 1) * [1, 0.5, 0.2], 3 * points_in_box(6, 3)
    axes = np.linalg.svd(fixed - fixed.mean(axis=0))[2]

    def from_axes(points):
        squares = ((points - fixed.mean(axis=0)) @ axes.T) ** 2
        return squares.sum(axis=1, keepdims=True) - squares

    expected = 3 / 5 * (1 + (from_axes(targets) / from_axes(fixed).mean(axis=0)).sum(axis=1) / 3)
    covariances = FiducialFit("rigid", fixed, fixed @ TURN, np.ones(5)).target_covariances(targets)
    np.testing.assert_allclose(np.trace(covariances, axis1=1, axis2=2), expected)


@pytest.mark.parametrize("kind", ["rigid", "similarity"])
@pytest.mark.parametrize("d", [2, 3])
def test_the_covariance_matches_simulation_with_unequal_noise(kind, d):
    fixed, target, noise = points_in_box(5, d, 1), np.full((1, d), 200.0), np.linspace(0.5, 2, 5)
    clicks = fixed + 0.1 * noise[:, None] * np.random.default_rng(0).normal(size=(8000, 5, d))
    matrices, offsets = best_motion(kind, fixed, clicks, noise**-2)
    simulated = np.cov((matrices @ target[0] + offsets).T) / 0.1**2
    expected = FiducialFit(kind, fixed, fixed, noise).target_covariances(target)[0]
    np.testing.assert_allclose(simulated, expected, atol=0.05 * expected.max())


@pytest.mark.parametrize(("kind", "count"), [("rigid", 3), ("rigid", 6), ("similarity", 4)])
def test_the_radius_holds_95_percent_of_further_clicks_near_and_far(kind, count):
    random, fixed = np.random.default_rng(0), points_in_box(count, 3, 1)
    targets, held = np.repeat([fixed.mean(axis=0), [300, -200, 100]], 20, axis=0), []
    for _ in range(400):
        pairs = LandmarkPairs.checked(fixed, fixed @ TURN + random.normal(0, 0.5, fixed.shape))
        errors = choose_error_model(pairs, np.zeros(count, bool), Options(model=kind))
        misses = lengths(errors.reference.mapping(targets) - targets @ TURN - random.normal(0, 0.5, targets.shape))
        held.append(misses <= errors.reference_radius(targets, 0.95))
    assert np.reshape(held, (-1, 2, 20)).mean(axis=(0, 2)) == pytest.approx(0.95, abs=0.025)


def test_a_deformation_is_not_taken_for_click_noise():
    assert not isinstance(fitted(*clicked_pairs(30, 3), model="rigid").error_model, TargetErrorModel)


def test_nearly_collinear_fiducials_are_warned_of_and_the_next_belongs_off_their_line():
    fixed = np.array([[0, 0, 0], [30, 3, 0], [60, 0, 3], [100, -2, -2.0]])
    noise, points = np.random.default_rng(0).normal(0, 0.3, (4, 3)), np.array([[130.0, 0, 0], [50, 80, 0]])
    solution = fitted(fixed, fixed + noise, model="rigid")
    assert solution.traits.nearly_collinear
    assert "nearly-collinear" in codes(solution)
    along, beside = solution.error_radius(points, 0.95)
    assert beside > 5 * along
    np.testing.assert_array_equal(solution.error_model.best_next_landmark(points)[0], points[1])
    fixed[1, 1] = 50
    assert "nearly-collinear" not in codes(fitted(fixed, fixed + noise, model="rigid"))

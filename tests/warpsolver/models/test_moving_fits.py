"""MRLS-TPS and moving least squares against their objectives."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from tests.support.fits import affine_basis, clicked_pairs, fitted, points_in_box
from warpsolver.basics import LandmarkError
from warpsolver.basics.arrays import spread
from warpsolver.basics.choices import MOVING_MODELS


def thin_plate(a, b):
    r = np.linalg.norm(a[:, None] - b, axis=2)
    return -r if a.shape[1] == 3 else r**2 * np.log(r + (r == 0))


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("falloff", "smoothing"), [(2, 8), (1, 0.3)])
def test_mrls_minimises_zhous_objective_8(falloff, smoothing, d):
    fixed, moving = clicked_pairs(9, d)
    warp = fitted(fixed, moving, model="mrls", smoothing=smoothing, falloff=falloff, outliers="keep").mapping
    x, free = fixed / spread(fixed), null_space(affine_basis(fixed).T)
    bending = free.T @ thin_plate(x, x) @ free

    def basis(at):
        return np.column_stack([thin_plate(at, x) @ free, np.ones(len(at)), at])

    def objective(flat, weights):
        parameters = flat.reshape(-1, d)
        misses, warping = basis(x) @ parameters - moving, parameters[: len(bending)]
        return np.sum(weights[:, None] * misses**2) + smoothing * np.sum(warping * (bending @ warping))

    for point in points_in_box(2, d):
        p = point / spread(fixed)
        weights = np.linalg.norm(p - x, axis=1) ** (-2 * falloff)
        best = minimize(objective, np.zeros(9 * d), (weights,), jac="3-point", tol=1e-9).x.reshape(-1, d)
        np.testing.assert_allclose(warp(point[None]), basis(p[None]) @ best, atol=1e-4)


@pytest.mark.parametrize("kind", ["rigid", "similarity", "affine"])
def test_moving_least_squares_is_the_plain_fit_with_weights_that_fall_with_distance(kind):
    fixed, moving = clicked_pairs(15, 3)
    warp = fitted(fixed, moving, model=f"mls-{kind}", falloff=1.5, outliers="keep").mapping
    for point in points_in_box(3, 3)[:, None]:
        plain = fitted(fixed, moving, model=kind, sigma=np.linalg.norm(fixed - point, axis=1) ** 1.5, outliers="keep")
        np.testing.assert_allclose(warp(point), plain.mapping(point), atol=1e-7)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("model", MOVING_MODELS)
def test_moving_fits_interpolate_and_keep_identity_and_rigid_motion(model, d):
    fixed, moving = clicked_pairs(15, d)
    points, turn = points_in_box(20, d) * 2 - 50, Rotation.from_euler("z", 2.5).as_matrix()[:d, :d]
    assert fitted(fixed, moving, model=model, outliers="keep").residuals.max() < 1e-6
    np.testing.assert_allclose(fitted(fixed, fixed, model=model).mapping(points), points, atol=1e-7)
    np.testing.assert_allclose(
        fitted(fixed, fixed @ turn + 9, model=model).mapping(points), points @ turn + 9, atol=1e-7
    )


def test_too_many_landmarks_for_mrls_are_refused():
    with pytest.raises(LandmarkError, match=r"at most 400.*spline"):
        fitted(*clicked_pairs(401, 2), model="mrls")

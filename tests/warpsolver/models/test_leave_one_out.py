"""Every closed form of the leave-one-out residual, against fits that were never shown the landmark."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support.fits import (
    affine_basis,
    box_border,
    clicked_pairs,
    direct_regression,
    direct_weights,
    fitted,
    points_in_box,
)
from warpsolver.kernels.bending import bending_matrix
from warpsolver.models.spline.sparse import SparseSystem

N = 24
SIGMA = np.random.default_rng(5).uniform(0.3, 3, N)


@pytest.fixture(params=[2, 3])
def d(request):
    return request.param


def spline_refit(solution, kept, points):
    """The solution's kernels and smoothing values, solved directly on the kept pairs."""
    pairs, options = solution.pairs, solution.options
    base = 1.0 * (options.trend == "identity" or len(pairs.anchors) > 0)
    sites, values, noise = pairs.fixed[kept], (pairs.moving - base * pairs.fixed)[kept], pairs.noise[kept]
    total = base * points
    for kernel, smoothings, weights in solution.components:
        for smoothing, weight in zip(smoothings, weights, strict=True):
            if options.centres:
                centres = solution.mapping.centres
                penalty = kernel.matrix(centres, centres)
                if options.model == "ffd":
                    unit = solution.model.estimator.problem.scale ** (4 - pairs.dimension) / (8 * np.pi)
                    penalty = unit * bending_matrix(kernel, centres)
                fit = direct_regression(
                    kernel, centres, smoothing * penalty, sites, values, noise**-2, points, pairs.anchors
                )
            else:
                ridge = np.append(smoothing * noise**2, np.zeros(len(pairs.anchors)))
                everywhere = np.vstack([sites, pairs.anchors])
                fit = direct_weights(kernel, everywhere, ridge, points, options.trend == "affine")[:, : len(sites)]
                fit = fit @ values
            total = total + weight * fit
    return total


def assert_matches_refits(solution, refit, rows=None, zone=None, tolerance=1e-6):
    fixed, moving, everything = solution.pairs.fixed, solution.pairs.moving, np.arange(len(solution.pairs))
    points = points_in_box(5, fixed.shape[1])
    np.testing.assert_allclose(solution.mapping(points), refit(solution, everything >= 0, points), atol=tolerance)
    for row in everything if rows is None else rows:
        kept = np.linalg.norm(fixed - fixed[row], axis=1) > zone if zone else everything != row
        expected = moving[row] - refit(solution, kept, fixed[[row]])[0]
        np.testing.assert_allclose(solution.model.held_out[row], expected, atol=tolerance)
        assert solution.held_out_errors[row] == pytest.approx(np.linalg.norm(expected), abs=2 * tolerance)


SPLINES = {
    "interpolating": {"kernel": "tps", "smoothing": 0},
    "smoothing": {"kernel": "tps", "smoothing": 0.1},
    "averaged": {},
    "gaussian": {"kernel": "gaussian", "smoothing": "gcv"},
    "identity trend": {"kernel": "wendland", "width": 90, "trend": "identity", "smoothing": 0.01},
    "no trend": {"kernel": "matern", "width": 200, "trend": "none", "smoothing": 1e-4},
    "subset": {"centres": 12, "smoothing": "loocv"},
    "subset, unpenalised": {"centres": 9, "smoothing": 0},
    "small grid": {"centres": 16, "layout": "grid", "smoothing": 0.02},
    "grid finer than the landmarks": {"centres": 70, "layout": "grid", "smoothing": "reml"},
    "subset of wendland": {"centres": 12, "kernel": "wendland", "width": 120, "smoothing": 0.02},
    "ffd": {"model": "ffd", "centres": 100, "smoothing": 0.01},
}


@pytest.mark.parametrize("sigma", [None, SIGMA], ids=["even", "weighted"])
@pytest.mark.parametrize("name", SPLINES)
def test_splines(name, sigma, d):
    solution = fitted(*clicked_pairs(N, d), sigma=sigma, outliers="keep", **SPLINES[name])
    assert_matches_refits(solution, spline_refit, range(0, N, 3))


@pytest.mark.parametrize("name", ["interpolating", "smoothing", "averaged", "identity trend", "subset", "small grid"])
def test_anchored_splines(name, d):
    solution = fitted(*clicked_pairs(N, d), sigma=SIGMA, anchors=box_border(d), outliers="keep", **SPLINES[name])
    assert_matches_refits(solution, spline_refit, range(0, N, 3))


def test_anchored_ffd(d):
    solution = fitted(*clicked_pairs(N, d), anchors=box_border(d), outliers="keep", **SPLINES["ffd"])
    assert_matches_refits(solution, spline_refit, range(0, N, 6), tolerance=1e-5)


@pytest.mark.parametrize("name", ["smoothing", "averaged", "subset", "ffd"])
def test_repeated_fixed_points(name, d):
    fixed, moving = clicked_pairs(N, d)
    fixed[1], moving[1] = fixed[0], moving[0] + 1
    assert_matches_refits(fitted(fixed, moving, sigma=SIGMA, outliers="keep", **SPLINES[name]), spline_refit, range(4))


@pytest.mark.parametrize("model", ["spline", "mrls", "mls-rigid"])
def test_an_interpolant_goes_between_repeated_points_and_predicts_each_by_the_other(model, d):
    fixed, moving = clicked_pairs(N, d)
    fixed[1], moving[1] = fixed[0], moving[0] + 1
    solution = fitted(fixed, moving, model=model, smoothing=0)
    np.testing.assert_allclose(solution.mapping(fixed[:1])[0], moving[0] + 0.5, atol=1e-6)
    np.testing.assert_allclose(solution.model.held_out[:2], [[-1] * d, [1] * d], atol=1e-6)
    if model == "spline":
        without = fitted(np.delete(fixed, 5, 0), np.delete(moving, 5, 0), smoothing=0)
        np.testing.assert_allclose(solution.model.held_out[5], moving[5] - without.mapping(fixed[5:6])[0], atol=1e-6)


@pytest.mark.parametrize("name", ["interpolating", "smoothing", "averaged", "subset", "subset, unpenalised", "ffd"])
def test_exclusion_zone(name, d):
    solution = fitted(*clicked_pairs(N, d), sigma=SIGMA, exclusion_radius=11 * d, outliers="keep", **SPLINES[name])
    assert_matches_refits(solution, spline_refit, range(0, N, 3), zone=11 * d, tolerance=1e-4)


@pytest.mark.parametrize(
    ("d", "options"),
    [
        (2, {"kernel": "wendland", "width": 12, "smoothing": "loocv"}),
        (2, {"kernel": "wendland", "width": 12, "smoothing": 0.1, "exclusion_radius": 4}),
        (3, {"kernel": "lobachevsky", "width": 5, "smoothing": 0, "trend": "identity"}),
    ],
)
def test_sparse_solves(d, options):
    solution = fitted(*clicked_pairs(500, d), sigma=np.resize(SIGMA, 500), outliers="keep", **options)
    assert isinstance(solution.model.estimator.parts[0][0], SparseSystem)
    assert_matches_refits(solution, spline_refit, [0, 250, 499], options.get("exclusion_radius"))


def moving_refit(solution, kept, points):
    pairs = solution.pairs
    rest = {"fixed": pairs.fixed[kept], "moving": pairs.moving[kept], "weights": pairs.noise[kept] ** -2}
    return dataclasses.replace(solution.mapping, **rest)(points)


@pytest.mark.parametrize("model", ["mrls", "mls-rigid", "mls-similarity", "mls-affine"])
def test_moving_fits(model, d):
    assert_matches_refits(fitted(*clicked_pairs(N, d), sigma=SIGMA, model=model, outliers="keep"), moving_refit)


def plain_refit(solution, kept, points):
    pairs, kind = solution.pairs, solution.options.model
    x, y, w = pairs.fixed[kept], pairs.moving[kept], pairs.noise[kept] ** -2
    if kind == "affine":
        root = np.sqrt(w)[:, None]
        return affine_basis(points) @ np.linalg.lstsq(root * affine_basis(x), root * y)[0]
    d, x_mean, y_mean = x.shape[1], np.average(x, 0, w), np.average(y, 0, w)
    x, y = x - x_mean, y - y_mean
    matrix = Rotation.align_vectors(*(np.pad(v, [(0, 0), (0, 3 - d)]) for v in (y, x)), w)[0].as_matrix()[:d, :d]
    if kind == "similarity":
        matrix *= np.sum(w[:, None] * y * (x @ matrix.T)) / np.sum(w[:, None] * x * x)
    return (points - x_mean) @ matrix.T + y_mean


@pytest.mark.parametrize("model", ["rigid", "similarity", "affine"])
def test_plain_fits_and_press(model, d):
    assert_matches_refits(fitted(*clicked_pairs(N, d), sigma=SIGMA, model=model, outliers="keep"), plain_refit)


@pytest.mark.parametrize("model", ["spline", "affine", "mrls", "mls-affine"])
def test_the_only_landmark_off_a_plane_cannot_be_predicted(model):
    fixed, moving = clicked_pairs(12, 3)
    moving[1:, 2] -= fixed[1:, 2]
    fixed[1:, 2] = 0
    fixed[0, 2] = moving[0, 2] = 60
    errors = fitted(fixed, moving, model=model).held_out_errors
    assert np.isnan(errors).tolist() == [True] + [False] * 11

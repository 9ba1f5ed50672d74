"""Trends, anchors, and landmarks that are flat, mirrored or too few."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support.fits import box_border, clicked_pairs, codes, fitted, points_in_box, sentence
from warpsolver.basics import LandmarkError, OptionError
from warpsolver.basics.choices import MODELS, MOVING_MODELS

OBLIQUE = Rotation.from_euler("xyz", [0.4, -0.7, 1.1]).as_matrix()


def small(model):
    return {"model": model, "centres": 200} if model == "ffd" else {"model": model}


@pytest.mark.parametrize("d", [2, 3])
def test_far_from_the_landmarks_each_trend_does_what_it_says(d):
    fixed, far = points_in_box(15, d, seed=1), points_in_box(5, d) + 500
    for trend, expected in {"affine": 1.1 * far + 3, "identity": far, "none": 0 * far}.items():
        solution = fitted(fixed, 1.1 * fixed + 3, kernel="wendland", width=80, trend=trend, smoothing=0)
        assert solution.residuals.max() < 1e-8
        np.testing.assert_allclose(solution.mapping(far), expected, atol=1e-8)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_local_edit_is_followed_and_leaves_the_rest_alone(count, d):
    fixed = 45 + points_in_box(count, d) / 10
    solution = fitted(fixed, fixed + 3, trend="identity")
    points = points_in_box(2000, d)
    outside = points[np.linalg.norm(points - 50, axis=1) > 35]
    assert solution.residuals.max() < 0.3
    np.testing.assert_array_equal(solution.mapping(outside), outside)
    assert solution.mapping.determinant(40 + points / 5).min() > 0


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("model", ["spline", "ffd", *MOVING_MODELS])
def test_anchors_hold_the_border_while_a_single_landmark_moves(model, d):
    anchors, fixed = box_border(d, 4), np.full((1, d), 50.0)
    solution = fitted(fixed, fixed + 5, anchors=anchors, model=model)
    assert solution.residuals.max() < 0.05
    np.testing.assert_allclose(solution.mapping(anchors), anchors, atol=1e-5)
    between = box_border(d, 7)
    assert np.linalg.norm(solution.mapping(between) - between, axis=1).max() < 0.15 * 5 * np.sqrt(d)


@pytest.mark.parametrize("options", [{"anchors": box_border(2)}, {"trend": "identity"}], ids=["anchors", "identity"])
def test_a_grid_of_centres_over_one_landmark_is_that_landmark(options):
    assert fitted([[50, 50]], [[53, 50]], centres=9, layout="grid", **options).residuals[0] < 0.01


@pytest.mark.parametrize("options", [{"model": "rigid"}, {"trend": "none"}])
def test_anchors_that_could_not_be_held_are_refused(options):
    with pytest.raises(OptionError, match="Anchors need"):
        fitted(*clicked_pairs(10, 2), anchors=box_border(2), **options)


@pytest.mark.parametrize("model", ["spline", "mrls"])
def test_a_landmark_that_moves_an_anchor_is_refused_by_name(model):
    fixed, moving = clicked_pairs(10, 2)
    with pytest.raises(LandmarkError, match=r"landmark 4 .*anchor"):
        fitted(fixed, moving, anchors=np.vstack([box_border(2), fixed[3]]), model=model)


def on_oblique_plane(points, height=0.0):
    return np.column_stack([points, np.full(len(points), height)]) @ OBLIQUE + [30, -200, 12]


@pytest.mark.parametrize("model", ["spline", "mrls", "mls-affine", "affine"])
def test_coplanar_landmarks_give_the_2d_warp_in_their_plane_and_say_so(model):
    fixed, moving = clicked_pairs(20, 2)
    moving[4] += 30
    flat, points = fitted(fixed, moving, model=model), points_in_box(10, 2)
    options = {"smoothing": flat.components[0].typical_smoothing} if model == "mrls" else {}
    solution = fitted(on_oblique_plane(fixed), on_oblique_plane(moving), model=model, **options)
    assert "coplanar" in codes(solution)
    assert np.flatnonzero(solution.excluded).tolist() == [4]
    np.testing.assert_allclose(
        solution.mapping(on_oblique_plane(points)), on_oblique_plane(flat.mapping(points)), atol=1e-6
    )
    assert solution.mapping.determinant(on_oblique_plane(points, 40)).min() > 0.5


@pytest.mark.parametrize("model", [model for model in MODELS if not model.endswith("rigid")])
def test_coplanar_landmarks_extend_a_similarity_exactly(model):
    fixed, points = on_oblique_plane(points_in_box(10, 2)), points_in_box(10, 3)
    solution = fitted(fixed, 1.2 * fixed @ OBLIQUE + 4, **small(model))
    np.testing.assert_allclose(solution.mapping(points), 1.2 * points @ OBLIQUE + 4, atol=1e-6)


def test_a_slice_with_rounding_noise_counts_as_a_plane():
    random = np.random.default_rng(0)
    fixed, moving = (on_oblique_plane(side) + random.normal(0, 0.05, (20, 3)) for side in clicked_pairs(20, 2))
    solution = fitted(fixed, moving)
    assert "coplanar" in codes(solution)
    assert solution.mapping.determinant(fixed + 50 * OBLIQUE[2]).mean() == pytest.approx(1.05**3, abs=0.1)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("model", MODELS)
def test_the_fewest_landmarks_that_a_model_needs_are_enough(model, d):
    needed = d if model.endswith(("rigid", "similarity")) else d + 1
    fixed, points = points_in_box(needed, d, seed=1), points_in_box(5, d)
    solution = fitted(fixed, fixed + 3, **small(model))
    np.testing.assert_allclose(solution.mapping(points), points + 3, atol=1e-6)
    assert "unchecked" in codes(solution)
    assert ("no-error-estimate" in codes(solution)) == ((model, d) != ("rigid", 3))
    named = {"kernel": "tps"} if model == "spline" else {"model": model}  # the default makes do with one less
    with pytest.raises(LandmarkError, match="Too few landmarks"):
        fitted(fixed[1:], fixed[1:], **named)


@pytest.mark.parametrize("d", [2, 3])
def test_collinear_or_flattened_landmarks_are_refused(d):
    cloud, line = points_in_box(10, d), np.outer(np.arange(10), np.arange(1, d + 1))
    for fixed, moving, message in [
        (line, cloud, "fixed landmarks lie on one line"),
        (cloud, line, "moving landmarks lie on one line"),
        (cloud, 0 * cloud, "moving landmarks are the same point"),
        (cloud, cloud * (np.arange(d) < d - 1), "flatten" if d == 3 else "one line"),
    ]:
        with pytest.raises(LandmarkError, match=message):
            fitted(fixed, moving)


@pytest.mark.parametrize("d", [2, 3])
def test_a_mirror_image_is_named(d):
    fixed, moving = clicked_pairs(20, d)
    assert "mirror" not in codes(fitted(fixed, moving))
    moving[:, 0] *= -1
    assert "the warp mirrors" in sentence(fitted(fixed, moving), "mirror")
    assert "cannot follow" in sentence(fitted(fixed, moving, model="rigid"), "mirror")

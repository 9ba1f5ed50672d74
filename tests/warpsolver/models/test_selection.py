"""Scores, the choice of kernel and smoothing, and what happens when the equations are ill-conditioned."""

import numpy as np
import pytest
from scipy.linalg import null_space

from tests.support.fits import (
    affine_basis,
    clicked_pairs,
    codes,
    deformation,
    direct_weights,
    fitted,
    points_in_box,
    sentence,
)
from warpsolver.basics import OptionError, UndefinedError
from warpsolver.models.spline import estimator
from warpsolver.models.spline.sparse import SparseSystem
from warpsolver.models.spline.spectral import SpectralSystem


def direct_scores(kernel, fixed, moving, noise, smoothing):
    n, d = fixed.shape
    hat = direct_weights(kernel, fixed, smoothing * noise**2, fixed)
    residuals = moving - hat @ moving

    def rms(vectors):
        return np.sqrt(np.average(np.sum(vectors**2, axis=1), weights=noise**-2))

    contrasts = null_space(affine_basis(fixed).T)
    covariance = contrasts.T @ (kernel.matrix(fixed, fixed) + np.diag(smoothing * noise**2)) @ contrasts
    misfit = np.sum(contrasts.T @ moving * np.linalg.solve(covariance, contrasts.T @ moving))
    return {
        "residual": rms(residuals),
        "loocv": rms(residuals / (1 - hat.diagonal())[:, None]),
        "gcv": rms(residuals) / (1 - np.trace(hat) / n),
        "reml": d * (len(covariance) * np.log(misfit) + np.linalg.slogdet(covariance)[1]),
    }


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("kernel", ["tps", "matern"])
def test_the_score_curve_follows_the_textbook_formulas(kernel, d):
    fixed, moving = clicked_pairs(25, d)
    fixed[1], moving[1] = fixed[0], moving[0] + 0.5
    solution = fitted(fixed, moving, kernel=kernel, sigma=np.linspace(1, 3, 25), outliers="keep")
    curve = solution.model.estimator.score_curve()
    rows = [
        direct_scores(solution.components[0].kernel, fixed, moving, solution.pairs.noise, s) for s in curve.smoothing
    ]
    for name in ("residual", "loocv", "gcv", "reml"):
        expected = np.array([row[name] for row in rows])
        expected -= expected.min() * (name == "reml")
        np.testing.assert_allclose(getattr(curve, name), expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("criterion", ["loocv", "gcv", "reml"])
def test_the_chosen_smoothing_is_the_global_minimum(criterion):
    most_dips = 0
    for seed in range(25):
        fixed, moving = clicked_pairs(10, 2, seed, noise=2)
        solution = fitted(fixed, moving, kernel="tps", smoothing=criterion, outliers="keep")
        score = solution.model.estimator.parts[0][0].criterion(criterion)
        scan = score(np.logspace(-8, 4, 1500))
        assert score(solution.components[0].smoothings)[0] <= scan.min() + 1e-4
        most_dips = max(most_dips, np.sum(np.diff(np.sign(np.diff(scan, prepend=np.inf, append=np.inf))) > 0))
    assert most_dips > 1 or criterion != "loocv"


def test_sparse_and_dense_solves_give_the_same_scores():
    solution = fitted(*clicked_pairs(500, 2), kernel="wendland", width=12, smoothing=0.1, outliers="keep")
    sparse = solution.model.estimator.parts[0][0]
    dense, smoothings = SpectralSystem(sparse.problem, sparse.prior), np.array([1e-3, 1.0])
    assert isinstance(sparse, SparseSystem)
    for name in ("loocv", "gcv", "reml", "followed_share"):
        np.testing.assert_allclose(getattr(sparse, name)(smoothings), getattr(dense, name)(smoothings), rtol=1e-7)
    assert 0.9 < sparse.condition_number(0.1) / dense.condition_number(0.1) < 3


def mean_error(solution):
    points = points_in_box(300, solution.pairs.dimension)
    return np.linalg.norm(solution.mapping(points) - deformation(points), axis=1).mean()


@pytest.mark.parametrize("d", [2, 3])
def test_auto_smooths_noisy_clicks_and_follows_exact_ones(d):
    noisy, exact = clicked_pairs(100, d, noise=2), clicked_pairs(100, d, noise=0)
    assert mean_error(fitted(*noisy)) < 0.85 * mean_error(fitted(*noisy, smoothing=0))
    assert mean_error(fitted(*exact)) < mean_error(fitted(*exact, smoothing=0))
    assert fitted(*exact).residuals.max() < 0.1


def test_auto_leaves_the_thin_plate_spline_only_on_evidence():
    assert fitted(*clicked_pairs(6, 3)).components[0].kernel.name == "linear"
    smooth = fitted(*clicked_pairs(80, 3, noise=0.01))
    assert smooth.components[0].kernel.name == "cubic"
    assert sum(part.share for part in smooth.components) == pytest.approx(1)


@pytest.mark.parametrize("smoothing", ["auto", "loocv", "gcv", "reml"])
@pytest.mark.parametrize("kernel", ["gaussian", "matern", "matern52", "wendland", "lobachevsky", "lobachevsky6"])
def test_an_automatic_width_predicts_about_as_well_as_the_thin_plate_spline(kernel, smoothing):
    pairs = clicked_pairs(50, 2)
    assert mean_error(fitted(*pairs, kernel=kernel, smoothing=smoothing)) < 1.2 * mean_error(
        fitted(*pairs, kernel="tps")
    )


def test_an_exclusion_zone_smooths_away_errors_that_dense_matches_share():
    random = np.random.default_rng(0)
    fixed = np.repeat(points_in_box(60, 2), 4, axis=0) + random.normal(0, 0.4, (240, 2))
    moving = deformation(fixed) + np.repeat(random.normal(0, 1.5, (60, 2)), 4, axis=0)
    plain = fitted(fixed, moving, kernel="tps", smoothing="loocv", outliers="keep")
    zoned = fitted(fixed, moving, exclusion_radius=3, outliers="keep")
    assert mean_error(zoned) < 0.8 * mean_error(plain)
    assert "poor-model" not in codes(zoned)
    with pytest.raises(OptionError, match="at most half"):
        fitted(fixed, moving, exclusion_radius=90)


def test_many_landmarks_get_fewer_centres_and_a_finding(monkeypatch):
    monkeypatch.setattr(estimator, "_MOST_FULL_LANDMARKS", 100)
    monkeypatch.setattr(estimator, "_AUTOMATIC_CENTRES", 40)
    solution = fitted(*clicked_pairs(150, 2))
    assert len(solution.mapping.centres) == 40
    assert "uses 40 centres" in sentence(solution, "fewer-centres")
    assert mean_error(solution) < 0.4
    monkeypatch.setattr(estimator, "_MOST_INTERPOLATED_LANDMARKS", 100)
    assert "does not pass through" in sentence(fitted(*clicked_pairs(150, 2), smoothing=0), "fewer-centres")


def test_work_that_would_exhaust_memory_is_refused(monkeypatch):
    monkeypatch.setattr(estimator, "_MOST_CHOSEN_ENTRIES", 1000)
    with pytest.raises(OptionError, match="give at most 20"):
        fitted(*clicked_pairs(50, 2), centres=21)
    monkeypatch.setattr("warpsolver.models.spline.sparse._MOST_CARDINAL", 499)
    solution = fitted(*clicked_pairs(500, 2), kernel="wendland", width=12, smoothing=0)
    with pytest.raises(UndefinedError, match="fewer centres"):
        solution.model.influence(points_in_box(1, 2))


@pytest.mark.parametrize("trend", ["affine", "identity", "none"])
@pytest.mark.parametrize("kernel", ["gaussian", "lobachevsky12", "matern52"])
def test_an_interpolant_of_any_width_meets_its_landmarks_or_is_refused(kernel, trend):
    fixed, moving = clicked_pairs(40, 2)
    outcomes = []
    for width in np.geomspace(5, 1e6, 14):
        try:
            solution = fitted(fixed, moving, kernel=kernel, width=width, smoothing=0, trend=trend)
        except OptionError as error:
            outcomes.append(str(error))
        else:
            outcomes.append("fitted")
            assert solution.residuals.max() < 2e-3
            assert ("ill-conditioned" in codes(solution)) == (solution.condition_number > 1e12)
    assert outcomes[0] == "fitted"
    assert "ill-conditioned" in outcomes[-1]


@pytest.mark.parametrize("width", [1e-3, 300, 1e9])
def test_automatic_smoothing_tames_an_absurd_width(width):
    pairs = clicked_pairs(40, 2)
    assert mean_error(fitted(*pairs, kernel="gaussian", width=width)) < 1.1 * mean_error(fitted(*pairs, model="affine"))


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("gap", [1e-12, 1e-6, 1e-4, 1e-2])
def test_landmarks_almost_on_top_of_each_other_do_no_silent_harm(gap, d):
    fixed, moving = clicked_pairs(30, d)
    fixed[1], moving[1] = fixed[0] + gap, moving[0] + 1
    assert mean_error(fitted(fixed, moving)) < 1.2 * mean_error(fitted(fixed[2:], moving[2:]))
    try:
        solution = fitted(fixed, moving, smoothing=0)
    except OptionError as error:
        assert "on top of each other" in str(error)  # noqa: PT017
    else:
        assert mean_error(solution) < 2 or "poor-model" in codes(solution)


@pytest.mark.parametrize("model", ["affine", "mls-rigid"])
def test_a_model_without_smoothing_has_no_score_curve(model):
    with pytest.raises(UndefinedError, match="no smoothing"):
        fitted(*clicked_pairs(12, 2), model=model).model.estimator.score_curve()

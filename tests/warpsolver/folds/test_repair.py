import numpy as np
import pytest

from tests.support.fields import oblique_grid
from tests.support.folds import crossed_pairs, dense_determinants, gentle_pairs, region_in, solve
from warpsolver.basics import FoldError
from warpsolver.folds.check import check_folds
from warpsolver.folds.relaxing import _least_norm
from warpsolver.folds.repair import repair_folds
from warpsolver.geometry import Region
from warpsolver.geometry.region import border_points
from warpsolver.mappings import Composition
from warpsolver.storage.warp_format import from_data, to_data

KEPT = [
    {"smoothing": 0},
    {"kernel": "tps", "smoothing": 1e-5, "outliers": "keep"},
    {"kernel": "cubic", "smoothing": 0},
    {"kernel": "gaussian", "width": 10.0, "smoothing": 0},
    {"kernel": "wendland", "width": 30.0, "smoothing": 0, "trend": "identity"},
    {"model": "ffd", "smoothing": 0},
    {"model": "mrls", "outliers": "keep"},
    {"model": "mls-similarity", "outliers": "keep"},
]


def collided_pairs(d):
    """Two fixed points go to one moving point, which no invertible warp can do."""
    fixed, moving = gentle_pairs(d)
    moving[0] = moving[1]
    return fixed, moving


def test_a_sound_warp_is_left_alone():
    solution = solve(*gentle_pairs(3))
    repaired, check = repair_folds(solution, region_in(3))
    assert repaired is solution
    assert check.status == "fold-free"


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", KEPT, ids=str)
def test_every_model_is_repaired(options, d):
    fixed, moving = crossed_pairs(d)
    solution, region = solve(fixed, moving, **options), region_in(d)
    assert dense_determinants(solution.mapping, region, fixed).min() < 0
    repaired, check = repair_folds(solution, region)
    assert dense_determinants(repaired.mapping, region, fixed).min() > 0
    assert check.status != "folds"
    assert repaired.repaired
    assert repaired.findings[-1].code == "folds-repaired"
    assert np.median(repaired.residuals) < 0.1 + np.median(solution.residuals)
    np.testing.assert_array_equal(from_data(to_data(repaired), "warp").mapping(moving), repaired.mapping(moving))


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("mirror", [1, -1])
def test_small_steps_keep_exact_interpolation(mirror, d):
    fixed, moving = crossed_pairs(d)
    moving[:, 0] *= mirror
    repaired, check = repair_folds(solve(fixed, moving, smoothing=0), region_in(d))
    assert isinstance(repaired.mapping, Composition)
    assert (check.status, check.mirrored) == ("fold-free", mirror < 0)
    np.testing.assert_allclose(repaired.mapping(fixed), moving, atol=1e-6)
    points = region_in(d).voxel_sample(500)
    np.testing.assert_allclose(repaired.inverse(repaired.mapping(points)), points, atol=1e-3)
    assert "small steps" in repaired.findings[-1]


@pytest.mark.parametrize("d", [2, 3])
def test_where_that_is_impossible_only_the_culprit_gives_way(d):
    fixed, moving = collided_pairs(d)
    repaired, check = repair_folds(solve(fixed, moving, smoothing=0), region_in(d))
    assert check.status == "fold-free"
    assert np.delete(repaired.residuals, 0).max() < 0.1 * repaired.residuals[0]
    assert repaired.residuals[0] < np.linalg.norm(moving[0] - gentle_pairs(d)[1][0])
    assert "easing the warp at landmark 1 " in repaired.findings[-1]
    assert "no longer passes exactly" in repaired.findings[-1]


def test_a_trusted_landmark_gives_way_last():
    fixed, moving = gentle_pairs(2)
    fixed[1], moving[1] = fixed[0] + [2, 0], moving[0]
    for trusted in (0, 1):
        repaired = repair_folds(solve(fixed, moving, [trusted], smoothing=0), region_in(2))[0]
        assert repaired.residuals[trusted] < 0.05 * repaired.residuals[1 - trusted]


def test_a_local_edit_stays_local():
    region = region_in(2)
    centre, anchors = region.grid.index_to_point(np.array([[30.0, 25]])), border_points(region.grid)
    bump = solve(centre, centre + np.array([9, 0]), kernel="wendland", width=12.0, smoothing=0, trend="identity")
    held = solve(centre, centre + np.array([-20, -17]), anchors=anchors, smoothing=0)
    for solution in (bump, held):
        repaired = repair_folds(solution, region)[0]
        assert repaired.repaired
        assert repaired.residuals.max() < 1e-6
        np.testing.assert_allclose(repaired.mapping(anchors), anchors, atol=1e-6)


def test_coplanar_landmarks_stay_in_their_plane():
    grid = oblique_grid((60, 50, 1))
    indices = [np.pad(region_in(2).grid.point_to_index(points), ((0, 0), (0, 1))) for points in crossed_pairs(2)]
    repaired, check = repair_folds(solve(*map(grid.index_to_point, indices), smoothing=0), Region(grid))
    assert (check.status, repaired.repaired) == ("fold-free", True)
    assert np.abs(grid.point_to_index(repaired.mapping(grid.points()))[:, 2]).max() < 1e-6
    assert check_folds(repaired, Region(grid)).status == "fold-free"


def test_a_warp_that_collapses_far_from_its_landmarks_is_refused():
    point = region_in(2).voxel_sample(1)
    with pytest.raises(FoldError, match="No fold-free warp"):
        repair_folds(solve(point, point, kernel="wendland", width=5.0, smoothing=0, trend="none"), region_in(2))


def test_least_norm_against_a_general_optimiser():
    from scipy.optimize import minimize

    random = np.random.default_rng(0)
    slopes, needed, scales = random.normal(size=(6, 9)), random.normal(size=6), random.uniform(0.5, 2, 9)
    best = minimize(
        lambda s: np.sum((s / scales) ** 2),
        np.zeros(9),
        constraints={"type": "ineq", "fun": lambda s: slopes @ s - needed},
        tol=1e-12,
    )
    np.testing.assert_allclose(_least_norm(slopes, needed, scales)[0], best.x, atol=1e-5)
    assert _least_norm(np.array([[1.0], [-1.0]]), np.ones(2), np.ones(1))[0] is None

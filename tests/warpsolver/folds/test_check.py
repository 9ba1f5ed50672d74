import numpy as np
import pytest

from tests.support.fields import oblique_grid
from tests.support.folds import crossed_pairs, dense_determinants, gentle_pairs, region_in, solve
from warpsolver.basics import CancelledError
from warpsolver.folds.check import check_folds
from warpsolver.folds.search import search
from warpsolver.geometry import Region
from warpsolver.kernels import Gaussian, Polyharmonic, Term, Wendland
from warpsolver.kernels.radial import _third_derivative
from warpsolver.mappings import Composition, KernelMap

SPLINES = [{}, {"model": "ffd"}, {"model": "affine"}, {"model": "rigid"}] + [
    {"kernel": name} for name in ("tps", "cubic", "gaussian", "matern", "wendland", "lobachevsky")
]


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", SPLINES, ids=str)
def test_a_gentle_warp_is_proved(options, d):
    check = check_folds(solve(*gentle_pairs(d), **options), region_in(d))
    assert (check.status, check.mirrored, check.folds) == ("fold-free", False, ())


@pytest.mark.parametrize("model", ["mrls", "mls-rigid", "mls-affine"])
def test_a_moving_fit_is_proved_or_blamed(model):
    assert check_folds(solve(*gentle_pairs(2, count=6), model=model), region_in(2)).status == "fold-free"
    check = check_folds(solve(*crossed_pairs(2), model=model, outliers="keep"), region_in(2))
    assert check.status == "folds"
    assert 0 in check.folds[0].landmarks


@pytest.mark.parametrize("d", [2, 3])
def test_a_fold_is_placed_measured_and_blamed(d):
    solution, region = solve(*crossed_pairs(d), smoothing=0), region_in(d)
    check = check_folds(solution, region)
    assert check.status == "folds"
    assert check.folds[0].landmarks[0] == 0
    assert "because of landmark" in check.sentence
    points = region.grid.points()
    folded = points[solution.mapping.determinant(points) <= 0]
    volume = len(folded) * region.grid.spacing.prod()
    assert sum(fold.volume for fold in check.folds) == pytest.approx(volume, rel=0.15)
    assert np.min([fold.lower for fold in check.folds], axis=0) == pytest.approx(folded.min(axis=0), abs=3)
    assert np.max([fold.upper for fold in check.folds], axis=0) == pytest.approx(folded.max(axis=0), abs=3)
    for fold in check.folds:
        assert solution.mapping.determinant(np.array([fold.position]))[0] == pytest.approx(fold.determinant)
        assert fold.determinant <= 0


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("kernel", [Gaussian(width=0.01), Wendland(width=0.03)], ids=lambda kernel: kernel.name)
def test_a_fold_far_narrower_than_a_voxel_is_found(kernel, d):
    region = region_in(d)
    centre = region.grid.index_to_point(np.array([[20.37, 17.61, 9.45][:d]]))
    bump = KernelMap(np.eye(d), np.zeros(d), centre, (Term(kernel, np.full((1, d), 0.03)),))
    assert (bump.determinant(region.grid.points()) > 0.999).all()
    found = search(bump, region, 1)
    assert found.folds
    assert not found.proved
    assert not search(Composition((KernelMap.affine(np.eye(d), np.zeros(d)), bump)), region, 1).proved


@pytest.mark.parametrize(("slope", "folds"), [(0.98, False), (1.02, True)])
def test_the_cone_at_a_3d_landmark_is_judged_by_all_its_limits(slope, folds):
    region = region_in(3)
    centre = region.grid.index_to_point(np.array([[20.3, 17.6, 9.4]]))
    tip = Term(Polyharmonic(power=1, width=1.0), slope * np.array([[0.6, 0, 0.8]]))
    found = search(KernelMap(np.eye(3), np.zeros(3), centre, (tip,)), region, 1)
    assert (found.folds, found.proved) == (folds, not folds)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("seed", range(8))
def test_the_verdict_agrees_with_brute_force_near_the_threshold(seed, d):
    fixed, moving = gentle_pairs(d, seed=seed)
    moving += np.random.default_rng(seed).normal(0, 1.5 * (d - 1) ** 1.5, moving.shape)
    solution = solve(fixed, moving, smoothing=0, kernel=["tps", "cubic", "r2logr"][seed % 3])
    least = dense_determinants(solution.mapping, region_in(d), fixed).min()
    assert check_folds(solution, region_in(d)).status == ("fold-free" if least > 0 else "folds")


@pytest.mark.parametrize("d", [2, 3])
def test_a_mirror_image_is_no_fold(d):
    flip = [-1, 1, 1][:d]
    fixed, moving = gentle_pairs(d)
    check = check_folds(solve(fixed, moving * flip), region_in(d))
    assert (check.status, check.mirrored) == ("fold-free", True)
    assert "mirror image" in check.sentence
    fixed, moving = crossed_pairs(d)
    check = check_folds(solve(fixed, moving * flip, smoothing=0), region_in(d))
    assert (check.status, check.mirrored, check.folds[0].landmarks[0]) == ("folds", True, 0)
    assert check.folds[0].determinant >= 0


@pytest.mark.parametrize("d", [2, 3])
def test_a_mask_confines_the_check(d):
    from scipy.ndimage import binary_dilation

    solution, grid = solve(*crossed_pairs(d), smoothing=0), region_in(d).grid
    folded = (solution.mapping.determinant(grid.points()) <= 0).reshape(grid.shape)
    assert check_folds(solution, Region(grid, ~binary_dilation(folded, iterations=4))).status == "fold-free"
    one_voxel = np.zeros(grid.shape, bool)
    one_voxel[tuple(np.argwhere(folded)[0])] = True
    assert check_folds(solution, Region(grid, one_voxel)).status == "folds"


def test_coplanar_landmarks_on_a_single_slice():
    grid = oblique_grid((60, 50, 1))
    for pairs, status in [(gentle_pairs(2), "fold-free"), (crossed_pairs(2), "folds")]:
        indices = [np.pad(region_in(2).grid.point_to_index(points), ((0, 0), (0, 1))) for points in pairs]
        assert check_folds(solve(*map(grid.index_to_point, indices), smoothing=0), Region(grid)).status == status


def test_the_check_can_be_cancelled():
    def cancel(stage, fraction):
        raise CancelledError

    with pytest.raises(CancelledError):
        check_folds(solve(*gentle_pairs(2)), region_in(2), cancel)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("power", [1, 2, 3])
def test_third_derivative_against_finite_differences(power, d):
    random, kernel = np.random.default_rng(0), Polyharmonic(power=power, width=1.0)
    x, y, coefficients = random.normal(4, 1, (5, d)), random.normal(size=(7, d)), random.normal(size=(7, d))
    s, step = np.linalg.norm(x[:, None] - y, axis=2), 1e-3 * random.normal(size=d)
    third = _third_derivative(kernel._bend(s), kernel._bend(s) * (power - 4) / s**2, x, y, coefficients)
    before, here, after = (kernel.jacobian(x + sign * step, y, coefficients) for sign in (-1, 0, 1))
    np.testing.assert_allclose(third @ step @ step, before - 2 * here + after, rtol=1e-3, atol=1e-12)

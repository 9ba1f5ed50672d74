import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.support.fields import oblique_grid, pairs_around, spline_through
from warpsolver.fields.adaptive import sample_scalar
from warpsolver.mappings import KernelMap, MovingLeastSquares, on_grids
from warpsolver.mappings.inverse import Inverse

SIZES = [(70, 61, 33), (301, 200), (150, 1, 140)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("floor", [0.0, 0.5])
def test_cusps_are_sampled_to_a_relative_tolerance_from_few_points(size, floor):
    grid = oblique_grid(size)
    landmarks = pairs_around(grid, 12)[0]
    counts = []

    def function(points):
        counts.append(len(points))
        return np.sqrt(floor + cdist(points, landmarks).min(axis=1))

    values = sample_scalar(function, grid, rough_points=landmarks, relative=0.1)
    assert sum(counts) < grid.voxel_count / 2
    np.testing.assert_allclose(values.ravel(), function(grid.points()), rtol=0.1)


def test_spike_one_voxel_wide_is_found_at_a_rough_point():
    grid = oblique_grid(SIZES[0])
    spike = grid.index_to_point(np.array([[33.2, 20.8, 11.1]]))

    def function(points):
        return 0.01 + np.exp(-(cdist(points, spike)[:, 0] ** 2))

    values = sample_scalar(function, grid, rough_points=spike, relative=0.01)
    np.testing.assert_allclose(values.ravel(), function(grid.points()), rtol=0.01)


def assert_right_determinants(mapping, grid, scale=1.0):
    values, exact = on_grids.determinant(mapping, grid).ravel(), mapping.determinant(grid.points())
    assert (np.abs(values - exact) <= 0.01 * np.maximum(np.abs(exact), scale)).all()
    np.testing.assert_array_equal(np.sign(values), np.sign(exact))
    return exact


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("names", ["tps", "linear r2logr cubic", "gaussian", "wendland", "lobachevsky4"])
def test_determinant_of_a_folding_warp(size, names):
    grid = oblique_grid(size)
    fixed, moving = pairs_around(grid, 12)
    fixed[0] = grid.index_to_point(np.array(grid.size) // 2)
    moving[0] = fixed[0] + 0.9 * grid.size[0] * grid.direction[:, 0]
    exact = assert_right_determinants(spline_through(fixed, moving, names.split()), grid)
    assert exact.min() < 0 < exact.max()


def test_determinant_between_units():
    grid = oblique_grid(SIZES[1])
    fixed, moving = pairs_around(grid, noise=5)
    assert_right_determinants(spline_through(fixed, moving / 1000), grid, scale=1e-6)


def test_determinant_of_other_mappings():
    grid = oblique_grid((120, 100))
    fixed, moving = pairs_around(grid, 8)
    assert_right_determinants(MovingLeastSquares(fixed, moving, np.ones(8), 30.0, 2.0, "similarity"), grid)
    assert_right_determinants(Inverse(spline_through(fixed, moving), fixed), grid)
    assert (on_grids.determinant(KernelMap.affine(np.diag([-2.0, 1]), np.zeros(2)), grid) == -2).all()


def test_a_map_of_zeros_is_zero_and_one_of_deep_cusps_stays_positive():
    grid = oblique_grid(SIZES[1])
    landmarks = pairs_around(grid, 12)[0]
    assert not sample_scalar(lambda points: np.zeros(len(points)), grid, rough_points=landmarks, relative=0.07).any()

    def function(points):
        return 1e-9 + cdist(points, landmarks).min(axis=1) ** 2

    values = sample_scalar(function, grid, rough_points=landmarks, relative=0.07)
    np.testing.assert_allclose(values.ravel(), function(grid.points()), rtol=0.1)

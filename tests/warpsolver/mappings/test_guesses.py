import numpy as np
import pytest

from tests.support.fields import exact_field, oblique_grid, pairs_around, spline_through
from warpsolver.basics.arrays import lengths
from warpsolver.mappings.inverse import Inverse
from warpsolver.mappings.on_grids import displacement


@pytest.mark.parametrize("size", [(60, 50), (60, 50, 30)])
@pytest.mark.parametrize("names", ["linear r2logr cubic", "matern", "wendland", "lobachevsky4"])
def test_values_with_the_jacobian_are_those_of_each_alone(size, names):
    grid = oblique_grid(size)
    fixed, moving = pairs_around(grid)
    mapping, points = spline_through(fixed, moving, names.split()), np.vstack([fixed, grid.points()[::31]])
    values, jacobians = mapping.with_jacobian(points)
    np.testing.assert_allclose(values, mapping(points), atol=1e-8)
    np.testing.assert_allclose(jacobians, mapping.jacobian(points), atol=1e-10)


@pytest.mark.parametrize("size", [(60, 50), (60, 50, 30)])
@pytest.mark.parametrize("miss", [0, 1e-3, 0.05, 30, np.nan])
def test_the_inverse_is_right_from_guesses_good_and_bad(size, miss):
    grid = oblique_grid(size)
    fixed, moving = pairs_around(grid, 12, noise=0.5)
    mapping, points = spline_through(fixed, moving, ["linear"]), np.vstack([fixed, grid.points()[::31]])
    guesses = points + miss * np.random.default_rng(0).normal(size=points.shape)
    assert lengths(Inverse(mapping, fixed).from_guesses(mapping(points), guesses, 1e-3) - points).max() < 3e-4


@pytest.mark.parametrize("noise", [5, 12])
def test_the_field_of_a_folded_inverse_takes_the_same_sheet_as_its_points(noise):
    grid = oblique_grid((160, 120))
    fixed, moving = pairs_around(grid, 30, noise=noise)
    mapping = spline_through(fixed, moving)
    assert mapping.determinant(grid.points()).min() < 0
    inverse = Inverse(mapping, fixed)
    field = displacement(inverse, grid, tolerance=0.05)
    np.testing.assert_allclose(field, exact_field(inverse, grid), atol=0.05)

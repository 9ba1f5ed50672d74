import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.support.fields import oblique_grid, pairs_around, spline_through, worst_error
from warpsolver.fields.hat_rows import suits_hat_rows
from warpsolver.geometry import Grid
from warpsolver.kernels import Lobachevsky, Term
from warpsolver.mappings import KernelMap, on_grids


@pytest.mark.parametrize("size", [(40, 21, 13), (90, 50), (40, 1, 1)])
@pytest.mark.parametrize("width", [1, 12, 400])
def test_an_oblique_field_is_exact(width, size):
    grid = oblique_grid(size)
    mapping = spline_through(*pairs_around(grid), ["lobachevsky2"], width)
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) < 1e-4


@pytest.mark.parametrize("axis", np.eye(3), ids=str)
def test_rows_that_keep_a_coordinate_or_cross_two_knots_at_once(axis):
    grid = Grid((40, 20, 12), np.zeros(3), np.ones(3), Rotation.from_rotvec(np.pi / 4 * axis).as_matrix())
    random = np.random.default_rng(0)
    centres = np.vstack([grid.origin, random.choice(grid.points(), 20)])
    term = Term(Lobachevsky(order=2, width=np.sqrt(3)), random.normal(size=centres.shape))
    mapping = KernelMap(np.eye(3), np.zeros(3), centres, (term,))
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) < 1e-4


def test_hats_too_narrow_for_running_sums_are_left_to_the_sampler():
    grid = oblique_grid((500, 4, 4))
    wide, narrow = ((Term(Lobachevsky(order=2, width=width), np.ones((5, 3))),) for width in (5, 0.005))
    assert suits_hat_rows(wide, grid, 0.02)
    assert not suits_hat_rows(narrow, grid, 0.02)

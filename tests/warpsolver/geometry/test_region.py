import numpy as np
import pytest

from tests.support.fields import oblique_grid
from warpsolver.geometry import Region
from warpsolver.geometry.region import border_points


@pytest.mark.parametrize("size", [(9, 7), (9, 7, 5)])
def test_a_box_touches_a_mask_if_it_overlaps_one_of_its_voxels(size):
    random, grid = np.random.default_rng(0), oblique_grid(size)
    mask = random.random(grid.shape) < 0.05
    mask[0] = False
    region, half = Region(grid, mask), np.array([0.8, 0.3, 1.2])[: len(size)]
    centres, voxels = random.uniform(-2, np.array(size) + 1, (500, len(size))), np.argwhere(mask)[:, ::-1]
    overlaps = (np.abs(centres[:, None] - voxels) < half + 0.5).all(axis=2).any(axis=1)
    np.testing.assert_array_equal(region.touches(centres, half), overlaps)
    inside = (np.abs(centres[:, None] - voxels) < 0.5).all(axis=2).any(axis=1)
    np.testing.assert_array_equal(region.contains(grid.index_to_point(centres)), inside)
    np.testing.assert_allclose(grid.point_to_index(region.voxel_sample(1000)), voxels, atol=1e-9)


@pytest.mark.parametrize(("size", "count"), [((40, 30), 32), ((40, 1, 30), 32), ((40, 30, 20), 98)])
def test_border_points_lie_on_the_outline(size, count):
    grid = oblique_grid(size)
    indices = grid.point_to_index(border_points(grid)).round(9)
    assert len(indices) == count
    assert (((indices == 0) | (indices == np.array(size) - 1)) & (np.array(size) > 1)).any(axis=1).all()

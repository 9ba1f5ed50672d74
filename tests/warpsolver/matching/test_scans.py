import itertools

import numpy as np
import pytest

from tests.support.fields import oblique_grid
from tests.support.textures import inside
from warpsolver.geometry import Region
from warpsolver.matching.correction import fold_free_lattice
from warpsolver.matching.features import self_similarity
from warpsolver.matching.levels import build_levels
from warpsolver.matching.scans import Scan

SLOPE = np.array([2.0, -1, 0.5])


def ramp_scan(size, **more):
    grid = oblique_grid(size)
    return Scan(grid, (grid.points() @ SLOPE[: len(size)]).reshape(*grid.shape, 1), np.ones(1), np.zeros(1), **more)


@pytest.mark.parametrize("size", [(201, 170), (91, 80, 47)])
@pytest.mark.parametrize("spacing", [0.5, 2.1, 3.3])
def test_a_view_keeps_everything_in_its_place(size, spacing):
    scan = ramp_scan(size)
    middle = scan.grid.corners().mean(axis=0)
    points = middle + (inside(scan.grid, 50, 0) - middle) / 4
    for view in (scan.view(spacing), scan.view(spacing, points), scan.view(spacing / 2).view(spacing)):
        np.testing.assert_allclose(view.at(points), points @ SLOPE[: len(size)], atol=0.02)
        assert np.isnan(view.at(points + 1000)).all()


@pytest.mark.parametrize("size", [(30, 20), (12, 10, 8)])
def test_a_view_repeats_its_edge_for_one_voxel_on_every_side(size):
    view = ramp_scan(size).view(0.01)
    for corner in itertools.product(*((0, count - 1) for count in size)):
        outward = np.sign(np.subtract(corner, 0.5))
        values = view.at(view.grid.index_to_point(corner + np.outer([0.9, 1.5], outward)))
        np.testing.assert_allclose(values, [view.values[corner[::-1]], np.nan], atol=1e-3)


def test_padding_is_missing_and_a_lone_missing_value_is_filled():
    scan = ramp_scan((60, 50), padding=((-9999, -9999),))
    scan.voxels[:20], scan.voxels[35, 30] = -9999, np.inf
    points = scan.grid.index_to_point(np.array([[30.0, 10], [30, 35], [30, 24]]))
    np.testing.assert_allclose(scan.view(1.0).at(points), [np.nan, *(points[1:] @ SLOPE[:2])], atol=0.02)


def test_features_are_alike_whatever_the_scale_and_sign_of_the_values():
    image = np.random.default_rng(0).normal(size=(20, 18, 9)).astype(np.float32)
    np.testing.assert_allclose(self_similarity(7 - 300 * image)[0], self_similarity(image)[0], atol=1e-4)


@pytest.mark.parametrize("size", [(60, 50), (24, 20, 12)])
def test_shifts_that_fold_are_calmed_and_held_points_stay(size):
    scan = ramp_scan(size)
    level = build_levels(scan, scan, Region(scan.grid), 1, 1e4)[0]
    wild, held = np.random.default_rng(0).normal(0, 2, level.still.shape).astype(np.float32), inside(scan.grid, 6, 0)
    points = inside(scan.grid, 20_000, 1)
    assert level.lattice(wild).determinant(points).min() < 0
    lattice = fold_free_lattice(level, wild, held)
    assert lattice.determinant(points).min() > 0
    assert lattice.coefficients.std() > 0.05
    np.testing.assert_allclose(lattice(held), held, atol=1e-5)

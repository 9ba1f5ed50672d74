import numpy as np
import pytest

from tests.support.fields import oblique_grid, pairs_around, spline_through
from warpsolver.fields.tabulated import tabulate
from warpsolver.mappings import KernelMap, on_grids


@pytest.mark.parametrize("size", [(150, 140, 80), (700, 600)])
@pytest.mark.parametrize(("name", "width"), [("lobachevsky4", 30), ("lobachevsky4", 900), ("lobachevsky8", 20)])
def test_an_oblique_field_is_close_and_needs_the_sum_at_few_points(name, width, size, monkeypatch):
    grid, counts, exact = oblique_grid(size), [], KernelMap.__call__
    mapping = spline_through(*pairs_around(grid, 40, noise=1), [name], width, smoothing=1e-5)
    monkeypatch.setattr(KernelMap, "__call__", lambda self, points: counts.append(len(points)) or exact(self, points))
    field = on_grids.displacement(mapping, grid).reshape(-1, len(size))[::47]
    assert sum(counts) < grid.voxel_count / 20
    points = grid.points()[::47]
    assert np.linalg.norm(points + field - mapping(points), axis=1).max() <= 0.02


def test_a_table_is_refined_until_it_is_close_and_is_exact_beyond_its_lattice():
    grid, spacings = oblique_grid((300, 300)), []

    def wave(points):
        return np.sin(points / 40)

    def coefficients_on(lattice):
        spacings.append(lattice.spacing[0])
        return wave(lattice.points()).astype(np.float32).reshape(*lattice.shape, 2)

    table = tabulate(wave, coefficients_on, grid.corners(), 30, grid, 0.005)
    points = np.random.default_rng(0).uniform(-1500, 1500, (20_000, 2))
    assert len(spacings) > 1
    assert np.linalg.norm(table(points) - wave(points), axis=1).max() < 0.005
    assert tabulate(wave, coefficients_on, grid.corners(), 30, grid, 1e-6) is None

import numpy as np
import pytest

from tests.support.fields import oblique_grid
from warpsolver.basics import no_progress
from warpsolver.fields.levels import interpolate, ladder
from warpsolver.fields.radial_nodes import single_precision_sum
from warpsolver.kernels import Matern, Polyharmonic


@pytest.mark.parametrize("size", [(37, 50, 23), (64, 1, 31), (45, 128)])
@pytest.mark.parametrize(("taps", "components"), [(4, 1), (6, 3)])
def test_halving_reproduces_a_polynomial(size, taps, components):
    *_, coarse, fine = ladder(oblique_grid(size), taps, 100)
    slopes = np.random.default_rng(0).normal(size=(len(size), components))

    def polynomial(grid):
        shares = (grid.points() - fine.grid.corners().mean(axis=0)) / np.ptp(fine.grid.corners(), axis=0).max()
        return ((shares @ slopes + 0.5) ** (taps - 1)).reshape(*grid.shape, -1).astype(np.float32)

    wanted = polynomial(fine.grid)
    out = np.full_like(wanted, np.nan)
    interpolate(polynomial(coarse.grid), fine, taps, out, no_progress)
    np.testing.assert_allclose(out, wanted, atol=2e-6 * np.abs(wanted).max())


@pytest.mark.parametrize("size", [(41, 30, 3), (1, 9, 12), (23, 17)])
def test_the_sum_at_a_level_against_each_point(size):
    grid, random = oblique_grid(size), np.random.default_rng(0)
    centres = grid.index_to_point(random.uniform(-2, np.add(size, 2), (250, len(size))))
    kernels, coefficients = [Polyharmonic(power=1, width=30), Matern(width=9)], random.normal(size=(250, 2, len(size)))
    wanted = sum(kernel.matrix(grid.points(), centres) @ coefficients[:, term] for term, kernel in enumerate(kernels))
    found = single_precision_sum(kernels, coefficients, centres, grid)
    np.testing.assert_allclose(found, wanted.reshape(*grid.shape, -1), atol=1e-4)

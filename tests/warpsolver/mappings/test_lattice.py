import itertools
import json

import numpy as np
import pytest
from scipy.interpolate import BSpline

from tests.support.fields import oblique_grid, pairs_around, spline_through, worst_error
from warpsolver.basics.arrays import packed, unpacked
from warpsolver.geometry import Grid, Region
from warpsolver.mappings import mapping_from_data, on_grids
from warpsolver.mappings.inverse import Inverse
from warpsolver.mappings.lattice import Lattice
from warpsolver.mappings.lattice_folds import unproved_cells
from warpsolver.mappings.refined import Refined

GRIDS = {"picture": (60, 47), "volume": (40, 33, 17), "slice": (40, 1, 21)}


def lattice_on(grid, size=0.12, seed=0):
    axes = np.flatnonzero(np.array(grid.size) > 1)[::-1]
    shape = (np.array(grid.size) * grid.spacing / 6).astype(int)[axes] + 1
    coefficients = np.random.default_rng(seed).normal(0, size, (len(axes), *shape)).astype(np.float32)
    return Lattice(grid.origin, 6 * grid.direction[:, axes], coefficients)


def around(grid, count=400):
    """Also far outside the lattice."""
    size = np.array(grid.size)
    return grid.index_to_point(np.random.default_rng(1).uniform(-20, size + 20, (count, grid.dimension)))


@pytest.fixture(params=GRIDS)
def grid(request):
    return oblique_grid(GRIDS[request.param])


def test_values_are_a_sum_of_b_splines_that_repeats_its_last_coefficient(grid):
    lattice, points = lattice_on(grid), around(grid)
    bump, places = BSpline.basis_element(np.arange(-2.0, 3), extrapolate=False), lattice.knots_at(points)
    values = np.pad(lattice.coefficients, [(0, 0)] + [(12, 12)] * places.shape[1], mode="edge")
    weights = [
        np.nan_to_num(bump(along[:, None] + 12 - np.arange(n)))
        for along, n in zip(places.T, values.shape[1:], strict=True)
    ]
    recipe = "kab,na,nb->nk" if len(weights) == 2 else "kabc,na,nb,nc->nk"
    expected = points + np.einsum(recipe, values, *weights, optimize=True) @ lattice.steps.T
    np.testing.assert_allclose(lattice(points), expected, atol=1e-9)


def test_jacobians_match_finite_differences(grid):
    mapping, points = Refined(lattice_on(grid), start_on(grid)), around(grid)
    steps = [(mapping(points + 1e-5 * e) - mapping(points - 1e-5 * e)) / 2e-5 for e in np.eye(grid.dimension)]
    np.testing.assert_allclose(mapping.jacobian(points), np.stack(steps, axis=-1), atol=1e-6)
    assert mapping.jacobian(points[:0]).shape == (0, grid.dimension, grid.dimension)


def start_on(grid):
    whole = Grid(tuple(max(count, 15) for count in grid.size), grid.origin, grid.spacing, grid.direction)
    return spline_through(*pairs_around(whole, 12), ["linear" if grid.dimension == 3 else "r2logr"])


@pytest.mark.parametrize("layout", ["own", "permuted", "turned"])
def test_fields_and_determinants_on_any_grid(grid, layout):
    mapping, d = Refined(lattice_on(grid), start_on(grid)), grid.dimension
    if layout == "permuted":
        grid = Grid(grid.size[::-1], grid.corners()[-1], grid.spacing[::-1], -grid.direction[:, ::-1])
    elif layout == "turned":
        grid = Grid(grid.size, grid.origin, grid.spacing, np.eye(d))
    assert mapping.correction.is_aligned_with(grid) == (layout != "turned")
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= grid.spacing.min() / 10
    exact = mapping.determinant(grid.points())
    np.testing.assert_allclose(on_grids.determinant(mapping, grid).ravel(), exact, rtol=0.01, atol=0.01)


def test_the_inverse_comes_back(grid):
    mapping, points = Refined(lattice_on(grid), start_on(grid)), around(grid)
    np.testing.assert_allclose(Inverse(mapping, grid.corners())(mapping(points)), points, atol=1e-4)


@pytest.mark.parametrize("t", [2, 3])
def test_no_cell_that_folds_is_proved_and_few_sound_ones_are_not(t):
    shape = (24, 22) if t == 2 else (10, 9, 9)
    lattice = Lattice(np.zeros(t), np.eye(t), np.random.default_rng(t).normal(0, 0.55, (t, *shape)).astype(np.float32))
    unproved = unproved_cells(lattice.coefficients)
    within = np.array(list(itertools.product(np.linspace(0, 1, 6), repeat=t)))
    points = np.argwhere(np.ones_like(unproved))[:, None] - 1 + within
    least = lattice.determinant(points.reshape(-1, t)).reshape(*unproved.shape, -1).min(axis=-1)
    assert (least <= 0).sum() > 20
    assert unproved[least <= 0].all()
    assert unproved[least > 0.3].mean() < 0.1
    assert lattice.proved_image(Region.box(np.zeros(t), np.ones(t))) is None


def test_the_proved_image_holds_all_that_the_region_goes_to(grid):
    lattice, region = lattice_on(grid), Region(grid)
    assert lattice.proved_image(region).contains(lattice(np.vstack([grid.points(), region.corners]))).all()


def test_it_is_stored_exactly(grid):
    mapping, points, d = Refined(lattice_on(grid), start_on(grid)), around(grid), grid.dimension
    np.testing.assert_array_equal(
        mapping_from_data(json.loads(json.dumps(mapping.to_data())), d, d)(points), mapping(points)
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data | {"shape": [3, 5]},
        lambda data: data | {"shape": [10**6, 10**6]},
        lambda data: data | {"bytes": data["bytes"][:-8]},
        lambda data: data | {"bytes": data["bytes"][:20] + "AAAA" + data["bytes"][24:]},
        lambda data: packed(np.full(3, np.nan)),
    ],
)
def test_a_damaged_array_is_refused(damage):
    with pytest.raises(ValueError, match=r"packed|reshape"):
        unpacked(damage(packed(np.random.default_rng(0).normal(size=(4, 5)))))

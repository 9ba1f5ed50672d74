"""Fields of what `fit` returns, against evaluating every voxel."""

import itertools

import numpy as np
import pytest

from tests.support.fields import exact_field, oblique_grid, pairs_around, permuted_grid, spline_through, worst_error
from warpsolver.basics import CancelledError
from warpsolver.basics.choices import KERNEL_NAMES, MODELS
from warpsolver.fields.adaptive import sample_scalar
from warpsolver.fitting.fit import fit
from warpsolver.geometry import Grid
from warpsolver.mappings import Composition, Extrusion, Mapping, on_grids
from warpsolver.mappings.inverse import Inverse
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

GRIDS = {
    "oblique": oblique_grid((44, 40, 22)),
    "aligned": permuted_grid((44, 40, 22)),
    "slice": oblique_grid((110, 90, 1)),
    "picture": oblique_grid((150, 110)),
}
CHOICES = [
    *({"kernel": name} for name in (*KERNEL_NAMES, "lobachevsky2")),
    *({"model": name} for name in MODELS[1:]),
    {"kernel": "tps", "smoothing": 0},
    {"kernel": "wendland", "trend": "identity"},
    {"kernel": "gaussian", "trend": "none"},
    {"kernel": "tps", "centres": 8},
]


def solved(fixed, moving, **options):
    return fit(LandmarkPairs.checked(fixed, moving), Options(**options))


def wavy_pairs(grid, count=14):
    fixed, moving = pairs_around(grid, count, noise=0.3)
    return fixed, moving + 4 * np.sin(np.roll(fixed, 1, axis=1) / 20)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("options", CHOICES, ids=str)
def test_every_model_and_kernel(options, grid):
    mapping = solved(*wavy_pairs(grid), **options).mapping
    allowed = 0.1 if options.get("model", "").startswith(("mrls", "mls")) else 0.02
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= allowed


@pytest.mark.parametrize("name", ["oblique", "aligned", "slice"])
@pytest.mark.parametrize("options", [{"smoothing": 0}, {"model": "ffd"}], ids=str)
def test_coplanar_landmarks(options, name):
    grid, plane = GRIDS[name], GRIDS["slice"]
    fixed = plane.index_to_point(np.random.default_rng(0).uniform(0, [44, 40, 0], (12, 3)))
    mapping = solved(fixed, fixed + np.sin(fixed[:, :2] / 9) @ plane.direction.T[:2], **options).mapping
    assert isinstance(mapping, Extrusion)
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= 0.02
    np.testing.assert_allclose(
        on_grids.determinant(mapping, grid).ravel(), mapping.determinant(grid.points()), rtol=0.01, atol=0.01
    )


@pytest.mark.parametrize("name", ["oblique", "picture"])
def test_thirty_two_steps_that_swap_two_landmarks_and_their_determinant(name):
    grid = GRIDS[name]
    fixed = pairs_around(grid, 10)[0]
    middle, axes = grid.corners().mean(axis=0), 8 * grid.direction.T[:2]
    turns = [middle + np.outer([1, -1], [np.cos(angle), np.sin(angle)] @ axes) for angle in np.linspace(0, np.pi, 33)]
    path = [np.vstack([fixed, turn]) for turn in turns]
    mapping = Composition(tuple(itertools.starmap(spline_through, itertools.pairwise(path))))
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= 0.02
    exact = mapping.determinant(grid.points())
    assert (np.abs(on_grids.determinant(mapping, grid).ravel() - exact) <= 0.01 * np.maximum(exact, 1)).all()


@pytest.mark.parametrize("name", ["oblique", "slice", "picture"])
@pytest.mark.parametrize("options", [{}, {"kernel": "tps", "smoothing": 0}, {"model": "ffd"}], ids=str)
def test_inverse_field_is_undone_by_the_warp(options, name):
    grid = GRIDS[name]
    solution = solved(*wavy_pairs(grid), **options)
    back = grid.points() + on_grids.displacement(solution.inverse, grid).reshape(-1, grid.dimension)
    misses = np.linalg.solve(solution.mapping.jacobian(back), (solution.mapping(back) - grid.points())[..., None])
    assert np.linalg.norm(misses, axis=1).max() <= 0.001


def test_inverse_field_is_nan_just_where_nothing_lands():
    class Capped(Mapping):
        """x ↦ 40 tanh(x / 40) along the first axis."""

        rough_points = np.empty((0, 2))

        def __call__(self, points):
            return np.column_stack([40 * np.tanh(points[:, 0] / 40), points[:, 1]])

        def jacobian(self, points):
            return np.eye(2) * np.column_stack([1 - np.tanh(points[:, 0] / 40) ** 2, np.ones(len(points))])[:, None]

    grid = Grid((120, 60), np.array([-59.5, 0]), np.ones(2), np.eye(2))
    x = np.arange(120) - 59.5
    expected = np.where(np.abs(x) < 40, 40 * np.arctanh(np.clip(x / 40, -0.999, 0.999)) - x, np.nan)
    field = on_grids.displacement(Inverse(Capped(), grid.corners()), grid)
    np.testing.assert_allclose(field[..., 0], np.broadcast_to(expected, grid.shape), atol=0.001)


@pytest.mark.parametrize("name", ["oblique", "slice", "picture"])
@pytest.mark.parametrize("options", [{}, {"kernel": "lobachevsky2"}, {"model": "mls-rigid"}], ids=str)
def test_error_and_jacobian_maps(options, name):
    grid = GRIDS[name]
    solution = solved(*wavy_pairs(grid), **options)
    radii = sample_scalar(
        lambda points: solution.error_radius(points, 0.95), grid, rough_points=solution.pairs.fixed, relative=0.1
    )
    np.testing.assert_allclose(radii.ravel(), solution.error_radius(grid.points(), 0.95), rtol=0.1)

    points, step = grid.points(), 1e-6 * np.eye(grid.dimension)
    differences = [(solution.mapping(points + h) - solution.mapping(points - h)) / 2e-6 for h in step]
    exact = np.linalg.det(np.stack(differences, axis=-1))
    assert (np.abs(on_grids.determinant(solution.mapping, grid).ravel() - exact) <= 0.01 * np.maximum(exact, 1)).all()


def test_maps_report_progress_and_cancel():
    grid = GRIDS["oblique"]
    mapping = spline_through(*wavy_pairs(grid))

    def cancel(_, share):
        if 0.3 < share < 1:
            raise CancelledError

    for compute in [
        lambda progress: on_grids.determinant(mapping, grid, progress=progress),
        lambda progress: sample_scalar(
            mapping.determinant, grid, rough_points=mapping.centres, relative=0.1, progress=progress
        ),
    ]:
        shares = []
        compute(lambda _, share, shares=shares: shares.append(share))
        assert (np.diff(shares) > -1e-12).all()
        assert shares[-1] == 1
        with pytest.raises(CancelledError):
            compute(cancel)


def test_real_lung_warp_next_to_its_landmarks(real_data):
    pairs = np.loadtxt(real_data / "landmarks" / "lung_dense.csv", delimiter=",", skiprows=1)
    fixed, moving = np.hsplit(np.random.default_rng(0).permutation(pairs)[:300], 2)
    grid = Grid((90, 90, 30), np.median(fixed, axis=0) - 40, np.array([0.97, 0.97, 2.5]), np.eye(3))
    mapping = solved(fixed, moving, kernel="tps", smoothing=0).mapping
    assert grid.contains(fixed).sum() > 10
    assert np.linalg.norm(on_grids.displacement(mapping, grid) - exact_field(mapping, grid), axis=-1).max() <= 0.02

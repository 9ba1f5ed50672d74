import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.fields import exact_field, oblique_grid, pairs_around, permuted_grid, spline_through, worst_error
from warpsolver.basics import CancelledError, threads
from warpsolver.fields import radial
from warpsolver.geometry import Grid
from warpsolver.mappings import Composition, Extrusion, KernelMap, MovingLeastSquares, MovingRegularisedSpline, on_grids
from warpsolver.mappings.extrusion import Plane
from warpsolver.mappings.inverse import Inverse

SIZES = [(70, 61, 33), (301, 200)]
KERNELS = ["linear", "r2logr", "cubic", "linear r2logr cubic", "gaussian", "matern", "matern52", "wendland"]
KERNELS += ["lobachevsky2", "lobachevsky4", "gaussian lobachevsky6"]


def assert_within_tolerance(mapping, grid, tolerance=None):
    field = on_grids.displacement(mapping, grid, tolerance=tolerance)
    assert (field.dtype, field.shape) == (np.float32, (*grid.shape, grid.dimension))
    assert worst_error(field, mapping, grid) <= (tolerance or mapping.field_tolerance(grid))


class Counting(KernelMap):
    """Counts the points at which the whole sum is evaluated."""

    def __call__(self, points):
        self.__dict__.setdefault("counts", []).append(len(points))
        return super().__call__(points)


@pytest.mark.parametrize("make_grid", [oblique_grid, permuted_grid])
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("names", KERNELS)
def test_every_kernel_is_within_a_fiftieth_of_a_voxel(names, size, make_grid):
    grid = make_grid(size)
    mapping = spline_through(*pairs_around(grid, 15), names.split())
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= 0.02


@pytest.mark.parametrize("names", ["tps", "linear r2logr cubic", "gaussian", "lobachevsky2", "wendland"])
def test_fast_paths_evaluate_the_sum_at_few_points(names):
    grid = permuted_grid((160, 150, 90))
    spline = spline_through(*pairs_around(grid), names.split())
    mapping = Counting(spline.matrix, spline.offset, spline.centres, spline.terms)
    on_grids.displacement(mapping, grid)
    assert sum(mapping.counts) < grid.voxel_count / 50


@pytest.mark.parametrize(
    "size",
    [(150, 140, 1), (1, 150, 140), (150, 1, 140), (2, 90, 100), (90, 3, 100), (5000, 1, 1), (1, 1, 1), (1, 4000)],
)
@pytest.mark.parametrize("name", ["tps", "gaussian", "lobachevsky4"])
def test_thin_grids(size, name):
    grid = oblique_grid(size)
    assert_within_tolerance(spline_through(*pairs_around(grid, 10), [name]), grid)


def rough_warp(kind, grid):
    fixed, moving = pairs_around(grid, 16)
    middle = grid.index_to_point(np.array(grid.size) // 2)
    if kind == "blunder":
        moving[:2] += 120
    elif kind == "near-duplicates":
        fixed[0], fixed[1] = middle + 0.3, middle + 0.301
        moving[0], moving[1] = middle, middle + 3
    elif kind == "on-a-node":
        fixed[0], moving[0] = grid.origin, grid.origin + 20
    elif kind == "large-affine":
        moving = moving[:, ::-1] * 3 + 20000
    return fixed, moving


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", ["tps", "cubic", "lobachevsky4"])
@pytest.mark.parametrize("kind", ["blunder", "near-duplicates", "on-a-node", "large-affine"])
def test_rough_warps(kind, name, size):
    grid = oblique_grid(size)
    mapping = spline_through(*rough_warp(kind, grid), [name], smoothing=1e-9)
    single_precision = 2e-6 * np.ptp(exact_field(mapping, grid), axis=tuple(range(len(size)))).max()
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= max(0.02, single_precision)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("name", "width"),
    [("gaussian", 0.5), ("wendland", 2), ("matern", 1), ("lobachevsky4", 0.6), ("gaussian", 900), ("matern52", 5000)],
)
def test_narrow_and_flat_kernels(name, width, size):
    grid = oblique_grid(size)
    assert_within_tolerance(spline_through(*pairs_around(grid), [name], width, smoothing=1e-11), grid)


@given(
    size=st.lists(st.integers(1, 48), min_size=3, max_size=3) | st.lists(st.integers(1, 300), min_size=2, max_size=2),
    spacing=st.lists(st.floats(0.3, 5), min_size=3, max_size=3),
    unit=st.sampled_from([1e-4, 1, 1e3]),
    names=st.sampled_from(KERNELS),
    seed=st.integers(0, 100),
)
def test_any_size_spacing_and_unit(size, spacing, unit, names, seed):
    grid = oblique_grid(size, spacing)
    fixed, moving = pairs_around(grid, 12, seed=seed)
    grid = Grid(grid.size, grid.origin * unit, grid.spacing * unit, grid.direction)
    assert_within_tolerance(spline_through(fixed * unit, moving * unit, names.split(), 20 * unit), grid)


@pytest.mark.parametrize("name", ["tps", "gaussian", "lobachevsky4"])
def test_sheared_grid_and_tight_tolerance(name):
    grid = oblique_grid((50, 45, 30))
    mapping = spline_through(*pairs_around(grid, 10), [name])
    assert_within_tolerance(mapping, grid, tolerance=5e-4)
    assert_within_tolerance(
        mapping, dataclasses.replace(grid, direction=np.array([[1, 0, 0], [0, 1, 0.6], [0, 0, 0.8]]))
    )


def test_windows_that_are_too_small_are_caught_by_the_probes(monkeypatch):
    monkeypatch.setattr(radial, "_DROPPED_SHARES", (50, 1 / 12))
    grid = oblique_grid(SIZES[0])
    assert_within_tolerance(spline_through(*pairs_around(grid)), grid)


@pytest.mark.parametrize("size", SIZES)
def test_affine_map_is_exact(size):
    d = len(size)
    assert_within_tolerance(KernelMap.affine(np.eye(d)[::-1] * 1.1, np.ones(d)), oblique_grid(size), tolerance=1e-3)


@pytest.mark.parametrize("size", [(50, 45, 24), (200, 150)])
@pytest.mark.parametrize("kind", ["rigid", "similarity", "affine", "mrls"])
def test_moving_fits_are_within_a_tenth_of_a_voxel(kind, size):
    grid = oblique_grid(size)
    common = (*pairs_around(grid, 9), np.ones(9), 30.0, 2.0)
    mapping = MovingRegularisedSpline(*common, 8.0) if kind == "mrls" else MovingLeastSquares(*common, kind)
    assert worst_error(on_grids.displacement(mapping, grid), mapping, grid) <= 0.1


@pytest.mark.parametrize("size", SIZES)
def test_composition(size):
    grid = oblique_grid(size)
    fixed, moving = pairs_around(grid, 12, noise=6)
    path = np.linspace(fixed, moving, 5)
    assert_within_tolerance(Composition(tuple(map(spline_through, path[:-1], path[1:]))), grid)


@pytest.mark.parametrize("size", [(70, 61, 33), (120, 100, 1)])
@pytest.mark.parametrize("axes", [(0, 1), (2, 0), None])
def test_extrusion(size, axes):
    grid = oblique_grid(size)
    plane = Plane(grid.corners().mean(axis=0), np.eye(3)[:, :2] if axes is None else grid.direction[:, axes])
    random = np.random.default_rng(0)
    fixed = random.uniform(-30, 30, (10, 2))
    flat = spline_through(fixed, fixed + random.normal(0, 2, fixed.shape), ["linear"])
    terms = tuple(term._replace(coefficients=term.coefficients @ plane.axes.T) for term in flat.terms)
    in_plane = KernelMap(plane.axes @ flat.matrix, plane.origin + plane.axes @ flat.offset, fixed, terms)
    assert_within_tolerance(Extrusion(plane, in_plane, 1.1 * plane.normal + 0.05), grid)


@pytest.mark.parametrize("size", [(50, 45, 24), (200, 150)])
def test_inverse_is_within_a_thousandth_of_a_millimetre(size):
    grid = oblique_grid(size, spacing=(2, 2, 3))
    fixed, moving = pairs_around(grid, 10)
    inverse = Inverse(spline_through(fixed, moving), fixed)
    assert worst_error(on_grids.displacement(inverse, grid), inverse, grid) <= 0.001


@pytest.mark.parametrize("size", [*SIZES, (9, 9)])
def test_nan_stays_where_the_mapping_has_it(size):
    grid = oblique_grid(size)
    spline = spline_through(*pairs_around(grid, 10))
    holes = grid.index_to_point(np.array([[0, 0, 0], [40, 30, 20]])[:, : grid.dimension])

    class Holed(Composition):
        def __call__(self, points):
            near = np.linalg.norm(points[:, None] - holes, axis=-1).min(axis=1) < 7.7
            return np.where(near[:, None], np.nan, spline(points))

    mapping = Holed((spline,))
    np.testing.assert_allclose(on_grids.displacement(mapping, grid), exact_field(mapping, grid), atol=0.02)


def test_blocks_tile_the_field(monkeypatch):
    monkeypatch.setattr(on_grids, "_BLOCK_BYTES", 300_000)
    grid = oblique_grid(SIZES[0])
    mapping = spline_through(*pairs_around(grid))
    field = np.full((*grid.shape, 3), np.nan)
    for box, values in on_grids.displacement_in_blocks(mapping, grid):
        assert values.nbytes <= 300_000
        field[box] = values
    assert worst_error(field, mapping, grid) <= 0.02


@pytest.mark.parametrize("name", ["tps", "gaussian", "lobachevsky4"])
def test_result_repeats_with_any_number_of_threads_and_progress_rises_and_cancels(name, monkeypatch):
    grid = oblique_grid(SIZES[0])
    mapping = spline_through(*pairs_around(grid), [name])
    shares, out = [], np.empty((*grid.shape, 3), np.float32)
    assert on_grids.displacement(mapping, grid, out=out, progress=lambda _, share: shares.append(share)) is out
    assert (np.diff(shares) > -1e-12).all()
    assert (shares[0], shares[-1]) == (0, 1)

    def cancel(_, share):
        if 0.3 < share < 1:
            raise CancelledError

    with pytest.raises(CancelledError):
        on_grids.displacement(mapping, grid, progress=cancel)
    monkeypatch.setattr(threads, "_MOST_THREADS", 1)
    np.testing.assert_array_equal(on_grids.displacement(mapping, grid), out)


def test_unsuitable_output_array_is_refused():
    with pytest.raises(ValueError, match="contiguous float32"):
        on_grids.displacement(KernelMap.affine(np.eye(2), np.zeros(2)), oblique_grid((4, 5)), out=np.empty((5, 4, 2)))

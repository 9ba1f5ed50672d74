import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from itkadapters.images.itk_images import to_itk_image
from itkadapters.transforms.conversion import displacement_field, to_itk, to_sitk
from itkadapters.transforms.node_spacing import transform_grid
from tests.support.fields import oblique_grid, pairs_around, spline_through, worst_error
from warpsolver.basics import FoldError, OptionError
from warpsolver.mappings import KernelMap, MovingLeastSquares
from warpsolver.mappings.inverse import Inverse

SIZES = [(50, 45, 24), (200, 150), (60, 50, 1)]


def points_in(grid, count=3000):
    return grid.index_to_point(
        np.random.default_rng(1).uniform(-0.499, np.array(grid.size) - 0.501, (count, grid.dimension))
    )


def errors_of(transform, mapping, points):
    return np.linalg.norm([transform.TransformPoint(point) for point in points.tolist()] - mapping(points), axis=1)


@pytest.mark.parametrize("size", SIZES)
def test_field_image(size):
    grid = oblique_grid(size)
    mapping = spline_through(*pairs_around(grid))
    field = displacement_field(mapping, grid)
    assert field.GetPixelID() == sitk.sitkVectorFloat32
    assert worst_error(sitk.GetArrayViewFromImage(field), mapping, grid_of(field)) <= 0.02


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", ["tps", "gaussian", "mls"])
def test_coarse_transform_stays_within_a_quarter_voxel_and_is_not_needlessly_fine(size, kind):
    grid = oblique_grid(size)
    fixed, moving = pairs_around(grid, 15, noise=1)
    moving = moving @ oblique_grid(size, flipped=False).direction
    if kind == "mls":
        mapping = MovingLeastSquares(fixed, moving, np.ones(15), 30.0, 2.0, "affine")
    else:
        mapping = spline_through(fixed, moving, [kind], width=15)
    points = np.vstack([fixed[grid.contains(fixed)], points_in(grid)])
    nodes = transform_grid(mapping, grid)
    assert nodes.error <= nodes.allowed_error == 0.25
    assert errors_of(to_sitk(mapping, nodes), mapping, points).max() <= 0.25
    coarser = transform_grid(mapping, grid, 2 * nodes.spacing.max())
    assert errors_of(to_sitk(mapping, coarser), mapping, points).max() > 0.25
    assert coarser.error > 0.25


def test_sharp_cones_get_nodes_finer_than_the_voxels():
    grid = oblique_grid((30, 28, 20), spacing=(1, 1, 1))
    fixed, moving = pairs_around(grid, 15, noise=4)
    mapping = spline_through(fixed, moving)
    nodes = transform_grid(mapping, grid)
    assert nodes.spacing.max() < 1
    points = np.vstack([fixed[grid.contains(fixed)], points_in(grid)])
    assert errors_of(to_sitk(mapping, nodes), mapping, points).max() <= 0.25


def test_affine_map_needs_only_the_corners():
    assert transform_grid(KernelMap.affine(2 * np.eye(3), np.ones(3)), oblique_grid(SIZES[0])).size == (2, 2, 2)


def test_warp_too_rough_for_any_affordable_grid_gets_the_voxels_and_says_what_is_lost(monkeypatch):
    monkeypatch.setattr("itkadapters.transforms.node_spacing._ALWAYS_AFFORDABLE_NODES", 1 << 18)
    grid = oblique_grid(SIZES[0])
    mapping = spline_through(*pairs_around(grid, noise=60))
    nodes = transform_grid(mapping, grid)
    assert nodes.size == (52, 47, 26)
    assert nodes.error > nodes.allowed_error
    assert errors_of(to_sitk(mapping, nodes), mapping, grid.points()[::37]).max() <= 0.02


@pytest.mark.parametrize("spacing", [0, -1, np.nan, np.inf, "2", 1e-3, 1e-300])
def test_bad_spacing_is_refused(spacing):
    with pytest.raises(OptionError, match="field spacing"):
        transform_grid(KernelMap.affine(np.eye(3), np.zeros(3)), oblique_grid(SIZES[0]), spacing)


def test_transform_with_holes_is_refused():
    grid = oblique_grid((6, 5))
    with pytest.raises(FoldError, match="no inverse"):
        to_sitk(Inverse(KernelMap.affine(np.diag([1.0, 0]), np.zeros(2)), grid.corners()), grid)


@pytest.mark.parametrize("size", SIZES[:2])
def test_itk_pipeline_resamples_like_simpleitk_alone_and_in_a_composite(size):
    itk = pytest.importorskip("itk")
    grid = oblique_grid(size)
    d = grid.dimension
    mapping = spline_through(*pairs_around(grid, noise=1))
    nodes = transform_grid(mapping, grid)
    transform = to_itk(mapping, nodes)
    moving = image_on(grid, np.random.default_rng(0).random(grid.shape, np.float32))
    itk_moving = to_itk_image(moving)
    resampler = itk.ResampleImageFilter.New(
        itk_moving, Transform=transform, ReferenceImage=itk_moving, UseReferenceImage=True
    )
    resampler.Update()
    expected = sitk.GetArrayFromImage(sitk.Resample(moving, to_sitk(mapping, nodes)))
    np.testing.assert_allclose(itk.array_from_image(resampler.GetOutput()), expected, atol=1e-5)

    shift = itk.TranslationTransform[itk.D, d].New()
    shift.SetOffset([5.0] * d)
    composite = itk.CompositeTransform[itk.D, d].New()
    composite.AddTransform(shift)
    composite.AddTransform(transform)
    points = points_in(grid, 20)
    mapped = [tuple(composite.TransformPoint(point)) for point in points.tolist()]
    np.testing.assert_allclose(mapped, mapping(points) + 5, atol=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_nodes_that_lean_towards_the_cones_keep_the_promise_with_far_fewer(seed, monkeypatch):
    grid = oblique_grid((60, 50, 30))
    mapping = spline_through(*pairs_around(grid, noise=1.2, seed=seed))
    upright = transform_grid(mapping, grid)
    monkeypatch.setattr("itkadapters.transforms.node_spacing._FEW_NODES", 0)
    leaning = transform_grid(mapping, grid)
    assert len(leaning.leaning.places)
    assert leaning.voxel_count < upright.voxel_count / 2
    random = np.random.default_rng(0)
    near = mapping.centres[:, None] + random.normal(size=(25, 600, 3)) * random.choice([0, 1, 4], (25, 600, 1))
    points = np.vstack([near.reshape(-1, 3), leaning.points()[leaning.leaning.places], grid.points()[::9]])
    points, transform = points[grid.contains(points)], to_sitk(mapping, leaning)
    mapped = np.array([transform.TransformPoint(point) for point in points.tolist()])
    assert np.linalg.norm(mapped - mapping(points), axis=1).max() <= 0.25


def test_large_voxels_still_get_a_quarter_of_a_millimetre():
    grid = oblique_grid((30, 28, 20), spacing=(4, 4, 5))
    fixed, moving = pairs_around(grid, 15, noise=1)
    mapping, points = spline_through(fixed, moving), np.vstack([fixed[grid.contains(fixed)], points_in(grid)])
    assert errors_of(to_sitk(mapping, transform_grid(mapping, grid)), mapping, points).max() <= 0.25


def test_nodes_that_meet_the_cones_and_lean_towards_them_are_far_fewer(monkeypatch):
    grid = oblique_grid((60, 56, 40), spacing=(1, 1, 1))
    fixed, moving = pairs_around(grid, 15, noise=3)
    mapping, points = spline_through(fixed, moving), np.vstack([fixed[grid.contains(fixed)], points_in(grid)])
    plain = transform_grid(mapping, grid)
    monkeypatch.setattr("itkadapters.transforms.node_spacing._FEW_NODES", 1000)
    nodes = transform_grid(mapping, grid)
    assert nodes.voxel_count < plain.voxel_count / 4
    assert errors_of(to_sitk(mapping, nodes), mapping, points).max() <= 0.25


def test_large_voxels_keep_their_quarter_where_a_quarter_of_a_millimetre_is_too_dear(monkeypatch):
    monkeypatch.setattr("itkadapters.transforms.node_spacing._ALWAYS_AFFORDABLE_NODES", 1 << 17)
    grid = oblique_grid((20, 20, 20), spacing=(4, 4, 4))
    fixed, moving = pairs_around(grid, 40, noise=3)
    mapping, points = spline_through(fixed, moving), np.vstack([fixed[grid.contains(fixed)], points_in(grid)])
    nodes = transform_grid(mapping, grid)
    assert nodes.allowed_error < errors_of(to_sitk(mapping, nodes), mapping, points).max() < 1.05 * nodes.error < 1

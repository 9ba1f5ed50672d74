import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.images.geometry import image_on
from itkadapters.transforms.conversion import displacement_field, to_sitk
from itkadapters.transforms.node_spacing import transform_grid
from itkadapters.transforms.writing import write_field, write_transform
from tests.support.fields import oblique_grid, pairs_around, spline_through
from tests.support.mrml import make_scene
from warpsolver.basics import OutputError

RAS = np.array([-1, -1, 1])


def case(size):
    grid = oblique_grid(size)
    return spline_through(*pairs_around(grid, 12, noise=1)), grid, grid.points()[::29]


def lifted(points):
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def through_simpleitk(transform, points):
    return np.array([transform.TransformPoint(point) for point in points.tolist()])


def through_slicer(path, points, linear):
    pytest.importorskip("slicer")
    scene, logics = make_scene()
    node = logics["Transforms"].AddTransform(str(path), scene)
    if linear:
        node.GetTransformFromParentAs("vtkOrientedGridTransform").SetInterpolationModeToLinear()
    transform = node.GetTransformFromParent()
    return RAS * [transform.TransformDoublePoint(point) for point in (lifted(points) * RAS).tolist()]


@pytest.mark.parametrize("size", [(40, 35, 20), (90, 80), (40, 35, 1)])
def test_transform_file_maps_alike_in_simpleitk_and_slicer(size, tmp_path):
    mapping, grid, points = case(size)
    path = tmp_path / "transform.h5"
    write_transform(to_sitk(mapping, transform_grid(mapping, grid)), path)
    mapped = through_simpleitk(sitk.ReadTransform(str(path)), points)
    np.testing.assert_allclose(mapped, mapping(points), atol=0.25)
    np.testing.assert_allclose(through_slicer(path, points, linear=True), lifted(mapped), atol=1e-4)
    np.testing.assert_allclose(through_slicer(path, points, linear=False), lifted(mapping(points)), atol=0.25)


@pytest.mark.parametrize(
    ("size", "suffix"),
    [
        *(((20, 15, 10), suffix) for suffix in [".nrrd", ".mha", ".nii.gz", ".nii"]),
        *((size, suffix) for size in [(40, 30), (20, 15, 1)] for suffix in [".nrrd", ".mha"]),
        ((20, 1, 15), ".nii.gz"),
    ],
)
def test_field_file_maps_alike_in_simpleitk_itk_and_slicer(size, suffix, tmp_path):
    mapping, grid, points = case(size)
    path = tmp_path / f"field{suffix}"
    write_field(displacement_field(mapping, grid), path)
    expected = lifted(mapping(points))
    field = sitk.ReadImage(path, sitk.sitkVectorFloat64)
    vectors = sitk.GetArrayFromImage(field)
    mapped = through_simpleitk(sitk.DisplacementFieldTransform(field), lifted(points))
    np.testing.assert_allclose(mapped, expected, atol=0.02)
    np.testing.assert_allclose(through_slicer(path, points, linear=False), expected, atol=0.02)
    itk = pytest.importorskip("itk")
    np.testing.assert_array_equal(itk.array_from_image(itk.imread(str(path))), vectors)


@pytest.mark.parametrize(
    ("size", "value", "name", "cause"),
    [
        ((5, 4, 1), 0, "field.nii.gz", "one slice"),
        ((5, 4), 0, "field.nii", "one slice"),
        ((5, 4), 0, "field.png", "choices"),
        ((5, 4, 3), np.nan, "field.nii", "undefined"),
    ],
)
def test_field_that_would_be_misread_is_refused(size, value, name, cause, tmp_path):
    grid = oblique_grid(size)
    with pytest.raises(OutputError, match=cause):
        write_field(image_on(grid, np.full((*grid.shape, len(size)), value, np.float32)), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "cause"), [("transform.nii", "suffix .h5"), ("absent/transform.h5", "No such file")])
def test_transform_that_cannot_be_written(name, cause, tmp_path):
    with pytest.raises(OutputError, match=cause):
        write_transform(to_sitk(*case((9, 8))[:2]), tmp_path / name)


@pytest.mark.parametrize("has_h5py", [True, False])
def test_a_transform_without_room_is_refused_before_hdf5_meets_the_limit(has_h5py, tmp_path, monkeypatch):
    if not has_h5py:
        monkeypatch.setitem(sys.modules, "h5py", None)
    resource = pytest.importorskip("resource")
    transform = sitk.DisplacementFieldTransform(
        sitk.GetImageFromArray(np.random.default_rng(0).random((30, 30, 30, 3)))
    )
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (6 * transform.GetNumberOfParameters(), limits[1]))
    try:
        with pytest.raises(OutputError, match=r"too large.*free space"):
            write_transform(transform, tmp_path / "a.h5")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("size", [(61, 50, 47), (400, 333)])
def test_a_large_transform_is_compressed_and_reads_back_unchanged(size, tmp_path, monkeypatch):
    grid = oblique_grid(size)
    fixed, moving = pairs_around(grid, 15, noise=3 if len(size) == 3 else 12)
    mapping, points = spline_through(fixed, moving, ["linear"]), fixed[grid.contains(fixed)]
    nodes = transform_grid(mapping, grid)
    transform, path = to_sitk(mapping, nodes), tmp_path / "transform.h5"
    write_transform(transform, path)
    assert path.stat().st_size < 8 * transform.GetNumberOfParameters() / 4
    expected = sitk.GetArrayFromImage(transform.GetDisplacementField())
    read = sitk.ReadTransform(path).Downcast()
    assert read.GetFixedParameters() == transform.GetFixedParameters()
    np.testing.assert_array_equal(sitk.GetArrayFromImage(read.GetDisplacementField()), expected)
    assert np.linalg.norm(through_simpleitk(read, points) - mapping(points), axis=1).max() <= nodes.error <= 0.25
    assert np.linalg.norm(through_slicer(path, points, linear=False) - lifted(mapping(points)), axis=1).max() <= 0.25

    monkeypatch.setitem(sys.modules, "h5py", None)
    write_transform(transform, plain := tmp_path / "plain.h5")
    np.testing.assert_array_equal(
        sitk.GetArrayFromImage(sitk.ReadTransform(plain).Downcast().GetDisplacementField()), expected
    )
    itk = pytest.importorskip("itk")
    (in_itk,) = itk.transformread(str(path))
    np.testing.assert_array_equal(
        [list(in_itk.TransformPoint(p)) for p in points.tolist()], through_simpleitk(read, points)
    )


@pytest.mark.parametrize("name", ["field.nii", "field.nii.gz"])
def test_a_nifti_field_is_a_ras_displacement_that_slicer_reads_without_a_warning(name, tmp_path, capfd):
    grid, shift = oblique_grid((8, 7, 6)), np.array([1, 2, 3], np.float32)
    field, point = image_on(grid, np.broadcast_to(shift, (*grid.shape, 3))), grid.points()[[170]]
    sitk.WriteImage(field, tmp_path / "by_itk.nii")
    write_field(field, tmp_path / name)
    file = nibabel.load(tmp_path / name)
    assert file.header["intent_code"] == 1006
    np.testing.assert_array_equal(file.dataobj[0, 0, 0, 0], shift * RAS)
    np.testing.assert_array_equal(sitk.ReadImage(tmp_path / name)[0, 0, 0], shift)
    for path, warns in (tmp_path / "by_itk.nii", True), (tmp_path / name, False):
        np.testing.assert_allclose(through_slicer(path, point, linear=False), point + shift, atol=1e-5)
        assert ("intent" in "".join(capfd.readouterr()).lower()) == warns


@pytest.mark.parametrize("seed", range(4))
def test_the_stated_error_covers_slicers_cubic_reading_of_nodes_that_lean(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("itkadapters.transforms.node_spacing._FEW_NODES", 1000)
    grid = oblique_grid((50, 46, 30), spacing=(1, 1, 1.5))
    fixed, moving = pairs_around(grid, 20, noise=2, seed=seed)
    mapping = spline_through(fixed, moving)
    nodes = transform_grid(mapping, grid)
    write_transform(to_sitk(mapping, nodes), tmp_path / "transform.h5")
    near = np.repeat(fixed, 300, axis=0) + np.random.default_rng(0).uniform(-1, 1, (6000, 3)) @ nodes.steps.T
    near = near[grid.contains(near)]
    errors = np.linalg.norm(through_slicer(tmp_path / "transform.h5", near, linear=False) - mapping(near), axis=1)
    assert errors.max() <= min(1.05 * nodes.error, 0.25)

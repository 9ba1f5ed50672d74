import tracemalloc

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage

from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from itkadapters.resampling import interpolation, warping
from itkadapters.resampling.warping import resample
from itkadapters.transforms.conversion import to_sitk
from tests.support.fields import oblique_grid, pairs_around, permuted_grid, spline_through
from warpsolver.basics import CancelledError, InputError, OptionError
from warpsolver.geometry import Grid
from warpsolver.mappings import Composition, KernelMap, on_grids

ITK_INTERPOLATORS = {"linear": sitk.sitkLinear, "bspline": sitk.sitkBSpline, "nearest": sitk.sitkNearestNeighbor}


def shift(*offset):
    return KernelMap.affine(np.eye(len(offset)), np.array(offset, float))


def plain_grid(*size):
    return Grid(size, np.zeros(len(size)), np.ones(len(size)), np.eye(len(size)))


def texture(grid, *components):
    noise = np.random.default_rng(0).normal(size=(*grid.shape, *components))
    smooth = ndimage.gaussian_filter(noise, 1.5, axes=range(grid.dimension))
    return 100 + 25 * smooth / smooth.std()


def resampled(image, mapping, grid=None, **options):
    result, findings = resample(image, mapping, grid or grid_of(image), **options)
    assert result.GetPixelID() == image.GetPixelID()
    return sitk.GetArrayFromImage(result), {finding.code: finding for finding in findings}


def overlapping(size):
    grid, source = oblique_grid(size), permuted_grid(tuple(count + 5 for count in size), (1.2, 0.9, 1.7))
    fixed, moving = pairs_around(grid, 10, noise=1)
    return grid, source, spline_through(fixed, moving + source.corners().mean(axis=0) - grid.corners().mean(axis=0))


@pytest.mark.parametrize("size", [(40, 35, 20), (120, 90), (40, 35, 1)])
@pytest.mark.parametrize("components", [(), (3,)])
@pytest.mark.parametrize("method", ITK_INTERPOLATORS)
def test_agrees_with_simpleitk(size, components, method):
    grid, source, mapping = overlapping(size)
    moving = image_on(source, texture(source, *components).astype(np.float32))
    reference = image_on(grid, np.zeros(grid.shape))
    transform = to_sitk(mapping, grid)
    channels = [sitk.VectorIndexSelectionCast(moving, c) for c in range(3)] if components else [moving]
    expected = [sitk.Resample(channel, reference, transform, ITK_INTERPOLATORS[method], -5) for channel in channels]
    expected = np.stack([sitk.GetArrayFromImage(image) for image in expected], axis=-1)
    result, _ = resampled(moving, mapping, grid, interpolation=method, background=-5)
    assert 0.05 < (expected == -5).mean() < 0.8
    # Points within the field's tolerance of a voxel's edge may fall either way.
    assert (np.abs(result.reshape(expected.shape) - expected) > 0.2).mean() < (0.02 if method == "nearest" else 0.001)


@pytest.mark.parametrize("method", ITK_INTERPOLATORS)
def test_blocks_leave_no_seams(method, monkeypatch):
    source = plain_grid(90, 80, 70)
    moving = image_on(source, texture(source))
    grid = Grid(
        (25, 22, 21), np.array([30.0, 10, -5]), np.full(3, 3.0), oblique_grid((1, 1, 1), flipped=False).direction
    )
    whole, _ = resampled(moving, shift(0.3, 0.2, 0.1), grid, interpolation=method)
    monkeypatch.setattr(on_grids, "_BLOCK_BYTES", 50_000)
    monkeypatch.setattr(warping, "_PIECE_VOXELS", 300)
    monkeypatch.setattr(interpolation, "_MOST_SPLINE_VOXELS", 200_000)
    parts, _ = resampled(moving, shift(0.3, 0.2, 0.1), grid, interpolation=method)
    assert (np.abs(parts - whole) > 0.01).mean() < 0.001


def test_memory_does_not_grow_with_the_grid(monkeypatch):
    monkeypatch.setattr(on_grids, "_BLOCK_BYTES", 4 << 20)
    grid = plain_grid(256, 256, 128)
    moving = image_on(grid, np.random.default_rng(0).integers(200, size=grid.shape, dtype=np.uint8))
    mapping = spline_through(*pairs_around(grid, 8))
    tracemalloc.start()
    resample(moving, mapping, grid)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < grid.voxel_count * 12 / 3


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int16, np.uint32, np.int64, np.uint64])
def test_integers_are_rounded_and_clamped(dtype):
    ramp = image_on(plain_grid(100, 2), np.tile(np.arange(100, dtype=dtype), (2, 1)))
    assert (resampled(ramp, shift(0.7, 0), interpolation="linear")[0][0, :-1] == np.arange(1, 100)).all()
    limits = np.iinfo(dtype)
    edge = image_on(plain_grid(20, 2), np.tile(np.repeat(np.array([limits.min, limits.max], dtype), 10), (2, 1)))
    row = resampled(edge, shift(0.3, 0), interpolation="bspline")[0][0].astype(float)
    assert row[8] == limits.min
    assert row[10] == pytest.approx(limits.max, rel=1e-12)


@pytest.mark.parametrize("method", ITK_INTERPOLATORS)
@pytest.mark.parametrize("size", [(30, 20, 1), (1, 20, 30), (30, 2, 20)])
def test_identity_keeps_a_thin_oblique_volume(method, size):
    grid = oblique_grid(size, spacing=(0.3, 0.7, 0.01))
    voxels = texture(grid).astype(np.int16)
    fixed = pairs_around(grid)[0]
    result, findings = resampled(image_on(grid, voxels), spline_through(fixed, fixed), interpolation=method)
    np.testing.assert_array_equal(result, voxels)
    assert not findings


def test_half_voxel_shift_moves_every_label_the_same_way():
    grid = oblique_grid((60, 50))
    voxels = np.random.default_rng(0).integers(3, size=grid.shape) + (1 << 60)
    result, _ = resampled(image_on(grid, voxels), shift(*grid.steps[:, 0] / 2), interpolation="nearest")
    np.testing.assert_array_equal(result[:, :-1], voxels[:, 1:])


def label_maps():
    random = np.random.default_rng(0)
    mask, line, speck = np.zeros((3, 12, 14, 16), np.uint8)
    mask[3:8, 4:9, 5:11], line[5, :, 7], speck[5, 6, 7] = 255, 9, 4
    many = random.integers(1000, size=(6, 7, 8)).repeat(5, 0).repeat(5, 1).repeat(5, 2)
    tiny = np.array([[0, 0, 7, 7], [0, 0, 7, 7], [3, 3, 3, 3], [3, 3, 3, 3]], np.uint8)
    return {"mask": mask, "line": line, "speck": speck, "many": many, "float": mask.astype(np.float32), "tiny": tiny}


@pytest.mark.parametrize("name", label_maps())
def test_label_maps_are_recognised_and_never_blended(name):
    voxels = label_maps()[name]
    image = sitk.GetImageFromArray(voxels)
    mapping = shift(*[0.4] * voxels.ndim)
    result, findings = resampled(image, mapping)
    np.testing.assert_array_equal(result, voxels)
    assert "label-map" in findings
    assert resampled(image, mapping, interpolation="linear")[1]["labels-blended"].severity == "warning"


def test_coloured_label_map_is_not_blended():
    voxels = np.array([[255, 255, 255], [200, 0, 0], [0, 90, 0]], np.uint8)[label_maps()["tiny"].repeat(4, 0) % 5 % 3]
    np.testing.assert_array_equal(resampled(image_on(plain_grid(4, 16), voxels), shift(0.4, 0.4))[0], voxels)


@pytest.mark.parametrize(
    "voxels",
    [
        texture(plain_grid(30, 20, 10)).astype(np.uint8),
        np.pad(texture(plain_grid(10, 10, 10)).astype(np.uint8), 20),
        np.arange(16, dtype=np.uint8).reshape(4, 4),
        np.tile(np.arange(20, dtype=np.int16), (20, 1)),
        np.tile(np.arange(200, dtype=np.int16)[:, None], (1, 20)),
        np.full((8, 8), 5, np.uint8),
        label_maps()["mask"] / 510,
    ],
)
def test_intensities_are_not_taken_for_labels(voxels):
    assert "label-map" not in resampled(sitk.GetImageFromArray(voxels), shift(*[0.4] * voxels.ndim))[1]


@pytest.mark.parametrize(("name", "labels"), [("colin27_labels", True), ("colin27", False), ("mni152", False)])
def test_real_labels_and_volumes(real_data, name, labels):
    image = sitk.ReadImage(real_data / "brain" / f"{name}.nii.gz")
    result, findings = resampled(image, shift(500, 0, 0), grid_of(image).thinned(1000))
    assert ("label-map" in findings) == labels
    assert not result.any()


def framed(inner, border, dtype):
    voxels = np.empty((40, 40, *np.shape(border)))
    voxels[...] = border
    voxels[8:32, 8:32] = inner + texture(plain_grid(24, 24), *np.shape(border)) - 100
    return image_on(plain_grid(40, 40), voxels.astype(dtype))


@pytest.mark.parametrize(
    ("image", "modality", "expected"),
    [
        (framed(0, -1024, np.int16), None, -1000),
        (framed(0, -3024, np.int16), "CT", -1000),
        (framed(0, 40, np.int16), "CT", -1000),
        (framed(1000, 0, np.uint16), "CT", 0),
        (framed(500, 3, np.int16), "MR", 0),
        (framed(0, -400, np.float32), None, -400),
        (framed(120, (244, 240, 247), np.uint8), None, (244, 240, 247)),
        (framed(120, (2, 1, 2), np.uint8), None, (0, 0, 0)),
        (framed(120, 250, np.uint8), None, 250),
        (sitk.GetImageFromArray(np.pad(np.zeros((2, 2), np.uint8), 19, constant_values=1)), None, 0),
    ],
)
def test_background_suits_the_image(image, modality, expected):
    result, findings = resampled(image, shift(10, 0), modality=modality)
    assert (result[:, 30:] == expected).all()
    assert findings["background"].startswith("25% of the result")
    assert "little-overlap" not in findings


def test_undefined_displacements_become_background():
    class Holed(Composition):
        def __call__(self, points):
            return np.where(points[:, :1] < 2.5, np.nan, points)

    grid = plain_grid(20, 10)
    voxels = texture(grid).astype(np.uint8)
    for method in ITK_INTERPOLATORS:
        result, findings = resampled(image_on(grid, voxels), Holed((shift(0, 0),)), background=7, interpolation=method)
        assert (result[:, :3] == 7).all()
        np.testing.assert_array_equal(result[:, 3:], voxels[:, 3:])
        assert list(findings) == ["no-inverse"]
        assert "30 of 200 voxels" in findings["no-inverse"]


def test_nan_voxel_is_not_spread_by_a_bspline():
    voxels = texture(plain_grid(30, 30))
    voxels[9, 9] = np.nan
    result, findings = resampled(sitk.GetImageFromArray(voxels), shift(0.3, 0.3), interpolation="bspline")
    assert np.argwhere(np.isnan(result)).tolist() == [[9, 9]]
    assert "interpolation-changed" in findings


def test_little_overlap_warns_unless_one_image_lies_within_the_other():
    image = image_on(plain_grid(40, 40), texture(plain_grid(40, 40)))
    assert resampled(image, shift(36, 0))[1]["little-overlap"].startswith("Only about 10%")
    assert resampled(image, shift(99, 0))[1]["little-overlap"].startswith("None")
    assert "little-overlap" not in resampled(image, shift(0, 0), plain_grid(200, 200))[1]
    assert "little-overlap" not in resampled(image, shift(-1, 0), plain_grid(5, 5))[1]


@pytest.mark.parametrize(
    "options", [{"interpolation": "cubic"}, *({"background": value} for value in (-1, 256, 0.5, np.nan, "air"))]
)
def test_bad_options_are_refused(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        resample(sitk.Image(4, 4, sitk.sitkUInt8), shift(0, 0), plain_grid(4, 4), **options)


def test_mixed_dimensions_are_refused():
    with pytest.raises(InputError, match="2D"):
        resample(sitk.Image(4, 4, sitk.sitkUInt8), shift(0, 0, 0), plain_grid(4, 4, 4))


def test_progress_rises_to_one_and_cancels():
    grid, source, mapping = overlapping((90, 80, 40))
    moving, shares = image_on(source, texture(source)), []
    resample(moving, mapping, grid, progress=lambda _, share: shares.append(share))
    assert (np.diff(shares) > -1e-12).all()
    assert shares[-1] == pytest.approx(1)

    def cancel(_, share):
        if 0.7 < share < 1:
            raise CancelledError

    with pytest.raises(CancelledError):
        resample(moving, mapping, grid, progress=cancel)


@pytest.mark.parametrize("size", [(9, 8), (9, 8, 7), (9, 8, 1)])
@pytest.mark.parametrize(
    ("dtype", "components"),
    [(dtype, ()) for dtype in ("i1", "u2", "i4", "u8", "f4", "f8", "c8", "c16")] + [("u1", (4,)), ("f8", (1,))],
)
@pytest.mark.parametrize("method", ITK_INTERPOLATORS)
def test_every_pixel_type_is_kept_and_moves_by_a_whole_voxel(method, dtype, components, size):
    grid = oblique_grid(size)
    voxels = (texture(grid, *components) / 2 * (1 + 2j if dtype[0] == "c" else 1)).astype(dtype)
    result, _ = resampled(image_on(grid, voxels), shift(*grid.steps[:, 0]), interpolation=method)
    along_rows = [np.moveaxis(each.reshape(voxels.shape), len(size) - 1, 0) for each in (result, voxels)]
    np.testing.assert_allclose(along_rows[0][:-1], along_rows[1][1:], rtol=1e-4)

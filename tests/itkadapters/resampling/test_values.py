"""Values that must not be blended, that have a direction, or that lie too close together for the result."""

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from itkadapters.image_loading import load_image
from itkadapters.images import grid_of, write_image
from itkadapters.images.geometry import image_on
from itkadapters.images.statements import state, statements_of
from tests.support.carrying import array_of, by_voxels, carried, linear
from tests.support.fields import oblique_grid
from tests.support.ramps import OBLIQUE
from warpsolver.basics import OutputError
from warpsolver.geometry import Grid

GRID = oblique_grid((24, 22, 20))
BALL = np.linalg.norm(np.moveaxis(np.indices(GRID.shape), 0, -1) - 10, axis=-1) < 7
TURN = Rotation.from_rotvec([0.3, -0.5, 0.4]).as_matrix()


def measured(shape=GRID.shape):
    return np.random.default_rng(0).uniform(1000, 1100, shape)


@pytest.mark.parametrize("spoil", [lambda v: v * (1 + 2e-7), lambda v: v * 1.0003, lambda v: np.where(v, v, np.nan)])
def test_labels_stored_as_floats_are_not_blended(spoil):
    labels = spoil(np.random.default_rng(0).integers(200, size=(4, 4, 4)).repeat(5, 0).repeat(5, 1).repeat(5, 2) * 1.0)
    labels[:5] = spoil(np.zeros(1))
    image = sitk.GetImageFromArray(labels.astype("f4"))
    np.testing.assert_array_equal(array_of(carried(image, by_voxels(image, 0.4, 0.3, 0.2))[0]), labels.astype("f4"))


@pytest.mark.parametrize("values", [measured() * 1e-7, np.where(BALL, 1 - measured() * 1e-5, measured() * 1e-5)])
def test_small_measurements_are_no_labels(values):
    assert "label-map" not in carried(image_on(GRID, values))[1]


@pytest.mark.parametrize("method", ["auto", "bspline"])
@pytest.mark.parametrize(("gap", "dtype"), [(np.nan, "f4"), (np.inf, "f8"), (-3024, "i2"), (-2000, "f4")])
def test_missing_values_neither_blend_nor_spread(gap, dtype, method):
    voxels = np.where(BALL, measured(), gap).astype(dtype)
    image = image_on(GRID, voxels)
    state(image, padding=gap if np.isfinite(gap) else None)
    result, findings = carried(image, by_voxels(image, 0.4, -0.3, 0.2), interpolation=method)
    at = np.indices(GRID.shape) + np.reshape((0.2, -0.3, 0.4), (3, 1, 1, 1))
    total, weight = (ndimage.map_coordinates(each, at, float, 1) for each in (np.where(BALL, voxels, 0), BALL * 1.0))
    np.testing.assert_allclose(array_of(result)[BALL], total[BALL] / weight[BALL], atol=0.51 if dtype == "i2" else 0.01)
    np.testing.assert_array_equal(array_of(result)[~BALL], gap)
    assert "missing-values" in findings
    assert statements_of(result).padding == statements_of(image).padding


def test_beyond_a_masked_map_nothing_was_measured_either():
    image = image_on(GRID, np.where(BALL, measured(), np.nan))
    assert np.nanmin(array_of(carried(image, by_voxels(image, 4, 0, 0))[0])) >= 1000


def test_a_gap_in_one_channel_leaves_the_others_alone():
    channels = np.stack([np.where(BALL, measured(), np.nan), measured()], axis=-1)
    both, one = image_on(GRID, channels), image_on(GRID, channels[..., 1])
    shift = by_voxels(one, 0.4, 0.3, 0.2)
    np.testing.assert_allclose(array_of(carried(both, shift)[0])[..., 1], array_of(carried(one, shift)[0]), rtol=1e-6)


def test_regridding_keeps_missing_values_apart_too():
    image = sitk.GetImageFromArray(np.where(BALL, measured(), np.nan))
    image.SetDirection((1, 0, 0.28, 0, 1, 0, 0, 0, 0.96))
    voxels = array_of(load_image(image).image)
    assert np.isfinite(voxels).sum() == pytest.approx(BALL.sum(), rel=0.01)
    assert 1000 <= np.nanmin(voxels) <= np.nanmax(voxels) <= 1100


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_colours_count_by_their_opacity(dtype):
    full = np.iinfo(dtype).max
    pixels = np.random.default_rng(0).integers(full, size=(20, 30, 4)).astype(dtype)
    pixels[:, :8] = 0
    image = sitk.GetImageFromArray(pixels, isVector=True)
    result = array_of(carried(image, by_voxels(image, 0.5, 0))[0])[:, 7:-1]
    left, right = pixels[:, 7:-1] * 1.0, pixels[:, 8:] * 1.0
    alpha = left[..., 3:] + right[..., 3:]
    colours = (left * left[..., 3:] + right * right[..., 3:])[..., :3] / np.maximum(alpha, 1)
    seen = alpha[..., 0] > 1
    np.testing.assert_allclose(result[seen], np.dstack([colours, alpha / 2])[seen], atol=0.52)


def coarser(fine, factors):
    size, first = np.array(fine.size) // factors, (np.array(factors) - 1) / 2
    return Grid(tuple(size.tolist()), fine.index_to_point(first), fine.spacing * factors, fine.direction)


@pytest.mark.parametrize(
    ("size", "factors"), [((200, 150), (25, 25)), ((24, 20, 30), (1, 4, 5)), ((32, 20, 1), (4, 2, 1))]
)
def test_a_coarse_voxel_is_the_mean_of_what_it_covers(size, factors):
    fine = oblique_grid(size)
    voxels, grid = measured(fine.shape), coarser(fine, factors)
    blocks = voxels.reshape([count for pair in zip(grid.shape, factors[::-1], strict=True) for count in pair])
    result, findings = carried(image_on(fine, voxels), grid=grid)
    np.testing.assert_allclose(array_of(result), blocks.mean(tuple(range(1, blocks.ndim, 2))), atol=0.01)
    assert "averaged" in findings
    assert "undersampled" in carried(image_on(fine, voxels), grid=grid, interpolation="linear")[1]


def test_a_slightly_coarser_grid_is_sampled_and_says_so():
    fine = oblique_grid((30, 21))
    result, findings = carried(image_on(fine, measured(fine.shape)), grid=coarser(fine, (3, 3)))
    np.testing.assert_allclose(array_of(result), measured(fine.shape)[1::3, 1::3], atol=0.01)
    assert "3 × 3" in findings["undersampled"]


def test_it_is_the_warp_that_decides_what_a_voxel_covers():
    voxels, grid = measured((80, 120)), Grid((10, 15), np.zeros(2), np.ones(2), np.eye(2))
    result = carried(sitk.GetImageFromArray(voxels), linear([[0, 8], [8, 0]], [3.5, 3.5]), grid)[0]
    np.testing.assert_allclose(array_of(result), voxels.reshape(10, 8, 15, 8).mean((1, 3)).T, atol=0.01)


def test_averages_pass_over_missing_values_and_labels():
    fine = oblique_grid((50, 40))
    voxels = np.where(np.random.default_rng(1).random(fine.shape) < np.linspace(0, 1, 50), np.nan, measured(fine.shape))
    blocks = np.ma.masked_invalid(voxels).reshape(8, 5, 10, 5)
    expected = np.where(blocks.count((1, 3)) > 12, blocks.mean((1, 3)), np.nan)
    np.testing.assert_allclose(
        array_of(carried(image_on(fine, voxels), grid=coarser(fine, (5, 5)))[0]), expected, atol=0.01
    )
    labels = np.isnan(voxels) * np.uint8(9)
    result = carried(image_on(fine, labels), grid=coarser(fine, (5, 5)))[0]
    np.testing.assert_array_equal(array_of(result), labels[2::5, 2::5])


def directed_nrrd(path, kind, value, **fields):
    """One value throughout, on a grid around the origin."""
    steps = OBLIQUE * (1.5, -2, 3)
    header = {
        "space": "RAS",
        "space directions": np.vstack([[np.nan] * 3, steps.T]),
        "space origin": -steps @ [3, 3, 3],
    }
    voxels = np.broadcast_to(np.reshape(value, (-1, 1, 1, 1)), (np.size(value), 7, 7, 7)).astype("f4")
    nrrd.write(str(path), voxels, header | {"kinds": [kind, *["domain"] * 3]} | fields)
    return path


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("kind", ["3D-symmetric-matrix", "3D-masked-symmetric-matrix", "3D-matrix"])
def test_tensors_turn_with_the_anatomy(tmp_path, kind, name):
    def packed(tensor):
        return tensor.ravel() if kind == "3D-matrix" else [*[1] * ("masked" in kind), *tensor[np.triu_indices(3)]]

    tensor, frame = (
        np.array([[3, 0.2, 0.1], [0.2, 2, -0.4], [0.1, -0.4, 1]]),
        Rotation.from_rotvec([1, 0, 1]).as_matrix(),
    )
    path = directed_nrrd(tmp_path / name, kind, packed(tensor), **{"measurement frame": frame.T})
    result, findings = carried(path, linear(1.2 * TURN))
    write_image(result, tmp_path / "out.nrrd")
    voxels, header = nrrd.read(str(tmp_path / "out.nrrd"))
    to_fixed = TURN.T @ np.diag([-1, -1, 1]) @ frame
    np.testing.assert_allclose(voxels[:, 3, 3, 3], packed(to_fixed @ tensor @ to_fixed.T), atol=1e-5)
    assert (header["kinds"][0], header["space"]) == (kind, "left-posterior-superior")
    np.testing.assert_array_equal(header["measurement frame"], np.eye(3))
    assert "directions-turned" in findings
    with pytest.raises(OutputError, match=r"tensor's components; use \.nrrd"):
        write_image(result, tmp_path / "out.nii")


def test_a_tangent_stays_in_its_surface_and_a_normal_across_it(tmp_path):
    warp = linear(TURN @ [[1, 0.5, 0], [0, 1, 0.2], [0, 0, 1.5]])
    tangent, normal = (
        array_of(carried(directed_nrrd(tmp_path / "a.nrrd", kind, value), warp)[0])[3, 3, 3]
        for kind, value in (("vector", [2, -1, 2]), ("normal", [1, 2, 0]))
    )
    along = warp(tangent[None].astype(float))[0]
    np.testing.assert_allclose(3 * along / np.linalg.norm(along), [-2, 1, 2], atol=1e-5)
    np.testing.assert_allclose([tangent @ normal, tangent @ tangent, normal @ normal], [0, 9, 5], atol=1e-4)


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize(("intent", "value"), [(1006, [1, 2, 3]), (1007, [1, 2, 3]), (1005, [1, 2, 3, 4, 5, 6])])
def test_nifti_directions_are_turned_where_their_axes_are_known(tmp_path, kind, intent, value):
    image = kind(np.tile(np.float32(value), (7, 7, 7, 1, 1)), nibabel.affines.from_matvec(np.eye(3), [-3, -3, -3]))
    image.header["intent_code"] = intent
    nibabel.save(image, tmp_path / "a.nii")
    result, findings = carried(tmp_path / "a.nii", linear(TURN))
    write_image(result, tmp_path / "out.nii")
    written, to_ras = nibabel.load(tmp_path / "out.nii"), np.diag([-1, -1, 1])
    expected = to_ras @ TURN.T @ to_ras @ value if intent == 1006 else value
    np.testing.assert_allclose(written.get_fdata()[3, 3, 3, 0], expected, atol=1e-5)
    assert written.header["intent_code"] == intent
    assert ("directions-turned" if intent == 1006 else "directions-not-turned") in findings


@pytest.mark.parametrize(
    ("kind", "fields", "warns"),
    [
        ("vector", {}, True),
        ("list", {}, True),
        ("RGB-color", {}, False),
        ("list", {"DWMRI_gradient_0000": "1 0 0"}, True),
    ],
)
def test_what_may_be_channels_is_left_as_it_is(tmp_path, kind, fields, warns):
    path = directed_nrrd(tmp_path / "a.nrrd", kind, [0.2, 0.3, 0.5], **fields)
    result, findings = carried(path, linear(TURN))
    np.testing.assert_allclose(array_of(result)[3, 3, 3], [0.2, 0.3, 0.5], rtol=1e-6)
    assert ("directions-not-turned" in findings) == warns
    assert "directions-not-turned" not in carried(path, linear(np.eye(3), [1, 0, 0]), grid_of(result))[1]

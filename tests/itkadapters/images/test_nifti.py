import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from tests.support.ramps import OBLIQUE, ORIGIN, assert_same_image, codes, indices, ramp, ramp_error
from warpsolver.basics import InputError

nibabel = pytest.importorskip("nibabel")

SIZE = (16, 14, 8)
PLAIN = OBLIQUE * (1.5, 2, -3)
SHEARED = OBLIQUE @ [[1.5, 0.2, 0.4], [0, 2, 1.1], [0, 0, -3]]


def ras_affine(steps, origin=ORIGIN):
    return np.diag([-1, -1, 1, 1]) @ np.block([[steps, np.reshape(origin, (3, 1))], [0, 0, 0, 1]])


def points_of(steps):
    return ORIGIN + indices(SIZE) @ steps.T


def ramp_file(steps, kind=nibabel.Nifti1Image, extra_axes=()):
    return kind(ramp(points_of(steps)).T.astype(np.float32).reshape(*SIZE, *extra_axes), ras_affine(steps))


def loaded_from(file, tmp_path):
    nibabel.save(file, tmp_path / "a.nii.gz")
    return load_image(tmp_path / "a.nii.gz")


def error_of(loaded, steps):
    return ramp_error(loaded.image, points_of(steps)[1:-1, 2:-2, 2:-2])


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("extra_axes", [(), (1,)])
@pytest.mark.parametrize(("steps", "expected"), [(PLAIN, []), (SHEARED, ["regridded-tilt"])])
def test_voxels_lie_where_the_sform_says(tmp_path, kind, extra_axes, steps, expected):
    loaded = loaded_from(ramp_file(steps, kind, extra_axes), tmp_path)
    assert codes(loaded) == expected
    assert error_of(loaded, steps) < 0.01


@pytest.mark.parametrize("steps", [PLAIN, SHEARED])
def test_scaled_whole_numbers_give_real_values(tmp_path, steps):
    file = ramp_file(steps)
    file.set_data_dtype(np.int16)
    loaded = loaded_from(file, tmp_path)
    assert nibabel.load(tmp_path / "a.nii.gz").dataobj.slope < 0.1
    assert loaded.image.GetPixelID() == sitk.sitkFloat32
    assert error_of(loaded, steps) < 0.02


@pytest.mark.parametrize("steps", [PLAIN, SHEARED])
@pytest.mark.parametrize(("unit", "millimetres"), [("meter", 1000), ("micron", 0.001)])
def test_units_become_millimetres(tmp_path, steps, unit, millimetres):
    file = nibabel.Nifti1Image(ramp_file(steps).dataobj, ras_affine(steps / millimetres, ORIGIN / millimetres))
    file.header.set_xyzt_units(unit)
    assert error_of(loaded_from(file, tmp_path), steps) < 0.01


def test_a_sheared_sform_beats_the_qform_that_approximates_it(tmp_path):
    file = ramp_file(SHEARED)
    file.set_qform(file.affine, code=1)
    loaded = loaded_from(file, tmp_path)
    assert codes(loaded) == ["regridded-tilt", "nifti-sform-used"]
    assert error_of(loaded, SHEARED) < 0.01


def test_the_sform_beats_voxel_sizes_that_contradict_it(tmp_path):
    file = ramp_file(PLAIN)
    file.header["pixdim"][1:4] = 1
    assert error_of(loaded_from(file, tmp_path), PLAIN) < 0.01


@pytest.mark.parametrize(("sform_code", "chosen"), [(1, "sform"), (2, "qform"), (4, "qform")])
def test_where_the_forms_disagree_itk_decides_and_it_is_reported(tmp_path, sform_code, chosen):
    file = ramp_file(PLAIN)
    file.set_qform(ras_affine(PLAIN, np.add(ORIGIN, (3, 4, 0))), code=1)
    file.set_sform(ras_affine(PLAIN), code=sform_code)
    loaded = loaded_from(file, tmp_path)
    assert_same_image(loaded.image, sitk.ReadImage(tmp_path / "a.nii.gz"))
    assert f"5.0 mm; the {chosen} was used" in loaded.findings[0]
    assert np.allclose(loaded.image.GetOrigin(), ORIGIN) == (chosen == "sform")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("mirrored", [False, True])
def test_forms_that_differ_only_in_handedness_are_reported(tmp_path, order, mirrored):
    file = nibabel.Nifti1Image(np.ones(SIZE, np.int16), None, nibabel.Nifti1Header(endianness=order))
    file.set_qform(ras_affine(PLAIN * (1, 1, -1 if mirrored else 1)), code=1)
    file.set_sform(ras_affine(PLAIN), code=1)
    assert codes(loaded_from(file, tmp_path)) == ["nifti-forms-disagree"] * mirrored


def test_a_file_without_orientation_is_reported(tmp_path):
    assert codes(loaded_from(nibabel.Nifti1Image(np.ones(SIZE, np.uint8), None), tmp_path)) == ["no-orientation"]


def test_sheared_labels_are_not_blended(tmp_path):
    labels = np.zeros(SIZE, np.uint8)
    labels[1:8, 2:9], labels[8:15, 4:12] = 10, 200
    image = loaded_from(nibabel.Nifti1Image(labels, ras_affine(SHEARED)), tmp_path).image
    assert np.unique(sitk.GetArrayViewFromImage(image)).tolist() == [0, 10, 200]


@pytest.mark.parametrize("steps", [PLAIN, SHEARED])
def test_time_series_and_cut_files_are_refused(tmp_path, steps):
    with pytest.raises(InputError, match="several volumes"):
        loaded_from(nibabel.Nifti1Image(np.ones((*SIZE, 2), np.uint8), ras_affine(steps)), tmp_path)
    (tmp_path / "b.nii").write_bytes(ramp_file(steps).to_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        load_image(tmp_path / "b.nii")


def test_a_sheared_volume_too_far_away_to_tell_its_slices_apart_is_refused(tmp_path):
    file = nibabel.Nifti2Image(np.zeros(SIZE, np.uint8), ras_affine(SHEARED, [0, 0, 1e30]))
    with pytest.raises(InputError, match="not a usable number"):
        loaded_from(file, tmp_path)

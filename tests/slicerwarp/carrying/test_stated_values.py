"""What a file states about its values and geometry, through the whole of `apply` and `register`."""

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw

POINTS = np.random.default_rng(0).uniform(2, 9, (8, 3))
QUARTER_TURN = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])


def test_apply_turns_tensors_and_writes_them_as_tensors(tmp_path, run):
    sw.fit(POINTS, (POINTS - 5) @ QUARTER_TURN.T + 5, model="rigid").save(tmp_path / "warp.json")
    header = {"kinds": ["3D-symmetric-matrix", *["domain"] * 3], "space": "LPS"}
    header["space directions"] = np.vstack([[np.nan] * 3, 1.5 * np.eye(3)])
    source = tmp_path / "in.nrrd"
    nrrd.write(str(source), np.tile(np.float32([3, 0, 0, 2, 0, 1]), (8, 8, 8, 1)).T, header)
    said = run("apply", tmp_path / "warp.json", source, "--reference", source, "-o", tmp_path / "out.nrrd")
    voxels, written = nrrd.read(str(tmp_path / "out.nrrd"))
    np.testing.assert_allclose(voxels[:, 3, 3, 3], [2, 0, 0, 3, 0, 1], atol=1e-5)
    assert (written["kinds"], "turned with the anatomy" in " ".join(said.split())) == (header["kinds"], True)


def test_register_keeps_the_nan_of_a_nifti_map(tmp_path):
    voxels = np.pad(np.random.default_rng(0).uniform(1000, 1100, (8, 8, 8)), 2, constant_values=np.nan)
    nibabel.save(nibabel.Nifti1Image(voxels, np.diag([-1.0, -1, 1, 1])), source := tmp_path / "a.nii.gz")
    sw.register(source, source, POINTS, POINTS + 0.3).save(tmp_path / "out")
    found = nibabel.load(tmp_path / "out" / "registered.nii.gz").get_fdata()
    np.testing.assert_array_equal(np.isnan(found), np.isnan(voxels))
    assert np.nanmin(found) >= 1000


@pytest.mark.parametrize("name", ["a.nrrd", "a.mnc"])
def test_a_warp_made_where_itk_puts_an_image_still_carries_it(tmp_path, run, name):
    voxels, source = np.random.default_rng(0).uniform(size=(12, 12, 12)).astype("f4"), tmp_path / name
    if name == "a.nrrd":
        nrrd.write(str(source), voxels.T, {"space": "LPS", "space directions": np.eye(3), "space units": ["um"] * 3})
    else:
        sitk.WriteImage(sitk.GetImageFromArray(voxels), source)
    in_itk = sitk.ReadImage(source)
    sw.register(in_itk, in_itk, POINTS, POINTS + np.array([1, 0, 0])).warp.save(tmp_path / "warp.json")
    run("apply", tmp_path / "warp.json", source, "-o", tmp_path / "out.nrrd")
    np.testing.assert_allclose(nrrd.read(str(tmp_path / "out.nrrd"))[0].T[..., :-1], voxels[..., 1:], atol=1e-3)

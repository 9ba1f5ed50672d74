import json

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile

import slicerwarp as sw
from itkadapters.images.geometry import image_on, ras_affine
from itkadapters.resampling import warping
from tests.support.oblique_pair import TURN, centred, linear_warp
from tests.support.ramps import OBLIQUE

SOURCE, TARGET = (
    centred((20, 18, 16), (2.0, 2.5, 3.0), OBLIQUE),
    centred((7, 6, 5), (2.0, 2.0, 3.0), OBLIQUE.T * [1, -1, 1]),
)
REFERENCE, GRADIENTS = (
    image_on(TARGET, np.zeros(TARGET.shape, np.uint8)),
    np.array([[1.0, 2, 2], [2, -1, 0], [0, 0, 3], [1, 1, 1]]),
)


def ramps(grid, turn):
    """Volume t rises along gradient t, so a carried volume shows where its gradient must point; (i, j, k, t)."""
    return (grid.points() @ turn.T @ GRADIENTS.T).T.reshape(4, *grid.shape).T.astype(np.float32)


def test_a_diffusion_run_keeps_its_timing_and_turns_its_gradients(tmp_path, monkeypatch):
    image = nibabel.Nifti1Image(ramps(SOURCE, np.eye(3)), ras_affine(SOURCE))
    image.header.set_zooms((*SOURCE.spacing, 800))
    image.header.set_xyzt_units("mm", "msec")
    image.to_filename(tmp_path / "dwi.nii.gz")
    np.savetxt(tmp_path / "dwi.bvec", (GRADIENTS @ SOURCE.direction * [-1, 1, 1]).T)  # FSL's, on a right-handed grid
    (tmp_path / "dwi.bval").write_text("0 1000 1000 2000\n")
    (tmp_path / "dwi.json").write_text('{"EchoTime": 0.09, "SliceTiming": [0, 1]}')
    fields, compute = [], warping.displacement
    monkeypatch.setattr(warping, "displacement", lambda *a, **k: fields.append(1) or compute(*a, **k))
    sw.apply(linear_warp(TURN), tmp_path / "dwi.nii.gz", tmp_path / "out.nii.gz", REFERENCE)
    out = nibabel.load(tmp_path / "out.nii.gz")
    np.testing.assert_allclose(out.get_fdata(), ramps(TARGET, TURN), atol=1e-2)
    np.testing.assert_allclose(out.affine, ras_affine(TARGET), atol=1e-5)
    assert (out.header.get_zooms()[3], out.header.get_xyzt_units(), len(fields)) == (800, ("mm", "msec"), 1)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.bvec").T, GRADIENTS @ TURN @ TARGET.direction, atol=1e-5)
    assert (tmp_path / "out.bval").read_text() == "0 1000 1000 2000\n"
    assert json.loads((tmp_path / "out.json").read_text()) == {"EchoTime": 0.09}


@pytest.mark.parametrize("axis", [0, 3])
def test_an_nrrd_run_keeps_its_keys_and_turns_its_frame(axis, tmp_path):
    flip = np.array([-1, -1, 1])
    header = {"space": "RAS", "space origin": SOURCE.origin * flip, "measurement frame": (flip[:, None] * OBLIQUE).T}
    header |= {"space directions": np.insert(SOURCE.steps.T * flip, axis, np.nan, 0), "DWMRI_gradient_0000": "1 0 0"}
    header["kinds"] = ["list" if k == axis else "domain" for k in range(4)]
    nrrd.write(str(tmp_path / "in.nrrd"), np.moveaxis(ramps(SOURCE, np.eye(3)), 3, axis), header)
    sw.apply(linear_warp(TURN), tmp_path / "in.nrrd", tmp_path / "out.nrrd", REFERENCE)
    out, stated = sitk.ReadImage(tmp_path / "out.nrrd"), nrrd.read_header(str(tmp_path / "out.nrrd"))
    np.testing.assert_allclose(sitk.GetArrayFromImage(out).transpose(2, 1, 0, 3), ramps(TARGET, TURN), atol=1e-2)
    np.testing.assert_allclose(out.GetDirection(), TARGET.direction.ravel(), atol=1e-6)
    assert stated["DWMRI_gradient_0000"] == "1 0 0"
    np.testing.assert_allclose(stated["measurement frame"][0], OBLIQUE[:, 0] @ TURN, atol=1e-6)


def test_itks_four_dimensional_nrrd_keeps_its_time_step(tmp_path):
    volume = image_on(SOURCE, ramps(SOURCE, np.eye(3)).T[0])
    sitk.WriteImage(sitk.JoinSeries([volume, volume], 0, 2.5), tmp_path / "in.nrrd")
    sw.apply(linear_warp(TURN), tmp_path / "in.nrrd", tmp_path / "out.nrrd", REFERENCE)
    voxels, stated = nrrd.read(str(tmp_path / "out.nrrd"))
    np.testing.assert_allclose(voxels[..., 1], ramps(TARGET, TURN)[..., 0], atol=1e-2)
    assert stated["spacings"][3] == 2.5


@pytest.mark.parametrize("frames", [0, slice(None)])
def test_freesurfer_volumes(frames, tmp_path):
    nibabel.MGHImage(ramps(SOURCE, np.eye(3))[..., frames], ras_affine(SOURCE)).to_filename(tmp_path / "in.mgz")
    sw.apply(linear_warp(TURN), tmp_path / "in.mgz", tmp_path / "out.mgz", REFERENCE)
    out = nibabel.load(tmp_path / "out.mgz")
    np.testing.assert_allclose(out.get_fdata(), ramps(TARGET, TURN)[..., frames], atol=1e-2)
    np.testing.assert_allclose(out.affine, ras_affine(TARGET), atol=1e-4)


@pytest.mark.parametrize("is_ome", [False, True])
@pytest.mark.parametrize("d", [2, 3])
def test_channels_keep_their_names_timing_and_scale(is_ome, d, tmp_path):
    voxels, path = np.random.default_rng(0).integers(0, 4000, (2, 5, 3, 20, 24), np.uint16), tmp_path / "in.tif"
    if is_ome:
        sizes = {"PhysicalSizeX": 500, "PhysicalSizeY": 500, "PhysicalSizeZ": 2000, "TimeIncrement": 1.5}
        tifffile.imwrite(path, voxels, ome=True, metadata={"axes": "TZCYX", "Channel": {"Name": list("abç")}, **sizes})
    else:
        fields = {"axes": "TZCYX", "unit": "mm", "spacing": 2, "finterval": 1.5, "Labels": list("abç") * 10}
        tifffile.imwrite(path, voxels, imagej=True, resolution=(2, 2), metadata=fields)
    with pytest.warns(sw.SlicerWarpWarning, match="calibrated"):
        sw.apply(linear_warp(np.eye(d), np.eye(d)[0]), path, tmp_path / "out.tif", path)
    with tifffile.TiffFile(tmp_path / "out.tif") as out:
        np.testing.assert_array_equal(out.asarray()[..., :-2], voxels[..., 2:])
        if is_ome:
            pixels = tifffile.xml2dict(out.ome_metadata)["OME"]["Image"]["Pixels"]
            assert [each["Name"] for each in pixels["Channel"]] == list("abç")
            assert [pixels[key] for key in sizes] == list(sizes.values())
        else:
            assert [out.imagej_metadata[key] for key in ("Labels", "finterval")] == [fields["Labels"], 1.5]
            assert out.pages.first.resolution[0] == pytest.approx(1 / 500)

import gzip
import io
import zlib

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

from itkadapters.image_loading import load_image
from itkadapters.images import default_suffix, write_image
from itkadapters.images.compression import write_gzip
from tests.support.ramps import OBLIQUE, assert_same_image, ramp_image
from warpsolver.basics import OutputError


def picture(dtype, components=1, side=30):
    values = np.random.default_rng(0).uniform(0, 120, (side, side + 7, components)).squeeze().astype(dtype)
    image = sitk.GetImageFromArray(values, isVector=components > 1)
    image.SetSpacing((1 / 2.8, 1 / 3))
    return image


def moved(image):
    image.SetOrigin((3, -4))
    image.SetDirection((0.6, -0.8, 0.8, 0.6))
    return image


VOLUMES = {
    "float": ramp_image(),
    "flipped": ramp_image(direction=OBLIQUE * (-1, 1, 1), dtype=np.int16),
    "one slice": ramp_image((5, 4, 1), dtype=np.int64),
    "vector": sitk.Compose([ramp_image() * n for n in (1, -2, 3)]),
    "colour": sitk.Compose([sitk.Cast(ramp_image() / n, sitk.sitkUInt8) for n in (11, 12, 13)]),
    "2D": moved(picture(np.uint16)),
    "2D vector": moved(picture(np.float32, 2)),
}


@pytest.mark.parametrize("suffix", [".nii.gz", ".nii", ".nrrd", ".mha", ".NRRD", ".NII.GZ"])
@pytest.mark.parametrize("kind", VOLUMES)
def test_voxels_and_geometry_come_back_from_one_file(tmp_path, kind, suffix):
    write_image(VOLUMES[kind], tmp_path / f"ä{suffix}")
    assert [path.name for path in tmp_path.iterdir()] == [f"ä{suffix}"]
    assert_same_image(load_image(tmp_path / f"ä{suffix}").image, VOLUMES[kind])


@pytest.mark.parametrize("kind", VOLUMES)
def test_nifti_has_the_bytes_that_itk_writes(tmp_path, kind):
    write_image(VOLUMES[kind], tmp_path / "ours.nii.gz")
    sitk.WriteImage(VOLUMES[kind], tmp_path / "theirs.nii")
    assert gzip.decompress((tmp_path / "ours.nii.gz").read_bytes()) == (tmp_path / "theirs.nii").read_bytes()
    nibabel = pytest.importorskip("nibabel")
    assert nibabel.load(tmp_path / "ours.nii.gz").get_fdata().size == sitk.GetArrayViewFromImage(VOLUMES[kind]).size


@pytest.mark.parametrize("is_in_slicer", [False, True])
def test_gzip_joins_deflated_and_stored_blocks_into_one_stream(is_in_slicer, monkeypatch):
    if is_in_slicer:
        monkeypatch.setattr("itkadapters.images.compression.deflate_library", lambda: zlib)
    noise = np.random.default_rng(0).bytes(3_000_000)
    pieces = [b"head", bytes(5_000_000), noise, b"", b"tail"]
    file = io.BytesIO()
    write_gzip(map(memoryview, pieces), file)
    assert gzip.decompress(file.getvalue()) == b"".join(pieces)
    assert len(file.getvalue()) < 1.02 * len(noise)


@pytest.mark.parametrize(
    ("image", "suffix"),
    [
        (picture(np.uint8), ".png"),
        (picture(np.uint16), ".png"),
        (picture(np.uint8, 3), ".png"),
        (picture(np.uint8, 4), ".png"),
        (picture(np.uint16, 3), ".png"),
        (picture(np.int16), ".tif"),
        (picture(np.float32), ".tif"),
        (picture(np.float32, 3), ".tif"),
        (picture(np.float64), ".nrrd"),
        (picture(np.int32), ".nrrd"),
        (picture(np.float32, 2), ".nrrd"),
        (moved(picture(np.uint8, 3)), ".nrrd"),
    ],
)
def test_the_default_suffix_of_a_picture_loses_nothing(tmp_path, image, suffix):
    assert default_suffix(image, is_picture=True) == suffix
    write_image(image, tmp_path / f"a{suffix}")
    assert_same_image(sitk.ReadImage(tmp_path / f"a{suffix}"), image, tolerance=1e-7)


def test_pillow_accepts_the_png_with_its_exact_spacing(tmp_path):
    write_image(picture(np.uint8, 3), tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as file:
        file.verify()


def test_volumes_default_to_nifti_where_it_can_hold_them():
    assert default_suffix(ramp_image(), is_picture=False) == ".nii.gz"
    assert default_suffix(sitk.Image([40000, 1, 1], sitk.sitkUInt8), is_picture=False) == ".nrrd"


@pytest.mark.parametrize(
    ("image", "name", "cause"),
    [
        (ramp_image(dtype=np.uint16), "a.png", "volume"),
        (picture(np.float32), "a.png", "32-bit float"),
        (moved(picture(np.uint8)), "a.tif", "origin"),
        (picture(np.uint8), "a.jpg", "lossless"),
        (ramp_image(), "a.MHA", "must end in"),
        (ramp_image(), "absent/a.nrrd", "could not be written"),
    ],
)
def test_what_cannot_be_written_is_refused(tmp_path, image, name, cause):
    with pytest.raises(OutputError, match=cause):
        write_image(image, tmp_path / name)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mha"])
def test_metadata_is_neither_written_nor_removed_from_the_input(tmp_path, suffix):
    image = ramp_image()
    image.SetMetaData("ITK_FileNotes", "Annegret")
    write_image(image, tmp_path / f"a{suffix}")
    assert b"Annegret" not in (tmp_path / f"a{suffix}").read_bytes()
    assert image.GetMetaData("ITK_FileNotes") == "Annegret"


@pytest.mark.parametrize("suffix", [".nii.gz", ".nii", ".nrrd", ".mha", ".png", ".tif"])
@pytest.mark.parametrize("missing_bytes", [10, 5000])
def test_a_disk_that_fills_up_is_an_error(tmp_path, suffix, missing_bytes):
    resource = pytest.importorskip("resource")
    image, path = picture(np.uint8, side=200), tmp_path / f"a{suffix}"
    write_image(image, path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size - missing_bytes, limits[1]))
    try:
        with pytest.raises(OutputError, match="free space"):
            write_image(image, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha", ".tif"])
def test_a_compressed_file_whose_end_does_not_fit_is_an_error(suffix, tmp_path):
    resource, image, path = pytest.importorskip("resource"), picture(np.float32, side=200), tmp_path / f"map{suffix}"
    write_image(image, path, compress=True)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size - 100, limits[1]))
    try:
        with pytest.raises(OutputError, match="free space"):
            write_image(image, path, compress=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

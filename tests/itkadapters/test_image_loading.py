import os
import struct
import sys

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image, TiffImagePlugin

from itkadapters.image_loading import load_image
from tests.support.ramps import OBLIQUE, ORIGIN, assert_same_image, codes, indices, ramp, ramp_error, ramp_image
from warpsolver.basics import InputError, MissingPackageError, OptionError

NOISE = np.random.default_rng(0).integers(0, 255, (6, 40, 50), np.uint8)


@pytest.mark.parametrize(
    "name", ["a.nii", "a.nii.gz", "a.hdr", "a.nrrd", "a.nhdr", "a.mha", "a.mhd", "größe 脳.v2.nii"]
)
def test_volumes_come_back_as_written_without_their_metadata(tmp_path, name):
    image = ramp_image(direction=OBLIQUE * (1, -1, 1))
    image.SetMetaData("descrip", "a name")
    sitk.WriteImage(image, tmp_path / name)
    loaded = load_image(str(tmp_path / name))
    assert_same_image(loaded.image, image)
    assert (loaded.name, loaded.findings, loaded.is_picture, loaded.modality) == (name, (), False, None)
    assert loaded.image.GetMetaDataKeys() == ()
    assert load_image(loaded) is loaded


@pytest.mark.parametrize(
    ("written", "renamed"),
    [
        ("a.png", "b.jpg"),
        ("a.png", "b"),
        ("a.jpg", "b.png"),
        ("a.tif", "B.TIF"),
        ("a.nii.gz", "B.NII.GZ"),
        ("a.mha", "B.MHA"),
    ],
)
def test_misnamed_and_upper_case_files_are_read(tmp_path, written, renamed):
    sitk.WriteImage(sitk.GetImageFromArray(NOISE[0]), tmp_path / written)
    expected = sitk.ReadImage(tmp_path / written)
    assert_same_image(load_image((tmp_path / written).rename(tmp_path / renamed)).image, expected)


def test_a_picture_keeps_the_spacing_that_itk_reads_and_says_so(tmp_path):
    Image.fromarray(np.dstack(NOISE[:3])).save(tmp_path / "a.jpg", dpi=(254, 254))
    loaded = load_image(tmp_path / "a.jpg")
    assert_same_image(loaded.image, sitk.ReadImage(tmp_path / "a.jpg"))
    assert loaded.is_picture
    assert "print resolution" in loaded.findings[0]
    assert "10 pixels" in loaded.findings[0]


def test_a_photograph_that_viewers_turn_is_reported(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(NOISE[0]).save(tmp_path / "a.jpg", exif=exif)
    assert "picture-turned" in codes(load_image(tmp_path / "a.jpg"))


@pytest.mark.parametrize("options", [{}, {"compression": "tiff_lzw"}, {"big_tiff": True}])
def test_a_tiff_stack_is_a_volume_of_unknown_depth(tmp_path, options):
    pages = [Image.fromarray(page) for page in NOISE]
    pages[0].save(tmp_path / "a.tif", save_all=True, append_images=pages[1:], **options)
    loaded = load_image(tmp_path / "a.tif")
    np.testing.assert_array_equal(sitk.GetArrayViewFromImage(loaded.image), NOISE)
    assert (codes(loaded), loaded.is_picture) == (["stack-spacing"], False)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "suffix", ["nii", "nii.gz", "hdr", "nrrd", "nhdr", "mha", "mhd", "mnc", "vtk", "tif", "png", "jpg", "bmp", "jp2"]
)
def test_a_file_cut_short_is_refused(tmp_path, suffix, compressed):
    path = tmp_path / f"a.{suffix}"
    sitk.WriteImage(
        sitk.GetImageFromArray(NOISE[0] if suffix in ("png", "jpg", "bmp", "jp2") else NOISE), path, compressed
    )
    load_image(path)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    content = largest.read_bytes()
    for length in (0, 20, len(content) // 5, len(content) // 2, len(content) - 30):
        largest.write_bytes(content[:length])
        with pytest.raises(InputError, match=f"The fixed image a.{suffix} (is damaged|has no voxels)"):
            load_image(path, role="fixed")


def test_a_changed_byte_in_a_gzipped_file_is_noticed(tmp_path):
    sitk.WriteImage(sitk.GetImageFromArray(NOISE), tmp_path / "a.nii.gz")
    content = bytearray((tmp_path / "a.nii.gz").read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load_image(tmp_path / "a.nii.gz")


def test_oversized_headers_are_refused_before_any_voxel_is_read(tmp_path):
    fields = ["NRRD0004", "type: float", "dimension: 3", "sizes: 1500 1500 1000", "endian: little", "encoding: gzip"]
    (tmp_path / "a.nrrd").write_text("\n".join(fields) + "\n\n")
    sitk.WriteImage(ramp_image(), tmp_path / "a.nii")
    header = bytearray((tmp_path / "a.nii").read_bytes())
    struct.pack_into("<3h", header, 42, 30000, 30000, 30000)
    (tmp_path / "a.nii").write_bytes(header)
    for name in ("a.nrrd", "a.nii"):
        with pytest.raises(InputError, match="too large"):
            load_image(tmp_path / name)


def test_a_fourth_axis_is_dropped_only_if_it_has_one_entry(tmp_path):
    image = ramp_image()
    sitk.WriteImage(sitk.JoinSeries([image]), tmp_path / "a.mha")
    assert_same_image(load_image(tmp_path / "a.mha").image, image)
    with pytest.raises(InputError, match="several volumes"):
        load_image(sitk.JoinSeries([image, image]))


def test_a_sheared_nrrd_is_regridded(tmp_path):
    steps = OBLIQUE @ [[1.5, 0.3, 0], [0, 2, 0.9], [0, 0, 3]]
    points = ORIGIN + indices((14, 12, 8)) @ steps.T
    image = sitk.GetImageFromArray(ramp(points))
    image.SetOrigin(ORIGIN.tolist())
    image.SetSpacing(np.linalg.norm(steps, axis=0).tolist())
    image.SetDirection((steps / np.linalg.norm(steps, axis=0)).ravel().tolist())
    sitk.WriteImage(image, tmp_path / "a.nrrd")
    loaded = load_image(tmp_path / "a.nrrd")
    assert codes(loaded) == ["regridded-tilt"]
    assert ramp_error(loaded.image, points[1:-1, 2:-2, 2:-2]) < 1e-6


def test_an_image_in_memory_is_left_as_it_is():
    image = ramp_image()
    image.SetMetaData("note", "mine")
    assert_same_image(load_image(image).image, ramp_image())
    assert image.GetMetaData("note") == "mine"


def test_a_slice_of_an_oblique_volume_is_a_picture_in_the_same_place():
    skewed = ramp_image((14, 12, 2))[:, :, 0]
    loaded = load_image(skewed)
    assert (loaded.is_picture, codes(loaded)) == (True, ["regridded-tilt"])
    point = skewed.TransformIndexToPhysicalPoint((6, 9))
    assert loaded.image.EvaluateAtPhysicalPoint(point) == pytest.approx(skewed[6, 9], abs=0.01)


def test_what_is_no_image_gets_a_clear_error(tmp_path):
    (tmp_path / "points.csv").write_text("1,2,3")
    for source, cause in [
        (tmp_path / "absent.nii", "absent.nii' does not exist"),
        ("", "does not exist"),
        (tmp_path / "points.csv", "points.csv is not in a format"),
        (NOISE, "not ndarray"),
        (sitk.Image(), "no voxels"),
        (sitk.Image([2, 2], sitk.sitkComplexFloat32), "complex"),
    ]:
        with pytest.raises(InputError, match=cause):
            load_image(source)
    with pytest.raises(OptionError, match="no series to choose"):
        load_image(ramp_image(), series="3")


def test_a_name_in_a_legacy_code_page_is_refused_rather_than_crashing(tmp_path):
    path = tmp_path / os.fsdecode(b"gr\xf6sse.nii")
    try:
        path.write_bytes(b"0" * 400)
    except OSError:
        pytest.skip("this file system allows only Unicode names")
    with pytest.raises(InputError, match="rename"):
        load_image(path)


def test_a_header_key_in_a_legacy_code_page_is_dropped_like_any_other(tmp_path):
    path = tmp_path / "a.mha"
    sitk.WriteImage(ramp_image(), path)
    path.write_bytes(path.read_bytes().replace(b"DimSize", "Größe = 3\nDimSize".encode("cp1252")))
    image = load_image(path).image
    assert_same_image(image, ramp_image())
    assert image.GetMetaDataKeys() == ()


@pytest.mark.parametrize(("origin", "spacing"), [(np.nan, 1), (1e30, 1), (0, 1e-30), (0, 1e30), (1e8, 1e-8)])
def test_impossible_geometry_is_refused(origin, spacing):
    image = ramp_image()
    image.SetOrigin((0, 0, origin))
    image.SetSpacing((1, 1, spacing))
    with pytest.raises(InputError, match="not a usable number"):
        load_image(image)


def test_without_nibabel_only_unusual_nifti_files_ask_for_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    path = tmp_path / "a.nii"
    sitk.WriteImage(ramp_image(), path)
    assert_same_image(load_image(path).image, ramp_image())
    content = bytearray(path.read_bytes())
    struct.pack_into("<f", content, 288, 9.0)  # shears the sform
    path.write_bytes(content)
    with pytest.raises(MissingPackageError, match=r"a\.nii has a header that ITK cannot follow.*pip install nibabel"):
        load_image(path)
    path.write_bytes(content[:200])
    with pytest.raises(InputError, match="damaged or cut short"):
        load_image(path)


def test_grey_with_transparency_is_read_from_png_and_never_scrambled_from_tiff(tmp_path):
    picture = Image.fromarray(NOISE[0]).convert("LA")
    picture.save(tmp_path / "a.png")
    loaded = load_image(tmp_path / "a.png")
    np.testing.assert_array_equal(sitk.GetArrayViewFromImage(loaded.image), NOISE[0])
    assert "transparency-dropped" in codes(loaded)
    (tmp_path / "a.png").write_bytes((tmp_path / "a.png").read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        load_image(tmp_path / "a.png")
    picture.save(tmp_path / "a.tif")
    with pytest.raises(InputError, match="several grey channels"):
        load_image(tmp_path / "a.tif")


def load_tiff_pages(path, *pages):
    """Each page is the step at which it samples one picture, and whether it is marked as a thumbnail."""
    with TiffImagePlugin.AppendingTiffWriter(path, new=True) as file:
        for step, is_thumbnail in pages:
            Image.fromarray(NOISE[0, ::step, ::step]).save(file, "TIFF", tiffinfo={254: is_thumbnail})
            file.newFrame()
    return load_image(path)


@pytest.mark.parametrize("pages", [[(1, 0), (2, 0)], [(2, 0), (1, 0)], [(2, 1), (1, 0)]])
def test_tiff_pages_of_different_sizes_are_no_volume(tmp_path, pages):
    with pytest.raises(InputError, match="different sizes"):
        load_tiff_pages(tmp_path / "a.tif", *pages)


def test_a_later_tiff_page_marked_as_a_thumbnail_is_passed_over(tmp_path):
    image = load_tiff_pages(tmp_path / "a.tif", (1, 0), (2, 1)).image
    np.testing.assert_array_equal(sitk.GetArrayViewFromImage(image), NOISE[0])

import logging
import shutil
import traceback
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

from itkadapters.dicom import scanning
from itkadapters.image_loading import load_image
from tests.support.dicom import (
    assert_anonymous,
    dataset_with,
    new_image,
    pixel_points,
    save,
    slice_positions,
    write_enhanced,
    write_series,
)
from tests.support.ramps import assert_same_grid, assert_same_image, codes, ramp_error
from warpsolver.basics import CancelledError, InputError, SlicerWarpError

BUNDLED = Path(pydicom.__file__).parent / "data" / "test_files"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "Müller Annegret 患者"


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        load_image(path, **options)
    assert_anonymous(*traceback.format_exception(caught.value))
    return str(caught.value)


def inner_points(positions):
    return pixel_points(positions)[1:-1, 3:-3:3, 3:-3:3]


def test_a_regular_series_equals_what_itk_reads(folder):
    paths = write_series(folder / "DICOM" / "0001")
    loaded = load_image(folder)
    assert_same_image(loaded.image, sitk.ReadImage([str(path) for path in paths], sitk.sitkInt16))
    assert (loaded.name, loaded.modality, loaded.findings, loaded.is_picture) == ("CT series 3", "CT", (), False)
    assert_anonymous(repr(loaded), repr(loaded.dicom), *loaded.image.GetMetaDataKeys())


def test_a_real_series_equals_what_itk_reads(real_data):
    expected = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(real_data / "ct_head"))
    assert_same_image(load_image(real_data / "ct_head").image, expected)


@pytest.mark.parametrize(
    ("positions", "expected"),
    [
        (slice_positions(tilt_degrees=25), ["regridded-tilt"]),
        (slice_positions(tilt_degrees=-12), ["regridded-tilt"]),
        (slice_positions([0, 3, 6, 15, 18, 21, 24]), ["regridded-gaps"]),
        (slice_positions([0, 2, 4, 6, 10, 14, 18, 22, 26]), ["regridded-gaps"]),
        (slice_positions([0, 3, 9, 12, 15, 18], tilt_degrees=20), ["regridded-tilt", "regridded-gaps"]),
    ],
)
def test_irregular_slices_end_up_in_their_true_place(folder, positions, expected):
    write_series(folder, positions)
    loaded = load_image(folder, role="moving")
    assert codes(loaded) == expected
    assert loaded.image.GetPixelID() == sitk.sitkInt16
    assert ramp_error(loaded.image, inner_points(positions)) <= 1
    for corner in pixel_points(positions)[:, :: 16 - 1, :: 20 - 1].reshape(-1, 3):
        index = loaded.image.TransformPhysicalPointToIndex(corner.tolist())
        assert all(0 <= i < n for i, n in zip(index, loaded.image.GetSize(), strict=True))
    assert_anonymous(*loaded.findings)


def test_slices_around_a_gap_keep_their_values(folder):
    paths = write_series(folder)
    whole = load_image(folder).image
    paths[3].unlink()
    mended = load_image(folder)
    assert_same_grid(mended.image, whole)
    difference = sitk.GetArrayFromImage(mended.image - whole)
    assert not np.delete(difference, 3, axis=0).any()
    assert "3 to 6 mm apart" in mended.findings[0]


def test_rounded_positions_are_not_regridded(folder):
    write_series(folder, slice_positions(np.arange(12) * 0.625).round(2))
    assert load_image(folder).findings == ()


def test_a_slice_taken_twice_is_used_once(folder):
    write_series(folder, slice_positions(range(0, 33, 3)))
    write_series(folder, slice_positions([15]), prefix="again", InstanceNumber=99, RescaleIntercept=0)
    loaded = load_image(folder)
    assert codes(loaded) == ["slices-overlap"]
    assert ramp_error(loaded.image, pixel_points(slice_positions([15]))[:, 1:-1, 1:-1]) <= 0.51


def test_each_slice_has_its_own_rescale(folder):
    write_series(folder, scaling=lambda k: (0.25 + k / 10, -k))
    image = load_image(folder).image
    assert image.GetPixelID() == sitk.sitkFloat32
    assert ramp_error(image, inner_points(slice_positions())) <= 0.5


def test_values_beyond_16_bits_do_not_wrap(folder):
    write_series(folder, RescaleSlope=100, RescaleIntercept=0)
    assert sitk.GetArrayFromImage(load_image(folder).image)[0, 0, 0] == 100 * (2000 + 1024)


@pytest.mark.parametrize("tilt", [0, 15])
def test_enhanced_multi_frame(folder, tilt):
    positions = slice_positions(tilt_degrees=tilt)
    loaded = load_image(write_enhanced(folder / "a.dcm", positions))
    assert ramp_error(loaded.image, inner_points(positions)) <= 0.3
    assert codes(loaded) == ["regridded-tilt"] * bool(tilt)


def test_time_points_of_one_file_are_listed(folder):
    path = write_enhanced(folder / "a.dcm", slice_positions(), time_points=2)
    assert "3-2: CT, 20 × 16 × 8, time point 2" in refusal(path)
    assert ramp_error(load_image(path, series="3-2").image, inner_points(slice_positions())) <= 0.4


def test_several_series_are_listed_and_chosen_by_number_uid_or_description(folder):
    write_series(folder / "a", SeriesDescription="Thorax annegret MÜLLER PID77031")
    write_series(folder / "b", slice_positions([0, 4, 8]), SeriesNumber=5, SeriesDescription="Lung")
    message = refusal(folder, role="fixed")
    assert "--fixed-series" in message
    assert '3: CT, 20 × 16 × 8, "Thorax * * *"\n  5: CT, 20 × 16 × 3, "Lung"' in message
    for series in ("5", "lung", "1.2.826.0.1.3680043.8.498.2.5"):
        assert load_image(folder, series=series).image.GetDepth() == 3
    assert "no image that matches --series" in refusal(folder, series="4")


def test_echoes_of_one_series_are_never_mixed(folder):
    write_series(folder, prefix="a", EchoNumbers=1)
    write_series(folder, prefix="b", EchoNumbers=2, RescaleIntercept=-24)
    assert "3-2: CT, 20 × 16 × 8, echo 2" in refusal(folder)
    assert "several images" in refusal(folder, series="3")
    first, second = (load_image(folder, series=key).image for key in ("3-1", "3-2"))
    assert (sitk.GetArrayFromImage(second - first) == 1000).all()


def test_volumes_that_nothing_tells_apart_are_refused(folder):
    write_series(folder, prefix="a")
    write_series(folder, prefix="b")
    assert "same position" in refusal(folder)


def test_localisers_copies_and_other_files_are_set_aside_and_reported(folder):
    paths = write_series(folder)
    expected = load_image(folder).image
    write_series(folder, slice_positions([0]), prefix="scout", ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    screenshot = new_image(np.zeros((4, 4), np.uint8), SOPClassUID=uid.SecondaryCaptureImageStorage, SeriesNumber=999)
    save(screenshot, folder / "dose")
    shutil.copy(paths[0], folder / "copy")
    shutil.copy(BUNDLED / "rtplan.dcm", folder)
    (folder / "notes.txt").write_text("hello")
    (folder / "._a.dcm").write_bytes(b"\0\5\26\7")
    loaded = load_image(folder, role="moving")
    assert_same_image(loaded.image, expected)
    assert codes(loaded) == ["series-chosen", "files-skipped"]
    assert "--moving-series" in loaded.findings[0]
    assert "not DICOM images (2) and second copies of slices (1)" in loaded.findings[1]
    assert_anonymous(*loaded.findings)


def test_one_slice_of_a_series_is_a_thin_volume(folder):
    path = write_series(folder, SliceThickness=3)[2]
    loaded = load_image(path)
    expected = sitk.ReadImage(path)
    expected.SetSpacing((1.5, 2, 3))
    assert_same_grid(loaded.image, expected)
    assert codes(loaded) == ["single-slice"]


@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
def test_a_radiograph_is_2d_and_equals_what_itk_reads(folder, photometric):
    radiograph = new_image(
        np.arange(12, dtype=np.uint16).reshape(3, 4) * 300,
        SOPClassUID=uid.DigitalXRayImageStorageForPresentation,
        Modality="DX",
        PhotometricInterpretation=photometric,
        BitsStored=12,
        HighBit=11,
        ImagerPixelSpacing=[0.2, 0.15],
        PixelSpacing=[0.18, 0.135],
    )
    path = save(radiograph, folder / "a")
    loaded = load_image(folder)
    assert_same_image(loaded.image, sitk.ReadImage(path)[:, :, 0])
    assert loaded.image[0, 0] == (4095 if photometric == "MONOCHROME1" else 0)
    assert codes(loaded) == ["detector-spacing"] + ["monochrome1"] * (photometric == "MONOCHROME1")


def test_ultrasound_takes_its_scale_from_its_region(folder):
    region = dataset_with(
        PhysicalUnitsXDirection=3, PhysicalUnitsYDirection=3, PhysicalDeltaX=0.02, PhysicalDeltaY=0.03
    )
    picture = new_image(np.zeros((4, 4), np.uint8), Modality="US", SequenceOfUltrasoundRegions=[region])
    loaded = load_image(save(picture, folder / "a"))
    assert loaded.image.GetSpacing() == pytest.approx((0.2, 0.3))
    assert codes(loaded) == ["spacing-unlike-itk"]


@pytest.mark.parametrize("encoding", ["RLE", "bigendian", "implicit", "jp2klossless", "jpeg_ls_lossless", "padded"])
def test_encodings_give_the_same_image(encoding):
    expected = load_image(BUNDLED / "MR_small.dcm").image
    assert_same_image(load_image(BUNDLED / f"MR_small_{encoding}.dcm").image, expected)


@pytest.mark.parametrize("compressor", ["JPEG", "JPEG2000"])
def test_compressed_ct_keeps_its_hounsfield_units(tmp_path, compressor):
    stored = np.random.default_rng(0).integers(-2000, 3000, (32, 32), np.int16)
    sitk.WriteImage(sitk.GetImageFromArray(stored), tmp_path / "a.dcm", useCompression=True, compressor=compressor)
    dataset = pydicom.dcmread(tmp_path / "a.dcm")
    assert dataset.file_meta.TransferSyntaxUID.is_compressed
    dataset.RescaleSlope, dataset.RescaleIntercept = 2, -1024
    dataset.save_as(tmp_path / "a.dcm")
    np.testing.assert_array_equal(sitk.GetArrayFromImage(load_image(tmp_path).image).squeeze(), 2 * stored - 1024)
    (tmp_path / "a.dcm").write_bytes((tmp_path / "a.dcm").read_bytes()[:-100])
    assert "damaged or cut short" in refusal(tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        *("SC_rgb_jpeg_gdcm", "SC_rgb_rle", "SC_rgb_jpeg_dcmtk", "SC_ybr_full_422_uncompressed", "GDCMJ2K_TextGBR"),
        *("JPGExtended", "JPEG2000", "image_dfl", "ExplVR_BigEnd"),
    ],
)
def test_bundled_pictures_equal_what_itk_reads(name):
    expected = sitk.ReadImage(BUNDLED / f"{name}.dcm")[:, :, 0]
    assert_same_image(load_image(BUNDLED / f"{name}.dcm").image, expected)


def test_a_dose_grid_is_scaled_and_placed():
    header = pydicom.dcmread(BUNDLED / "rtdose.dcm")
    image = load_image(BUNDLED / "rtdose.dcm").image
    np.testing.assert_allclose(sitk.GetArrayViewFromImage(image), header.pixel_array * float(header.DoseGridScaling))
    assert image.GetSpacing() == pytest.approx((10, 10, 5))


def test_a_file_without_preamble_or_meta_header_is_read(folder):
    paths = write_series(folder)
    expected = load_image(folder).image
    for path in paths:
        content = path.read_bytes()
        path.write_bytes(content[content.index(b"\x08\0\x05\0CS") :])
    assert_same_image(load_image(folder).image, expected)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"ImageType": ["ORIGINAL", "PRIMARY", "MOSAIC"]}, "mosaic"),
        ({"PixelSpacing": None}, "size of its pixels"),
        ({"Rows": 60000, "Columns": 60000}, "too large"),
        ({"NumberOfFrames": 10**9}, "more than 100,000 slices"),
        ({"ImagePositionPatient": [1, 2]}, "damaged"),
    ],
)
def test_unusable_series_are_refused(folder, attributes, cause):
    write_series(folder, **attributes)
    assert cause in refusal(folder)


def test_film_loops_and_folders_without_images_are_refused(tmp_path):
    assert "film loop" in refusal(BUNDLED / "SC_rgb_rle_2frame.dcm")
    assert "no DICOM image" in refusal(BUNDLED / "rtplan.dcm")
    assert "no DICOM image" in refusal(tmp_path)


def test_a_slice_cut_anywhere_is_never_dropped_silently(folder):
    last = write_series(folder, slice_positions([0, 3, 6]))[-1]
    content = last.read_bytes()
    for length in range(132, len(content), 13):
        last.write_bytes(content[:length])
        assert "damaged or cut short" in refusal(folder)


def test_a_damaged_file_of_another_series_does_not_stand_in_the_way(folder):
    write_series(folder / "a")
    other = write_series(folder / "b", SeriesNumber=5)[0]
    other.write_bytes(other.read_bytes()[:-700])
    assert "damaged files of other series (1)" in load_image(folder, series="3").findings[0]


def test_limits_on_files_and_nesting(folder, monkeypatch):
    write_series(folder.joinpath(*"abcdefghijklmnopq"))
    assert "nested more than 16" in refusal(folder)
    monkeypatch.setattr(scanning, "MOST_FILES", 20)
    assert "more than 20 files" in refusal(folder / "a" / "b")


def test_running_out_of_memory_is_not_called_damage(folder, monkeypatch):
    write_series(folder)
    monkeypatch.setattr("itkadapters.dicom.pixels._decompressed", Mock(side_effect=MemoryError))
    assert "does not fit in this computer's memory" in refusal(folder)


def test_a_link_back_to_the_folder_is_followed_once(folder):
    write_series(folder)
    (folder / "loop").symlink_to(folder)
    assert load_image(folder).findings == ()


def test_scrambled_headers_raise_only_our_errors_and_log_no_identifier(folder, caplog):
    caplog.set_level(logging.WARNING)
    path = write_series(folder, slice_positions([0, 3]))[0]
    content = np.frombuffer(path.read_bytes(), np.uint8)
    random = np.random.default_rng(1)
    refused = 0
    for _ in range(150):
        scrambled = content.copy()
        scrambled[random.integers(132, len(content) - 640, 2)] = random.integers(0, 256, 2)
        path.write_bytes(scrambled.tobytes())
        try:
            assert_anonymous(*load_image(folder).findings)
        except SlicerWarpError as error:
            assert_anonymous(error)
            refused += 1
    assert 0 < refused < 150
    assert_anonymous(caplog.text)


def test_progress_rises_and_can_cancel(folder):
    write_series(folder)
    fractions = []
    load_image(folder, progress=lambda stage, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

    def cancel(stage, fraction):
        if fraction > 0.5:
            raise CancelledError

    with pytest.raises(CancelledError):
        load_image(folder, progress=cancel)

"""What DICOM says about its values and slices, on the way in and out."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import highdicom
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom.sr.codedict import codes as concepts

import slicerwarp as sw
from itkadapters.dicom.output import check_dicom_output, write_registered_series
from itkadapters.image_loading import load_image
from itkadapters.images import grid_of
from itkadapters.images.statements import statements_of
from tests.support.carrying import array_of, by_voxels, carried
from tests.support.dicom import COLUMNS, ROWS, dataset_with, pixel_points, save, slice_positions, write_series
from tests.support.ramps import codes, ramp
from warpsolver.basics import InputError

STUDY = dict.fromkeys(["PatientSex", "AccessionNumber", "StudyID", "StudyDate", "StudyTime"], "")


def edited(paths, edit):
    for k, path in enumerate(paths):
        edit(dataset := pydicom.dcmread(path), k)
        save(dataset, path)
    return paths[0].parent


def segmentation(folder, masks, kind="BINARY", tilt=0):
    """`masks` run (slice, row, column, segment)."""
    positions = slice_positions(range(0, 36, 3), tilt)
    slices = list(map(pydicom.dcmread, write_series(folder / "ct", positions, SliceThickness=3, **STUDY)))
    tissue = concepts.SCT.Tissue
    segments = [highdicom.seg.SegmentDescription(k + 1, "a", tissue, tissue, "MANUAL") for k in range(masks.shape[-1])]
    uids = highdicom.UID(), 9, highdicom.UID(), 1
    highdicom.seg.Segmentation(slices, masks, kind, segments, *uids, "-", "-", "1", "1").save_as(folder / "seg.dcm")
    return load_image(folder / "seg.dcm"), grid_of(load_image(folder / "ct").image)


def boxes(*places):
    masks = np.zeros((12, ROWS, COLUMNS, len(places)), np.uint8)
    for k, place in enumerate(places):
        masks[(*place, k)] = 1
    return masks


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
@pytest.mark.parametrize(
    "places",
    [
        (np.s_[1:4, 2:6, 3:9], np.s_[8:10, 2:6, 3:9]),
        (np.s_[1:4, 2:6, 3:9], np.s_[2:6, 8:12, 3:9]),
        (np.s_[1:2, 2:6, 3:9], np.s_[9:10, 2:6, 3:9]),
        (np.s_[5:6, 2:6, 3:9], np.s_[5:6, 8:12, 3:9]),
    ],
)
def test_each_segment_lies_where_it_was_drawn(tmp_path, kind, places):
    loaded, grid = segmentation(tmp_path, boxes(*places), kind)
    np.testing.assert_array_equal(array_of(carried(loaded, grid=grid)[0]), boxes(*places) @ [1, 2])


def test_overlapping_segments_get_layers_and_fractions_stay_fractions(tmp_path):
    masks = boxes(np.s_[1:4, 2:6, 3:9], np.s_[3:6, 4:9, 3:9], np.s_[9:11, 2:6, 3:9])
    loaded, grid = segmentation(tmp_path / "a", masks)
    np.testing.assert_array_equal(array_of(carried(loaded, grid=grid)[0]), masks @ [[1, 0], [0, 2], [3, 0]])
    assert "1 and 3; 2" in loaded.findings[-1]
    loaded, grid = segmentation(tmp_path / "b", masks * 0.4, "FRACTIONAL")
    np.testing.assert_allclose(array_of(carried(loaded, grid=grid)[0]), masks * 0.4, atol=1e-3)


@pytest.mark.parametrize("rescale", [{}, {"RescaleSlope": 1}, {"RescaleSlope": 0.002}])
def test_a_dose_is_scaled_by_its_own_factor_alone(tmp_path, rescale):
    dose = {"Modality": "RTDOSE", "DoseGridScaling": 0.002, "RescaleSlope": None} | rescale
    write_series(tmp_path, scaling=lambda _: (1, 0), **dose)
    expected = 0.002 * ramp(pixel_points(slice_positions()))
    np.testing.assert_allclose(array_of(load_image(tmp_path).image), expected, atol=0.002)


@pytest.mark.parametrize("mark", ["AcquisitionNumber", "TemporalPositionIdentifier", "AcquisitionTime"])
@pytest.mark.parametrize("offset", [0.2, 1.5])
def test_two_acquisitions_are_listed_apart(tmp_path, mark, offset):
    for number, value in enumerate((101500, 101700)):
        positions = slice_positions(np.arange(0, 24, 3) + number * offset)
        write_series(tmp_path, positions, prefix=str(number), SliceThickness=3, **{mark: str(value)})
    with pytest.raises(InputError, match="holds 2 images; choose one with --series"):
        load_image(tmp_path)
    assert load_image(tmp_path, series="3-1").image.GetSpacing() == pytest.approx((1.5, 2, 3))


@pytest.mark.parametrize(
    ("number", "expected"), [(lambda k: k % 2, ["acquisitions-interleaved"]), (lambda k: k // 2, [])]
)
def test_acquisitions_that_make_up_one_volume_stay_together(tmp_path, number, expected):
    paths = write_series(tmp_path, SliceThickness=3)
    loaded = load_image(edited(paths, lambda dataset, k: setattr(dataset, "AcquisitionNumber", number(k))))
    assert (loaded.image.GetDepth(), codes(loaded)) == (8, expected)


def written(folder, image, fixed, moving):
    write_registered_series(image, folder, fixed=fixed, moving=moving)
    return [pydicom.dcmread(path) for path in sorted(folder.iterdir())]


@pytest.mark.parametrize("tilt", [0, 20])
@pytest.mark.parametrize("variant", ["plain", "unsigned tag", "range", "rescaled"])
def test_padding_stays_padding_from_series_to_series(tmp_path, tilt, variant):
    def pad(dataset, k):
        pixels = dataset.pixel_array.astype("i2")
        pixels[:, :4] = -2000 + (variant == "range") * np.arange(4)
        dataset.PixelRepresentation, dataset.PixelData = 1, pixels.tobytes()
        dataset.add_new("PixelPaddingValue", *(("US", 63536) if variant == "unsigned tag" else ("SS", -2000)))
        if variant == "range":
            dataset.add_new("PixelPaddingRangeLimit", "SS", -1990)

    paths = write_series(
        tmp_path / "in", slice_positions(tilt_degrees=tilt), lambda k: (1, -1024 + k * (variant == "rescaled"))
    )
    loaded = load_image(edited(paths, pad))
    assert statements_of(loaded.image).padding == -3024
    for dataset in written(
        tmp_path / "out", carried(loaded, by_voxels(loaded.image, 0.4, 0.3, 0.2))[0], loaded, loaded
    ):
        assert (dataset.PixelPaddingValue, dataset.pixel_array.min()) == (-3024, -3024)
        assert dataset.pixel_array[dataset.pixel_array != -3024].min() > 1000


def value_mapping(slope, intercept):
    unit = dataset_with(CodeValue="ms", CodingSchemeDesignator="UCUM", CodeMeaning="ms")
    entry = dataset_with(LUTLabel="T1", LUTExplanation="T1", MeasurementUnitsCodeSequence=[unit])
    entry.RealWorldValueSlope, entry.RealWorldValueIntercept = slope, intercept
    entry.add_new("RealWorldValueFirstValueMapped", "US", 0)
    entry.add_new("RealWorldValueLastValueMapped", "US", 65535)
    return {"Modality": "MR", "RealWorldValueMappingSequence": [entry]}


@pytest.mark.parametrize("scaling", [(1, 0), (1, -1024), (0.37, 5)])
def test_real_world_values_and_the_fixed_patient_position_are_kept(tmp_path, scaling):
    paths = write_series(tmp_path / "in", scaling=lambda _: scaling, PatientPosition="FFP", **value_mapping(0.25, 3.0))
    write_series(tmp_path / "fixed", PatientPosition="HFS")
    fixed, moving = load_image(tmp_path / "fixed"), load_image(tmp_path / "in")
    for path, dataset in zip(paths, written(tmp_path / "out", moving.image, fixed, moving), strict=True):
        (entry,), stored = dataset.RealWorldValueMappingSequence, dataset.pixel_array
        found = stored * entry.RealWorldValueSlope + entry.RealWorldValueIntercept
        np.testing.assert_allclose(found, pydicom.dcmread(path).pixel_array * 0.25 + 3, atol=0.02)
        assert (
            entry.RealWorldValueFirstValueMapped <= stored.min() <= stored.max() <= entry.RealWorldValueLastValueMapped
        )
        assert (entry.MeasurementUnitsCodeSequence[0].CodeValue, dataset.PatientPosition) == ("ms", "HFS")


def test_a_value_mapping_that_cannot_be_kept_is_named(tmp_path):
    write_series(tmp_path, scaling=lambda k: (1 + k / 10, 0), **value_mapping(0.25, 3.0))
    loaded = load_image(tmp_path)
    assert [finding.code for finding in check_dicom_output(loaded, loaded)] == ["value-mapping-dropped"]


def test_python_is_told_of_regridding(tmp_path):
    write_series(tmp_path, slice_positions(tilt_degrees=20))
    with pytest.warns(sw.SlicerWarpWarning, match="tilted"):
        sw.read_image(tmp_path)


def test_reads_that_overlap_leave_the_host_as_it_was(tmp_path):
    def settings():
        mode = pydicom.config.settings.reading_validation_mode
        return list(warnings.filters), mode, sitk.ProcessObject.GetGlobalWarningDisplay()

    def pausing(arrived, go_on):
        return lambda _, share: 0 < share < 1 and (arrived.set(), go_on.wait(20))

    write_series(tmp_path)
    load_image(tmp_path)
    before, (first_in, second_in, first_out) = settings(), (threading.Event() for _ in range(3))
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(load_image, tmp_path, progress=pausing(first_in, second_in))
        first_in.wait(20)
        second = pool.submit(load_image, tmp_path, progress=pausing(second_in, first_out))
        first.result()
        warnings.filterwarnings("ignore", "the host's own")
        first_out.set()
        second.result()
    assert settings() == ([warnings.filters[0], *before[0]], *before[1:])
    assert warnings.filters[0][1].pattern == "the host's own"

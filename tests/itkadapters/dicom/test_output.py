import re
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid

from itkadapters.dicom.output import (
    check_dicom_output,
    write_linear_registration,
    write_registered_series,
    write_spatial_registration,
)
from itkadapters.image_loading import load_image
from itkadapters.transforms.conversion import to_linear_sitk
from slicerwarp.sample.deformation import fixed_to_moving
from tests.support.dicom import (
    assert_anonymous,
    dataset_with,
    new_image,
    save,
    slice_positions,
    write_enhanced,
    write_series,
)
from tests.support.oblique_pair import assert_valid, output_of
from tests.support.ramps import OBLIQUE, assert_same_grid, assert_same_image, indices, ramp_image
from tests.support.system import require_program
from warpsolver.basics import InputError, OptionError, OutputError

SAMPLE = Path(__file__).parents[3] / "sample_dicom"
BUNDLED = Path(pydicom.__file__).parent / "data" / "test_files"
LEFT_HANDED = OBLIQUE * (1, 1, -1)
PET = {
    "Modality": "PT",
    "SOPClassUID": uid.PositronEmissionTomographyImageStorage,
    "PatientWeight": 61,
    "SeriesDate": "20200101",
    "SeriesTime": "101500",
    "Units": "BQML",
    "CountsSource": "EMISSION",
    "DecayCorrection": "START",
    "DecayFactor": 1.1,
    "FrameReferenceTime": 0,
    "RadiopharmaceuticalInformationSequence": [
        dataset_with(Radiopharmaceutical="Fluordésoxyglucose", RadionuclideTotalDose=3e8, RadionuclideCodeSequence=[])
    ],
    "scaling": lambda k: (0.1 + k / 100, 0),
}


def run(program, *arguments):
    require_program(program)
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, errors="replace")
    return result.stdout + result.stderr


def true_field(reference, direction):
    """The sample's warp on a coarse grid about the centre of `reference`."""
    size, spacing = (21, 17, 19), np.array([22.0, 24.0, 26.0])
    centre = reference.TransformContinuousIndexToPhysicalPoint([n / 2 for n in reference.GetSize()])
    origin = centre - direction @ (spacing * size / 2)
    points = (origin + indices(size) * spacing @ direction.T).reshape(-1, 3)
    vectors = (fixed_to_moving(points) - points).reshape(*size[::-1], 3)
    field = sitk.GetImageFromArray(vectors.astype(np.float32), isVector=True)
    field.SetOrigin(origin.tolist())
    field.SetSpacing(spacing.tolist())
    field.SetDirection(direction.ravel().tolist())
    return field


def read_with_itk(folder, pixel_type=sitk.sitkUnknown):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder), pixel_type)


@pytest.fixture(scope="module")
def sample():
    return {role: load_image(SAMPLE / role) for role in ("fixed", "moving")}


@pytest.fixture(scope="module")
def written(sample, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dicom")
    fixed, moving = sample["fixed"].image, sample["moving"].image
    field = true_field(fixed, OBLIQUE)
    transform = sitk.DisplacementFieldTransform(sitk.Cast(field, sitk.sitkVectorFloat64))
    image = sitk.Resample(moving, fixed, transform, defaultPixelValue=-1000)
    write_registered_series(image, folder / "registered", **sample)
    write_spatial_registration(field, folder / "registration.dcm", **sample)
    return folder, image, field


def test_the_sample_and_its_results_are_valid_dicom(sample, written):
    folder, _, _ = written
    assert check_dicom_output(**sample) == ()
    for path in (SAMPLE / "fixed" / "0001.dcm", folder / "registered" / "0001.dcm", folder / "registered" / "0058.dcm"):
        assert_valid(path, "CTImage")
    assert_valid(folder / "registration.dcm", "DeformableSpatialRegistration")
    assert "Error" not in run("dcentvfy", *folder.glob("**/*.dcm"), *SAMPLE.glob("*/*.dcm"))


def test_the_series_has_the_moving_patient_the_fixed_frame_and_new_uids(tmp_path):
    write_series(tmp_path / "fixed", PatientID="other", PatientName="Other", SeriesNumber=1, StudyInstanceUID="1.2.3")
    write_series(tmp_path / "moving", SeriesDescription="Thörax " * 9)
    pair = {role: load_image(tmp_path / role) for role in ("fixed", "moving")}
    (finding,) = check_dicom_output(**pair)
    assert finding.code == "different-patients"
    assert_anonymous(finding)
    for name in ("a", "b"):
        write_registered_series(pair["moving"].image, tmp_path / name, **pair)
    write_spatial_registration(true_field(ramp_image(), OBLIQUE), tmp_path / "r.dcm", **pair)

    fixed, moving = (pair[role].dicom.header for role in ("fixed", "moving"))
    for path in (tmp_path / "a" / "0001.dcm", tmp_path / "r.dcm"):
        header = pydicom.dcmread(path)
        assert (header.PatientName, header.PatientID) == ("Müller^Annegret", "PID77031")
        assert header.StudyInstanceUID == moving.StudyInstanceUID
        assert header.FrameOfReferenceUID == fixed.FrameOfReferenceUID != moving.FrameOfReferenceUID
    assert header.ReferencedSeriesSequence[0].SeriesInstanceUID == moving.SeriesInstanceUID
    (other,) = header.StudiesContainingOtherReferencedInstancesSequence
    assert other.ReferencedSeriesSequence[0].SeriesInstanceUID == fixed.SeriesInstanceUID
    assert len(other.ReferencedSeriesSequence[0].ReferencedInstanceSequence) == 8

    headers = [pydicom.dcmread(path) for path in tmp_path.rglob("*") if path.is_file()]
    assert len({header.SOPInstanceUID for header in headers}) == len(headers)
    assert len({header.SeriesInstanceUID for header in headers}) == 5
    assert_valid(tmp_path / "a" / "0001.dcm", "CTImage")
    assert_valid(tmp_path / "r.dcm", "DeformableSpatialRegistration")


def test_itk_and_plastimatch_recover_the_series(written, tmp_path):
    folder, image, _ = written
    assert_same_image(read_with_itk(folder / "registered"), image)
    run("plastimatch", "convert", "--input", folder / "registered", "--output-img", tmp_path / "a.mha")
    assert_same_image(sitk.ReadImage(tmp_path / "a.mha", sitk.sitkInt16), image, tolerance=1e-3)


@pytest.mark.parametrize("direction", [OBLIQUE, LEFT_HANDED])
def test_the_standards_equation_leads_from_fixed_to_moving(sample, tmp_path, direction):
    """PS3.3 C.20.3.1.1, on the bytes as dicom3tools reads them."""
    write_spatial_registration(true_field(sample["fixed"].image, direction), tmp_path / "r.dcm", **sample)
    dump = run("dcdump", tmp_path / "r.dcm")

    def value(name):
        return re.search(rf"{name}\s.*VL=<\w+>\s+[<\[{{](.*?)[>\]}}]", dump)[1].strip("\0 ")

    def numbers(name):
        return np.array([float.fromhex(n) if "0x" in n else float(n) for n in re.split(r"[\\,]", value(name))])

    registration = pydicom.dcmread(tmp_path / "r.dcm")
    assert registration.FrameOfReferenceUID == sample["fixed"].dicom.header.FrameOfReferenceUID
    assert value("Source Frame of Reference UID") == sample["moving"].dicom.header.FrameOfReferenceUID
    row, column = numbers(r"Image Orientation \(Patient\)").reshape(2, 3)
    offsets = indices(numbers("Grid Dimensions").astype(int)).reshape(-1, 3) * numbers("Grid Resolution")
    points = numbers(r"Image Position \(Patient\)") + offsets @ [row, column, np.cross(row, column)]
    data = registration.DeformableRegistrationSequence[0].DeformableRegistrationGridSequence[0].VectorGridData
    np.testing.assert_allclose(points + np.frombuffer(data, "<f4").reshape(-1, 3), fixed_to_moving(points), atol=1e-4)


def test_plastimatch_maps_points_by_the_objects_grid_as_we_do(written, tmp_path):
    grid = (
        pydicom.dcmread(written[0] / "registration.dcm")
        .DeformableRegistrationSequence[0]
        .DeformableRegistrationGridSequence[0]
    )
    field = sitk.GetImageFromArray(np.frombuffer(grid.VectorGridData, "<f4").reshape(*grid.GridDimensions[::-1], 3))
    row, column = np.reshape(grid.ImageOrientationPatient, (2, 3))
    field.SetOrigin(grid.ImagePositionPatient)
    field.SetSpacing(grid.GridResolution)
    field.SetDirection(np.column_stack([row, column, np.cross(row, column)]).ravel().tolist())
    sitk.WriteImage(field, tmp_path / "field.mha")
    points = np.array([field.TransformIndexToPhysicalPoint(index) for index in [(9, 8, 9), (12, 6, 11), (7, 10, 8)]])
    said = run(
        "plastimatch", "probe", "--location", ";".join(" ".join(map(str, p)) for p in points), tmp_path / "field.mha"
    )
    vectors = np.array([line.split(";")[-1].split() for line in said.strip().splitlines()[-3:]], float)
    np.testing.assert_allclose(points + vectors, fixed_to_moving(points), atol=1e-3)


def test_plastimatch_encodes_the_field_in_the_same_way(written, tmp_path):
    """plastimatch writes these objects but cannot read them, so its own is the independent answer."""
    folder, _, field = written
    sitk.WriteImage(field, tmp_path / "field.mha")
    series = ("--fixed-rcs", SAMPLE / "fixed", "--moving-rcs", SAMPLE / "moving")
    run("plastimatch", "xf-convert", "--input", tmp_path / "field.mha", *series, "--output-dicom", tmp_path / "theirs")
    theirs = pydicom.dcmread(next((tmp_path / "theirs").rglob("dro*.dcm")))
    ours = pydicom.dcmread(folder / "registration.dcm")
    assert ours.FrameOfReferenceUID == theirs.FrameOfReferenceUID
    ours, theirs = ours.DeformableRegistrationSequence[0], theirs.DeformableRegistrationSequence[0]
    assert ours.SourceFrameOfReferenceUID == theirs.SourceFrameOfReferenceUID
    ours, theirs = ours.DeformableRegistrationGridSequence[0], theirs.DeformableRegistrationGridSequence[0]
    assert ours.VectorGridData == theirs.VectorGridData
    for path in (folder / "registration.dcm", next((tmp_path / "theirs").rglob("dro*.dcm"))):
        output_of("plastimatch", "xf-convert", "--input", path, "--output-type", "vf", "--output", tmp_path / "vf.mha")
        assert not (tmp_path / "vf.mha").exists()
    for keyword in ("ImagePositionPatient", "ImageOrientationPatient", "GridDimensions", "GridResolution"):
        np.testing.assert_allclose(ours.get(keyword), theirs.get(keyword), atol=1e-4)


@pytest.mark.parametrize(
    ("attributes", "iod", "tolerance"),
    [
        ({"Modality": "MR", "ScanningSequence": ["SE", "IR"], "scaling": lambda k: (1, 0)}, "MRImage", 0),
        ({"PhotometricInterpretation": "MONOCHROME1"}, "CTImage", 0),
        ({"RescaleSlope": 100}, "CTImage", 4),
        (PET, "PETImage", 0.03),
        ({"Modality": "NM"}, "SCImage", 0),
    ],
)
def test_modality_and_real_values_are_kept(sample, tmp_path, attributes, iod, tolerance):
    source = write_series(tmp_path / "moving", **attributes)
    moving = load_image(tmp_path / "moving")
    write_registered_series(moving.image, tmp_path / "out", fixed=sample["fixed"], moving=moving)
    for before, after in zip(source, sorted((tmp_path / "out").iterdir()), strict=True):
        before, after = pydicom.dcmread(before), pydicom.dcmread(after)
        values = [
            h.pixel_array * float(h.get("RescaleSlope", 1)) + h.get("RescaleIntercept", 0) for h in (before, after)
        ]
        np.testing.assert_allclose(*values, atol=tolerance, rtol=0)
        assert (after.Modality, after.PhotometricInterpretation) == (before.Modality, before.PhotometricInterpretation)
    if iod == "PETImage":
        for keyword in ("PatientWeight", "SeriesTime", "Units", "RadiopharmaceuticalInformationSequence"):
            assert after.get(keyword) == before.get(keyword)
    assert_same_grid(load_image(tmp_path / "out").image, moving.image)
    assert_valid(tmp_path / "out" / "0001.dcm", iod)


def test_enhanced_mr_becomes_a_valid_classic_series(sample, tmp_path):
    moving = load_image(write_enhanced(tmp_path / "a", slice_positions(), uid.EnhancedMRImageStorage, Modality="MR"))
    write_registered_series(moving.image, tmp_path / "out", fixed=sample["fixed"], moving=moving)
    found = read_with_itk(tmp_path / "out", sitk.sitkFloat32)
    assert np.abs(sitk.GetArrayFromImage(found) - sitk.GetArrayFromImage(moving.image)).max() < 0.03
    assert_valid(tmp_path / "out" / "0001.dcm", "MRImage")


def test_a_left_handed_colour_volume_keeps_its_place(sample, tmp_path):
    grey = sitk.Cast(ramp_image(direction=LEFT_HANDED) / 16, sitk.sitkUInt8)
    image = sitk.Compose(grey, grey // 2, grey // 3)
    write_registered_series(image, tmp_path, **sample)
    assert_same_image(sitk.Resample(load_image(tmp_path).image, image, interpolator=sitk.sitkNearestNeighbor), image)
    assert_valid(tmp_path / "0001.dcm", "SCImage")


def test_a_series_without_a_frame_of_reference_gets_one_in_both_objects(real_data, tmp_path):
    head = load_image(real_data / "ct_head")
    assert [finding.code for finding in check_dicom_output(head, head)] == ["no-frame-of-reference"] * 2
    write_registered_series(head.image[:, :, :2], tmp_path, fixed=head, moving=head)
    write_spatial_registration(true_field(head.image, OBLIQUE), tmp_path / "r.dcm", fixed=head, moving=head)
    assert len({pydicom.dcmread(path).FrameOfReferenceUID for path in tmp_path.iterdir()}) == 1
    assert_valid(tmp_path / "0001.dcm", "CTImage")
    assert_valid(tmp_path / "r.dcm", "DeformableSpatialRegistration")


def test_impossible_output_is_refused_at_once(sample, tmp_path):
    series, other = sample["fixed"], load_image(ramp_image())
    radiograph = load_image(save(new_image(np.zeros((4, 4), np.uint16), Modality="CR"), tmp_path / "a"))
    for fixed, moving, cause in [
        (other, series, "from the fixed image"),
        (series, other, "from the moving image"),
        (radiograph, radiograph, "radiographs"),
        (series, load_image(BUNDLED / "rtdose.dcm"), "RTDOSE"),
    ]:
        with pytest.raises(OptionError, match=cause):
            check_dicom_output(fixed, moving)


def test_a_damaged_patient_id_is_refused_at_once(sample, tmp_path):
    for path in write_series(tmp_path):
        path.write_bytes(path.read_bytes().replace(b"\x10\0\x20\0LO", b"\x10\0\x20\0LX"))
    moving = load_image(tmp_path)
    with pytest.raises(InputError, match="damaged DICOM header"):
        check_dicom_output(sample["fixed"], moving)


def test_write_failures_are_output_errors(sample, written, tmp_path):
    _, image, field = written
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="could not be written"):
        write_registered_series(image, tmp_path / "file", **sample)
    with pytest.raises(OutputError, match="could not be written"):
        write_spatial_registration(field, tmp_path / "file" / "r.dcm", **sample)
    with pytest.raises(OutputError, match="not numbers"):
        write_registered_series(ramp_image() * float("nan"), tmp_path / "out", **sample)


def source_matrix(path, source):
    """The matrix, and its type, that a Spatial Registration gives for a series' frame of reference."""
    frame = source.dicom.header.FrameOfReferenceUID
    (entry,) = (each for each in pydicom.dcmread(path).RegistrationSequence if each.FrameOfReferenceUID == frame)
    (step,) = entry.MatrixRegistrationSequence[0].MatrixSequence
    return np.reshape(step.FrameOfReferenceTransformationMatrix, (4, 4)), step.FrameOfReferenceTransformationMatrixType


def oblique_matrix(stretch):
    return np.vstack([np.column_stack([OBLIQUE * stretch, [5, -30, 12]]), [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("stretch", "kind"), [(1, "RIGID"), (1.1, "RIGID_SCALE"), ((1, 1, 2), "AFFINE"), ((1, 1, -1), "AFFINE")]
)
def test_a_matrix_is_a_spatial_registration_from_moving_to_fixed(sample, tmp_path, stretch, kind):
    write_linear_registration(oblique_matrix(stretch), tmp_path / "r.dcm", **sample)
    stored, stated = source_matrix(tmp_path / "r.dcm", sample["moving"])
    np.testing.assert_allclose(stored @ oblique_matrix(stretch), np.eye(4), atol=1e-8)
    assert stated == kind
    np.testing.assert_array_equal(source_matrix(tmp_path / "r.dcm", sample["fixed"])[0], np.eye(4))
    assert_valid(tmp_path / "r.dcm", "SpatialRegistration")


def test_plastimatch_encodes_the_matrix_in_the_same_way(sample, tmp_path):
    sitk.WriteTransform(to_linear_sitk(oblique_matrix(1)), tmp_path / "a.tfm")
    series = ("--fixed-rcs", SAMPLE / "fixed", "--moving-rcs", SAMPLE / "moving")
    run("plastimatch", "xf-convert", "--input", tmp_path / "a.tfm", *series, "--output-dicom", tmp_path / "theirs")
    write_linear_registration(oblique_matrix(1), tmp_path / "r.dcm", **sample)
    theirs = source_matrix(next((tmp_path / "theirs").rglob("*.dcm")), sample["moving"])[0]
    np.testing.assert_allclose(source_matrix(tmp_path / "r.dcm", sample["moving"])[0], theirs, atol=1e-4)

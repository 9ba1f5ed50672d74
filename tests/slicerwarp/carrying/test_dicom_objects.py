"""One organ, a hollow ball, in each of DICOM's forms, read back by other programs."""

import copy
import warnings

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from matplotlib.path import Path as Polygon
from pydicom import uid

import slicerwarp as sw
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from tests.support.dicom import dataset_with as item
from tests.support.dicom import decimals, new_image, save, write_series
from tests.support.oblique_pair import GRIDS, assert_valid, linear_warp, output_of, to_moving, write_pair

hd = pytest.importorskip("highdicom")
FIXED, MOVING, OUTER, INNER = GRIDS["fixed"], GRIDS["moving"], 16, 7


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    return folder, write_pair(folder)


def radii(grid, mapped=lambda points: points):
    return np.linalg.norm(mapped(grid.points()), axis=1).reshape(grid.shape)


def assert_is_organ(mask, radius):
    """Every wrong voxel lies within half a slice of the true surface."""
    wrong = mask != ((radius < OUTER) & (radius > INNER))
    assert np.minimum(abs(radius - OUTER), abs(radius - INNER))[wrong].max(initial=0) < 1.25


def off_the_organ(fixed_points):
    radius = np.linalg.norm(to_moving(fixed_points), axis=1)
    return np.minimum(abs(radius - OUTER), abs(radius - INNER)).max()


def structure_set(path, source, keyhole=False):
    ring = np.column_stack([np.cos(angles := np.linspace(0, 2 * np.pi, 61)), np.sin(angles)]) @ MOVING.direction.T[:2]
    contours = []
    for depth in (np.arange(32) - 15.5) * 2:
        rings = [
            depth * MOVING.direction[:, 2] + np.sqrt(r**2 - depth**2) * ring for r in (OUTER, INNER) if r > abs(depth)
        ]
        contours += [np.vstack([rings[0], rings[1][::-1]])] if keyhole and len(rings) == 2 else rings

    def drawn(kind, points):
        return item(ContourGeometricType=kind, NumberOfContourPoints=len(points), ContourData=decimals(points))

    shapes = [[drawn("CLOSED_PLANAR", each) for each in contours], [drawn("POINT", to_moving(np.array([[9.0, 0, 9]])))]]
    dataset = item(SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID=uid.generate_uid(), Modality="RTSTRUCT")
    dataset.update(item(SpecificCharacterSet="ISO_IR 100", PatientID=source.PatientID, StructureSetLabel="plan"))
    frame = {"ReferencedFrameOfReferenceUID": source.FrameOfReferenceUID, "ROIGenerationAlgorithm": "MANUAL"}
    dataset.StructureSetROISequence = [
        item(ROINumber=k, ROIName=name, **frame) for k, name in ((4, "Hülle"), (9, "iso"))
    ]
    dataset.ROIContourSequence = [
        item(ReferencedROINumber=k, ROIDisplayColor=[k, 0, 200], ContourSequence=each)
        for k, each in zip((4, 9), shapes, strict=True)
    ]
    dataset.RTROIObservationsSequence = [
        item(ObservationNumber=k, ReferencedROINumber=k, RTROIInterpretedType="ORGAN", ROIInterpreter="")
        for k in (4, 9)
    ]
    dataset.file_meta = copy.deepcopy(source.file_meta)
    return save(dataset, path)


@pytest.mark.parametrize("keyhole", [False, True])
def test_contours_surface_and_labels_of_one_organ_coincide(keyhole, pair, run, tmp_path):
    folder, series = pair
    organ = (radii(MOVING) < OUTER) & (radii(MOVING) > INNER)
    sitk.WriteImage(image_on(MOVING, organ.astype(np.uint8)), tmp_path / "organ.nrrd")
    k = np.arange(6000) + 0.5
    height, angle = 1 - k / 3000, k * np.pi * (1 + 5**0.5)
    sphere = np.column_stack([np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height])
    np.savetxt(tmp_path / "organ.obj", np.vstack([OUTER * sphere, INNER * sphere]), "v %f %f %f")
    things = (
        structure_set(tmp_path / "rs.dcm", series["moving"][0], keyhole),
        tmp_path / "organ.nrrd",
        tmp_path / "organ.obj",
    )
    run("apply", folder, *things, "--reference", folder / "fixed", "-o", out := tmp_path / "out")

    assert_valid(out / "rs.dcm", "RTStructureSet")
    result = pydicom.dcmread(out / "rs.dcm")
    assert [each.ROIName for each in result.StructureSetROISequence] == ["Hülle", "iso"]
    shell, point = result.ROIContourSequence
    assert (shell.ROIDisplayColor, result.FrameOfReferenceUID) == ([4, 0, 200], series["fixed"][0].FrameOfReferenceUID)
    np.testing.assert_allclose(point.ContourSequence[0].ContourData, [9, 0, 9], atol=0.05)
    layers, slices = np.zeros(FIXED.shape, int), [each.SOPInstanceUID for each in series["fixed"]]
    surface = np.loadtxt(out / "organ.obj", usecols=(1, 2, 3))
    for contour in shell.ContourSequence:
        k = slices.index(contour.ContourImageSequence[0].ReferencedSOPInstanceUID)
        points = np.reshape(contour.ContourData, (-1, 3))
        indices = FIXED.point_to_index(points)
        np.testing.assert_allclose(indices[:, 2], k, atol=1e-3)
        assert off_the_organ(points) + off_the_organ(surface) < FIXED.spacing[2] / 2
        layers[k] += (
            Polygon(indices[:, :2]).contains_points(np.indices(FIXED.shape[1:])[::-1].reshape(2, -1).T).reshape(41, 45)
        )
    assert layers.max() == (1 if keyhole else 2)
    for each in (layers == 1, sitk.GetArrayFromImage(sitk.ReadImage(out / "organ.nrrd")) > 0):
        assert_is_organ(each, radii(FIXED, to_moving))


def test_plastimatch_reads_the_structures_with_their_holes(pair, tmp_path):
    folder, series = pair
    source = structure_set(tmp_path / "rs.dcm", series["moving"][0], keyhole=True)
    sw.apply(folder, source, tmp_path / "out.dcm", folder / "fixed")
    sitk.WriteImage(image_on(FIXED, np.zeros(FIXED.shape, np.int16)), tmp_path / "grid.mha")
    arguments = (
        "--input",
        tmp_path / "out.dcm",
        "--fixed",
        tmp_path / "grid.mha",
        "--output-labelmap",
        tmp_path / "a.mha",
    )
    output_of("plastimatch", "convert", *arguments)
    assert_is_organ(sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "a.mha")) == 1, radii(FIXED, to_moving))
    with pytest.raises(sw.OptionError, match="--reference"):
        sw.apply(folder, source, tmp_path / "other.dcm")


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_a_segmentation_keeps_its_segments(kind, pair, tmp_path):
    from pydicom.sr.codedict import codes

    folder, series = pair
    radius, colour = radii(MOVING), hd.color.CIELabColor(53.24, 80.09, 67.2)  # red
    masks = np.stack([(radius < OUTER) & (radius > INNER), radius < (INNER if kind == "LABELMAP" else 12)], axis=-1)
    segments = [
        hd.seg.SegmentDescription(k, name, codes.SCT.Organ, codes.SCT.Liver, "MANUAL")
        for k, name in enumerate(["Hülle", "core"], 1)
    ]
    segments[0].RecommendedDisplayCIELabValue = list(colour.value)
    pixels = masks * np.float32(0.8) if kind == "FRACTIONAL" else masks.astype(np.uint8)
    made = hd.seg.Segmentation(series["moving"], pixels, kind, segments, hd.UID(), 9, hd.UID(), 1, "-", "-", "1", "1")
    made.SpecificCharacterSet = "ISO_IR 100"
    made.save_as(tmp_path / "seg.dcm")
    sw.apply(folder, tmp_path / "seg.dcm", tmp_path / "out.dcm", folder / "fixed")
    out = hd.seg.segread(tmp_path / "out.dcm")
    first = out.get_segment_description(1)
    assert (first.segment_label, first.segmented_property_type) == ("Hülle", codes.SCT.Liver)
    assert list(first.RecommendedDisplayCIELabValue) == list(colour.value)
    slices = [each.SOPInstanceUID for each in series["fixed"]]
    found = (
        out.get_pixels_by_source_instance(slices, segment_numbers=[1, 2], assert_missing_frames_are_empty=True) > 0.4
    )
    assert_is_organ(found[..., 0], radii(FIXED, to_moving))
    assert found.all(axis=-1).any() == (kind != "LABELMAP")
    if kind == "BINARY":
        assert_valid(tmp_path / "out.dcm", "Segmentation")
        sw.apply(folder, tmp_path / "seg.dcm", tmp_path / "out.seg.nrrd")
        stated = sitk.ReadImage(tmp_path / "out.seg.nrrd").GetMetaData
        assert (stated("Segment0_Name"), stated("Segment1_Layer")) == ("Hülle", "1")
        np.testing.assert_allclose(np.array(stated("Segment0_Color").split(), float), [1, 0, 0], atol=0.01)


@pytest.mark.parametrize("inverse", [False, True])
def test_a_dose_keeps_its_scaling(inverse, pair, tmp_path):
    folder, _ = pair
    offsets, origin = np.array([0, 10, 20, 30, 50, 70, 90, 110, 130.0]), np.full(3, -65.0)

    def gray(points):
        return 40 + points @ [0.1, -0.15, 0.2]

    points = origin + np.stack(
        np.meshgrid(offsets, 10.0 * np.arange(14), 13.0 * np.arange(11), indexing="ij")[::-1], -1
    )
    plan = item(ReferencedSOPClassUID=uid.RTPlanStorage, ReferencedSOPInstanceUID="1.2.3")
    dose = new_image(np.rint(gray(points) / 1e-6).astype(np.uint32), SOPClassUID=uid.RTDoseStorage, Modality="RTDOSE")
    dose.update(
        item(NumberOfFrames=9, GridFrameOffsetVector=offsets.tolist(), DoseGridScaling="1e-6", PixelSpacing=[10, 13])
    )
    dose.update(item(ImagePositionPatient=origin.tolist(), ImageOrientationPatient=[1, 0, 0, 0, 1, 0], DoseUnits="GY"))
    dose.update(item(DoseType="PHYSICAL", DoseSummationType="PLAN", ReferencedRTPlanSequence=[plan]))
    warp, side = linear_warp(np.eye(3), [3, -2, 1]), "moving" if inverse else "fixed"
    sw.apply(warp, save(dose, tmp_path / "dose.dcm"), tmp_path / "out.dcm", folder / side, inverse)
    out = pydicom.dcmread(tmp_path / "out.dcm")
    assert (out.DoseGridScaling, out.DoseUnits, out.ReferencedRTPlanSequence[0]) == (1e-6, "GY", plan)
    np.testing.assert_allclose(np.diff(out.GridFrameOffsetVector), GRIDS[side].spacing[2], atol=1e-5)
    expected = gray(GRIDS[side].points() + np.array([3, -2, 1]) * (-1 if inverse else 1))
    np.testing.assert_allclose(out.pixel_array.ravel() * 1e-6, expected, atol=1e-3)
    output_of("plastimatch", "convert", "--input", tmp_path / "out.dcm", "--output-dose-img", tmp_path / "dose.mha")
    theirs = sitk.ReadImage(tmp_path / "dose.mha")
    np.testing.assert_allclose(sitk.GetArrayFromImage(theirs).ravel(), expected, atol=1e-3)
    # plastimatch transposes an oblique dose's axes, so ITK places it.
    np.testing.assert_allclose(
        grid_of(sitk.ReadImage(tmp_path / "out.dcm")).corners(), GRIDS[side].corners(), atol=1e-2
    )


@pytest.mark.parametrize(
    ("group", "creator", "offset", "vr", "value"),
    [
        (0x7053, "Philips PET Private Group", 0x09, "DS", "1.75"),
        (0x0009, "GEMS_PETD_01", 0x0D, "DT", "20200101101500"),
        (0x0071, "SIEMENS MED PT", 0x22, "DT", "20200101101500"),
    ],
)
def test_pet_keeps_its_vendors_factors_and_no_other_secret(group, creator, offset, vr, value, pair, tmp_path):
    paths = write_series(tmp_path / "pet", Modality="PT", Units="CNTS", Manufacturer="Vendor", PatientWeight=61)
    for path in paths:
        dataset = pydicom.dcmread(path)
        dataset.private_block(group, "someone else", create=True).add_new(offset, "LO", "secret")
        dataset.private_block(group, creator, create=True).add_new(offset, vr, value)
        dataset.save_as(path)
    with warnings.catch_warnings(action="ignore"):
        sw.apply(linear_warp(np.eye(3)), tmp_path / "pet", tmp_path / "out", pair[0] / "fixed")
    out = pydicom.dcmread(tmp_path / "out" / "0003.dcm")
    assert (str(out[group, 0x1000 + offset].value), out.Manufacturer, out.PatientWeight) == (value, "Vendor", 61)
    assert "secret" not in str(out)


def test_pet_that_is_not_corrected_for_decay_is_refused(pair, tmp_path):
    dataset = pydicom.dcmread(
        path := write_series(tmp_path / "pet", Modality="PT", Units="BQML", DecayCorrection="NONE")[0]
    )
    dataset.AcquisitionTime = "101900"
    dataset.save_as(path)
    with pytest.raises(sw.OptionError, match="wrong SUVs"):
        sw.apply(linear_warp(np.eye(3)), tmp_path / "pet", tmp_path / "out", pair[0] / "fixed")
    assert not (tmp_path / "out").exists()

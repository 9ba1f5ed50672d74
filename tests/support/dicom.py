"""DICOM series written with pydicom alone, holding the ramp of `tests.support.ramps`."""

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

from tests.support.ramps import OBLIQUE, ORIGIN, indices, ramp

IDENTIFIERS = ("Müller", "Annegret", "PID77031", "19470311")
COLUMNS, ROWS = 20, 16
PIXEL_STEPS = OBLIQUE[:, :2] * (1.5, 2.0)


def dataset_with(**attributes):
    dataset = Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def decimals(numbers):
    return [f"{number:.7f}" for number in np.ravel(numbers)]


def slice_positions(depths=range(0, 24, 3), tilt_degrees=0):
    return ORIGIN + np.outer(depths, OBLIQUE[:, 2] + np.tan(np.radians(tilt_degrees)) * OBLIQUE[:, 1])


def pixel_points(positions):
    return np.asarray(positions)[:, None, None] + indices((COLUMNS, ROWS)) @ PIXEL_STEPS.T


def new_image(pixels, **attributes):
    """A CT image of one or more frames, with no geometry unless it is given."""
    dataset = dataset_with(
        SpecificCharacterSet="ISO_IR 100",
        SOPClassUID=uid.CTImageStorage,
        SOPInstanceUID=uid.generate_uid(),
        StudyInstanceUID="1.2.826.0.1.3680043.8.498.1",
        SeriesInstanceUID=f"1.2.826.0.1.3680043.8.498.2.{attributes.get('SeriesNumber', 3)}",
        FrameOfReferenceUID=f"1.2.826.0.1.3680043.8.498.3.{attributes.get('SeriesNumber', 3)}",
        PatientName="Müller^Annegret",
        PatientID="PID77031",
        PatientBirthDate="19470311",
        Modality="CT",
        SeriesNumber=3,
        ImageType=["ORIGINAL", "PRIMARY", "AXIAL"],
        Rows=pixels.shape[-2],
        Columns=pixels.shape[-1],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=8 * pixels.itemsize,
        BitsStored=8 * pixels.itemsize,
        HighBit=8 * pixels.itemsize - 1,
        PixelRepresentation=int(pixels.dtype.kind == "i"),
        PixelData=pixels.tobytes(),
    )
    dataset.update(dataset_with(**attributes))
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return dataset


def save(dataset, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    if pydicom.__version__.startswith("2."):
        dataset.is_little_endian, dataset.is_implicit_VR = True, False
        dataset.save_as(path, write_like_original=False)
    else:
        dataset.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, positions=None, scaling=lambda k: (1, -1024), prefix="Müller_Annegret", **attributes):
    """Files have no extension, and neither their names nor their instance numbers are in slice order."""
    positions = slice_positions() if positions is None else positions
    paths = []
    for k, number in enumerate(np.random.default_rng(0).permutation(len(positions))):
        slope, intercept = scaling(k)
        stored = np.rint((ramp(pixel_points(positions)[k]) - intercept) / slope).astype(np.uint16)
        geometry = {
            "ImagePositionPatient": decimals(positions[k]),
            "ImageOrientationPatient": decimals(OBLIQUE[:, :2].T),
            "PixelSpacing": [2.0, 1.5],
            "InstanceNumber": int(number) + 1,
            "RescaleSlope": slope,
            "RescaleIntercept": intercept,
        }
        paths.append(save(new_image(stored, **geometry | attributes), folder / f"{prefix}_{number}"))
    return paths


def write_enhanced(path, positions, sop_class=uid.EnhancedCTImageStorage, time_points=1, **attributes):
    """Frames in reverse order, each with a slope of its own."""
    frames = [(position, time + 1) for time in range(time_points) for position in positions[::-1]]
    slopes = 0.5 + 0.01 * np.arange(len(frames))
    values = ramp(pixel_points([position for position, _ in frames]))
    shared = dataset_with(
        PixelMeasuresSequence=[dataset_with(PixelSpacing=[2.0, 1.5])],
        PlaneOrientationSequence=[dataset_with(ImageOrientationPatient=decimals(OBLIQUE[:, :2].T))],
    )
    groups = [
        dataset_with(
            PlanePositionSequence=[dataset_with(ImagePositionPatient=decimals(position))],
            FrameContentSequence=[dataset_with(TemporalPositionIndex=time)],
            PixelValueTransformationSequence=[dataset_with(RescaleSlope=f"{slope:.2f}", RescaleIntercept=0)],
        )
        for (position, time), slope in zip(frames, slopes, strict=True)
    ]
    dataset = new_image(
        np.rint(values / slopes[:, None, None]).astype(np.uint16),
        SOPClassUID=sop_class,
        NumberOfFrames=len(frames),
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=groups,
        **attributes,
    )
    return save(dataset, path)


def assert_anonymous(*texts):
    for identifier in IDENTIFIERS:
        assert identifier.lower() not in " ".join(map(str, texts)).lower()

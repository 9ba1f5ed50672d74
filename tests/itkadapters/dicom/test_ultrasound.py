import numpy as np
import pytest
from pydicom import uid

from itkadapters.image_loading import load_image
from tests.support.dicom import dataset_with, new_image, pixel_points, save, slice_positions
from tests.support.ramps import OBLIQUE, codes, ramp, ramp_error
from warpsolver.basics import InputError


def write_volume(path, kinds):
    positions = np.tile(slice_positions()[::-1], (len(kinds), 1))
    shared = dataset_with(
        PixelMeasuresSequence=[dataset_with(PixelSpacing=[2.0, 1.5])],
        PlaneOrientationVolumeSequence=[dataset_with(ImageOrientationVolume=OBLIQUE[:, :2].T.ravel().tolist())],
    )
    groups = [
        dataset_with(
            PlanePositionVolumeSequence=[dataset_with(ImagePositionVolume=position.tolist())],
            ImageDataTypeSequence=[dataset_with(DataType=kind)],
        )
        for position, kind in zip(positions, np.repeat(kinds, 8).tolist(), strict=True)
    ]
    scan = new_image(
        np.rint(ramp(pixel_points(positions))).astype(np.uint16), Modality="US", NumberOfFrames=len(groups)
    )
    scan.SOPClassUID = uid.EnhancedUSVolumeStorage
    scan.SharedFunctionalGroupsSequence, scan.PerFrameFunctionalGroupsSequence = [shared], groups
    return save(scan, path)


def test_a_volume_lies_in_its_own_axes(tmp_path):
    loaded = load_image(write_volume(tmp_path / "us.dcm", ["TISSUE_INTENSITY"]))
    assert ramp_error(loaded.image, pixel_points(slice_positions())[1:-1, 1:-1:5, 1:-1:5]) < 0.6
    assert codes(loaded) == ["no-orientation"]


def test_tissue_and_flow_are_listed_apart(tmp_path):
    with pytest.raises(InputError, match="flow_velocity"):
        load_image(write_volume(tmp_path / "us.dcm", ["TISSUE_INTENSITY", "FLOW_VELOCITY"]))

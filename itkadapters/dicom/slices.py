"""Writing a volume as one DICOM file a slice."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import decimals, new_uid, save
from itkadapters.dicom.real_world import describe_mappings
from itkadapters.images.loaded import ValueMapping
from itkadapters.images.statements import statements_of
from warpsolver.basics import OutputError, Progress, no_progress
from warpsolver.basics.arrays import Array


def write_slices(
    image: sitk.Image,
    folder: Path,
    dataset: Dataset,
    white: float | None = None,
    mappings: tuple[ValueMapping, ...] = (),
    progress: Progress = no_progress,
) -> None:
    """Complete `dataset`, which describes the series, with each slice's geometry and pixels, and save it.

    Given `white`, the files hold `white` minus the image's values, as MONOCHROME1.
    """
    voxels = sitk.GetArrayViewFromImage(image)
    width, height, thickness = image.GetSpacing()
    dataset.Rows, dataset.Columns = voxels.shape[1:3]
    dataset.PixelSpacing = decimals([height, width])
    (dataset.SliceThickness,) = decimals([thickness])
    dataset.ImageOrientationPatient = decimals(np.reshape(image.GetDirection(), (3, 3)).T[:2].ravel())
    stored_type, slope = _describe_pixels(dataset, voxels, white)
    describe_mappings(dataset, mappings, stored_type, slope)

    def as_stored(values: Array) -> Array:
        return np.asarray(np.rint((values if white is None else white - values.astype(float)) / slope), stored_type)

    padding = statements_of(image).padding
    if padding is not None and any((values == padding).any() for values in voxels):
        value = int(as_stored(np.array(padding, voxels.dtype)))
        dataset.add_new("PixelPaddingValue", "SS" if dataset.PixelRepresentation else "US", value)

    folder.mkdir(parents=True, exist_ok=True)
    for k, values in enumerate(voxels):
        dataset.SOPInstanceUID = new_uid(f"{dataset.SeriesInstanceUID} {k}")
        dataset.InstanceNumber = k + 1
        if "ImageIndex" in dataset:
            dataset.ImageIndex = k + 1
        dataset.ImagePositionPatient = decimals(image.TransformIndexToPhysicalPoint((0, 0, k)))
        stored = as_stored(values)
        dataset.add_new("PixelData", "OB" if stored.itemsize == 1 else "OW", stored.tobytes())
        save(dataset, folder / f"{k + 1:04}.dcm")
        progress("Writing DICOM slices", (k + 1) / len(voxels))


def _describe_pixels(dataset: Dataset, voxels: Array, white: float | None) -> tuple[str, float]:
    """Whole numbers that fit 16 bits are stored exactly; others are scaled to fill them. Gives the type and slope."""
    if voxels.ndim == 4:
        dataset.SamplesPerPixel, dataset.PhotometricInterpretation, dataset.PlanarConfiguration = 3, "RGB", 0
        dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation = 8, 8, 7, 0
        return "u1", 1.0
    ends = np.array([voxels.min(), voxels.max()], float)
    if not np.isfinite(ends).all():
        raise OutputError(
            "The image has values that are not numbers, which DICOM cannot hold; leave out --format dicom."
        )
    ends = ends if white is None else white - ends
    signed = bool(ends.min() < 0 or (voxels.dtype.kind == "i" and ends.max() < 1 << 15))
    stored_type = "<i2" if signed else "<u2"
    limits = np.iinfo(stored_type)
    slope = 1.0
    if ends.any() and (voxels.dtype.kind == "f" or ends.min() < limits.min or ends.max() > limits.max):
        slope = float(f"{np.abs(ends).max() / limits.max:.8g}")

    dataset.SamplesPerPixel = 1
    dataset.PhotometricInterpretation = "MONOCHROME2" if white is None else "MONOCHROME1"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation = 16, 16, 15, int(signed)
    if slope != 1 or dataset.SOPClassUID != uid.MRImageStorage:
        dataset.RescaleIntercept, dataset.RescaleSlope = "0", f"{slope:.8g}"
    return stored_type, slope

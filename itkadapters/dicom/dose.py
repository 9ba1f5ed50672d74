"""Writing an RT Dose (PS3.3 A.18) on another grid, in the steps of the one that it came from."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from pydicom import Dataset
from pydicom.tag import Tag

from itkadapters.dicom.datasets import decimals, save
from itkadapters.dicom.inherited import inherit
from itkadapters.dicom.objects import DERIVATION, describe_frames, orientation_of, successor
from itkadapters.images import grid_of
from itkadapters.images.loaded import DicomSource
from warpsolver.basics import OutputError

# Histograms, isodose lines and the normalisation point describe the old anatomy.
_KEPT = (
    *("DoseUnits", "DoseType", "DoseSummationType", "DoseGridScaling", "TissueHeterogeneityCorrection"),
    *("ReferencedRTPlanSequence", "ReferencedTreatmentRecordSequence"),
)


def write_dose(image: sitk.Image, path: Path, old: Dataset, reference: DicomSource) -> None:
    dataset, grid, dose = successor(old, reference), grid_of(image), sitk.GetArrayViewFromImage(image)
    inherit(dataset, old, _KEPT)
    dataset.DoseComment = DERIVATION
    dataset.DoseGridScaling = dataset.get("DoseGridScaling") or "1"
    bits, is_signed = max(int(old.BitsAllocated), 16), bool(old.get("PixelRepresentation"))
    describe_frames(dataset, grid, len(dose), bits)
    dataset.PixelRepresentation = int(is_signed)
    dataset.ImagePositionPatient, dataset.ImageOrientationPatient = decimals(grid.origin), orientation_of(grid)
    dataset.PixelSpacing, dataset.SliceThickness = decimals(grid.spacing[1::-1]), None
    dataset.FrameIncrementPointer = Tag("GridFrameOffsetVector")
    step = grid.steps[:, 2] @ np.cross(*grid.direction.T[:2])
    dataset.GridFrameOffsetVector = decimals(step * np.arange(len(dose)))
    stored = np.empty(dose.shape, f"<{'i' if is_signed else 'u'}{bits // 8}")
    if stored.nbytes >= 1 << 32:
        raise OutputError("The dose would be larger than the 4 GiB that DICOM holds; give a coarser reference.")
    limits = np.iinfo(stored.dtype)
    for plane, values in zip(stored, dose, strict=True):
        plane[...] = np.rint(values.astype(float) / float(dataset.DoseGridScaling)).clip(limits.min, limits.max)
    dataset.add_new("PixelData", "OW", stored.tobytes())
    save(dataset, path)

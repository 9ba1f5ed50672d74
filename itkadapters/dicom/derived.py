"""The registered image as a derived series: CT, MR and PET as such, anything else as secondary capture."""

from pathlib import Path

import SimpleITK as sitk
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import item
from itkadapters.dicom.frames import frame_attribute
from itkadapters.dicom.inherited import inherit, new_object
from itkadapters.dicom.pet import inherit_vendor_factors
from itkadapters.dicom.slices import write_slices
from itkadapters.images.loaded import DicomSource
from warpsolver.basics import Progress

_SERIES_NUMBER_OFFSET = 1000
_LONGEST_DESCRIPTION = 64
_PET_POSITION = ("PatientOrientationCodeSequence", "PatientGantryRelationshipCodeSequence")
_OPTIONAL = (
    *("AcquisitionDate", "AcquisitionTime", "ContrastBolusAgent", "BurnedInAnnotation"),
    *("LossyImageCompression", "LossyImageCompressionRatio", "LossyImageCompressionMethod"),
)


def write_derived_series(
    image: sitk.Image, folder: Path, fixed: DicomSource, moving: DicomSource, progress: Progress
) -> None:
    header = moving.header
    sop_class = _sop_class(image, moving)
    dataset = new_object(sop_class, fixed, moving, _SERIES_NUMBER_OFFSET)
    dataset.Modality = moving.modality
    dataset.ImageType = ["DERIVED", "SECONDARY"]
    dataset.SeriesDescription = _shortened(f"Registered {header.get('SeriesDescription') or moving.modality}")
    dataset.DerivationDescription = "Warped onto another series from landmarks by SlicerWarp (research software)"
    dataset.DerivationCodeSequence = [
        item(CodeValue="113085", CodingSchemeDesignator="DCM", CodeMeaning="Spatial resampling")
    ]
    inherit(dataset, header, _OPTIONAL)
    if image.GetNumberOfComponentsPerPixel() == 1:
        _inherit_window(dataset, header)

    if sop_class == uid.CTImageStorage:
        _describe_ct(dataset, header)
        inherit(dataset, fixed.header, ["PatientPosition"], required=True)  # the patient now lies as in that series
    elif sop_class == uid.MRImageStorage:
        _describe_mr(dataset, header)
        inherit(dataset, fixed.header, ["PatientPosition"], required=True)
    elif sop_class == uid.PositronEmissionTomographyImageStorage:
        _describe_pet(dataset, moving, image.GetDepth())
        inherit(dataset, fixed.header, _PET_POSITION, required=True)
    else:
        dataset.ConversionType = "WSD"
        dataset.PatientOrientation = None
        if image.GetNumberOfComponentsPerPixel() == 1:
            dataset.RescaleType = _rescale_type(header) or "US"
    write_slices(image, folder, dataset, moving.white, moving.value_mappings or (), progress)


def _sop_class(image: sitk.Image, moving: DicomSource) -> str:
    if image.GetNumberOfComponentsPerPixel() > 1:
        return uid.SecondaryCaptureImageStorage
    if moving.modality == "PT" and "Units" in moving.header and moving.white is None:
        return uid.PositronEmissionTomographyImageStorage
    return {"CT": uid.CTImageStorage, "MR": uid.MRImageStorage}.get(moving.modality, uid.SecondaryCaptureImageStorage)


def _shortened(text: str) -> str:
    return text.encode()[:_LONGEST_DESCRIPTION].decode(errors="ignore")


def _rescale_type(header: Dataset) -> str | None:
    value = frame_attribute(header, 0, "RescaleType", "PixelValueTransformationSequence")
    return None if value is None else str(value)


def _inherit_window(dataset: Dataset, header: Dataset) -> None:
    window = {key: frame_attribute(header, 0, key, "FrameVOILUTSequence") for key in ("WindowCenter", "WindowWidth")}
    if None not in window.values():
        dataset.update(item(**window))


def _describe_ct(dataset: Dataset, header: Dataset) -> None:
    dataset.ImageType.append("AXIAL")
    dataset.RescaleType = _rescale_type(header) or "HU"
    inherit(dataset, header, ["KVP", "AcquisitionNumber"], required=True)
    inherit(dataset, header, ["ConvolutionKernel"])


def _describe_mr(dataset: Dataset, header: Dataset) -> None:
    dataset.ImageType.append("OTHER")
    # Enhanced MR files have no such attributes; "research mode" and "none" claim nothing.
    dataset.ScanningSequence = header.get("ScanningSequence") or "RM"
    dataset.SequenceVariant = header.get("SequenceVariant") or "NONE"
    dataset.RepetitionTime = frame_attribute(header, 0, "RepetitionTime", "MRTimingAndRelatedParametersSequence")
    required = ["ScanOptions", "MRAcquisitionType", "EchoTime", "EchoTrainLength"]
    if "IR" in dataset.ScanningSequence:
        required.append("InversionTime")
    if any(gating in str(header.get("ScanOptions")) for gating in ("CG", "PPG")):
        required.append("TriggerTime")
    inherit(dataset, header, required, required=True)
    inherit(dataset, header, ["MagneticFieldStrength", "FlipAngle", "SequenceName"])


def _describe_pet(dataset: Dataset, moving: DicomSource, slice_count: int) -> None:
    """Everything that a standardised uptake value needs, including the series time that decay is corrected to."""
    header = moving.header
    dataset.ImageType = ["DERIVED", "PRIMARY"]
    dataset.SeriesType = ["STATIC", "IMAGE"]
    dataset.NumberOfSlices, dataset.ImageIndex = slice_count, 1
    inherit(dataset, header, ["SeriesDate", "SeriesTime", "Units", "SUVType", "DecayFactor", "DoseCalibrationFactor"])
    inherit(dataset, header, ["TimezoneOffsetFromUTC"])
    inherit_vendor_factors(dataset, moving)
    required = (
        *("CountsSource", "CorrectedImage", "DecayCorrection", "CollimatorType", "FrameReferenceTime"),
        *("AcquisitionDate", "AcquisitionTime", "ActualFrameDuration", "RadiopharmaceuticalInformationSequence"),
    )
    inherit(dataset, header, required, required=True)

"""What a new DICOM object takes over from the series that it was made from."""

import copy
import datetime
import importlib.metadata
from collections.abc import Iterable

from pydicom import Dataset

from itkadapters.dicom.datasets import item, new_dataset, new_uid
from itkadapters.images.loaded import DicomSource

_PATIENT_GROUPS = (0x0010, 0x0012)
# The standard wants these present even when nothing is known.
_REQUIRED = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex"),
    *("StudyDate", "StudyTime", "StudyID", "AccessionNumber", "ReferringPhysicianName"),
)


def new_object(sop_class: str, fixed: DicomSource, moving: DicomSource, number_offset: int) -> Dataset:
    """The first object of a new series: the moving image's patient and study, the fixed image's frame of reference."""
    dataset = new_dataset(sop_class)
    header = moving.header
    patient = [header[tag].keyword for tag in sorted(header.keys()) if tag.group in _PATIENT_GROUPS and tag.element]
    inherit(dataset, header, [*patient, "StudyDescription"])
    inherit(dataset, header, _REQUIRED, required=True)
    now = datetime.datetime.now()
    dataset.SeriesDate = dataset.ContentDate = now.strftime("%Y%m%d")
    dataset.SeriesTime = dataset.ContentTime = now.strftime("%H%M%S")
    dataset.StudyInstanceUID = uid_of(moving, "StudyInstanceUID")
    dataset.SeriesInstanceUID = new_uid()
    number = header.get("SeriesNumber")
    dataset.SeriesNumber = (number if isinstance(number, int) and abs(number) < 10**9 else 0) + number_offset
    dataset.FrameOfReferenceUID = uid_of(fixed, "FrameOfReferenceUID")
    inherit(dataset, fixed.header, ["PositionReferenceIndicator"], required=True)
    dataset.Manufacturer = dataset.ManufacturerModelName = "SlicerWarp"
    dataset.DeviceSerialNumber = "none"
    dataset.SoftwareVersions = _version()
    inherit(dataset, header, ["BodyPartExamined", "Laterality"])
    if not dataset.get("BodyPartExamined") and "Laterality" not in dataset:
        dataset.Laterality = None
    return dataset


def inherit(dataset: Dataset, header: Dataset, keywords: Iterable[str], required: bool = False) -> None:
    """Copy the attributes that `header` has; `required` ones are otherwise added empty."""
    for keyword in filter(None, keywords):
        if keyword in header:
            element = header[keyword]
            # Text is decoded on first use, and must be decoded before it moves under another character set.
            for entry in element.value if element.VR == "SQ" else []:
                entry.decode()
            value = str(element.value) if element.VR == "PN" and element.VM == 1 else copy.deepcopy(element.value)
            dataset.add_new(element.tag, element.VR, value)
        elif required:
            setattr(dataset, keyword, None)


def uid_of(source: DicomSource, keyword: str) -> str:
    """The series' own UID, or a stand-in that is the same in every object made from that series."""
    return str(source.header.get(keyword) or new_uid(f"{keyword} {source.instances}"))


def references(source: DicomSource) -> list[Dataset]:
    return [item(ReferencedSOPClassUID=kind, ReferencedSOPInstanceUID=instance) for kind, instance in source.instances]


def _version() -> str:
    try:
        return importlib.metadata.version("slicerwarp")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"

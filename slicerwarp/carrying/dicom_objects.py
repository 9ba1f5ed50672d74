"""Telling DICOM's single objects apart. pydicom is slow to import, so it is loaded only for DICOM."""

from pathlib import Path

from itkadapters.images.formats import DICOM_SUFFIXES, looks_like_dicom
from slicerwarp.carrying.images import stem_of
from slicerwarp.carrying.job import Job


def modality_of(source: Path) -> str:
    if not (source.is_dir() or (source.is_file() and looks_like_dicom(source))):
        return ""
    from itkadapters.dicom.objects import single_object

    return single_object(source)[1]


def asks_for_dicom(output: Path) -> bool:
    return output.suffix.lower() in (*DICOM_SUFFIXES, "")


def name_of(job: Job, source: Path, otherwise: str) -> str:
    """`otherwise` is the suffix where there is no series to refer to."""
    return stem_of(source) + (".dcm" if job.has_dicom_reference else otherwise)

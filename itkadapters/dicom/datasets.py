"""Making and saving DICOM objects."""

import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.valuerep import format_number_as_ds

_UID_NAMESPACE = uuid.UUID("6f1d4c5e-93b7-4a0c-8a52-2c0f7be1d9a4")


def new_uid(seed: str | None = None) -> str:
    """A UID under the root for UUIDs: random, or always the same for one `seed`."""
    return f"2.25.{(uuid.uuid4() if seed is None else uuid.uuid5(_UID_NAMESPACE, seed)).int}"


def item(**attributes: Any) -> Dataset:
    dataset = Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def decimals(numbers: Iterable[float]) -> list[str]:
    """Decimal strings, which may not be longer than 16 characters."""
    return [format_number_as_ds(round(float(number), 10) + 0.0) for number in numbers]


def new_dataset(sop_class: str, syntax: str = uid.ExplicitVRLittleEndian) -> Dataset:
    dataset = item(SpecificCharacterSet="ISO_IR 192", SOPClassUID=sop_class, SOPInstanceUID=new_uid())
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.UID(syntax)
    dataset.file_meta.ImplementationClassUID = uid.UID(new_uid("SlicerWarp"))
    dataset.file_meta.ImplementationVersionName = "SLICERWARP"
    return dataset


def save(dataset: Dataset, path: Path) -> None:
    dataset.file_meta.MediaStorageSOPClassUID = dataset.SOPClassUID
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    if pydicom.__version__.startswith("2."):
        dataset.is_little_endian, dataset.is_implicit_VR = True, False
        dataset.save_as(path, write_like_original=False)
    else:
        dataset.save_as(path, enforce_file_format=True)

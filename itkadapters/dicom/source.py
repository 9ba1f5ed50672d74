"""What DICOM output needs to know of a series that was read."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydicom import Dataset


@dataclass(frozen=True, eq=False)
class DicomSource:
    """`header` is that of the earliest image, without pixels; it names the patient, so it is never shown.

    `instances` are pairs of SOP class and instance UID. A MONOCHROME1 series was read as `white` minus its values.
    """

    modality: str
    header: "Dataset" = field(repr=False)
    instances: tuple[tuple[str, str], ...] = field(repr=False)
    white: float | None = None

"""An image together with what was learnt while reading it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import SimpleITK as sitk

from warpsolver.basics import Finding
from warpsolver.basics.arrays import Array

if TYPE_CHECKING:
    from pydicom import Dataset


class Alteration(Finding):
    """A note that the voxels are not those of the file. Python callers who get no findings are warned of it."""


@dataclass(frozen=True, eq=False)
class ValueMapping:
    """A DICOM Real World Value Mapping, restated for rescaled values: `slope * value + intercept` within `limits`."""

    slope: float
    intercept: float
    limits: tuple[float, float]
    description: "Dataset" = field(repr=False)


@dataclass(frozen=True, eq=False)
class SourceSlice:
    """A slice as its file has it, before any regridding: frame `index` of `header`."""

    header: "Dataset" = field(repr=False)
    index: int
    position: Array | None


@dataclass(frozen=True, eq=False)
class DicomSource:
    """`header` is that of the earliest image, without pixels; it names the patient, so it is never shown.

    `instances` are pairs of SOP class and instance UID. A MONOCHROME1 series was read as `white` minus its values.
    `value_mappings` is None if the series has some that do not hold for all of its voxels alike.
    """

    modality: str
    header: "Dataset" = field(repr=False)
    instances: tuple[tuple[str, str], ...] = field(repr=False)
    white: float | None = None
    value_mappings: tuple[ValueMapping, ...] | None = ()
    slices: tuple[SourceSlice, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False)
class LoadedImage:
    """A 2D or 3D image on an orthogonal grid in LPS.

    `name` is safe to show: DICOM paths often hold the patient's name, so a series goes by its modality and number.
    `segments` holds the header fields that name and colour the segments of a Slicer segmentation.
    """

    image: sitk.Image = field(repr=False)
    name: str
    findings: tuple[Finding, ...] = ()
    is_picture: bool = False
    dicom: DicomSource | None = field(default=None, repr=False)
    segments: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def modality(self) -> str | None:
        """The DICOM modality, such as "CT"; None for other formats."""
        return self.dicom.modality if self.dicom else None


def the(role: str, noun: str) -> str:
    """How a sentence about an input starts: "The fixed image", or "The image" where it has no role."""
    return " ".join(filter(None, ["The", role, noun]))

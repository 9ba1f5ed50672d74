"""Where each frame of a DICOM file lies and how its values are scaled, from classic and enhanced headers alike."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset

from warpsolver.basics.arrays import Array

PROJECTION_MODALITIES = ("CR", "DX", "MG", "IO", "PX", "XA", "RF", "RG", "RTIMAGE")
_CENTIMETRES = 3  # the code of ultrasound regions


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice. `axes` has the directions along a row and down a column as its columns; `spacing` follows them.

    A radiograph or screenshot has neither `position` nor `axes`.
    """

    path: Path = field(repr=False)
    header: Dataset = field(repr=False)
    index: int
    position: Array | None
    axes: Array | None
    spacing: tuple[float, float] | None
    slope: float
    intercept: float

    def get(self, keyword: str, group: str | None = None) -> Any:
        return frame_attribute(self.header, self.index, keyword, group)

    def measure(self, keyword: str) -> float | None:
        """A length across the slice, if the header gives a usable one."""
        value = self.get(keyword, "PixelMeasuresSequence")
        return abs(float(value)) if isinstance(value, float) and 0 < abs(value) < np.inf else None

    @property
    def is_segmentation(self) -> bool:
        return "SegmentationType" in self.header

    @property
    def is_in_own_space(self) -> bool:
        """Whether it is placed in an ultrasound volume's frame of reference, and not in the patient's."""
        in_volume = self.get("ImagePositionVolume", "PlanePositionVolumeSequence")
        return in_volume is not None and self.get("ImagePositionPatient", "PlanePositionSequence") is None

    @property
    def size(self) -> tuple[int, int]:
        return int(self.header.Columns), int(self.header.Rows)


def frame_count(header: Dataset) -> int:
    return max(int(header.get("NumberOfFrames") or 1), 1)


def frame_attribute(header: Dataset, index: int, keyword: str, group: str | None = None) -> Any:
    """An attribute from the frame's functional `group`, else the shared one, else the top level; None if empty."""
    if group and ("SharedFunctionalGroupsSequence" in header or "PerFrameFunctionalGroupsSequence" in header):
        own = (header.get("PerFrameFunctionalGroupsSequence") or [])[index : index + 1]
        for groups in (*own, *(header.get("SharedFunctionalGroupsSequence") or [])):
            for item in groups.get(group) or []:
                if (value := item.get(keyword)) not in (None, ""):
                    return value
    value = header.get(keyword)
    return None if value == "" else value


def frames_of(path: Path, header: Dataset) -> Iterator[Frame]:
    """Raises ValueError or TypeError where a header's numbers are malformed."""
    for index in range(frame_count(header)):
        position, axes = _placement(header, index)
        slope, intercept = (
            frame_attribute(header, index, keyword, "PixelValueTransformationSequence")
            for keyword in ("RescaleSlope", "RescaleIntercept")
        )
        if dose_scaling := header.get("DoseGridScaling"):  # A dose has no other; a rescale beside it is a stray.
            slope, intercept = dose_scaling, 0
        scaling = _numbers([slope or 1, intercept or 0], 2)
        yield Frame(path, header, index, position, axes, _spacing(header, index), *scaling.tolist())


def _numbers(value: Any, count: int) -> Array:
    numbers = np.array([float(number) for number in value])
    if numbers.shape != (count,) or not np.isfinite(numbers).all():
        raise ValueError("malformed numbers")
    return numbers


def _placement(header: Dataset, index: int) -> tuple[Array | None, Array | None]:
    holder = (header.get("DetectorInformationSequence") or [header])[0]  # nuclear medicine keeps its geometry there
    position = frame_attribute(holder, index, "ImagePositionPatient", "PlanePositionSequence")
    cosines = frame_attribute(holder, index, "ImageOrientationPatient", "PlaneOrientationSequence")
    if position is None or cosines is None:  # an Enhanced US Volume may have only a frame of reference of its own
        position = frame_attribute(header, index, "ImagePositionVolume", "PlanePositionVolumeSequence")
        cosines = frame_attribute(header, index, "ImageOrientationVolume", "PlaneOrientationVolumeSequence")
    if position is None or cosines is None:
        return None, None
    axes = _numbers(cosines, 6).reshape(2, 3).T
    normal = np.cross(*axes.T)
    if np.linalg.norm(normal) < 0.5:  # some screenshots fill the attribute with zeros
        return None, None
    depth = 0.0
    if frame_count(header) > 1 and "PerFrameFunctionalGroupsSequence" not in header:
        if offsets := header.get("GridFrameOffsetVector"):
            depth = float(offsets[index]) - float(offsets[0])
        elif "SliceVector" in header and header.get("SpacingBetweenSlices"):
            depth = (int(header.SliceVector[index]) - 1) * float(header.SpacingBetweenSlices)
    return _numbers(position, 3) + depth * normal, axes / np.linalg.norm(axes, axis=0)


def _spacing(header: Dataset, index: int) -> tuple[float, float] | None:
    keywords = ["PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing", "ImagePlanePixelSpacing"]
    if header.get("Modality") in PROJECTION_MODALITIES:
        keywords.insert(0, "ImagerPixelSpacing")  # ITK's choice, which landmarks placed in Slicer follow
    for keyword in keywords:
        if (value := frame_attribute(header, index, keyword, "PixelMeasuresSequence")) is not None:
            between_rows, between_columns = _numbers([value] * 2 if isinstance(value, float) else value, 2).tolist()
            if between_rows > 0 and between_columns > 0:
                return between_columns, between_rows
    for region in header.get("SequenceOfUltrasoundRegions") or []:
        if region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == _CENTIMETRES:
            width, height = np.abs(10 * _numbers([region.PhysicalDeltaX, region.PhysicalDeltaY], 2)).tolist()
            return (width, height) if width and height else None
    return None

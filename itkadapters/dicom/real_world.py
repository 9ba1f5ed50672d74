"""Real World Value Mappings (PS3.3 C.7.6.16.2.11), which give stored values a unit such as ms or mm²/s.

They apply to stored values, and a derived series stores others, so they are restated on the way in and out.
"""

import numpy as np
from pydicom import Dataset

from itkadapters.dicom.frames import Frame
from itkadapters.dicom.inherited import inherit
from itkadapters.images.loaded import ValueMapping

_SEQUENCE = "RealWorldValueMappingSequence"
_DESCRIPTION = ("LUTExplanation", "LUTLabel", "MeasurementUnitsCodeSequence", "QuantityDefinitionSequence")
_ENDS = ("RealWorldValueFirstValueMapped", "RealWorldValueLastValueMapped")
_SAME = 1e-4  # slopes are stored as short decimals


def value_mappings(frames: list[Frame]) -> tuple[ValueMapping, ...] | None:
    """The mappings that hold for all frames; None if they are tables, malformed, or differ between the frames."""
    try:
        by_frame = [[_restated(entry, frame) for entry in _entries(frame)] for frame in frames]
        return tuple(_joined(alike) for alike in zip(*by_frame, strict=True))
    except (AttributeError, TypeError, ValueError):
        return None


def _entries(frame: Frame) -> list[Dataset]:
    header = frame.header
    own = (header.get("PerFrameFunctionalGroupsSequence") or [])[frame.index : frame.index + 1]
    holders = (*own, *(header.get("SharedFunctionalGroupsSequence") or []), header)
    return next((list(holder[_SEQUENCE].value) for holder in holders if holder.get(_SEQUENCE)), [])


def _restated(entry: Dataset, frame: Frame) -> ValueMapping:
    if frame.get("ModalityLUTSequence"):
        raise ValueError("the stored values cannot be recovered")
    slope = float(entry.RealWorldValueSlope) / frame.slope
    ends = (entry.get(name, entry.get(f"DoubleFloat{name}")) for name in _ENDS)
    low, high = sorted(float(end) * frame.slope + frame.intercept for end in ends)
    return ValueMapping(slope, float(entry.RealWorldValueIntercept) - slope * frame.intercept, (low, high), entry)


def _joined(alike: tuple[ValueMapping, ...]) -> ValueMapping:
    limits = min(each.limits[0] for each in alike), max(each.limits[1] for each in alike)
    ends = np.array([np.multiply(each.slope, limits) + each.intercept for each in alike])
    if not np.abs(ends - ends[0]).max() <= _SAME * np.abs(ends).max():
        raise ValueError("the frames differ")
    return ValueMapping(alike[0].slope, alike[0].intercept, limits, alike[0].description)


def describe_mappings(dataset: Dataset, mappings: tuple[ValueMapping, ...], stored_type: str, slope: float) -> None:
    """For pixels that hold the values divided by `slope`."""
    entries, stored = [], np.iinfo(stored_type)
    for mapping in mappings:
        entry = Dataset()
        inherit(entry, mapping.description, _DESCRIPTION)
        ends = np.clip(np.rint(np.divide(mapping.limits, slope)), stored.min, stored.max)
        for name, end in zip(_ENDS, ends.tolist(), strict=True):
            entry.add_new(name, "SS" if stored.min else "US", int(end))
        entry.RealWorldValueSlope, entry.RealWorldValueIntercept = mapping.slope * slope, mapping.intercept
        entries.append(entry)
    if entries:
        setattr(dataset, _SEQUENCE, entries)

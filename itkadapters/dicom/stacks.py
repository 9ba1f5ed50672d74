"""Sorting frames into stacks, each of which is one image."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from itkadapters.dicom.frames import Frame, frame_count
from warpsolver.basics.arrays import Array

_SAME_COSINES = 5e-4
_SAME_SPACING = 2e-4
_SAME_DEPTH_MM = 1e-3
# Scans taken in several runs may repeat a few slices where the runs meet. More repeats mean several volumes.
_MOST_OVERLAP = 0.1

# What tells apart the volumes of one series that cover the same slices: attribute, functional group, wording.
_VOLUME_MARKS = (
    ("ImageType", None, None),
    ("FrameType", "MRImageFrameTypeSequence", None),
    ("EchoNumbers", None, "echo"),
    ("EffectiveEchoTime", "MREchoSequence", "echo time"),
    ("DiffusionBValue", "MRDiffusionSequence", "b-value"),
    ("TemporalPositionIdentifier", None, "time point"),
    ("TemporalPositionIndex", "FrameContentSequence", "time point"),
    ("AcquisitionNumber", None, "acquisition"),
    ("EchoTime", None, "echo time"),
    ("TriggerTime", None, "trigger time"),
    ("FrameReferenceTime", None, "frame time"),
    ("StackID", "FrameContentSequence", "stack"),
)


@dataclass(frozen=True, eq=False)
class Stack:
    """Parallel frames in order of depth, or the frames of one file that has no geometry.

    `key` is the series number, with a part number where that alone would be ambiguous: "3", "4-1", "4-2".
    `overlap_count` slices were dropped for lying where an earlier one does.
    """

    key: str
    frames: list[Frame]
    mark: str
    overlap_count: int

    @property
    def modality(self) -> str:
        modality = str(self.frames[0].get("Modality"))
        return modality if re.fullmatch("[A-Z]{2,10}", modality) else "OT"

    @property
    def name(self) -> str:
        return f"{'DICOM' if self.modality == 'OT' else self.modality} series {self.key}"

    @property
    def series_uid(self) -> str:
        return str(self.frames[0].get("SeriesInstanceUID") or "")

    @property
    def is_placed(self) -> bool:
        return self.frames[0].position is not None

    @property
    def is_localiser(self) -> bool:
        return _is_localiser(self.frames[0])

    @property
    def has_repeated_positions(self) -> bool:
        return _repeats(self.frames)


def without_copies(frames: list[Frame]) -> list[Frame]:
    """Drop second copies of a file. Some anonymisers give every slice one UID, so the place must match too."""
    unique: dict[Hashable, Frame] = {}
    for frame in frames:
        place = None if frame.position is None else tuple(frame.position)
        identity = (str(frame.get(keyword)) for keyword in ("SeriesInstanceUID", "InstanceNumber"))
        unique.setdefault((*identity, str(frame.get("SOPInstanceUID") or frame.path), frame.index, place), frame)
    return list(unique.values())


def sort_into_stacks(frames: list[Frame]) -> list[Stack]:
    parts = [
        part
        for kind in _grouped(frames, _kind)
        for parallel in _by_geometry(kind)
        for part in _by_volume(_in_depth_order(parallel), "")
    ]
    parts.sort(key=lambda part: (_series_number(part[0][0]), min(map(_instance_order, part[0]))))
    totals = Counter(_series_number(members[0]) for members, _ in parts)
    seen: Counter[int] = Counter()
    stacks = []
    for members, mark in parts:
        number = _series_number(members[0])
        seen[number] += 1
        key = f"{number}-{seen[number]}" if totals[number] > 1 else str(number)
        kept = _without_overlap(members)
        stacks.append(Stack(key, kept, mark, len(members) - len(kept)))
    return stacks


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def _kind(frame: Frame) -> Hashable:
    keywords = ("SeriesInstanceUID", "SamplesPerPixel", "PhotometricInterpretation")
    own_file = frame.path if frame.position is None else None
    return *(str(frame.get(keyword)) for keyword in keywords), frame.size, _is_localiser(frame), own_file


def _is_localiser(frame: Frame) -> bool:
    return "LOCALIZER" in str(frame.get("ImageType")).upper()


def _whole_number(frame: Frame, keyword: str) -> int:
    try:
        return int(frame.get(keyword))
    except (TypeError, ValueError):
        return 0


def _series_number(frame: Frame) -> int:
    return _whole_number(frame, "SeriesNumber")


def _instance_order(frame: Frame) -> tuple[int, int]:
    return _whole_number(frame, "InstanceNumber"), frame.index


def _by_geometry(frames: list[Frame]) -> list[list[Frame]]:
    if frames[0].axes is None:
        return [frames]
    traits = np.array(
        [
            [*np.ravel(frame.axes) / _SAME_COSINES, *np.log(frame.spacing or (1, 1)) / _SAME_SPACING]
            for frame in frames
            if frame.axes is not None
        ]
    )
    groups, left = [], np.arange(len(frames))
    while len(left):
        alike = np.abs(traits[left] - traits[left[0]]).max(axis=1) <= 1
        groups.append([frames[index] for index in left[alike]])
        left = left[~alike]
    return groups


def _depths(frames: list[Frame]) -> Array:
    if frames[0].axes is None:
        return np.arange(len(frames), dtype=float)
    return np.asarray(np.array([frame.position for frame in frames]) @ np.cross(*frames[0].axes.T))


def _in_depth_order(frames: list[Frame]) -> list[Frame]:
    return [frames[index] for index in np.argsort(_depths(frames), kind="stable")]


def _repeats(frames: list[Frame]) -> bool:
    return bool((np.diff(_depths(frames)) < _SAME_DEPTH_MM).any())


def _without_overlap(frames: list[Frame]) -> list[Frame]:
    positions = np.split(np.arange(len(frames)), 1 + np.flatnonzero(np.diff(_depths(frames)) >= _SAME_DEPTH_MM))
    if len(frames) - len(positions) > _MOST_OVERLAP * len(positions):
        return frames
    return [min((frames[index] for index in indices), key=_instance_order) for indices in positions]


def _by_volume(frames: list[Frame], mark: str) -> list[tuple[list[Frame], str]]:
    """Split frames that cover the same slices several times, by the first attribute that separates whole volumes."""
    if not _repeats(_without_overlap(frames)):
        return [(frames, mark)]
    slice_count = 1 + int((np.diff(_depths(frames)) >= _SAME_DEPTH_MM).sum())
    for keyword, group, wording in _VOLUME_MARKS:
        parts = _grouped(frames, lambda frame: str(frame.get(keyword, group)))  # noqa: B023 - used at once
        if len(parts) > 1 and all(2 * len(part) >= slice_count for part in parts):
            return [
                volume
                for part in parts
                for volume in _by_volume(part, ", ".join(filter(None, [mark, _mark(part[0], keyword, group, wording)])))
            ]
    files = _grouped(frames, lambda frame: frame.path)
    if all(frame_count(file[0].header) > 1 for file in files):
        return [(file, mark) for file in files]
    return [(frames, mark)]


def _mark(frame: Frame, keyword: str, group: str | None, wording: str | None) -> str:
    value = frame.get(keyword, group)
    if wording:
        return f"{wording} {value}"
    return " ".join(map(str, [value] if isinstance(value, str | None) else value)).lower()

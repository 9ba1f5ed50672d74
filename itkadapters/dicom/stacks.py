"""Sorting frames into stacks, each of which is one image."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from itkadapters.dicom.frames import Frame, frame_count
from warpsolver.basics.arrays import Array

_SAME_COSINES = 5e-4
_SAME_SPACING = 2e-4
SAME_DEPTH_MM = 1e-3
# Scans taken in several runs may repeat a few slices where the runs meet. More repeats mean several volumes.
_MOST_OVERLAP = 0.1
# Volumes take turns if this share of the slices follow one of another volume.
_LEAST_TURNS = 0.2
_ABUTTING = 0.9  # of a slice's thickness: slices that lie closer cover the same tissue

# What tells apart the volumes of one series that cover the same slices: attribute, functional group, wording.
_VOLUME_MARKS = (
    ("ImageType", None, None),
    ("FrameType", "MRImageFrameTypeSequence", None),
    ("DataType", "ImageDataTypeSequence", None),
    ("EchoNumbers", None, "echo"),
    ("EffectiveEchoTime", "MREchoSequence", "echo time"),
    ("DiffusionBValue", "MRDiffusionSequence", "b-value"),
    ("TemporalPositionIdentifier", None, "time point"),
    ("TemporalPositionIndex", "FrameContentSequence", "time point"),
    ("TemporalPositionTimeOffset", "TemporalPositionSequence", "time"),
    ("AcquisitionNumber", None, "acquisition"),
    ("EchoTime", None, "echo time"),
    ("TriggerTime", None, "trigger time"),
    ("FrameReferenceTime", None, "frame time"),
    ("StackID", "FrameContentSequence", "stack"),
)
# Slices that are excited together share these times, so their taking turns proves nothing by itself.
_SLICE_TIMES = ("TriggerTime", "FrameReferenceTime", "AcquisitionTime")
_TURN_MARKS = (*_VOLUME_MARKS, ("AcquisitionTime", None, "acquisition time"))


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
        return not self.frames[0].is_segmentation and _repeats(self.frames)

    @property
    def takes_turns(self) -> bool:
        """Whether its slices come from several acquisitions by turns, which fill each other's gaps."""
        marks = (mark for mark in _VOLUME_MARKS if mark[0] not in _SLICE_TIMES)
        return any(_taking_turns(self.frames, keyword, group) for keyword, group, _ in marks)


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
        kept = members if members[0].is_segmentation else _without_overlap(members)
        stacks.append(Stack(key, kept, mark, len(members) - len(kept)))
    return stacks


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def _kind(frame: Frame) -> Hashable:
    keywords = ("SeriesInstanceUID", "SamplesPerPixel", "PhotometricInterpretation")
    own_file = frame.path if frame.position is None or frame.is_segmentation else None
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


def depths_of(frames: list[Frame]) -> Array:
    if frames[0].axes is None:
        return np.arange(len(frames), dtype=float)
    return np.asarray(np.array([frame.position for frame in frames]) @ np.cross(*frames[0].axes.T))


def _in_depth_order(frames: list[Frame]) -> list[Frame]:
    return [frames[index] for index in np.argsort(depths_of(frames), kind="stable")]


def _repeats(frames: list[Frame]) -> bool:
    return bool((np.diff(depths_of(frames)) < SAME_DEPTH_MM).any())


def _without_overlap(frames: list[Frame]) -> list[Frame]:
    positions = np.split(np.arange(len(frames)), 1 + np.flatnonzero(np.diff(depths_of(frames)) >= SAME_DEPTH_MM))
    if len(frames) - len(positions) > _MOST_OVERLAP * len(positions):
        return frames
    return [min((frames[index] for index in indices), key=_instance_order) for indices in positions]


def _by_volume(frames: list[Frame], mark: str) -> list[tuple[list[Frame], str]]:
    """Split frames that cover the same slices several times, by the first attribute that separates whole volumes."""
    if frames[0].is_segmentation:
        return [(frames, mark)]
    if not _repeats(_without_overlap(frames)):
        return _by_turns(frames, mark)
    slice_count = 1 + int((np.diff(depths_of(frames)) >= SAME_DEPTH_MM).sum())
    for keyword, group, wording in _VOLUME_MARKS:
        parts = _grouped(frames, lambda frame: str(frame.get(keyword, group)))  # noqa: B023 - used at once
        if len(parts) > 1 and all(2 * len(part) >= slice_count for part in parts):
            return _marked(parts, mark, keyword, group, wording)
    files = _grouped(frames, lambda frame: frame.path)
    if all(frame_count(file[0].header) > 1 for file in files):
        return [(file, mark) for file in files]
    return [(frames, mark)]


def _by_turns(frames: list[Frame], mark: str) -> list[tuple[list[Frame], str]]:
    """Split volumes whose slices lie between each other's. An MR's odd and even slices, which abut, stay together."""
    gaps, thickness = np.diff(depths_of(frames)), frames[0].measure("SliceThickness")
    if thickness is None or (gaps < _ABUTTING * thickness).sum() >= _LEAST_TURNS * len(gaps):
        for keyword, group, wording in _TURN_MARKS:
            if (thickness or keyword not in _SLICE_TIMES) and (parts := _taking_turns(frames, keyword, group)):
                return _marked(parts, mark, keyword, group, wording)
    return [(frames, mark)]


def _taking_turns(frames: list[Frame], keyword: str, group: str | None) -> list[list[Frame]]:
    """The frames by their value of an attribute, if those values alternate along the stack; else nothing."""
    if frames[0].is_segmentation or frames[0].get(keyword, group) is None:
        return []
    values = {frame: str(frame.get(keyword, group)) for frame in frames}
    parts = _grouped(frames, values.get)
    returns = sum(a != b for a, b in itertools.pairwise(values.values())) - (len(parts) - 1)
    return parts if min(map(len, parts)) > 1 and returns >= max(_LEAST_TURNS * len(frames), 2) else []


def _marked(
    parts: list[list[Frame]], mark: str, keyword: str, group: str | None, wording: str | None
) -> list[tuple[list[Frame], str]]:
    return [
        volume
        for part in parts
        for volume in _by_volume(part, ", ".join(filter(None, [mark, _mark(part[0], keyword, group, wording)])))
    ]


def _mark(frame: Frame, keyword: str, group: str | None, wording: str | None) -> str:
    value = frame.get(keyword, group)
    if wording:
        return f"{wording} {value}"
    return " ".join(map(str, [value] if isinstance(value, str | None) else value)).lower()

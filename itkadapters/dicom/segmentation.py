"""A DICOM segmentation as a volume. It stores each segment's slices apart, and may leave out the empty ones."""

from typing import NamedTuple

import numpy as np

from itkadapters.dicom.frames import Frame
from itkadapters.dicom.stacks import SAME_DEPTH_MM, depths_of
from itkadapters.images.limits import check_size
from itkadapters.images.statements import Statements
from warpsolver.basics import Finding, InputError, list_in_words
from warpsolver.basics.arrays import Array

_NEXT_SLICE = 1.5  # steps; a frame further on has empty slices before it


class Segmentation(NamedTuple):
    """`voxels` run (slice, row, column[, layer]); `positions` are those of the slices."""

    voxels: Array
    positions: Array
    stated: Statements
    findings: tuple[Finding, ...]


def assemble(frames: list[Frame], pixels: Array, subject: str) -> Segmentation:
    """The frames are in order of depth, and `pixels` are theirs."""
    slices, positions, findings = _slices(frames, subject)
    kind, shape = frames[0].get("SegmentationType"), (len(positions), *pixels.shape[1:])
    if kind == "LABELMAP":
        if len(set(slices.tolist())) < len(slices):
            raise InputError(f"{subject} is a label map with several frames at one position; export one volume of it.")
        voxels = np.zeros(shape, pixels.dtype)
        voxels[slices] = pixels
        return Segmentation(voxels, positions, Statements(is_labels=True), findings)

    numbers = np.array([_segment_number(frame, subject) for frame in frames])
    if len(set(zip(numbers.tolist(), slices.tolist(), strict=True))) < len(frames):
        raise InputError(f"{subject} holds a segment twice at one position, as a time series does; export one volume.")
    full = int(frames[0].get("MaximumFractionalValue") or 255) if kind == "FRACTIONAL" else 1
    is_labels = kind != "FRACTIONAL" or all(((each == 0) | (each == full)).all() for each in pixels)
    dtype = np.min_scalar_type(numbers.max()) if is_labels else np.dtype(np.float32)
    layers: list[Array] = []
    members: list[list[str]] = []
    for number in np.unique(numbers).tolist():
        own, places = pixels[numbers == number], slices[numbers == number]
        free = (k for k, layer in enumerate(layers) if is_labels and not layer[places][own > 0].any())
        if (k := next(free, len(layers))) == len(layers):
            check_size(shape[::-1], (k + 1) * dtype.itemsize, subject)
            layers.append(np.zeros(shape, dtype))
            members.append([])
        layers[k][places] += (own > 0) * dtype.type(number) if is_labels else own / np.float32(full)
        members[k].append(str(number))
    if len(layers) == 1:
        return Segmentation(layers[0], positions, Statements(is_labels), findings)
    sentence = (
        f"{subject} has {'overlapping' if is_labels else 'fractional'} segments, so each voxel has {len(layers)} "
        f"components, which hold these segments in turn: {'; '.join(map(list_in_words, members))}."
    )
    findings = (*findings, Finding("segment-layers", sentence, "warning"))
    return Segmentation(np.stack(layers, axis=-1), positions, Statements(is_labels, components="channels"), findings)


def _segment_number(frame: Frame, subject: str) -> int:
    number = frame.get("ReferencedSegmentNumber", "SegmentIdentificationSequence")
    if not isinstance(number, int) or number < 1:
        raise InputError(f"{subject} does not say which segment each frame belongs to; export it again.")
    return number


def _slices(frames: list[Frame], subject: str) -> tuple[Array, Array, tuple[Finding, ...]]:
    """The slice of each frame, and the position of every slice, the empty ones included."""
    gaps = np.diff(depths_of(frames))
    is_new = gaps >= SAME_DEPTH_MM
    stated, thickness = (frames[0].measure(keyword) for keyword in ("SpacingBetweenSlices", "SliceThickness"))
    finest = float(gaps[is_new].min(initial=np.inf))
    if stated is not None:
        step = min(stated, finest)
    elif thickness is None or finest < _NEXT_SLICE * thickness or np.sum(gaps[is_new] < _NEXT_SLICE * finest) > 1:
        step = finest
    else:
        step = thickness
    counts = np.where(is_new, np.maximum(np.rint(gaps / step), 1), 0)
    check_size([*frames[0].size, int(counts.sum()) + 1], 1, subject)
    slices = np.append(0, np.cumsum(counts)).astype(int)
    known = np.array([frame.position for frame in frames])
    positions = np.column_stack([np.interp(np.arange(slices[-1] + 1), slices, along) for along in known.T])
    if stated is not None or counts.max(initial=0) <= 1:
        return slices, positions, ()
    sentence = f"{subject} leaves out its empty slices and gives no slice spacing, which was taken to be {step:.3g} mm."
    return slices, positions, (Finding("segment-spacing", sentence, "warning"),)

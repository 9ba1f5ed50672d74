"""Writing a Segmentation (PS3.3 A.51) on another series, with the segments of the one that it came from."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from pydicom import Dataset
from pydicom.tag import Tag

from itkadapters.dicom.datasets import decimals, item, new_uid, save
from itkadapters.dicom.frames import frame_attribute, frame_count
from itkadapters.dicom.inherited import inherit, references, uid_of
from itkadapters.dicom.objects import describe_frames, orientation_of, reference_to, successor
from itkadapters.images import grid_of
from itkadapters.images.loaded import DicomSource
from itkadapters.images.regridding import POSITION_TOLERANCE_MM
from itkadapters.images.sampling import voxels_of
from warpsolver.basics.arrays import Array

_KEPT = (
    *("SegmentSequence", "SegmentationType", "SegmentationFractionalType", "MaximumFractionalValue"),
    *("ContentLabel", "LossyImageCompressionRatio", "LossyImageCompressionMethod"),
)
_BY_SEGMENT = ("ReferencedSegmentNumber", "SegmentIdentificationSequence")
_BY_POSITION = ("ImagePositionPatient", "PlanePositionSequence")


def write_segmentation(image: sitk.Image, path: Path, old: Dataset, reference: DicomSource) -> None:
    """`image` is laid out as `assemble` gives it."""
    dataset, grid, kind = successor(old, reference), grid_of(image), old.SegmentationType
    inherit(dataset, old, _KEPT)
    inherit(dataset, old, ["ContentDescription", "ContentCreatorName"], required=True)
    dataset.ImageType, dataset.LossyImageCompression = ["DERIVED", "PRIMARY"], old.get("LossyImageCompression") or "00"
    if kind != "FRACTIONAL":  # blended fractions may come to share a voxel
        inherit(dataset, old, ["SegmentsOverlap"])
    bits = 1 if kind == "BINARY" else 8 if kind == "FRACTIONAL" else int(old.BitsAllocated)
    _describe_dimensions(dataset, [_BY_POSITION] if kind == "LABELMAP" else [_BY_SEGMENT, _BY_POSITION])
    (depth,) = decimals(grid.spacing[2:])
    measures = item(PixelSpacing=decimals(grid.spacing[1::-1]), SliceThickness=depth, SpacingBetweenSlices=depth)
    dataset.SharedFunctionalGroupsSequence = [
        item(
            PixelMeasuresSequence=[measures],
            PlaneOrientationSequence=[item(ImageOrientationPatient=orientation_of(grid))],
        )
    ]
    dataset.ReferencedSeriesSequence = [
        item(SeriesInstanceUID=uid_of(reference, "SeriesInstanceUID"), ReferencedInstanceSequence=references(reference))
    ]
    voxels, numbers = voxels_of(image), segment_numbers(old)
    groups, pixels, unpacked = [], bytearray(), np.empty(0, bool)
    for number, k, plane in _frames(voxels, old, numbers):
        groups.append(_frame_groups(number, k, grid.index_to_point(np.array([0, 0, k])), reference))
        if bits == 1:  # frames follow each other bit by bit
            unpacked = np.concatenate([unpacked, plane.ravel() > 0])
            whole, unpacked = np.split(unpacked, [len(unpacked) // 8 * 8])
            pixels += np.packbits(whole, bitorder="little").tobytes()
        else:
            pixels += plane.astype(f"<u{bits // 8}").tobytes()
    pixels += np.packbits(unpacked, bitorder="little").tobytes()
    dataset.PerFrameFunctionalGroupsSequence = groups
    describe_frames(dataset, grid, len(groups), bits)
    dataset.add_new("PixelData", "OW" if bits == 16 else "OB", bytes(pixels + bytes(len(pixels) % 2)))
    save(dataset, path)


def segment_numbers(header: Dataset) -> list[int]:
    """Of the segments that have frames, in order."""
    if header.SegmentationType == "LABELMAP":
        return sorted({int(segment.SegmentNumber) for segment in header.SegmentSequence} - {0})
    return sorted({int(frame_attribute(header, index, *_BY_SEGMENT)) for index in range(frame_count(header))})


def present_segments(image: sitk.Image, header: Dataset) -> set[int]:
    voxels, numbers = voxels_of(image), segment_numbers(header)
    if voxels.dtype.kind == "f":
        return {number for k, number in enumerate(numbers) if voxels[..., k].any()}
    return {int(value) for plane in voxels for value in np.unique(plane[plane > 0])}


def _frames(voxels: Array, old: Dataset, numbers: list[int]) -> Iterator[tuple[int | None, int, Array]]:
    """Segment, slice and pixels of the frames that are not empty, or else of one that is."""
    full = int(old.get("MaximumFractionalValue") or 255) if old.SegmentationType == "FRACTIONAL" else 1
    filled = [k for k, plane in enumerate(voxels) if plane.any()]
    if old.SegmentationType == "LABELMAP":
        yield from ((None, k, voxels[k, ..., 0]) for k in range(min(filled, default=0), max(filled, default=0) + 1))
    elif not filled:
        yield numbers[0], 0, voxels[0, ..., 0]
    elif voxels.dtype.kind == "f":
        for layer, number in enumerate(numbers):
            planes = ((k, voxels[k, ..., layer]) for k in filled)
            yield from ((number, k, np.rint(full * plane.clip(0, 1))) for k, plane in planes if plane.any())
    else:
        held = {k: set(np.unique(voxels[k][voxels[k] > 0]).tolist()) for k in filled}
        for number in numbers:
            yield from ((number, k, full * (voxels[k] == number).any(axis=-1)) for k in filled if number in held[k])


def _describe_dimensions(dataset: Dataset, pointers: list[tuple[str, str]]) -> None:
    organisation = new_uid()
    dataset.DimensionOrganizationSequence = [item(DimensionOrganizationUID=organisation)]
    dataset.DimensionIndexSequence = [
        item(DimensionOrganizationUID=organisation, DimensionIndexPointer=Tag(own), FunctionalGroupPointer=Tag(group))
        for own, group in pointers
    ]


def _frame_groups(number: int | None, k: int, position: Array, reference: DicomSource) -> Dataset:
    def code(value: str, meaning: str) -> list[Dataset]:
        return [item(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)]

    # A series that was regridded has slices that no frame lies on.
    sources = [
        reference_to(each)
        for each in reference.slices[k : k + 1]
        if each.position is not None and np.linalg.norm(each.position - position) <= 2 * POSITION_TOLERANCE_MM
    ]
    for source in sources:
        source.PurposeOfReferenceCodeSequence = code("121322", "Source image for image processing operation")
        source.SpatialLocationsPreserved = "YES"
    derivation = item(DerivationCodeSequence=code("113076", "Segmentation"), SourceImageSequence=sources)
    groups = item(
        DerivationImageSequence=[derivation] if sources else [],
        FrameContentSequence=[item(DimensionIndexValues=[k + 1] if number is None else [number, k + 1])],
        PlanePositionSequence=[item(ImagePositionPatient=decimals(position))],
    )
    if number is not None:
        groups.SegmentIdentificationSequence = [item(ReferencedSegmentNumber=number)]
    return groups

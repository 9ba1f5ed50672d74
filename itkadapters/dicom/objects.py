"""Segmentations, structure sets and doses: single files that belong to a series, and are made anew for another."""

import itertools
from pathlib import Path

import pydicom
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import decimals, item
from itkadapters.dicom.frames import frame_count
from itkadapters.dicom.inherited import inherit, new_object
from itkadapters.dicom.scanning import files_below, using_headers
from itkadapters.images.formats import looks_like_dicom
from itkadapters.images.loaded import DicomSource, SourceSlice
from warpsolver.basics import Finding
from warpsolver.geometry import Grid

_SERIES_NUMBER_OFFSET = 3000
DERIVATION = "Warped from another series by SlicerWarp (research software)"


def single_object(path: Path) -> tuple[Path, str]:
    """The one DICOM file that the path stands for, and its modality; "" if it is no such."""
    files = files_below(path, "The input folder") if path.is_dir() else [path]
    found = list(itertools.islice(filter(looks_like_dicom, files), 2))
    if len(found) != 1:
        return path, ""
    with using_headers("The input"):
        return found[0], str(pydicom.dcmread(found[0], force=True, specific_tags=["Modality"]).get("Modality") or "")


def successor(old: Dataset, reference: DicomSource) -> Dataset:
    """An object of the same kind, filed with the reference series, as programs that show the two together require."""
    dataset = new_object(uid.UID(old.SOPClassUID), reference, reference, _SERIES_NUMBER_OFFSET)
    dataset.Modality, dataset.InstanceNumber = old.Modality, 1
    inherit(dataset, old, ["SeriesDescription"])
    if old.Modality != "SEG":
        dataset.OperatorsName = None
        dataset.pop("BodyPartExamined", None)
    dataset.pop("Laterality", None)  # each segment or structure states its own
    return dataset


def on_filing(old: Dataset, reference: DicomSource) -> list[Finding]:
    findings = []
    if old.get("PatientID") != reference.header.get("PatientID"):
        sentence = "The input and the reference have different patient IDs; the result is filed under the reference's."
        findings.append(Finding("different-patients", sentence, "warning"))
    if not reference.header.get("FrameOfReferenceUID"):
        sentence = "The reference has no frame of reference, so viewers will not link the result to it by themselves."
        findings.append(Finding("no-frame-of-reference", sentence, "warning"))
    return findings


def reference_to(source: SourceSlice) -> Dataset:
    header = source.header
    entry = item(ReferencedSOPClassUID=header.get("SOPClassUID"), ReferencedSOPInstanceUID=header.get("SOPInstanceUID"))
    if frame_count(header) > 1:
        entry.ReferencedFrameNumber = source.index + 1
    return entry


def orientation_of(grid: Grid) -> list[str]:
    return decimals(grid.direction.T[:2].ravel())


def describe_frames(dataset: Dataset, grid: Grid, count: int, bits: int) -> None:
    dataset.Columns, dataset.Rows, dataset.NumberOfFrames = *grid.size[:2], count
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation, dataset.PixelRepresentation = 1, "MONOCHROME2", 0
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = bits, bits, bits - 1

"""Reading the contours of an RT Structure Set (PS3.3 A.19), and writing them anew for another series."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydicom
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import item, save
from itkadapters.dicom.inherited import inherit, uid_of
from itkadapters.dicom.objects import DERIVATION, reference_to, successor
from itkadapters.images.loaded import DicomSource, SourceSlice
from warpsolver.basics import InputError
from warpsolver.basics.arrays import Array

CLOSED, CLOSED_XOR = "CLOSED_PLANAR", "CLOSEDPLANAR_XOR"
_STUDY_CLASS = "1.2.840.10008.3.1.2.3.1"  # retired, but what planning systems write here


class Contour(NamedTuple):
    kind: str
    points: Array  # (n, 3)
    on: SourceSlice | None = None

    @property
    def is_closed(self) -> bool:
        return self.kind in (CLOSED, CLOSED_XOR)


class StructureSet(NamedTuple):
    """`names` and `contours` go by the number of the structure."""

    header: Dataset
    names: dict[int, str]
    contours: dict[int, list[Contour]]


def read_structure_set(path: Path) -> StructureSet:
    """To be called while `using_headers`."""
    header = pydicom.dcmread(path, force=True)
    # The observations come last. Without them, only a full count of structures shows that the file is whole.
    listed, drawn = (len(header.get(f"{name}Sequence") or []) for name in ("StructureSetROI", "ROIContour"))
    if not (listed and drawn) or (drawn < listed and "RTROIObservationsSequence" not in header):
        raise InputError("The structure set is empty or cut short; export it again.")
    header.decode()
    if len({str(each.get("ReferencedFrameOfReferenceUID")) for each in header.StructureSetROISequence}) > 1:
        raise InputError("The structures lie in several frames of reference; export those of the registered series.")
    names = {int(each.ROINumber): str(each.get("ROIName") or each.ROINumber) for each in header.StructureSetROISequence}
    contours: dict[int, list[Contour]] = {}
    for structure in header.ROIContourSequence:
        own = contours.setdefault(int(structure.ReferencedROINumber), [])
        for each in structure.get("ContourSequence") or []:
            points = np.array(each.get("ContourData") or [], float).reshape(
                int(each.get("NumberOfContourPoints") or -1), 3
            )
            if not np.isfinite(points).all():
                raise ValueError("malformed numbers")
            own += [Contour(str(each.ContourGeometricType), points)] if len(points) else []
    return StructureSet(header, names, contours)


def write_structure_set(
    contours: Mapping[int, list[Contour]], path: Path, old: Dataset, reference: DicomSource
) -> None:
    dataset = successor(old, reference)
    # An explicit length holds 64 kB, which one outline of a body may pass.
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    inherit(
        dataset, old, ["StructureSetLabel", "StructureSetName", "StructureSetROISequence", "RTROIObservationsSequence"]
    )
    dataset.StructureSetDescription, dataset.ApprovalStatus = DERIVATION, "UNAPPROVED"
    dataset.StructureSetDate, dataset.StructureSetTime = dataset.ContentDate, dataset.ContentTime
    del dataset.ContentDate, dataset.ContentTime
    series = item(
        SeriesInstanceUID=uid_of(reference, "SeriesInstanceUID"),
        ContourImageSequence=[reference_to(each) for each in reference.slices],
    )
    study = item(
        ReferencedSOPClassUID=_STUDY_CLASS,
        ReferencedSOPInstanceUID=dataset.StudyInstanceUID,
        RTReferencedSeriesSequence=[series],
    )
    frame = dataset.FrameOfReferenceUID
    dataset.ReferencedFrameOfReferenceSequence = [item(FrameOfReferenceUID=frame, RTReferencedStudySequence=[study])]
    for structure in dataset.StructureSetROISequence:
        structure.ReferencedFrameOfReferenceUID = frame
        for keyword in ("ROIVolume", "DefinitionSourceSequence"):
            structure.pop(keyword, None)
    dataset.ROIContourSequence = []
    for number, structure in {int(each.ReferencedROINumber): each for each in old.ROIContourSequence}.items():
        entry = item(ReferencedROINumber=number)
        inherit(
            entry, structure, ["ROIDisplayColor", "RecommendedDisplayGrayscaleValue", "RecommendedDisplayCIELabValue"]
        )
        if contours[number]:
            entry.ContourSequence = [_contour_item(k, each) for k, each in enumerate(contours[number], 1)]
        dataset.ROIContourSequence.append(entry)
    dataset.remove_private_tags()  # they may hold the old outlines as meshes
    save(dataset, path)


def _contour_item(number: int, contour: Contour) -> Dataset:
    entry = item(ContourNumber=number, ContourGeometricType=contour.kind, NumberOfContourPoints=len(contour.points))
    entry.ContourData = [f"{value:.4f}" for value in contour.points.ravel().tolist()]
    if contour.on is not None:
        entry.ContourImageSequence = [reference_to(contour.on)]
    return entry

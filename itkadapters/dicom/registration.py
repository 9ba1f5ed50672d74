"""The Deformable Spatial Registration object (DICOM PS3.3, A.39.2 and C.20.3).

Its grid lies in the object's own frame of reference, and a point there plus its vector is the point to sample in the
source frame (C.20.3.1.1). With the fixed image as the object's frame and the moving image as the source, that is
the fixed-to-moving field unchanged.
"""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import decimals, item, save
from itkadapters.dicom.inherited import new_object, references, uid_of
from itkadapters.images.loaded import DicomSource
from warpsolver.basics import OutputError

_SERIES_NUMBER_OFFSET = 2000
_LONGEST_VALUE_BYTES = (1 << 32) - 4


def write_registration(field: sitk.Image, path: Path, fixed: DicomSource, moving: DicomSource) -> None:
    dataset = new_object(uid.DeformableSpatialRegistrationStorage, fixed, moving, _SERIES_NUMBER_OFFSET)
    dataset.Modality = "REG"
    dataset.InstanceNumber = 1
    dataset.ContentLabel = "SLICERWARP"
    dataset.SeriesDescription = dataset.ContentDescription = "Landmark registration (research software)"
    dataset.ContentCreatorName = None

    deformed = _registration(moving, "125022", "Fiducial Alignment")
    deformed.DeformableRegistrationGridSequence = [_grid(field)]
    # The grid comes first because some readers look at no other item.
    dataset.DeformableRegistrationSequence = [deformed, _registration(fixed, "125021", "Frame of Reference Identity")]
    _list_references(dataset, fixed, moving)
    save(dataset, path)


def _registration(source: DicomSource, code: str, meaning: str) -> Dataset:
    return item(
        SourceFrameOfReferenceUID=uid_of(source, "FrameOfReferenceUID"),
        ReferencedImageSequence=references(source),
        RegistrationTypeCodeSequence=[item(CodeValue=code, CodingSchemeDesignator="DCM", CodeMeaning=meaning)],
    )


def _grid(field: sitk.Image) -> Dataset:
    vectors = sitk.GetArrayViewFromImage(field)
    if 4 * vectors.size > _LONGEST_VALUE_BYTES:
        raise OutputError("The displacement field is larger than the 4 GiB that DICOM holds; raise --field-spacing.")
    direction = np.reshape(field.GetDirection(), (3, 3))
    first_slice = 0
    # The standard's third axis is the cross product of the other two, so a left-handed grid is stored back to front.
    if np.linalg.det(direction) < 0:
        vectors, first_slice = vectors[::-1], len(vectors) - 1
    return item(
        ImagePositionPatient=decimals(field.TransformIndexToPhysicalPoint((0, 0, first_slice))),
        ImageOrientationPatient=decimals(direction.T[:2].ravel()),
        GridDimensions=list(field.GetSize()),
        GridResolution=list(field.GetSpacing()),
        VectorGridData=vectors.astype("<f4", copy=False).tobytes(),
    )


def _list_references(dataset: Dataset, fixed: DicomSource, moving: DicomSource) -> None:
    def series(source: DicomSource) -> Dataset:
        return item(
            SeriesInstanceUID=uid_of(source, "SeriesInstanceUID"), ReferencedInstanceSequence=references(source)
        )

    dataset.ReferencedSeriesSequence = [series(moving)]
    if (study := uid_of(fixed, "StudyInstanceUID")) != uid_of(moving, "StudyInstanceUID"):
        dataset.StudiesContainingOtherReferencedInstancesSequence = [
            item(StudyInstanceUID=study, ReferencedSeriesSequence=[series(fixed)])
        ]
    elif fixed.instances != moving.instances:
        dataset.ReferencedSeriesSequence.append(series(fixed))

"""The Spatial Registration and Deformable Spatial Registration objects (DICOM PS3.3, A.39, C.20.2 and C.20.3).

The fixed image gives the object's own frame of reference, and the moving image is the source. The two objects point in
opposite directions. A matrix takes source points into the object's frame, so it is the inverse of the warp. A grid lies
in the object's frame, and a point plus its vector is the point to sample in the source: the warp's field unchanged.
"""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import decimals, item, save
from itkadapters.dicom.inherited import new_object, references, uid_of
from itkadapters.images.loaded import DicomSource
from warpsolver.basics import OutputError
from warpsolver.basics.arrays import Array

_SERIES_NUMBER_OFFSET = 2000
_LONGEST_VALUE_BYTES = (1 << 32) - 4
_ROUNDING = 1e-9
_FIDUCIAL_ALIGNMENT, _IDENTITY = ("125022", "Fiducial Alignment"), ("125021", "Frame of Reference Identity")


def write_field_registration(field: sitk.Image, path: Path, fixed: DicomSource, moving: DicomSource) -> None:
    dataset = _new_registration(uid.DeformableSpatialRegistrationStorage, fixed, moving)
    deformed = _field_item(moving, _FIDUCIAL_ALIGNMENT)
    deformed.DeformableRegistrationGridSequence = [_grid(field)]
    # The grid comes first because some readers look at no other item.
    dataset.DeformableRegistrationSequence = [deformed, _field_item(fixed, _IDENTITY)]
    save(dataset, path)


def write_matrix_registration(fixed_to_moving: Array, path: Path, fixed: DicomSource, moving: DicomSource) -> None:
    dataset = _new_registration(uid.SpatialRegistrationStorage, fixed, moving)
    dataset.RegistrationSequence = [
        _matrix_item(fixed, _IDENTITY, np.eye(4)),
        _matrix_item(moving, _FIDUCIAL_ALIGNMENT, np.linalg.inv(fixed_to_moving)),
    ]
    save(dataset, path)


def _new_registration(sop_class: str, fixed: DicomSource, moving: DicomSource) -> Dataset:
    dataset = new_object(sop_class, fixed, moving, _SERIES_NUMBER_OFFSET)
    dataset.Modality = "REG"
    dataset.InstanceNumber = 1
    dataset.ContentLabel = "SLICERWARP"
    dataset.SeriesDescription = dataset.ContentDescription = "Landmark registration (research software)"
    dataset.ContentCreatorName = None
    _list_references(dataset, fixed, moving)
    return dataset


def _coded(method: tuple[str, str]) -> list[Dataset]:
    return [item(CodeValue=method[0], CodingSchemeDesignator="DCM", CodeMeaning=method[1])]


def _field_item(source: DicomSource, method: tuple[str, str]) -> Dataset:
    return item(
        SourceFrameOfReferenceUID=uid_of(source, "FrameOfReferenceUID"),
        ReferencedImageSequence=references(source),
        RegistrationTypeCodeSequence=_coded(method),
    )


def _matrix_item(source: DicomSource, method: tuple[str, str], matrix: Array) -> Dataset:
    step = item(
        FrameOfReferenceTransformationMatrixType=_matrix_type(matrix[:3, :3]),
        FrameOfReferenceTransformationMatrix=decimals(matrix.ravel()),
    )
    return item(
        FrameOfReferenceUID=uid_of(source, "FrameOfReferenceUID"),
        ReferencedImageSequence=references(source),
        MatrixRegistrationSequence=[item(RegistrationTypeCodeSequence=_coded(method), MatrixSequence=[step])],
    )


def _matrix_type(matrix: Array) -> str:
    stretches = np.linalg.svd(matrix, compute_uv=False)
    if np.linalg.det(matrix) < 0 or np.ptp(stretches) > _ROUNDING * stretches[0]:
        return "AFFINE"
    return "RIGID" if abs(stretches[0] - 1) < _ROUNDING else "RIGID_SCALE"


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

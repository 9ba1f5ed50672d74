"""DICOM output of a registration. pydicom is slow to import, so it is loaded only when used."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import SimpleITK as sitk

from itkadapters.images.loaded import DicomSource, LoadedImage
from warpsolver.basics import Finding, OptionError, OutputError, Progress, no_progress
from warpsolver.basics.arrays import Array

_NOT_PLAIN_IMAGES = ("RTDOSE", "SEG")
_EITHER_SERIES = "One of the two series"


def check_dicom_output(fixed: LoadedImage, moving: LoadedImage) -> tuple[Finding, ...]:
    """Raise if these images allow no DICOM output; otherwise say what it would assume."""
    from itkadapters.dicom.scanning import using_headers

    with using_headers(_EITHER_SERIES):
        return _assumptions(*_sources(fixed, moving))


def _assumptions(fixed: DicomSource, moving: DicomSource) -> tuple[Finding, ...]:
    findings = [
        Finding(
            "no-frame-of-reference",
            f"The {role} series has no frame of reference, so the DICOM output makes one up for it, "
            "and viewers will not link the two by themselves.",
            "warning",
        )
        for role, source in (("fixed", fixed), ("moving", moving))
        if not source.header.get("FrameOfReferenceUID")
    ]
    if fixed.header.get("PatientID") != moving.header.get("PatientID"):
        sentence = (
            "The two series have different patient IDs; the DICOM output is filed under the moving one's patient."
        )
        findings.append(Finding("different-patients", sentence, "warning"))
    if moving.modality == "PT" and "Units" not in moving.header:
        sentence = (
            "The PET states no units as a classic PET series does, so it is written as secondary capture, "
            "from which no SUV can be worked out; convert it to SUV first."
        )
        findings.append(Finding("suv-dropped", sentence, "warning"))
    if moving.value_mappings is None:
        sentence = (
            "The moving series has a Real World Value Mapping that is a table or differs between its slices, so the "
            "DICOM output has none; convert the series to real-world values before registering it."
        )
        findings.append(Finding("value-mapping-dropped", sentence, "warning"))
    return tuple(findings)


def write_registered_series(
    image: sitk.Image,
    folder: str | os.PathLike[str],
    *,
    fixed: LoadedImage,
    moving: LoadedImage,
    progress: Progress = no_progress,
) -> None:
    """Write `image` as a new series of the moving image's study, in the fixed image's frame of reference."""
    from itkadapters.dicom.derived import write_derived_series

    with _writing("The DICOM series"):
        write_derived_series(image, Path(folder), *_sources(fixed, moving), progress)


def write_spatial_registration(
    field: sitk.Image, path: str | os.PathLike[str], *, fixed: LoadedImage, moving: LoadedImage
) -> None:
    """Write a field over the fixed image, `moving = x + field(x)`, as a Deformable Spatial Registration."""
    from itkadapters.dicom.registration import write_field_registration

    with _writing("The DICOM registration"):
        write_field_registration(field, Path(path), *_sources(fixed, moving))


def write_linear_registration(
    matrix: Array, path: str | os.PathLike[str], *, fixed: LoadedImage, moving: LoadedImage
) -> None:
    """Write a homogeneous fixed-to-moving matrix as a Spatial Registration."""
    from itkadapters.dicom.registration import write_matrix_registration

    with _writing("The DICOM registration"):
        write_matrix_registration(matrix, Path(path), *_sources(fixed, moving))


def _sources(fixed: LoadedImage, moving: LoadedImage) -> tuple[DicomSource, DicomSource]:
    if fixed.dicom is None or moving.dicom is None:
        role, lent = ("fixed", "frame of reference") if fixed.dicom is None else ("moving", "patient and study")
        cause = f"takes its {lent} from the {role} image, which was not read from DICOM"
    elif 2 in (fixed.image.GetDimension(), moving.image.GetDimension()):
        cause = "needs images with a position in the patient, which radiographs and other 2D pictures do not have"
    elif moving.dicom.modality in _NOT_PLAIN_IMAGES:
        cause = f"is a series of images, which cannot stand for the moving {moving.dicom.modality} object"
    elif moving.image.GetPixelID() != sitk.sitkVectorUInt8 and moving.image.GetNumberOfComponentsPerPixel() > 1:
        cause = "holds colours in 8 bits, and the moving image has more"
    else:
        return fixed.dicom, moving.dicom
    raise OptionError(f"DICOM output {cause}; leave out --format dicom.")


@contextmanager
def _writing(what: str) -> Iterator[None]:
    from itkadapters.dicom.scanning import using_headers

    try:
        with using_headers(_EITHER_SERIES):
            yield
    except OSError as error:
        cause = error.strerror or "the disk may be full"
        raise OutputError(f"{what} could not be written ({cause}); check the folder and its free space.") from None

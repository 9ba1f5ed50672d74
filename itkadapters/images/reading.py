"""Reading one image file that is not DICOM."""

from pathlib import Path

from itkadapters.images.completeness import is_complete
from itkadapters.images.formats import PICTURE_READERS, io_for_file
from itkadapters.images.itk_io import damaged, is_unicode, read_header, read_voxels
from itkadapters.images.loaded import LoadedImage
from itkadapters.images.nifti import read_nifti
from itkadapters.images.nifti_forms import has_label_intent
from itkadapters.images.pictures import read_picture, read_tiff, read_transparent_grey
from itkadapters.images.segments import holds_labels, read_segments
from itkadapters.images.statements import Statements, attach
from warpsolver.basics import InputError


def read_file(path: Path, subject: str) -> LoadedImage:
    """`subject` starts each sentence about the file."""
    io = io_for_file(path)
    if io is None:
        raise InputError(
            f"{subject} is not in a format that SlicerWarp reads; give a DICOM folder, or a NIfTI, NRRD, MetaImage, "
            "PNG, JPEG or TIFF file."
        )
    if not is_unicode(path):
        raise InputError(f"The path {str(path)!a} is not valid Unicode, which ITK cannot open; rename it.")
    if io == "NiftiImageIO":
        image, findings = read_nifti(path, subject)
        attach(image, Statements(is_labels=has_label_intent(path)))
        return LoadedImage(image, path.name, findings)
    if io == "TIFFImageIO":
        image, findings = read_tiff(path, subject)
    elif (header := read_header(path, io, subject)) is None and io == "PNGImageIO":
        image, findings = read_transparent_grey(path, subject)
    elif header is None or not is_complete(header):
        raise damaged(subject)
    elif io in PICTURE_READERS:
        image, findings = read_picture(header, subject)
    else:
        image, segments = read_voxels(header, subject), read_segments(header)
        attach(image, Statements(is_labels=holds_labels(segments)))
        return LoadedImage(image, path.name, segments=segments)
    return LoadedImage(image, path.name, findings, is_picture=image.GetDimension() == 2)

"""Reading one image file that is not DICOM."""

from pathlib import Path

from itkadapters.images.completeness import is_complete
from itkadapters.images.formats import PICTURE_READERS, io_for_file, is_freesurfer
from itkadapters.images.freesurfer import read_freesurfer
from itkadapters.images.itk_io import damaged, is_unicode, read_header, read_voxels
from itkadapters.images.loaded import LoadedImage
from itkadapters.images.metaimage import read_metaimage
from itkadapters.images.minc import read_minc
from itkadapters.images.nifti import read_nifti
from itkadapters.images.nrrd import read_nrrd
from itkadapters.images.pictures import read_picture, read_tiff, read_transparent_grey
from warpsolver.basics import InputError

_VOLUME_READERS = {"NiftiImageIO": read_nifti, "MetaImageIO": read_metaimage, "MINCImageIO": read_minc}


def read_file(path: Path, subject: str) -> LoadedImage:
    """`subject` starts each sentence about the file."""
    if is_freesurfer(path):
        return read_freesurfer(path, subject)
    io = io_for_file(path)
    if io is None:
        raise InputError(
            f"{subject} is not in a format that SlicerWarp reads; give a DICOM folder, or a NIfTI, NRRD, MetaImage, "
            "PNG, JPEG or TIFF file."
        )
    if not is_unicode(path):
        raise InputError(f"The path {str(path)!a} is not valid Unicode, which ITK cannot open; rename it.")
    if io == "NrrdImageIO":
        return read_nrrd(path, subject)
    if io in _VOLUME_READERS:
        image, findings = _VOLUME_READERS[io](path, subject)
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
        return LoadedImage(read_voxels(header, subject), path.name)
    return LoadedImage(image, path.name, findings, is_picture=image.GetDimension() == 2)

"""Telling file formats apart."""

from pathlib import Path

PICTURE_READERS = ("PNGImageIO", "JPEGImageIO", "TIFFImageIO", "BMPImageIO", "JPEG2000ImageIO")

# Only formats in which a file that was cut short can be noticed.
_READERS_BY_SUFFIX = {
    "NiftiImageIO": (".nii", ".nii.gz", ".hdr", ".img", ".hdr.gz", ".img.gz"),
    "NrrdImageIO": (".nrrd", ".nhdr"),
    "MetaImageIO": (".mha", ".mhd"),
    "MINCImageIO": (".mnc", ".mnc2"),
    "VTKImageIO": (".vtk",),
    "PNGImageIO": (".png",),
    "JPEGImageIO": (".jpg", ".jpeg"),
    "TIFFImageIO": (".tif", ".tiff"),
    "BMPImageIO": (".bmp",),
    "JPEG2000ImageIO": (".jp2", ".j2k"),
}
_READERS_BY_SIGNATURE = {
    "PNGImageIO": (b"\x89PNG",),
    "JPEGImageIO": (b"\xff\xd8\xff",),
    "TIFFImageIO": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NrrdImageIO": (b"NRRD000",),
}
FREESURFER_SUFFIXES = (".mgz", ".mgh", ".mgh.gz")
DICOM_SUFFIXES = (".dcm", ".dicom", ".ima")
_DICOM_PREAMBLE_BYTES = 128


def io_for_suffix(path: Path) -> str | None:
    """The name of the ITK reader and writer that the file's name asks for."""
    return next((io for io, suffixes in _READERS_BY_SUFFIX.items() if path.name.lower().endswith(suffixes)), None)


def io_for_file(path: Path) -> str | None:
    """The name of the ITK reader for a file. Pictures are often misnamed, so their content decides."""
    by_suffix = io_for_suffix(path)
    if by_suffix is not None and by_suffix not in PICTURE_READERS:
        return by_suffix
    start = start_of(path)
    return next((io for io, marks in _READERS_BY_SIGNATURE.items() if start.startswith(marks)), by_suffix)


def is_freesurfer(path: Path) -> bool:
    return path.name.lower().endswith(FREESURFER_SUFFIXES)


def is_image_file(path: Path) -> bool:
    """By its name, or for DICOM by its content."""
    return io_for_suffix(path) is not None or is_freesurfer(path) or looks_like_dicom(path)


def looks_like_dicom(path: Path) -> bool:
    start = start_of(path)
    if start[_DICOM_PREAMBLE_BYTES:] == b"DICM":
        return True
    if io_for_file(path) is not None:
        return False
    # Old files have no preamble and begin with an early element of group 2 or 8.
    begins_with_element = start[:2] in (b"\x02\0", b"\x08\0") and start[3:4] == b"\0"
    return begins_with_element or path.suffix.lower() in DICOM_SUFFIXES


def start_of(path: Path, count: int = _DICOM_PREAMBLE_BYTES + 4) -> bytes:
    with path.open("rb") as file:
        return file.read(count)

"""Writing an image to one file, in the format that its suffix names."""

import os
import struct
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images.completeness import is_complete
from itkadapters.images.compression import write_gzip
from itkadapters.images.directions import DIRECTED
from itkadapters.images.formats import FREESURFER_SUFFIXES, io_for_suffix
from itkadapters.images.freesurfer import FREESURFER_TYPES, write_freesurfer
from itkadapters.images.geometry import grid_of, set_geometry
from itkadapters.images.itk_io import is_unicode, quiet_itk, read_header, without_metadata
from itkadapters.images.nifti_forms import DISPLACEMENT_INTENT, INTENT_OFFSET, SYMMETRIC_INTENT
from itkadapters.images.nrrd import TENSOR_KINDS
from itkadapters.images.nrrd_header import copy_with_fields, read_nrrd_header
from itkadapters.images.segments import fields_on, keeps_segments
from itkadapters.images.statements import statements_of
from warpsolver.basics import OutputError, list_in_words

_TIFF_TYPES = ("uint8", "int8", "uint16", "int16", "float32")
_PICTURE_TYPES = {".png": ("uint8", "uint16"), ".tif": _TIFF_TYPES, ".tiff": _TIFF_TYPES}
NIFTI_SUFFIXES = (".nii.gz", ".nii")
_SUFFIXES = (*NIFTI_SUFFIXES, ".nrrd", ".mha", ".mgz", ".mgh", *_PICTURE_TYPES)

_PNG_HEADER_BYTES = 1024
_LONGEST_NIFTI_SIDE = 32767
_NIFTI_HEADER_BYTES = 352
_NIFTI_SIZE_OFFSET = 42


def default_suffix(image: sitk.Image, is_picture: bool) -> str:
    """The usual suffix among those that keep this image's pixel type and geometry."""
    usual = (".png", ".tif") if is_picture else (".nii.gz",)
    return next((suffix for suffix in usual if _loss(image, suffix) is None), ".nrrd")


def write_image(
    image: sitk.Image, path: str | os.PathLike[str], segments: Mapping[str, str] | None = None, compress: bool = False
) -> None:
    """Write voxels and geometry, and no metadata but the `segments` of a .seg.nrrd.

    `compress` is for the formats that leave it open: NRRD, MetaImage and TIFF.
    A failure may leave a partial file: callers stage it.
    """
    path = Path(path)
    suffix = next((suffix for suffix in _SUFFIXES if path.name.lower().endswith(suffix)), None)
    if suffix is None or (suffix == ".mha" and path.suffix != suffix):  # given .MHA, ITK writes two other files
        raise OutputError(f"{path.name} must end in one of the lossless formats {list_in_words(_SUFFIXES)}.")
    if loss := _loss(image, suffix):
        raise OutputError(f"{path.name} cannot hold {loss}; use {default_suffix(image, is_picture=False)} instead.")
    try:
        if suffix == ".nii.gz":
            with path.open("wb") as file:
                write_gzip(_nifti_pieces(image), file)
        elif suffix in FREESURFER_SUFFIXES:
            write_freesurfer(sitk.GetArrayViewFromImage(image), grid_of(image), path)
        elif suffix == ".nii":
            with path.open("wb") as file:
                file.writelines(_nifti_pieces(image))
        else:
            fields = fields_on(image, segments) if segments and keeps_segments(path) else {}
            _write_with_itk(image, path, fields, compress or suffix == ".png")
        if suffix == ".png":
            _restore_png_spacing(image, path)
        elif suffix == ".nrrd":
            _state_nrrd_kind(image, path)
    except OSError as error:
        raise OutputError(
            f"{path.name} could not be written ({error.strerror or error}); check the folder and its free space."
        ) from None


def _loss(image: sitk.Image, suffix: str) -> str | None:
    """What of the image the format could not keep."""
    if suffix in NIFTI_SUFFIXES and max(image.GetSize()) > _LONGEST_NIFTI_SIDE:
        return f"a side longer than {_LONGEST_NIFTI_SIDE} voxels"
    kind = statements_of(image).components
    if (kind in ("tensor", "covariant-vector") and suffix != ".nrrd") or (
        kind == "vector" and suffix in _PICTURE_TYPES
    ):
        return f"the meaning of a {kind.replace('-', ' ')}'s components"
    if suffix in FREESURFER_SUFFIXES:
        voxels = sitk.GetArrayViewFromImage(image)
        is_held = voxels.ndim == image.GetDimension() == 3 and voxels.dtype.name in FREESURFER_TYPES
        return None if is_held else f"a {image.GetDimension()}D image of the type '{image.GetPixelIDTypeAsString()}'"
    if suffix not in _PICTURE_TYPES:
        return None
    if image.GetDimension() != 2:
        return "the geometry of a volume"
    components = image.GetNumberOfComponentsPerPixel()
    if sitk.GetArrayViewFromImage(image).dtype.name not in _PICTURE_TYPES[suffix] or components not in (1, 3, 4):
        return f"pixels of the type '{image.GetPixelIDTypeAsString()}'"
    if any(image.GetOrigin()) or image.GetDirection() != (1, 0, 0, 1):
        return "the image's origin and direction"
    return None


def _write_with_itk(image: sitk.Image, path: Path, fields: Mapping[str, str], compress: bool = False) -> None:
    if fields or image.GetMetaDataKeys():
        image = sitk.Image(image)
        image.MakeUnique()
        image = without_metadata(image)
    for key, text in fields.items():
        image.SetMetaData(key, text)
    io = io_for_suffix(path)
    assert io is not None
    if not is_unicode(path):
        raise OutputError(f"The path {str(path)!a} is not valid Unicode, which ITK cannot write to; choose another.")
    path.write_bytes(b"")  # Python names the cause where ITK would not
    try:
        with quiet_itk():
            compressor = "Deflate" if compress and io == "TIFFImageIO" else ""
            sitk.WriteImage(image, str(path), compress, compressionLevel=1, imageIO=io, compressor=compressor)
    except RuntimeError:
        raise OSError("the disk may be full") from None
    # Several of ITK's writers report success on a full disk.
    header = read_header(path, io, path.name)
    if header is None or not is_complete(header) or (compress and io == "NrrdImageIO" and not _ends_gzip(path, image)):
        raise OSError("the disk may be full")


def _ends_gzip(path: Path, image: sitk.Image) -> bool:
    """A gzip stream ends with the length of its content."""
    with path.open("rb") as file:
        file.seek(-4, os.SEEK_END)
        return bool(int.from_bytes(file.read(), "little") == sitk.GetArrayViewFromImage(image).nbytes % (1 << 32))


def _restore_png_spacing(image: sitk.Image, path: Path) -> None:
    """ITK rounds the spacing to five digits, after which its filters refuse to pair the picture with the fixed one."""
    content = memoryview(path.read_bytes())
    start = bytes(content[:_PNG_HEADER_BYTES]).index(b"sCAL") - 4
    length, _, unit = struct.unpack_from(">I4sc", content, start)
    chunk = b"sCAL" + unit + "\0".join(map(repr, image.GetSpacing())).encode()
    with path.open("wb") as file:
        file.write(content[:start])
        file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
        file.write(content[start + length + 12 :])


def _state_nrrd_kind(image: sitk.Image, path: Path) -> None:
    """ITK calls any components a vector, and names no axes for them."""
    kind, d, count = statements_of(image).components, image.GetDimension(), image.GetNumberOfComponentsPerPixel()
    if kind == "unstated" or count == 1:
        return
    name = TENSOR_KINDS[d, count] if kind == "tensor" else kind if kind in DIRECTED else "list"
    fields = {"kinds": " ".join([name, *["domain"] * d])}
    if kind in DIRECTED:
        fields["measurement frame"] = " ".join(f"({','.join(map(str, axis))})" for axis in np.eye(d, dtype=int))
    stated = path.with_name(f"{path.name}.kind")
    copy_with_fields(path, read_nrrd_header(path), fields, stated)
    stated.replace(path)


def _nifti_pieces(image: sitk.Image) -> Iterator[memoryview]:
    """The bytes that ITK would write, without its copy of the voxels."""
    yield memoryview(_nifti_header(image))
    voxels = sitk.GetArrayViewFromImage(image)
    if voxels.ndim == image.GetDimension():
        yield voxels.data
        return
    is_ras = statements_of(image).components == "vector"  # as the intent of a displacement requires
    for axis, component in enumerate(np.moveaxis(voxels, -1, 0)):
        yield from (np.ascontiguousarray(-piece if is_ras and axis < 2 else piece).data for piece in component)


def _nifti_header(image: sitk.Image) -> bytearray:
    """ITK's header for a tiny image with the same geometry and pixels, given the true size."""
    size = [min(side, 2) for side in image.GetSize()]
    tiny = sitk.Image(size, image.GetPixelID(), image.GetNumberOfComponentsPerPixel())
    set_geometry(tiny, grid_of(image))
    with tempfile.TemporaryDirectory() as folder:
        _write_with_itk(tiny, Path(folder, "header.nii"), {})
        header = bytearray(Path(folder, "header.nii").read_bytes()[:_NIFTI_HEADER_BYTES])
    struct.pack_into(f"={image.GetDimension()}h", header, _NIFTI_SIZE_OFFSET, *image.GetSize())
    kind = statements_of(image).components
    if kind == "vector":
        struct.pack_into("=h", header, INTENT_OFFSET, DISPLACEMENT_INTENT)
    elif kind == "unframed-tensor" and image.GetNumberOfComponentsPerPixel() == 6:
        struct.pack_into("=3fh", header, INTENT_OFFSET - 12, 3, 0, 0, SYMMETRIC_INTENT)  # after its size, 3 × 3
    return header

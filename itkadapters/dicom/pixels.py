"""Decoding DICOM pixels into real-world values."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydicom
import SimpleITK as sitk
from pydicom import Dataset, uid

from itkadapters.dicom.datasets import new_dataset, save
from itkadapters.dicom.frames import Frame, frame_count
from itkadapters.dicom.scanning import PIXEL_KEYWORDS
from itkadapters.images.itk_io import quiet_itk
from warpsolver.basics import InputError, Progress
from warpsolver.basics.arrays import Array

_IS_PYDICOM_2 = pydicom.__version__.startswith("2.")
if _IS_PYDICOM_2:
    from pydicom.pixel_data_handlers import util as processing
else:
    from pydicom.pixels import processing  # type: ignore[no-redef]

_JPEG_LOSSLESS = "1.2.840.10008.1.2.4.57"  # pydicom 2 gives this name to another syntax
# pydicom needs plug-ins for these; the GDCM inside SimpleITK does not.
_GDCM_SYNTAXES = (uid.JPEGExtended12Bit, _JPEG_LOSSLESS, uid.JPEGLosslessSV1, *uid.JPEGLSTransferSyntaxes)
_PYDICOM_SYNTAXES = (uid.JPEGBaseline8Bit, uid.RLELossless, *uid.JPEG2000TransferSyntaxes)
_PIXEL_DESCRIPTION = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PlanarConfiguration", "PhotometricInterpretation"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation", "PixelData"),
)


class Values(NamedTuple):
    """`voxels` run (frame, row, column[, colour]), higher for brighter. `white` is set if they were inverted."""

    voxels: Array
    white: float | None = None
    padding: float | None = None


def read_values(frames: list[Frame], subject: str, progress: Progress) -> Values:
    stored = _read_stored(frames, subject, progress)
    if stored.ndim == 4:
        return Values(stored)
    slopes, intercepts = np.array([(frame.slope, frame.intercept) for frame in frames]).T
    white = None
    if frames[0].get("PhotometricInterpretation") == "MONOCHROME1":
        # As in ITK and Slicer, the range of stored values is mirrored.
        first = frames[0]
        ends = -1 if first.get("PixelRepresentation") else (1 << int(first.get("BitsStored") or 0)) - 1
        white = first.slope * ends + 2 * first.intercept
        slopes, intercepts = -slopes, white - intercepts
    voxels = _rescaled(stored, slopes, intercepts)
    return Values(voxels, white, _mark_padding(frames, stored, voxels))


def _mark_padding(frames: list[Frame], stored: Array, voxels: Array) -> float | None:
    """Give all padding one value, since a range of them or each slice's own rescale would make it several."""
    ranges = [_padding_range(frame, stored.dtype) for frame in frames]
    is_one = len({(ends, frame.slope, frame.intercept) for ends, frame in zip(ranges, frames, strict=True)}) == 1
    masks = []
    for k, ends in enumerate(ranges):
        if ends and (padded := (stored[k] >= ends[0]) & (stored[k] <= ends[1])).any():
            if is_one and ends[0] == ends[1]:
                return float(voxels[k][padded][0])
            masks.append((k, padded))
    if not masks:
        return None
    # The value furthest from the measurements is the one that none of them shares.
    marks = [end(voxels[k][padded]) for k, padded in masks for end in (np.min, np.max)]
    padding = max(marks) if max(marks) == voxels.max() and min(marks) > voxels.min() else min(marks)
    for k, padded in masks:
        voxels[k][padded] = padding
    return float(padding)


def _padding_range(frame: Frame, dtype: np.dtype[np.generic]) -> tuple[float, float] | None:
    prefix = {"f4": "Float", "f8": "DoubleFloat"}.get(dtype.str[1:], "")
    ends = [frame.get(f"{prefix}PixelPadding{name}") for name in ("Value", "RangeLimit")]
    if ends[0] is None or frame.get("ModalityLUTSequence"):
        return None
    ends = [int.from_bytes(end, "little") if isinstance(end, bytes) else end for end in ends if end is not None]
    if not all(isinstance(end, int | float) for end in ends):
        return None
    if dtype.kind in "iu":  # The attribute often has the other sign than the pixels: 63536 for -2000.
        ends = np.array(ends).astype(np.int16 if dtype.kind == "i" else np.uint16).tolist()
    return min(ends), max(ends)


def _rescaled(stored: Array, slopes: Array, intercepts: Array) -> Array:
    if (slopes == 1).all() and not intercepts.any():
        return stored
    dtype = np.result_type(stored.dtype, np.float32)
    if stored.dtype.kind in "iu" and not (slopes % 1).any() and not (intercepts % 1).any():
        ends = np.array([stored.min(axis=(1, 2)), stored.max(axis=(1, 2))]) * slopes + intercepts
        # Only an inverted radiograph stays unsigned: Hounsfield units are signed even where no air is in view.
        kinds = [*([stored.dtype] if (slopes == -1).all() else []), np.dtype(np.int16), np.dtype(np.int32)]
        dtype = next(
            (kind for kind in kinds if np.iinfo(kind).min <= ends.min() <= ends.max() <= np.iinfo(kind).max), dtype
        )
    values = np.empty(stored.shape, dtype)
    for k, (slope, intercept) in enumerate(zip(slopes, intercepts, strict=True)):
        if slope == 1 and dtype.kind == "i" and abs(intercept) <= np.iinfo(dtype).max:  # as in nearly every CT
            np.add(stored[k], int(intercept), out=values[k], dtype=dtype, casting="unsafe")
        else:
            values[k] = stored[k] * slope + intercept
    return values


def _read_stored(frames: list[Frame], subject: str, progress: Progress) -> Array:
    places_by_file: dict[Path, list[int]] = {}
    for place, frame in enumerate(frames):
        places_by_file.setdefault(frame.path, []).append(place)
    stored = None
    for done, places in enumerate(places_by_file.values(), start=1):
        pixels = _decode(frames[places[0]], f"{subject}, slice {places[0] + 1} of {len(frames)},")
        if stored is None:
            stored = np.empty((len(frames), *pixels.shape[1:]), pixels.dtype.newbyteorder("="))
        elif not np.can_cast(pixels.dtype, stored.dtype):
            stored = stored.astype(np.result_type(pixels.dtype, stored.dtype))
        for place in places:
            stored[place] = pixels[frames[place].index]
        progress("Reading DICOM pixels", done / len(places_by_file))
    assert stored is not None
    return stored


def _decode(frame: Frame, subject: str) -> Array:
    """Every frame of the frame's file. The pixels are dropped from the header afterwards."""
    header = frame.header
    syntax = header.file_meta.get("TransferSyntaxUID") or _implied_syntax(header)
    if syntax not in (*uid.UncompressedTransferSyntaxes, *_GDCM_SYNTAXES, *_PYDICOM_SYNTAXES):
        raise InputError(f"{subject} is compressed in a way that SlicerWarp cannot decode; export it uncompressed.")
    try:
        header.file_meta.TransferSyntaxUID = syntax
        pixels = _decompressed(header)
        if header.get("PhotometricInterpretation") == "PALETTE COLOR":
            colours = processing.apply_color_lut(pixels, header)
            pixels = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
        elif header.get("ModalityLUTSequence"):
            pixels = processing.apply_modality_lut(pixels, header)
        is_colour = header.get("SamplesPerPixel") == 3 or header.get("PhotometricInterpretation") == "PALETTE COLOR"
        pixels = pixels.reshape(frame_count(header), *frame.size[::-1], *([3] if is_colour else []))
    except MemoryError:
        raise
    except Exception:  # on malformed bytes the decoders raise errors of almost any class
        number = frame.get("InstanceNumber")
        which = f" (instance number {number})" if isinstance(number, int) else ""
        raise InputError(f"{subject} is damaged or cut short{which}; copy or export the series again.") from None
    for keyword in PIXEL_KEYWORDS:
        header.pop(keyword, None)
    header._pixel_array = None
    return np.asarray(pixels)


def _implied_syntax(header: Dataset) -> uid.UID:
    encoding = getattr(header, "original_encoding", None)
    is_implicit, is_little_endian = encoding or (header.is_implicit_VR, header.is_little_endian)
    if is_implicit:
        return uid.ImplicitVRLittleEndian
    return uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian


def _decompressed(header: Dataset) -> Array:
    if header.file_meta.TransferSyntaxUID in _GDCM_SYNTAXES:
        return _with_gdcm(header)
    try:
        pixels = header.pixel_array
    except (RuntimeError, OverflowError, OSError, ValueError):
        # Pillow lacks some kinds of JPEG 2000, and pydicom 2 overflows on signed ones under NumPy 2.
        if header.file_meta.TransferSyntaxUID in uid.JPEG2000TransferSyntaxes:
            return _with_gdcm(header)
        raise
    if _IS_PYDICOM_2 and header.PhotometricInterpretation in ("YBR_FULL", "YBR_FULL_422"):
        return np.asarray(processing.convert_color_space(pixels, "YBR_FULL", "RGB"))
    return pixels


def _with_gdcm(header: Dataset) -> Array:
    """GDCM gets a file of the pixels alone, so that it neither rescales nor inverts them and sees no identifier."""
    bare = new_dataset(uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage, header.file_meta.TransferSyntaxUID)
    for keyword in _PIXEL_DESCRIPTION:
        if keyword in header:
            bare.add(header[keyword])
    bare["PixelData"].is_undefined_length = True
    if header.SamplesPerPixel == 1:
        del bare.PhotometricInterpretation  # its element is shared with the header
        bare.PhotometricInterpretation = "MONOCHROME2"
    with tempfile.TemporaryDirectory() as folder, quiet_itk():
        save(bare, Path(folder, "pixels.dcm"))
        return np.asarray(sitk.GetArrayFromImage(sitk.ReadImage(Path(folder, "pixels.dcm"), imageIO="GDCMImageIO")))

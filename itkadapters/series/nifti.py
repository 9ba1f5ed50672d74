"""NIfTI runs, through nibabel."""

import itertools
import math
import struct
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from itkadapters.image_loading import load_image
from itkadapters.images import grid_of
from itkadapters.images.compression import write_gzip
from itkadapters.images.formats import io_for_suffix
from itkadapters.images.geometry import ras_affine
from itkadapters.images.itk_io import damaged
from itkadapters.images.limits import check_size
from itkadapters.images.nifti_forms import opened, partner
from itkadapters.images.writing import NIFTI_SUFFIXES
from itkadapters.series.series import Carried, Series, placed_like
from itkadapters.series.sidecars import Sidecars
from warpsolver.basics import Finding, InputError, import_optional
from warpsolver.basics.arrays import Array

# By the size of the header: where the sizes of the axes start, and their type.
_SIZES = {348: (40, "8h"), 540: (16, "8q")}
_KEPT = ("toffset", "intent_code", "intent_p1", "intent_p2", "intent_p3", "intent_name", "cal_min", "cal_max")
_MILLIMETRES, _TIME_UNITS = 2, 0x38


def holds_series(path: Path) -> bool:
    if io_for_suffix(path) != "NiftiImageIO":
        return False
    try:
        with opened(partner(path, ".hdr")) as file:
            start = file.read(80)
        for order in "<>":
            if layout := _SIZES.get(struct.unpack_from(f"{order}i", start)[0]):
                sizes = struct.unpack_from(order + layout[1], start, layout[0])
                return bool(sizes[0] > 3 and sizes[4] > 1)
    except (OSError, EOFError, struct.error, zlib.error):
        pass  # the reader of single images names the fault
    return False


def read_series(path: Path, subject: str, dimension: int) -> Series:
    nibabel = import_optional("nibabel", f"{subject} holds several volumes, so reading it")
    try:
        file = nibabel.load(path, mmap=False)
    except Exception:  # nibabel's header errors share no base class
        raise damaged(subject) from None
    header, stored = file.header, file.dataobj
    if stored.dtype.kind not in "iuf" or stored.dtype.itemsize > 8:
        raise InputError(f"{subject} has pixels of the type '{stored.dtype}'; convert them to plain numbers.")
    if "intent_code" in header and 1004 <= header["intent_code"] <= 1010:
        raise InputError(f"{subject} is a series of vectors or tensors, which are turned only one volume at a time.")
    check_size(file.shape, stored.dtype.itemsize, subject)
    volumes = _Volumes(_read_stored(stored, file.shape, subject), stored.slope, stored.inter)
    with tempfile.TemporaryDirectory() as folder:
        single = type(file)(volumes[0].T, None, header)
        single.set_data_dtype(volumes[0].dtype)
        single.to_filename(Path(folder, path.name))
        first = load_image(Path(folder, path.name), role="input")
    sidecars = Sidecars.beside(path, len(volumes))

    def write(output: Path, carried: Carried) -> list[Finding]:
        write_nifti(output, carried, file.shape[3:], header)
        return sidecars.write(output, grid_of(first.image), carried)

    return Series(len(volumes), placed_like(first, volumes, subject), NIFTI_SUFFIXES, write, sidecars.has_gradients)


class _Volumes(Sequence[Array]):
    """Scaled one at a time, since floats may take four times the room."""

    def __init__(self, stored: Array, slope: float, intercept: float) -> None:
        self._stored, self._scaling = stored, (slope, intercept)

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, number: Any) -> Any:
        volume = self._stored[number].astype(self._stored.dtype.newbyteorder("="), copy=False)
        real = np.float64 if volume.itemsize == 8 else np.float32
        slope, intercept = self._scaling
        return volume if self._scaling == (1, 0) else np.asarray(volume * real(slope) + real(intercept), real)


def _read_stored(stored: Any, shape: tuple[int, ...], subject: str) -> Array:
    volumes = np.empty((math.prod(shape[3:]), *shape[2::-1]), stored.dtype)
    try:
        with opened(Path(stored.file_like)) as file:
            file.seek(stored.offset)
            for volume in volumes:
                volume[...] = np.frombuffer(file.read(volume.nbytes), stored.dtype).reshape(volume.shape)
            while file.read(1 << 20):  # gzip verifies its checksum at the end
                pass
    except (OSError, EOFError, ValueError, zlib.error):
        raise damaged(subject) from None
    return volumes


def write_nifti(path: Path, carried: Carried, extra: tuple[int, ...], like: Any = None) -> None:
    """The header `like` gives the timing. Its order of slices is not kept: a warped slice has no one time."""
    nibabel, first, size = import_optional("nibabel", f"Writing {path.name}"), next(carried.volumes), carried.grid.size
    shape = (*size, *[1] * (3 - len(size)), *extra)
    header = nibabel.Nifti1Header() if max(shape) < 1 << 15 else nibabel.Nifti2Header()
    header.set_data_shape(shape)
    header.set_data_dtype(first.dtype)
    header.set_qform(ras_affine(carried.grid), "scanner")
    header.set_sform(ras_affine(carried.grid), "scanner")
    header["xyzt_units"] = _MILLIMETRES
    if like is not None:
        header["pixdim"][4:] = like["pixdim"][4:]
        for key in (key for key in _KEPT if key in like):
            header[key] = like[key]
        header["xyzt_units"] |= like["xyzt_units"] & _TIME_UNITS if "xyzt_units" in like else 0
    header.set_slope_inter(1, 0)
    header.set_data_offset(len(header.binaryblock) + 4)
    voxels = (np.ascontiguousarray(volume).data for volume in itertools.chain([first], carried.volumes))
    pieces: Iterator[memoryview] = itertools.chain([memoryview(header.binaryblock + bytes(4))], voxels)
    with path.open("wb") as file:
        if path.suffix.lower() == ".gz":
            write_gzip(pieces, file)
        else:
            file.writelines(pieces)

"""FreeSurfer's volumes (.mgz, .mgh), placed in the scanner's space and not in that of its surfaces."""

import gzip
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from itkadapters.images.formats import start_of
from itkadapters.images.geometry import ras_affine
from itkadapters.images.itk_io import damaged
from itkadapters.images.limits import check_geometry, check_one_volume, check_size
from itkadapters.images.loaded import LoadedImage
from itkadapters.images.nifti_forms import in_lps_millimetres
from itkadapters.images.regridding import volume_from_affine
from itkadapters.images.statements import Statements
from warpsolver.basics import InputError, SlicerWarpError, import_optional
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

FREESURFER_TYPES = ("uint8", "int16", "uint16", "int32", "float32")
_START = struct.Struct(">7ih")  # version, four sizes, type, degrees of freedom, whether it is placed


def shape_of(path: Path, subject: str) -> tuple[int, ...]:
    """Columns, rows, slices and volumes."""
    try:
        with _opened(path) as file:
            version, *shape, _, _, is_placed = _START.unpack(file.read(_START.size))
    except Exception:  # gzip, zlib and struct errors share no base class
        raise damaged(subject) from None
    if version != 1:
        raise damaged(subject)
    if is_placed <= 0:
        raise InputError(f"{subject} does not say how it lies in the patient; export it again with its orientation.")
    check_size(shape, 1, subject)
    return tuple(shape)


def read_volumes(path: Path, subject: str) -> tuple[Array, Any]:
    """The voxels as (volume, k, j, i), and nibabel's header."""
    nibabel, shape = (
        import_optional("nibabel", f"{subject} is a FreeSurfer volume, so reading it"),
        shape_of(path, subject),
    )
    try:
        with _opened(path) as file:
            image = nibabel.MGHImage.from_bytes(file.read(8 * math.prod(shape) + (1 << 26)))
        voxels = np.asarray(image.dataobj).reshape(shape, order="F").T
    except (SlicerWarpError, MemoryError):
        raise
    except Exception:  # nor do nibabel's
        raise damaged(subject) from None
    return voxels.astype(voxels.dtype.newbyteorder("=")), image.header


def placed(voxels: Array, header: Any, name: str, subject: str) -> LoadedImage:
    affine = in_lps_millimetres(header.get_vox2ras()[:3].astype(float), 0)
    check_geometry(affine[:, :3], affine[:, 3], subject)
    image, findings = volume_from_affine(voxels, affine[:, :3], affine[:, 3], Statements(), subject)
    return LoadedImage(image, name, findings)


def read_freesurfer(path: Path, subject: str) -> LoadedImage:
    check_one_volume(shape_of(path, subject), subject)
    volumes, header = read_volumes(path, subject)
    return placed(volumes[0], header, path.name, subject)


def write_freesurfer(voxels: Array, grid: Grid, path: Path, like: Any = None) -> None:
    """`voxels` run ([volume,] k, j, i). The header `like` gives the timing."""
    image = import_optional("nibabel", f"Writing {path.name}").MGHImage(voxels.T, ras_affine(grid))
    for key in ("tr", "flip_angle", "te", "ti") if like is not None else ():
        image.header[key] = like[key]
    image.to_filename(path)


def _opened(path: Path) -> Any:
    return gzip.open(path) if start_of(path, 2) == b"\x1f\x8b" else path.open("rb")

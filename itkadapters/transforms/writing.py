"""Writing transforms and fields so that SimpleITK, ITK and Slicer read them alike. Callers stage the files."""

import contextlib
import os
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images import filled_image, grid_of
from itkadapters.images.itk_io import quiet_itk
from itkadapters.images.statements import state
from itkadapters.images.writing import NIFTI_SUFFIXES, write_image
from itkadapters.transforms.compressed_hdf5 import compressed_hdf5
from warpsolver.basics import MissingPackageError, OutputError, list_in_words
from warpsolver.geometry import Grid

_FIELD_SUFFIXES = (".nrrd", ".mha", *NIFTI_SUFFIXES)
_HDF5_SUFFIXES = (".h5", ".hdf5")
TRANSFORM_SUFFIXES = (*_HDF5_SUFFIXES, ".tfm", ".mat")
_HDF5_OVERHEAD_BYTES, _TRIAL_BLOCK_BYTES = 1 << 16, 1 << 18


def write_transform(transform: sitk.Transform, path: str | os.PathLike[str]) -> None:
    path = Path(path)
    if path.suffix not in TRANSFORM_SUFFIXES:
        raise OutputError(f"{path.name} cannot hold a transform; give it the suffix .h5, .tfm or .mat.")
    try:
        if path.suffix in _HDF5_SUFFIXES and isinstance(transform, sitk.DisplacementFieldTransform):
            with contextlib.suppress(MissingPackageError):  # as in Slicer, where the file is only larger
                path.write_bytes(compressed_hdf5(transform))
                return
        _try_room(path, 8 * transform.GetNumberOfParameters() + _HDF5_OVERHEAD_BYTES)
        with quiet_itk():
            sitk.WriteTransform(transform, str(path))
    except (OSError, RuntimeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "the disk may be full"
        raise OutputError(f"{path.name} could not be written ({cause}); check the folder and its free space.") from None


def _try_room(path: Path, count: int) -> None:
    """HDF5 crashes the process when a write fails, so Python writes as much first, and names the cause."""
    block = memoryview(os.urandom(_TRIAL_BLOCK_BYTES))  # zeros take no room on a disk that compresses
    with path.open("wb") as file:
        file.writelines(block[: count - start] for start in range(0, count, len(block)))
    path.write_bytes(b"")


def check_field_path(path: str | os.PathLike[str], grid: Grid) -> None:
    """Refuse, before any long work, a format in which a field on `grid` would be misread."""
    name = Path(path).name
    if not name.lower().endswith(_FIELD_SUFFIXES):
        raise OutputError(f"{name} cannot hold a displacement field; the choices are {list_in_words(_FIELD_SUFFIXES)}.")
    if name.lower().endswith(NIFTI_SUFFIXES) and _as_volume(grid).size[2] == 1:
        raise OutputError(
            f"ITK and Slicer read a NIfTI field of one slice differently, so one of them would misread {name}; "
            "use .nrrd instead."
        )


def write_field(field: sitk.Image, path: str | os.PathLike[str]) -> None:
    """Write vectors that are read back as LPS. A 2D field becomes one slice of 3D ones, or Slicer would misread it."""
    grid = grid_of(field)
    check_field_path(path, grid)
    vectors, is_nifti = sitk.GetArrayViewFromImage(field), Path(path).name.lower().endswith(NIFTI_SUFFIXES)
    if is_nifti and np.isnan(vectors.min()):
        raise OutputError(
            f"The field is undefined at some voxels, which ITK would read from {Path(path).name} as no displacement; "
            "use .nrrd instead."
        )
    if grid.dimension == 2:
        field = filled_image(_as_volume(grid), 3, lambda out: np.copyto(out[0, :, :, :2], vectors), vectors.dtype)
    if is_nifti:
        state(field, components="vector")  # Slicer warns of any intent but a displacement's
    write_image(field, path)


def _as_volume(grid: Grid) -> Grid:
    if grid.dimension == 3:
        return grid
    direction = np.eye(3)
    direction[:2, :2] = grid.direction
    return Grid((*grid.size, 1), np.append(grid.origin, 0), np.append(grid.spacing, 1), direction)

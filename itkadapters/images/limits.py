"""Limits on images, checked on headers before any voxel is allocated."""

import math
from collections.abc import Sequence

import numpy as np

from warpsolver.basics import InputError
from warpsolver.basics.arrays import Array

MOST_VOXELS = 1 << 31
MOST_IMAGE_BYTES = 8 << 30
_SHORTEST_STEP_MM, _FARTHEST_MM = 1e-9, 1e9
# Further from the origin, rounding moves a voxel by a noticeable part of its width.
_FARTHEST_VOXELS = 1e12


def check_size(size: Sequence[int], bytes_per_voxel: int, subject: str) -> None:
    """Refuse an empty or oversized image. `subject` starts the sentence."""
    dimensions = " × ".join(map(str, size))
    if min(size) < 1:
        raise InputError(f"{subject} has no voxels (its size is {dimensions}); export it again.")
    voxel_count = math.prod(map(int, size))
    if voxel_count > MOST_VOXELS or voxel_count * bytes_per_voxel > MOST_IMAGE_BYTES:
        raise InputError(
            f"{subject} is too large: {dimensions} voxels, where the limit is {MOST_VOXELS:,} voxels and "
            f"{MOST_IMAGE_BYTES >> 30} GiB; crop or downsample it."
        )


def check_one_volume(size: Sequence[int], subject: str) -> None:
    if math.prod(size[3:]) > 1:
        raise InputError(
            f"{subject} holds several volumes (its size is {' × '.join(map(str, size))}); "
            "save the one to register as a file of its own."
        )


def check_geometry(steps: Array, origin: Array, subject: str) -> None:
    """Refuse a grid that no scanner makes. The columns of `steps` lead from a voxel to its neighbours."""
    sides, reach = np.abs(steps).max(axis=0), np.abs(origin).max()
    is_in_range = (sides >= _SHORTEST_STEP_MM).all() and (sides <= _FARTHEST_MM).all()
    if not (is_in_range and reach <= min(_FARTHEST_MM, _FARTHEST_VOXELS * sides.min())):
        raise InputError(f"{subject} has a position or voxel size that is not a usable number; export it again.")
    if abs(np.linalg.det(steps / sides)) < 1e-6:
        raise InputError(f"{subject} has an orientation matrix that describes no volume; export it again.")


def too_large_for_memory(subject: str) -> InputError:
    return InputError(f"{subject} does not fit in this computer's memory; crop or downsample it.")

"""Limits on images, checked on headers before any voxel is allocated."""

import math
from collections.abc import Sequence

from warpsolver.errors import InputError

MOST_VOXELS = 1 << 31
MOST_IMAGE_BYTES = 8 << 30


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

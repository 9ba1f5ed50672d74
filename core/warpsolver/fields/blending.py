"""Linear interpolation in a flattened array."""

import numpy as np

from warpsolver.basics.arrays import Array


def blend(flat: Array, positions: Array, steps: list[tuple[int, Array]]) -> Array:
    """Interpolate along each axis, given as its stride and the fractions of the way to the next voxel."""
    if not steps:
        return flat.take(positions, mode="clip").astype(np.result_type(flat, np.float32), copy=False)
    (stride, fractions), *rest = steps
    low, high = blend(flat, positions, rest), blend(flat[stride:], positions, rest)
    high -= low
    high *= fractions
    high += low
    return high

"""Array types, and working through many points in bounded memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Temporaries of this many elements stay in the processor's cache.
_CHUNK_ELEMENTS = 1 << 16


def in_chunks(function: Callable[[Array], Array], rows: Array, elements_per_row: int, least_rows: int = 16) -> Array:
    """Apply a row-wise `function` whose temporaries hold `elements_per_row` numbers for each row."""
    step = max(least_rows, _CHUNK_ELEMENTS // max(elements_per_row, 1))
    if len(rows) <= step:
        return function(rows)
    return np.concatenate([function(rows[start : start + step]) for start in range(0, len(rows), step)])


def lengths(vectors: Array) -> Array:
    """Euclidean length along the last axis."""
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def spread(points: Array) -> float:
    """Root-mean-square distance of points from their centre: the length that makes tolerances unit-free."""
    return float(np.sqrt(points.var(axis=0).sum()))


def output_array(shape: tuple[int, ...], out: Array | None) -> Array:
    if out is None:
        return np.empty(shape, np.float32)
    if out.shape != shape or out.dtype != np.float32 or not out.flags.c_contiguous:
        raise ValueError(f"out must be a contiguous float32 array of shape {shape}.")
    return out


def stored_array(values: Any, *shape: int) -> Array:
    """Numbers from a file, or a ValueError."""
    array = np.array(values, float)
    if (array.shape != shape and (array.size or shape[:1] != (0,))) or not np.isfinite(array).all():
        raise ValueError(f"an array is not {' × '.join(map(str, shape)) or 'one'} finite numbers")
    return array.reshape(shape)

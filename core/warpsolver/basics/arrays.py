"""Array types, working through many points in bounded memory, and arrays in files."""

import base64
import math
import operator
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Temporaries of this many elements stay in the processor's cache.
_CHUNK_ELEMENTS = 1 << 16
_MOST_PACKED = 1 << 25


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


def packed(values: Array) -> dict[str, Any]:
    """Little-endian float32, with the numbers' first bytes together, then their second and so on; deflated."""
    planes = np.ascontiguousarray(values, "<f4").reshape(-1, 1).view(np.uint8).T
    return {"shape": list(values.shape), "bytes": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def unpacked(data: dict[str, Any]) -> Array:
    """What `packed` was given, or a ValueError."""
    shape = [operator.index(count) for count in data["shape"]]
    if min(shape) < 1 or math.prod(shape) > _MOST_PACKED:
        raise ValueError("a packed array has an impossible shape")
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.b64decode(data["bytes"], validate=True), 4 * math.prod(shape) + 1)
    except zlib.error as error:
        raise ValueError("a packed array fails its checksum") from error
    values = np.frombuffer(content, np.uint8).reshape(4, -1).T.copy().view("<f4").reshape(shape)
    if not (inflater.eof and np.isfinite(values).all()):
        raise ValueError("a packed array is cut short, or holds what is no number")
    return values.astype(np.float32)

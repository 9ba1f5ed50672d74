"""Reading an image at continuous indices, with ITK's conventions and with rounding.

ITK's own filters truncate to integer pixel types, and need a floating-point copy of the image to avoid that.

Each reader takes `voxels`, (*shape, components), and float32 `indices`, (d, *box) in the order of `shape`, which it may
overwrite. It fills `out`, (*box, components). What it gives outside the image is arbitrary.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.fields.blending import blend

Reader = Callable[[Array, Array, Array], None]

_TIE = 1e-3  # voxels: a point halfway between two takes the later one, whatever the rounding noise
_SPLINE_MARGIN = 14  # voxels; a cut edge changes the coefficients by 0.27 to this power
_MOST_SPLINE_VOXELS = 1 << 22


def is_outside(indices: Array, shape: tuple[int, ...]) -> Array:
    inside = np.ones(indices.shape[1:], bool)
    for along, count in zip(indices, shape, strict=True):
        if not along.min() >= -0.5:
            inside &= along >= -0.5 - _TIE
        if not along.max() < count - 0.5 - _TIE:
            inside &= along < count - 0.5 - _TIE
    return ~inside


def read_nearest(voxels: Array, indices: Array, out: Array) -> None:
    indices += 0.5 + _TIE
    positions = _positions(voxels, np.floor(indices, out=indices))
    for component in range(voxels.shape[-1]):
        out[..., component] = voxels.reshape(-1)[component:].take(positions, mode="clip")


def read_linear(voxels: Array, indices: Array, out: Array) -> None:
    shape = voxels.shape[:-1]
    first = np.floor(indices)
    for along, whole, count in zip(indices, first, shape, strict=True):
        if not 0 <= whole.min() <= whole.max() < count - 1:
            along.clip(0, count - 1, out=along)
            whole.clip(0, max(count - 2, 0), out=whole)
    indices -= first
    positions = _positions(voxels, first)
    axes = [axis for axis, count in enumerate(shape) if count > 1]
    steps = [(math.prod(voxels.shape[axis + 1 :]), indices[axis]) for axis in axes]
    for component in range(voxels.shape[-1]):
        values = blend(voxels.reshape(-1)[component:], positions, steps)
        store(values, out[..., component], may_overshoot=out.itemsize == 8)


def read_bspline(voxels: Array, indices: Array, out: Array) -> None:
    """Cubic, mirrored at the edges. Only the part of the image that is read gets coefficients."""
    shape = np.array(voxels.shape[:-1])
    used = indices[:, ~is_outside(indices, voxels.shape[:-1])]
    if not used.size:
        return
    first = np.maximum(used.min(axis=1) - _SPLINE_MARGIN, 0).astype(int)
    stop = np.minimum(used.max(axis=1) + _SPLINE_MARGIN + 2, shape).astype(int)
    if math.prod((stop - first).tolist()) > _MOST_SPLINE_VOXELS:
        axis = int(np.argmax(out.shape[:-1]))
        for some, part in zip(np.array_split(indices, 2, axis + 1), np.array_split(out, 2, axis), strict=True):
            read_bspline(voxels, some, part)
        return
    for along, start, count in zip(indices, first, shape, strict=True):
        np.clip(np.nan_to_num(along, copy=False), -0.5, count - 0.5, out=along)
        along -= start
    crop, dtype = voxels[tuple(map(slice, first, stop))], np.result_type(voxels, np.float64)
    for component in range(voxels.shape[-1]):
        values = scipy.ndimage.map_coordinates(crop[..., component], indices, output=dtype, order=3, mode="mirror")
        store(values, out[..., component], may_overshoot=True)


def _positions(voxels: Array, whole_indices: Array) -> Array:
    """Positions in the flattened image."""
    integer = np.int32 if voxels.size <= np.iinfo(np.int32).max else np.int64
    positions = np.zeros(whole_indices.shape[1:], integer)
    for axis, along in enumerate(whole_indices):
        positions += along.astype(integer)
        positions *= voxels.shape[axis + 1]
    return positions.astype(np.intp, copy=False)


def store(values: Array, out: Array, may_overshoot: bool) -> None:
    """Round `values`, in place, if `out` holds whole numbers."""
    if out.dtype.kind in "iu":
        np.rint(values, out=values)
        if may_overshoot:
            limits = np.iinfo(out.dtype)
            # The largest 64-bit integers round up as floats.
            values.clip(limits.min, limits.max if limits.bits < 64 else math.nextafter(limits.max, 0), out=values)
    out[...] = values

"""Interpolating beside voxels that hold no measurement, which neither enter a blend nor spread."""

import itertools

import numpy as np

from itkadapters.images.gaps import Gaps
from itkadapters.resampling.interpolation import Reader, read_bspline, read_nearest, store
from warpsolver.basics.arrays import Array

_SPLINE_REACH = 8  # voxels, over which a step's ringing falls to 1e-4 of its height


def around_gaps(read: Reader, voxels: Array, gaps: Gaps) -> Reader:
    """`read`, but linear among the voxels that count wherever it would touch a gap's edge."""
    rim = _rim(voxels, gaps, _SPLINE_REACH if read is read_bspline else 1)

    def read_around(voxels: Array, indices: Array, out: Array) -> None:
        on_rim = np.empty((*indices.shape[1:], 1), bool)
        read_nearest(rim, indices.copy(), on_rim)
        places = np.unravel_index(np.flatnonzero(on_rim), indices.shape[1:])
        again = np.nan_to_num(np.array([along[places] for along in indices]))
        read(voxels, indices, out)
        if again.size:
            values = np.empty((again.shape[1], voxels.shape[-1]), out.dtype)
            store(_weighted_linear(voxels, again, gaps), values, may_overshoot=False)
            out[places] = values

    return read_around


def _rim(voxels: Array, gaps: Gaps, reach: int) -> Array:
    """The voxels within `reach` of both a gap and a value; (*shape, 1)."""
    if gaps.opaque is not None:
        return _grown(voxels[..., -1:] < gaps.opaque, reach)
    missing = gaps.missing(voxels)
    rim = _grown(~missing, reach)
    rim &= _grown(missing, reach)
    if voxels.dtype.kind == "f":
        rim |= np.isinf(voxels)  # a blend of infinities is NaN
    return rim if rim.shape[-1] == 1 else np.asarray(rim.any(axis=-1, keepdims=True))


def _grown(mask: Array, reach: int) -> Array:
    """In place. Shifts are many times faster than SciPy's dilation."""
    for axis, _ in itertools.product(range(mask.ndim - 1), range(reach)):
        along = np.moveaxis(mask, axis, 0)
        along[1:] |= along[:-1].copy("K")
        along[:-1] |= along[1:].copy("K")
    return mask


def _weighted_linear(voxels: Array, indices: Array, gaps: Gaps) -> Array:
    """At `indices`, (d, n)."""
    last = np.array(voxels.shape[:-1])[:, None] - 1
    indices = indices.clip(0, last).astype(np.float32)
    first = indices.astype(np.intp)
    fractions = indices - first
    total, weight = np.zeros((2, indices.shape[1], voxels.shape[-1]))
    for corner in itertools.product((0, 1), repeat=len(indices)):
        step = np.array(corner)[:, None]
        share = np.where(step, fractions, 1 - fractions).prod(axis=0)[:, None]
        values, weights = gaps.weighed(voxels[tuple(np.minimum(first + step, last))])
        total += share * values
        weight += share * weights
    nearest = np.empty(total.shape, voxels.dtype)
    read_nearest(voxels, indices, nearest)
    return gaps.mean(total, weight, nearest)

"""A fine image on a coarse grid: each voxel takes the mean of what it covers, where one sample would be noise."""

import math

import numpy as np

from itkadapters.images.gaps import Gaps
from itkadapters.resampling.interpolation import Reader, is_outside, store
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import runs

_LEAST_WIDTH = 1.9  # voxels of the image; below two, linear interpolation skips none of them
# Scans whose slices run in different directions differ by less, and are left as sharp, and as fast, as they are.
FEWEST_AVERAGED = 4
_BATCH_SAMPLES = 1 << 17


def sample_counts(footprint: Array, shape: tuple[int, ...], source_shape: tuple[int, ...]) -> tuple[int, ...]:
    """How many samples a voxel needs along each axis. The thickness of a single slice is often a mere default."""
    widths = np.linalg.norm(footprint[np.array(source_shape) > 1], axis=0)
    widths = np.minimum(widths, 2 * max(source_shape))
    return tuple(
        round(width) if width > _LEAST_WIDTH and side > 1 else 1
        for width, side in zip(widths.tolist(), shape, strict=True)
    )


def averaging(read: Reader, footprint: Array, counts: tuple[int, ...], gaps: Gaps | None) -> Reader:
    """`read` at a lattice of `counts` points in each voxel, which follows the warp's local stretch."""
    axes = [axis for axis, count in enumerate(counts) if count > 1]
    lattice = tuple(counts[axis] for axis in axes)

    def read_mean(voxels: Array, indices: Array, out: Array) -> None:
        inside = ~is_outside(indices, voxels.shape[:-1])
        centres = indices[:, inside]
        sides = [_side(indices, axis, footprint[:, axis])[:, inside] for axis in axes]
        working_type = np.result_type(voxels, np.float32)
        total, weight = np.zeros((2, centres.shape[1], voxels.shape[-1]))
        count = np.zeros((centres.shape[1], 1))
        for batch in runs(math.prod(lattice), max(_BATCH_SAMPLES // max(len(count), 1), 1)):
            places = centres[:, None]
            nodes = np.unravel_index(np.arange(batch.start, batch.stop), lattice)
            for side, node, size in zip(sides, nodes, lattice, strict=True):
                places = places + side[:, None] * ((node[:, None] + 0.5) / size - 0.5).astype(np.float32)
            within = ~is_outside(places, voxels.shape[:-1])[..., None]
            values = np.empty((*places.shape[1:], voxels.shape[-1]), working_type)
            read(voxels, places, values)
            if gaps is not None:
                values, weights = gaps.weighed(values)
                weight += weights.sum(axis=0, where=within)
            total += values.sum(axis=0, dtype=float, where=within)
            count += within.sum(axis=0)
        means = _means(total, count if gaps is None else weight, count, gaps)
        if len(missed := np.flatnonzero(count == 0)):  # an image thinner than the lattice is fine
            values = np.empty((len(missed), voxels.shape[-1]), working_type)
            read(voxels, centres[:, missed], values)
            means[missed] = values
        stored = np.empty(means.shape, out.dtype)
        store(means, stored, may_overshoot=True)
        out[inside] = stored

    return read_mean


def _side(indices: Array, axis: int, typical: Array) -> Array:
    """The step from each voxel to the next along `axis`; (d, *box)."""
    usual = typical.astype(np.float32).reshape(-1, *(1,) * len(indices))
    if indices.shape[axis + 1] < 2:
        return np.broadcast_to(usual, indices.shape)
    steps = np.gradient(indices, axis=axis + 1)
    return np.where(np.isfinite(steps), steps, usual)


def _means(total: Array, weight: Array, count: Array, gaps: Gaps | None) -> Array:
    """A voxel is missing if most of what it covers is."""
    means = total / np.where(weight > 0, weight, 1)
    if gaps is not None and gaps.opaque is None:
        means[2 * weight < count] = np.nan if gaps.padding is None else gaps.padding
    return np.asarray(means)

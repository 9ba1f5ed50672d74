"""An image as matching sees it: one grey value a voxel, at a chosen sharpness, and NaN where there is no anatomy."""

import dataclasses
import math
from functools import partial

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import for_each, runs
from warpsolver.fields.blending import blend
from warpsolver.geometry import Grid, Region
from warpsolver.geometry.boxes import part_of

_SLAB_VOXELS = 1 << 20
_READ_POINTS = 1 << 16
_LEAST_BLUR = 0.2  # voxels; less changes nothing
_FRAME = 2  # voxels
_INSIDE_FRAME = slice(_FRAME, -_FRAME)


@dataclasses.dataclass(frozen=True, eq=False)
class Scan:
    """`voxels`, (*shape, components), are never copied whole.

    Attributes:
        mix: The weight of each component in the grey value.
        background: The usual value at the border, which is grey 0. Single precision then holds the detail.
        padding: Ranges of the first component that stand for no data.
        has_alpha: Whether the last component is zero where there is none.
        ignored: Where not to look.
        is_filled: Whether much of the image has exactly the background's value.
    """

    grid: Grid
    voxels: Array
    mix: Array
    background: Array
    padding: tuple[tuple[float, float], ...] = ()
    has_alpha: bool = False
    ignored: Region | None = None
    is_filled: bool = False

    def view(self, spacing: float, around: Array | None = None) -> "View":
        """As sharp as a grid of that spacing can show; only the box `around` some points, if they are given."""
        size, lower = np.array(self.grid.size), np.zeros(self.grid.dimension, int)
        if around is not None:
            indices, margin = self.grid.point_to_index(around), 2 * spacing / self.grid.spacing + 1
            lower = np.clip(np.floor(indices.min(axis=0) - margin), 0, size - 1).astype(int)
            size = np.clip(np.ceil(indices.max(axis=0) + margin) + 1, lower + 1, size).astype(int)
        box = tuple(map(slice, lower.tolist(), size.tolist()))[::-1]
        voxels, (coarse, factors) = self.voxels[box], _blocks(part_of(self.grid, box), spacing)
        values = np.empty(coarse.shape, np.float32)

        def shrink(run: slice) -> None:
            values[run] = _block_means(self.grey(voxels[run.start * factors[0] : run.stop * factors[0]]), factors)

        for_each(shrink, runs(len(values), max(1, _SLAB_VOXELS // (voxels[0].size * factors[0]))))
        if self.ignored:
            values[self.ignored.contains(coarse.points()).reshape(coarse.shape)] = np.nan
        return _blurred(coarse, values, (coarse.spacing**2 + 2 * self.grid.spacing**2) / 12, spacing)

    def grey(self, voxels: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            precision = np.result_type(voxels, np.float32)

            def share(component: int) -> Array:
                centred = np.subtract(voxels[..., component], self.background[component], dtype=precision)
                return np.asarray(np.multiply(centred, float(self.mix[component]), out=centred), np.float32)

            grey, *others = map(share, np.flatnonzero(self.mix).tolist())
            for other in others:
                grey += other
        for low, high in self.padding:
            if (below := voxels[..., 0] <= high).any():
                grey[below & (voxels[..., 0] >= low)] = np.nan
        if self.has_alpha:
            grey[voxels[..., -1] == 0] = np.nan
        if voxels.dtype.kind == "f":
            grey[np.isinf(grey)] = np.nan
        return grey


@dataclasses.dataclass(frozen=True, eq=False)
class View:
    """A scan at one sharpness. `blur` is the variance of what a voxel has averaged, along each axis."""

    grid: Grid
    framed: Array  # its values, with the outermost repeated once, and NaN around that
    blur: Array

    @property
    def values(self) -> Array:
        return self.framed[(_INSIDE_FRAME,) * self.grid.dimension]

    def view(self, spacing: float, around: Array | None = None) -> "View":
        """A coarser one, always whole: this one is small already."""
        coarse, factors = _blocks(self.grid, spacing)
        blur = self.blur + (coarse.spacing**2 - self.grid.spacing**2) / 12
        return _blurred(coarse, _block_means(self.values, factors), blur, spacing)

    def at(self, points: Array) -> Array:
        """The values at points (..., d); NaN more than a voxel outside."""
        indices = self.grid.point_to_index(points.reshape(-1, self.grid.dimension))[:, ::-1].T + _FRAME
        return read_framed(self.framed, np.ascontiguousarray(indices, np.float32)).reshape(points.shape[:-1])


def read_framed(values: Array, indices: Array) -> Array:
    """Linear interpolation at float32 indices (axes, n). Past the array its outermost values, the frame, go on."""
    flat, out = values.reshape(-1), np.empty(indices.shape[1], np.float32)
    strides = [math.prod(values.shape[axis + 1 :]) for axis in range(values.ndim)]
    last = np.array(values.shape, np.float32)[:, None] - 1
    for run in runs(len(out), _READ_POINTS):
        inside = np.fmin(np.fmax(indices[:, run], 0), last)
        whole = np.minimum(np.floor(inside), last - 1)
        places = sum(along.astype(np.intp) * stride for along, stride in zip(whole, strides, strict=True))
        out[run] = blend(flat, np.asarray(places), list(zip(strides, inside - whole, strict=True)))
    return out


def _blocks(grid: Grid, spacing: float) -> tuple[Grid, tuple[int, ...]]:
    """The grid of the largest blocks that are no wider than `spacing`, and their sides in the array's order."""
    factors = np.clip(np.floor(spacing / grid.spacing + 1e-6), 1, grid.size).astype(int)
    size = tuple((np.array(grid.size) // factors).tolist())
    coarse = Grid(size, grid.index_to_point((factors - 1) / 2), grid.spacing * factors, grid.direction)
    return coarse, tuple(factors[::-1].tolist())


def _block_means(values: Array, factors: tuple[int, ...]) -> Array:
    """Over the voxels that have a value; NaN where fewer than half do."""

    def sums(array: Array) -> Array:
        for axis, factor in enumerate(factors):
            rows, end = np.moveaxis(array, axis, 0), array.shape[axis] // factor * factor
            array = np.moveaxis(sum((rows[k:end:factor] for k in range(1, factor)), rows[:end:factor]), 0, axis)
        return array

    count = math.prod(factors)
    if not np.isnan(total := sums(values)).any() or count == 1:
        return total / np.float32(count)
    known = sums((values == values).astype(np.float32))
    return np.where(2 * known >= count, sums(np.where(values == values, values, 0)) / np.maximum(known, 1), np.nan)


def _blurred(grid: Grid, values: Array, blur: Array, spacing: float) -> View:
    """Up to the blur of a voxel of that spacing. A missing value among known ones is filled in."""
    wanted = np.maximum(spacing**2 / 4, blur)
    sigmas = (np.sqrt(wanted - blur) / grid.spacing)[::-1]
    sigmas[sigmas < _LEAST_BLUR] = 0
    view = View(grid, np.empty(np.add(values.shape, 2 * _FRAME), np.float32), wanted)
    smooth = partial(scipy.ndimage.gaussian_filter, mode="nearest", truncate=3)
    if (known := values == values).all():
        smooth(values, sigmas, output=view.values)
    else:
        sigmas = np.maximum(sigmas, 0.5)
        weight = smooth(known.astype(np.float32), sigmas)
        filled = smooth(np.where(known, values, 0), sigmas) / np.maximum(weight, 0.01)
        view.values[...] = np.where(known | (weight > 0.3), filled, np.nan)
    for axis in range(values.ndim):
        layers = np.moveaxis(view.framed, axis, 0)
        layers[1], layers[-2] = layers[2], layers[-3]
        layers[0] = layers[-1] = np.nan
    return view

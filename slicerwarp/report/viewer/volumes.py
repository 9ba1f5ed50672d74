"""Images and maps as 8-bit volumes that are small enough for a page. The script cuts the planes from them."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from slicerwarp.report.addresses import data_address
from slicerwarp.report.tones import Window
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import for_each, runs
from warpsolver.geometry import Grid

_MOST_VOXELS, _MOST_COLOUR_VOXELS = 9_000_000, 3_000_000
_LONGEST_SIDE = 8192  # of a picture that every browser decodes onto a canvas
_ALIKE = 1.3  # voxel sides within this ratio are joined together
_SLAB_VOXELS = 1 << 18
_QUALITIES = (88, 75, 55, 35, 20, 8)
_add = functools.partial(np.add, dtype=np.float32)


class Volume(NamedTuple):
    grid: Grid
    voxels: Array  # uint8, (*grid.shape, 1 or 3)


def shrink_factors(grid: Grid, colour: bool) -> Array:
    """How many voxels to join along each axis. The finest go first, so thick slices are all kept."""
    size, most = np.array(grid.size), _MOST_COLOUR_VOXELS if colour else _MOST_VOXELS
    factors = -(-size // _LONGEST_SIDE)
    while math.prod((-(-size // factors)).tolist()) > most:
        sides = np.where(factors < size, grid.spacing * factors, np.inf)
        factors += sides < _ALIKE * sides.min()
    return np.asarray(factors)


def shrunk_grid(grid: Grid, factors: Array) -> Grid:
    size = tuple((-(-np.array(grid.size) // factors)).tolist())
    return Grid(size, grid.index_to_point((factors - 1) / 2), grid.spacing * factors, grid.direction)


def windowed(grid: Grid, voxels: Array, window: Window, factors: Array) -> Volume:
    """The means of blocks of `factors` voxels, as the window shows them."""
    small, block = shrunk_grid(grid, factors), factors[::-1].tolist()
    shown = np.empty((*small.shape, window(np.zeros(voxels.shape[-1])).size), np.uint8)

    def fill(rows: slice) -> None:
        slab = voxels[rows.start * block[0] : rows.stop * block[0]]
        missing = [(0, -count % side) for count, side in zip(slab.shape, [*block, 1], strict=True)]
        slab = np.pad(slab, missing, "edge") if np.any(missing) else slab
        with np.errstate(invalid="ignore", over="ignore"):
            for axis, side in enumerate(block):
                first, *others = (slab[(*[slice(None)] * axis, slice(start, None, side))] for start in range(side))
                slab = functools.reduce(_add, others, first)
            levels = window.scaled(slab, math.prod(block), 255)
        levels += 0.5
        shown[rows] = levels

    for_each(fill, runs(len(shown), max(_SLAB_VOXELS // shown[0].size, 1)))
    return Volume(small, shown)


def packed(volume: Volume, most_bytes: int | None = None) -> dict[str, Any]:
    """Its rows, slice below slice, in a few pictures. They are lossless unless `most_bytes` is given."""
    grid, components = volume.grid, volume.voxels.shape[-1]
    rows = volume.voxels.reshape(-1, grid.size[0], components)
    rows = rows[..., 0] if components == 1 else rows
    height = min(_LONGEST_SIDE, _MOST_VOXELS // grid.size[0])
    pictures = [Image.fromarray(rows[run]) for run in runs(len(rows), height)]
    if most_bytes is None:
        sheets = [data_address(picture, "png", compress_level=3) for picture in pictures]
    else:
        for quality in _QUALITIES:
            sheets = [data_address(picture, "jpeg", quality=quality) for picture in pictures]
            if sum(map(len, sheets)) <= most_bytes:
                break
    to_index = np.eye(3)
    to_index[: grid.dimension, : grid.dimension] = np.linalg.inv(grid.steps)
    return {
        "size": [*map(int, grid.size), 1][:3],
        "origin": in_3d(grid.origin),
        "toIndex": to_index.tolist(),
        "components": components,
        "sheets": sheets,
    }


def in_3d(points: Array) -> Any:
    """As lists. To the script a picture is a volume of one slice, at z = 0."""
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])]).tolist()

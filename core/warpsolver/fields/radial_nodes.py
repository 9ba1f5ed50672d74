"""Radial kernels at the nodes of a grid with perpendicular axes, where a squared distance is a sum of three tables."""

import numpy as np

from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import in_threads, runs
from warpsolver.geometry import Grid
from warpsolver.kernels import RadialKernel

_PAIRS_AT_ONCE = 1 << 17
_FEWEST_CENTRES = 8


def node_distances(first: Array, nodes: list[Array], spacing: Array, dtype: type) -> Array:
    """From each centre to the `nodes` of its window, whose node 0 is `first` steps away; (n, *window shape)."""
    squares = _squared_distances(first, nodes, spacing, dtype)
    return np.sqrt(squares, out=squares).reshape(len(first), *map(len, nodes[::-1]))


def largest_summands(kernels: list[RadialKernel], coefficients: Array, farthest: float) -> Array:
    """The most that each centre adds up to that distance; `coefficients` are (centres, terms, k)."""
    peaks = [np.abs(kernel.of_distance(np.linspace(0, farthest, 8))).max() for kernel in kernels]
    return np.asarray(lengths(coefficients) @ peaks)


def single_precision_sum(kernels: list[RadialKernel], coefficients: Array, centres: Array, grid: Grid) -> Array:
    """Of every centre at every node; (*grid.shape, k)."""
    first, weights = -grid.point_to_index(centres), np.ascontiguousarray(coefficients.transpose(1, 2, 0), np.float32)
    nodes = [np.arange(count) for count in grid.size]
    plane = grid.voxel_count // grid.size[-1]

    def sum_of(some: slice) -> Array:
        within = _squared_distances(first[some], nodes[:-1], grid.spacing, np.float32)
        across = _squared_distances(first[some, -1:], nodes[-1:], grid.spacing[-1:], np.float32)
        total, distances = np.zeros((grid.size[-1], weights.shape[1], plane), np.float32), np.empty_like(within)
        for layer, squares in zip(total, across.T, strict=True):
            np.sqrt(np.add(within, squares[:, None], out=distances), out=distances)
            for kernel, own in zip(kernels, weights, strict=True):
                layer += own[:, some] @ kernel.of_distance(distances)
        return total

    sums = in_threads(sum_of, runs(len(centres), max(_FEWEST_CENTRES, _PAIRS_AT_ONCE // plane)))
    return np.swapaxes(sum(sums, np.float32(0)), 1, 2).reshape(*grid.shape, -1)


def _squared_distances(first: Array, nodes: list[Array], spacing: Array, dtype: type) -> Array:
    squares: Array = np.zeros((len(first), 1), dtype)
    for axis, along in enumerate(nodes):
        offsets = (first[:, axis, None] + along) * spacing[axis]
        squares = (np.square(offsets).astype(dtype)[:, :, None] + squares[:, None, :]).reshape(len(first), -1)
    return squares

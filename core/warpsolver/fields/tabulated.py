"""A smooth function as a cubic spline through its values on a lattice along the LPS axes.

Product kernels are quick to work out on such a lattice, whichever way an image is turned. Looking a point up then costs
the same for any number of landmarks.
"""

from collections.abc import Callable

import numpy as np

from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import at_points
from warpsolver.fields.bspline import POLYNOMIALS
from warpsolver.geometry import Grid

_MARGIN = 4  # nodes; coarse levels of a field reach past its grid
_NODES_PER_VOXEL = 1 / 4  # a finer lattice saves nothing
_PROBES = 2000
_PROBED_SHARE = 0.75  # of the tolerance: the probes miss the very worst place
_AIMED_SHARE = 0.5


class Table:
    """`coefficients` are contiguous float32, (*lattice.shape, k). Beyond the lattice the function itself is called."""

    def __init__(self, lattice: Grid, coefficients: Array, exact: Callable[[Array], Array]) -> None:
        self._lattice, self._exact, node = lattice, exact, coefficients.strides[-2]
        # Four neighbours along a row as one item, which is copied in one go.
        self._runs: Array = np.ndarray(lattice.voxel_count - 3, f"V{4 * node}", coefficients.data, strides=(node,))
        self._strides = np.cumprod([1, *lattice.size[:-1]])
        self._rows = self._strides[:0:-1] @ np.indices((4,) * (lattice.dimension - 1)).reshape(
            lattice.dimension - 1, -1
        )

    def __call__(self, points: Array) -> Array:
        indices = np.ascontiguousarray(self._lattice.point_to_index(points).T)
        first = np.floor(indices) - 1
        within = np.clip(first, 0, np.array(self._lattice.size)[:, None] - 4)
        t = (indices - first - 1).astype(np.float32)
        weights = POLYNOMIALS.T.astype(np.float32) @ np.stack([np.ones_like(t), t, t * t, t * t * t], axis=1)
        runs = self._runs[np.add.outer(self._rows, self._strides @ within.astype(np.intp))]
        across = weights[1] if len(weights) == 2 else (weights[2][:, None] * weights[1]).reshape(16, -1)
        along = np.einsum("rnv,rn->nv", runs.view(np.float32).reshape(*runs.shape, -1), across)
        values = np.einsum("nik,in->nk", along.reshape(len(points), 4, -1), weights[0]).astype(float)
        if (beyond := (within != first).any(axis=0)).any():
            values[beyond] = self._exact(points[beyond])
        return np.asarray(values)


def tabulate(
    exact: Callable[[Array], Array],
    coefficients_on: Callable[[Grid], Array],
    rough_points: Array,
    spacing: float,
    grid: Grid,
    tolerance: float,
) -> Table | None:
    """A table over the grid with that spacing, or a finer one, that probes find within the tolerance; if one pays."""
    d, lower, upper = grid.dimension, grid.corners().min(axis=0), grid.corners().max(axis=0)
    random = np.random.default_rng(0)
    while (size := np.ceil((upper - lower) / spacing) + 1 + 2 * _MARGIN).prod() <= _NODES_PER_VOXEL * grid.voxel_count:
        lattice = Grid(tuple(size.astype(int).tolist()), lower - _MARGIN * spacing, np.full(d, spacing), np.eye(d))
        table = Table(lattice, coefficients_on(lattice), exact)
        near = np.resize(rough_points, (_PROBES, d)) + spacing * random.uniform(-1, 1, (_PROBES, d))
        probes = np.vstack([near.clip(lower, upper), random.uniform(lower, upper, (_PROBES, d))])
        error = lengths(table(probes) - at_points(exact, probes)).max()
        if error <= _PROBED_SHARE * tolerance:
            return table
        # The third derivative jumps, so the error falls with the cube of the spacing.
        spacing *= np.fmax(_AIMED_SHARE * tolerance / error, 1e-3) ** (1 / 3)
    return None

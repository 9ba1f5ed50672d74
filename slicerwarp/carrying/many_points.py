"""The inverse of a warp at very many points.

Newton's method costs several values and Jacobians of the warp for each point. Here a lattice over the points lends each
a first guess and a Jacobian, and the exact warp corrects the guess until the correction is negligible.
"""

import functools

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import at_points
from warpsolver.geometry import Grid
from warpsolver.mappings.inverse import Inverse

_FEWEST = 20_000  # points; fewer do not repay a lattice
_NODES = 30_000
_MOST_CORRECTIONS = 5
_TOLERANCE = 2e-6  # of the landmarks' extent: under 0.001 mm in a body
_CAUTION, _LEAST_RATIO = 3, 0.2
_MARGIN = 0.5  # of the landmarks' extent


def inverse_of_many(inverse: Inverse, points: Array) -> Array:
    if len(points) < _FEWEST or not len(inverse.forward.rough_points):
        return at_points(inverse, points)
    return at_points(_lattice_of(inverse).solve, points)


class _Lattice:
    def __init__(self, inverse: Inverse) -> None:
        self._inverse, around = inverse, inverse.forward(inverse.around)
        extent, d = float(np.ptp(around, axis=0).max()), around.shape[1]
        self._tolerance = _TOLERANCE * float(np.ptp(inverse.around, axis=0).max())
        sides = np.ptp(around, axis=0) + _MARGIN * extent
        step = (sides.prod() / _NODES) ** (1 / d)
        size = tuple((np.ceil(sides / step).astype(int) + 1).tolist())
        self._grid = Grid(size, around.min(axis=0) - _MARGIN * extent / 2, np.full(d, step), np.eye(d))
        nodes = at_points(inverse, self._grid.points()).reshape(*self._grid.shape, d)
        self._nodes = [np.ascontiguousarray(nodes[..., axis]) for axis in range(d)]
        self._slopes = np.stack([np.gradient(nodes, step, axis=axis) for axis in reversed(range(d))], axis=-1)

    def solve(self, targets: Array) -> Array:
        places = self._grid.point_to_index(targets)
        inside = places.clip(0, np.array(self._grid.size) - 1)
        at = inside.T[::-1]
        slopes = self._slopes[tuple(np.rint(at).astype(int))]
        points = np.column_stack(
            [scipy.ndimage.map_coordinates(each, at, order=1, mode="nearest") for each in self._nodes]
        )
        points += np.einsum("nab,nb->na", slopes, (places - inside) * self._grid.spacing)
        solved, rows = np.full(targets.shape, np.nan), np.flatnonzero(np.isfinite(points).all(axis=1))
        before = np.full(len(targets), self._tolerance)
        for _ in range(_MOST_CORRECTIONS):
            if not len(rows):
                break
            misses = targets[rows] - self._inverse.forward(points[rows])
            steps = np.einsum("nab,nb->na", slopes[rows], misses)
            points[rows] += steps
            # What a correction leaves is smaller than it by about the ratio of it to the one before.
            sizes = np.maximum(lengths(steps), lengths(misses))
            done = sizes * np.clip(_CAUTION * sizes / before[rows], _LEAST_RATIO, 1) < self._tolerance
            before[rows] = np.maximum(sizes, self._tolerance)
            solved[rows[done]] = points[rows[done]]
            rows = rows[~done & np.isfinite(steps).all(axis=1)]
        if (left := np.isnan(solved[:, 0])).any():
            solved[left] = self._inverse(targets[left])
        return solved


_lattice_of = functools.lru_cache(maxsize=4)(_Lattice)

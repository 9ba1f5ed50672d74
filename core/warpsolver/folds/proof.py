"""Proving that det J keeps its sign over a region, or finding where it does not.

The region is cut into cells. If J stays so close to J₀ over a cell that ‖J₀⁻¹(J − J₀)‖ < 1, it is nowhere singular
there, between voxels too. Cells that fail this test are halved; once work is short, only those that nearly passed.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import at_points
from warpsolver.folds.determinants import cofactors
from warpsolver.geometry import Region
from warpsolver.geometry.enclosure import size_of
from warpsolver.geometry.small_matrices import root_of_largest, sandwich
from warpsolver.mappings import Mapping

_FIRST_CELLS = 8  # along the longest side
_SMALLEST_CELL = 1e-7  # of the region's diameter
_SURE = 0.999  # leaves room for rounding
_FEWEST_IN_PARTS = 100  # cells; fewer do not repay a further pass

_OUTLINE_WORK, _MOST_OUTLINE_CELLS = 2e7, 40_000  # once a fold is found, only its extent is still to be measured


class Cells(NamedTuple):
    """Boxes of one size, in the continuous indices of a region's grid."""

    centres: Array
    half: Array

    def halved(self, axes: Array) -> "Cells":
        """Along the axes that are marked. The parts of each box follow each other."""
        half = np.where(axes, self.half / 2, self.half)
        offsets = np.array(list(itertools.product(*[(-1, 1) if each else (0,) for each in axes]))) * half
        return Cells((self.centres[:, None, :] + offsets).reshape(-1, len(half)), half)


class Proof:
    def __init__(self, mapping: Mapping, region: Region, orientation: int, work: float) -> None:
        """`work` is in the units of `Mapping.cost`."""
        self.mapping, self.region, self._orientation = mapping, region, orientation
        self.unproved: list[Cells] = []
        self.least = math.inf
        """Of all determinants met, times the orientation."""
        self._cells_left = work / mapping.enclosure_cost
        self._outline_cells = int(min(_OUTLINE_WORK / mapping.cost, _MOST_OUTLINE_CELLS))
        self._proved: list[tuple[Array, Array]] = []
        self._found: list[tuple[Array, Array, Array]] = []

    def run(self, progress: Progress) -> "Proof":
        region, grid = self.region, self.region.grid
        lower, upper = region.index_bounds
        extent = (upper - lower) * grid.spacing
        counts = np.ceil(_FIRST_CELLS * extent / extent.max() - 1e-9).astype(int)
        half = (upper - lower) / (2 * counts)
        cells = lower + half * (2 * np.indices(counts.tolist()).reshape(len(counts), -1).T + 1)
        for level in itertools.count():
            cells = cells[region.touches(cells, half)]
            sides = 2 * half * grid.spacing
            step = share_of(progress, level / (level + 3), (level + 1) / (level + 4))
            cells, folded, strain = self._test(Cells(cells, half), step)
            split = sides > sides.max() / 1.5
            children = 2 ** int(split.sum())
            if folded.any() or self._found:
                done = len(cells) * children > self._outline_cells or sides.max() < grid.spacing.min() / 2
                affordable = 0 if done else len(cells)
            else:
                affordable = 0 if sides.max() < _SMALLEST_CELL * region.diameter else int(self._cells_left / children)
            self._record(grid.index_to_point(cells[folded]), sides * (affordable <= 0))
            halved = np.zeros(len(cells), bool)
            halved[np.argsort(strain, kind="stable")[: max(affordable, 0)]] = True
            self._give_up(cells[~halved], half)
            if not halved.any():
                break
            cells, half = Cells(cells[halved], half).halved(split)
        return self

    @property
    def folded(self) -> tuple[Array, Array, Array]:
        """Points in folds, their determinants times the orientation, and the sides of the cubes they stand for."""
        nothing = np.empty((0, self.region.grid.dimension)), np.empty(0), np.empty(0)
        points, determinants, sides = map(np.concatenate, zip(nothing, *self._found, strict=True))
        return points, determinants, sides

    def covers(self, points: Array) -> Array:
        """Whether each of these points of the region lies in a proved cell."""
        indices, covered = self.region.grid.point_to_index(points), np.ones(len(points), bool)
        for centres, half in self.unproved:
            tree = scipy.spatial.KDTree(centres / half, balanced_tree=False)
            covered &= tree.query(indices / half, p=np.inf, distance_upper_bound=2)[0] > 1
        return covered

    @property
    def image(self) -> Region | None:
        """A box that holds wherever the proved cells go, if there are any."""
        corners = self.region.corners
        if not len(self.mapping.rough_points):
            return Region.box(self.mapping(corners).min(axis=0), self.mapping(corners).max(axis=0))
        points, slack = map(np.concatenate, zip(*self._proved, strict=True))
        if not len(points):
            return None
        displacements = at_points(self.mapping, points) - points
        least, most = (displacements - slack[:, None]).min(axis=0), (displacements + slack[:, None]).max(axis=0)
        return Region.box(corners.min(axis=0) + least, corners.max(axis=0) + most)

    def _test(self, level: Cells, progress: Progress) -> tuple[Array, Array, Array]:
        """The cells that stay open, which of those have a fold at their centre, and how far each is from passing."""
        cells, sides = level.centres, 2 * level.half * self.region.grid.spacing
        if not len(cells):
            return cells, np.zeros(0, bool), np.zeros(0)
        proved, central, strain = self._attempt(level, share_of(progress, 0, 0.6))
        if not self._found:
            proved |= self._pass_in_parts(level, np.where(central > 0, strain, np.inf), share_of(progress, 0.6, 1))
        cells, central, strain = (each[~proved] for each in (cells, central, strain))
        points = self.region.grid.index_to_point(cells)
        folded = self._fold_at(points, central)
        throughout = folded & (strain < _SURE)
        self._record(points[throughout], sides)
        self._give_up(cells[throughout], level.half)
        return cells[~throughout], folded[~throughout], strain[~throughout]

    def _attempt(self, level: Cells, progress: Progress) -> tuple[Array, Array, Array]:
        """Whether each cell passes, its det J₀, and its bound on ‖J₀⁻¹(J − J₀)‖."""
        self._cells_left -= len(level.centres)
        points, radius = self.region.grid.index_to_point(level.centres), self._radius(level.half)
        central, strain, stretch = at_points(lambda chunk: self._enclose(chunk, radius), points, progress).T
        proved = (strain < _SURE) & (central > 0)
        self._proved.append((points[proved], stretch[proved] * radius))
        return proved, central, strain

    def _pass_in_parts(self, level: Cells, strain: Array, progress: Progress) -> Array:
        """A cell that fails narrowly may pass once it is halved along only one or two axes, for far less work."""
        cells, half = level
        passed, least = np.zeros(len(cells), bool), _SURE
        ranks = np.argsort(np.argsort(-half * self.region.grid.spacing, kind="stable"))
        for axes in range(1, len(half)):
            most = self._radius(half) / self._radius(np.where(ranks < axes, half / 2, half))
            rows = np.flatnonzero((strain >= least) & (strain < most))[: max(int(self._cells_left / 2**axes), 0)]
            if len(rows) >= _FEWEST_IN_PARTS:
                step = share_of(progress, (axes - 1) / (len(half) - 1), axes / (len(half) - 1))
                parts = Cells(cells[rows], half).halved(ranks < axes)
                passed[rows] = self._attempt(parts, step)[0].reshape(len(rows), -1).all(axis=1)
            least = most
        return passed

    def _radius(self, half: Array) -> float:
        """Of a ball around a cell. The longest diagonal decides, should the grid be sheared."""
        corners = np.array(list(itertools.product((-1, 1), repeat=len(half)))) * half
        return float(lengths(corners @ self.region.grid.steps.T).max())

    def _enclose(self, points: Array, radius: float) -> Array:
        """Columns: det J₀; bounds on ‖J₀⁻¹(J − J₀)‖ and on ‖J − I‖."""
        enclosure = self.mapping.enclose_jacobian(points, radius)
        assert enclosure is not None
        jacobians, slack = enclosure
        adjugates = np.ascontiguousarray(cofactors(jacobians).T)
        determinants = np.einsum("jn,nj->n", adjugates[:, 0], jacobians[:, 0])
        strain = np.full(len(points), np.inf)
        strays = root_of_largest(sandwich(adjugates, np.ascontiguousarray(slack.T)))
        np.divide(strays, np.abs(determinants), out=strain, where=determinants != 0)
        stretch = np.linalg.norm(jacobians - np.eye(points.shape[1]), axis=(1, 2)) + size_of(slack)
        return np.column_stack([self._orientation * determinants, strain, stretch])

    def _fold_at(self, points: Array, central: Array) -> Array:
        asked = np.flatnonzero(self.region.contains(points))
        if self.mapping.is_slow:  # only where J₀ suggests a fold
            asked = asked[central[asked] < 0]
            asked = asked[np.argsort(central[asked], kind="stable")[: self._outline_cells]]
        folded = np.zeros(len(points), bool)
        if len(asked):
            determinants = self._orientation * at_points(self.mapping.determinant, points[asked])
            self.least = min(self.least, float(determinants.min()))
            folded[asked] = ~(determinants > 0)
        return folded

    def _record(self, points: Array, sides: Array) -> None:
        if len(points):
            side = np.full(len(points), sides.prod() ** (1 / len(sides)))
            self._found.append((points, self._orientation * at_points(self.mapping.determinant, points), side))

    def _give_up(self, cells: Array, half: Array) -> None:
        if len(cells):
            self.unproved.append(Cells(cells, half))

"""Proving that det J keeps its sign over a region, or finding where it does not.

The region is cut into cells. If J stays so close to J₀ over a cell that ‖J₀⁻¹(J − J₀)‖ < 1, it is nowhere singular
there, between voxels too. Cells that fail this test are halved. A mapping that gives no bound on J is only sampled.
"""

import dataclasses
import itertools
import math

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import at_points
from warpsolver.folds.determinants import cofactors
from warpsolver.folds.probes import first_probes, probes_near
from warpsolver.geometry import Region
from warpsolver.geometry.enclosure import size_of
from warpsolver.mappings import Mapping

_FIRST_CELLS = 8  # along the longest side
_SMALLEST_CELL = 1e-7  # of the region's diameter
_SURE = 0.999  # leaves room for rounding

# Work is counted in kernel evaluations, so that an answer does not depend on the machine.
_PROOF_WORK = 4e8
_OUTLINE_WORK, _MOST_OUTLINE_CELLS = 2e7, 40_000  # once a fold is found, only its extent is still to be measured
_SAMPLING_WORK, _LEAST_SAMPLES, _MOST_SAMPLES = 2e7, 600, 40_000
_DESCENTS = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Search:
    """`points` lie in folds. Each stands for a cube of side `sides`, which is 0 where it only bears witness."""

    proved: bool
    points: Array
    determinants: Array  # times the orientation
    sides: Array
    least: float  # of all determinants met, times the orientation

    @property
    def folds(self) -> bool:
        return bool(len(self.points))


def search(mapping: Mapping, region: Region, orientation: int, progress: Progress = no_progress) -> Search:
    """`orientation` is the sign that det J should have."""
    if len(mapping.factors) > 1:
        if _prove_steps(mapping, region, orientation, share_of(progress, 0, 0.8)):
            return Search(True, region.corners[:0], np.empty(0), np.empty(0), math.inf)
        return sample(mapping, region, orientation)
    if not is_provable(mapping, region):
        return sample(mapping, region, orientation, progress)
    proof = _Proof(mapping, region, orientation).run(progress)
    if proof.proved or proof.folds:
        return proof
    sampled = sample(mapping, region, orientation)
    return dataclasses.replace(sampled, least=min(sampled.least, proof.least))


def is_provable(mapping: Mapping, region: Region) -> bool:
    return all(each.enclose_jacobian(region.corners[:1], region.diameter) is not None for each in mapping.factors)


def sample(mapping: Mapping, region: Region, orientation: int, progress: Progress = no_progress) -> Search:
    """Look for folds at many points, and again around the worst of them. This proves nothing."""
    count = int(np.clip(_SAMPLING_WORK / mapping.cost, _LEAST_SAMPLES, _MOST_SAMPLES))
    even = region.voxel_sample(count // 3)
    points = np.vstack([even, first_probes(mapping, region, count // 3)])
    determinants = orientation * at_points(mapping.determinant, points)
    random = np.random.default_rng(0)
    for done in range(_DESCENTS):
        progress("", (2 + done / _DESCENTS) / 3)
        worst = points[np.argsort(determinants)[: 1 + count // 200]]
        if len(more := probes_near(worst, mapping, region, count // (3 * _DESCENTS), random)):
            points = np.vstack([points, more])
            determinants = np.append(determinants, orientation * at_points(mapping.determinant, more))
    side = (region.volume / len(even)) ** (1 / region.grid.dimension)
    sides = np.where(np.arange(len(points)) < len(even), side, 0.0)
    folded = ~(determinants > 0)
    return Search(False, points[folded], determinants[folded], sides[folded], float(determinants.min()))


def _prove_steps(mapping: Mapping, region: Region, orientation: int, progress: Progress) -> bool:
    """Each step is proved on a box that holds wherever the steps before it can take the region."""
    for done, step in enumerate(mapping.factors):
        progress("", done / len(mapping.factors))
        if image := step.proved_image(region):
            region = image
            continue
        sign = 1 if step.determinant(region.corners).sum() > 0 else -1
        proof = _Proof(step, region, sign, work=_PROOF_WORK / 4)
        if not (is_provable(step, region) and proof.run(no_progress).proved):
            return False
        orientation *= sign
        if len(step.rough_points):
            least, most = proof.displacement_range
            region = Region.box(region.corners.min(axis=0) + least, region.corners.max(axis=0) + most)
        else:
            region = Region.box(step(region.corners).min(axis=0), step(region.corners).max(axis=0))
    return orientation == 1


class _Proof:
    def __init__(self, mapping: Mapping, region: Region, orientation: int, work: float = _PROOF_WORK) -> None:
        self._mapping, self._region, self._orientation = mapping, region, orientation
        self._cells_left = work / mapping.cost
        self._proved: list[tuple[Array, Array]] = []
        self._found: list[tuple[Array, Array, Array]] = []
        self._least = math.inf

    def run(self, progress: Progress) -> Search:
        region, grid = self._region, self._region.grid
        lower, upper = region.index_bounds
        extent = (upper - lower) * grid.spacing
        counts = np.ceil(_FIRST_CELLS * extent / extent.max() - 1e-9).astype(int)
        half = (upper - lower) / (2 * counts)
        cells = lower + half * (2 * np.indices(counts.tolist()).reshape(len(counts), -1).T + 1)
        outline_cells = min(_OUTLINE_WORK / self._mapping.cost, _MOST_OUTLINE_CELLS)
        for level in itertools.count():
            progress("", level / (level + 3))
            cells = cells[region.touches(cells, half)]
            sides = 2 * half * grid.spacing
            cells, folded = self._test(cells, sides)
            split = sides > sides.max() / 1.5
            children = len(cells) * 2 ** int(split.sum())
            if folded.any() or self._found:
                last = children > outline_cells or sides.max() < grid.spacing.min() / 2
            else:
                last = children > self._cells_left or sides.max() < _SMALLEST_CELL * region.diameter
            self._record(grid.index_to_point(cells[folded]), sides * last)
            if last or not len(cells):
                break
            half = np.where(split, half / 2, half)
            offsets = np.array(list(itertools.product(*[(-1, 1) if each else (0,) for each in split]))) * half
            cells = (cells[:, None, :] + offsets).reshape(-1, len(half))
        nothing = np.empty((0, len(half))), np.empty(0), np.empty(0)
        points, determinants, cubes = map(np.concatenate, zip(nothing, *self._found, strict=True))
        return Search(not len(cells) and not self._found, points, determinants, cubes, self._least)

    def _test(self, cells: Array, sides: Array) -> tuple[Array, Array]:
        """The cells that stay open, and which of those have a fold at their centre."""
        if not len(cells):
            return cells, np.zeros(0, bool)
        self._cells_left -= len(cells)
        points, radius = self._region.grid.index_to_point(cells), float(np.linalg.norm(sides)) / 2
        central, regular, stretch = at_points(lambda chunk: self._enclose(chunk, radius), points).T
        proved = (regular > 0) & (central > 0)
        self._proved.append((points[proved], stretch[proved] * radius))
        if not (unsure := ~proved).any():
            return cells[:0], np.zeros(0, bool)
        cells, points, regular = cells[unsure], points[unsure], regular[unsure] > 0
        inside = self._region.contains(points)
        determinants = np.where(inside, self._orientation * at_points(self._mapping.determinant, points), np.inf)
        self._least = min(self._least, float(determinants.min()))
        folded = ~(determinants > 0)
        self._record(points[folded & regular], sides)
        return cells[~(folded & regular)], folded[~(folded & regular)]

    def _enclose(self, points: Array, radius: float) -> Array:
        """Columns: det J₀; whether J is regular all over the cell; a bound on ‖J − I‖."""
        enclosure = self._mapping.enclose_jacobian(points, radius)
        assert enclosure is not None
        jacobians, slack = enclosure
        adjugates, determinants = cofactors(jacobians).mT, np.linalg.det(jacobians)
        regular = size_of(adjugates @ slack @ adjugates.mT) < _SURE * np.abs(determinants)
        stretch = np.linalg.norm(jacobians - np.eye(points.shape[1]), axis=(1, 2)) + size_of(slack)
        return np.column_stack([self._orientation * determinants, regular, stretch])

    def _record(self, points: Array, sides: Array) -> None:
        if len(points):
            side = np.full(len(points), sides.prod() ** (1 / len(sides)))
            self._found.append((points, self._orientation * at_points(self._mapping.determinant, points), side))

    @property
    def displacement_range(self) -> tuple[Array, Array]:
        """Bounds on each component of f(x) − x over the proved cells."""
        points, slack = map(np.concatenate, zip(*self._proved, strict=True))
        displacements = at_points(self._mapping, points) - points
        return (displacements - slack[:, None]).min(axis=0), (displacements + slack[:, None]).max(axis=0)

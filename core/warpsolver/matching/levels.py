"""The two images side by side on one isotropic grid, at several scales. Knots lie on every second voxel."""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.fields.bspline import along_axes, basis_matrix
from warpsolver.geometry import Grid, Region
from warpsolver.mappings import Mapping
from warpsolver.mappings.lattice import Lattice
from warpsolver.mappings.on_grids import displacement
from warpsolver.matching.features import self_similarity
from warpsolver.matching.scans import Scan, View, read_framed

_COARSEST_SIDE = 9  # voxels, as a geometric mean
_THINNEST = 3  # voxels; across a thinner image nothing is matched, and its middle stands for it
_MOST_PER_SLICE = 2.3  # voxels; a finer grid would match the slices of one image to those of the other
_MARGIN = 5  # voxels of the moving image beyond the grid, which a correction may bring in
_WINDOW_KNOTS = {2: 3.0, 3: 1.1}  # of local agreement: a few hundred voxels either way
_FAINT, _VISIBLE = 1e-3, 1e-2  # variances of the features: where agreement fades to 0, and where it is worth showing
_CLOSE, _DIFFERENT = 0.5, 0.3  # an agreement, and a share of it
_LONGEST_SIDE = 2000  # voxels; the matrices along an axis are dense


@dataclasses.dataclass(frozen=True, eq=False)
class Agreement:
    """The sums, around each knot, from which the features' correlation follows. NaN where an image is missing."""

    covariance: Array
    fixed_variance: Array
    moving_variance: Array

    @cached_property
    def local(self) -> Array:
        """1 where the structures coincide, and about 0 where they have nothing in common or there are none."""
        return np.asarray(self.covariance / np.sqrt((self.fixed_variance + _FAINT) * (self.moving_variance + _FAINT)))

    @property
    def has_structure(self) -> Array:
        """Whether either image shows anything."""
        return np.asarray(np.maximum(self.fixed_variance, self.moving_variance) > _VISIBLE)

    @cached_property
    def differs(self) -> Array:
        """Where the images show other things, if they agree closely as a rule: a scan and its follow-up, say."""
        usual = np.quantile(self.local[self.has_structure], 0.75) if self.has_structure.any() else 0
        return np.asarray(self.has_structure & (self.local < _DIFFERENT * usual) & (usual > _CLOSE))

    def overall(self, where: Array | bool = True) -> float:
        known = np.isfinite(self.covariance) & where
        sums = [float(each[known].sum()) for each in (self.covariance, self.fixed_variance, self.moving_variance)]
        return sums[0] / (math.sqrt(sums[1] * sums[2]) + _FAINT * int(known.sum()) + 1e-30)


@dataclasses.dataclass(frozen=True, eq=False)
class Level:
    """Its arrays have only the `axes` of the grid's array along which the image has depth."""

    grid: Grid
    axes: tuple[int, ...]
    fixed: View
    moving: View

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.grid.shape[axis] for axis in self.axes)

    @property
    def knot_shape(self) -> tuple[int, ...]:
        return tuple(count // 2 + 3 for count in self.shape)

    def lattice(self, shifts: Array) -> Lattice:
        """From shifts at the knots, (axes, *knot_shape), in voxels."""
        steps = 2 * self.grid.steps[:, ::-1][:, self.axes]
        return Lattice(self.grid.origin - steps.sum(axis=1), steps, shifts / np.float32(2))

    @cached_property
    def still(self) -> Array:
        return np.zeros((len(self.axes), *self.knot_shape), np.float32)

    @cached_property
    def knot_grid(self) -> Grid:
        size, spacing = np.ones(self.grid.dimension, int), self.grid.spacing.copy()
        size[::-1][list(self.axes)] = self.knot_shape
        spacing[::-1][list(self.axes)] *= 2
        return Grid(tuple(size.tolist()), self.lattice(self.still).origin, spacing, self.grid.direction)

    @cached_property
    def features(self) -> Array:
        return self_similarity(self.fixed.at(self.grid.points()).reshape(self.shape))[0]

    @cached_property
    def agreement_as_they_lie(self) -> Agreement:
        return self.agreement(self.pulled(None).features(self.still))

    def pulled(self, start: Mapping | None) -> "Pulled":
        """The moving image through a warp, or as it lies."""
        margin = np.zeros(self.grid.dimension, int)
        margin[::-1][list(self.axes)] = _MARGIN
        size = tuple((self.grid.size + 2 * margin).tolist())
        wider = Grid(size, self.grid.index_to_point(-margin), self.grid.spacing, self.grid.direction)
        points = wider.points()
        if start:
            points += displacement(start, wider, tolerance=self.grid.spacing.min() / 20).reshape(points.shape)
        values = self.moving.at(points).reshape([count + 2 * _MARGIN for count in self.shape])
        return Pulled(self, np.pad(values, 1, constant_values=np.nan))

    def to_voxels(self, at_knots: Array) -> Array:
        return along_axes(self._bases, at_knots)

    def to_knots(self, at_voxels: Array) -> Array:
        """The mean around each knot, weighted as the knot acts on the voxels."""
        return along_axes(self._means, at_voxels)

    def around_knots(self, at_voxels: Array) -> Array:
        """The mean in a window."""
        return along_axes(self._windows, at_voxels)

    def agreement(self, features: Array) -> Agreement:
        known = np.isfinite(self.features[0] + features[0])
        fixed, moving = (np.where(known, each, np.float32(0)) for each in (self.features, features))
        weight = self.around_knots(known.astype(np.float32))
        weight[weight < 0.3 * self._window_inside] = np.nan
        means = [self.around_knots(each) / weight for each in (fixed, moving)]

        def covariance(a: int, b: int) -> Array:
            products = self.around_knots(np.einsum("c...,c...->...", (fixed, moving)[a], (fixed, moving)[b]))
            return np.asarray((products / weight - (means[a] * means[b]).sum(axis=0)) / len(fixed))

        return Agreement(covariance(0, 1), np.maximum(covariance(0, 0), 0), np.maximum(covariance(1, 1), 0))

    @cached_property
    def _bases(self) -> list[Array]:
        return [basis_matrix(np.arange(count) / 2 + 1, count // 2 + 3) for count in self.shape]

    @cached_property
    def _means(self) -> list[Array]:
        return [np.ascontiguousarray(basis.T / 2) for basis in self._bases]

    @cached_property
    def _windows(self) -> list[Array]:
        width = _WINDOW_KNOTS[len(self.axes)]
        return [scipy.ndimage.gaussian_filter1d(mean, width, axis=0, mode="constant") for mean in self._means]

    @cached_property
    def _window_inside(self) -> Array:
        return self.around_knots(np.ones(self.shape, np.float32))


@dataclasses.dataclass(eq=False)
class Pulled:
    """The moving image on a level's grid, with its margin and a frame of NaN."""

    level: Level
    values: Array
    _floor: float | None = None

    def features(self, shifts: Array) -> Array:
        """After a correction, given at the knots in voxels."""
        indices = self.level.to_voxels(shifts)
        for along, own in zip(indices, np.indices(self.level.shape, np.float32, sparse=True), strict=True):
            along += own + (_MARGIN + 1)
        image = read_framed(self.values, indices.reshape(len(indices), -1)).reshape(self.level.shape)
        features, self._floor = self_similarity(image, self._floor)
        return features


def build_levels(
    fixed: Scan | View, moving: Scan | View, region: Region, magnification: float, most_voxels: float
) -> list[Level]:
    """Over the region's box, finest first; none if it is no more than a line.

    `magnification` is the size in the moving image of a unit length in the fixed one.
    """
    lower, upper = region.index_bounds
    corner, extent = region.grid.index_to_point(lower), (upper - lower) * region.grid.spacing
    thick = np.minimum(extent / fixed.grid.spacing, fixed.grid.size) > _THINNEST - 0.5
    for _ in range(2):
        sides = fixed.grid.spacing[thick]
        finest = max(sides.min(initial=np.inf), sides.max(initial=0) / _MOST_PER_SLICE)
        finest = max(finest, moving.grid.spacing.min() / magnification / 2)
        spacing = max(
            finest, extent.max() / _LONGEST_SIDE, (extent[thick].prod() / most_voxels) ** (1 / max(thick.sum(), 1))
        )
        thick &= extent > (_THINNEST - 0.5) * spacing
    if thick.sum() < 2:
        return []
    axes, size = tuple(np.flatnonzero(thick[::-1]).tolist()), np.where(thick, np.round(extent / spacing), 1).astype(int)
    origin = corner + region.grid.direction @ (extent - (size - 1) * spacing) / 2
    views = fixed.view(spacing, region.corners), moving.view(spacing * magnification)
    levels = []
    while True:
        grid = Grid(tuple(size.tolist()), origin, np.full(len(size), spacing), region.grid.direction)
        levels.append(Level(grid, axes, *views))
        size, spacing = (size + 1) // 2, 2 * spacing
        if size[thick].min() < _THINNEST or size.prod() < _COARSEST_SIDE ** len(axes):
            return levels
        views = views[0].view(spacing), views[1].view(spacing * magnification)

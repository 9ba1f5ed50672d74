"""Sums of radial kernels on a grid with perpendicular axes, in about V + m log V operations rather than mV.

It is summed in full on a coarse level. Each finer level is interpolated from the one before, and then gets, in a window
about each centre, that centre's exact kernel minus its interpolated one (Powell, "Tabulation of thin plate splines on a
very fine two-dimensional grid"). A window reaches as far as its centre's coefficients make that difference matter.
Every level is checked against the exact sum, and the windows are widened if it fails.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from warpsolver.basics import Progress, share_of
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import at_points, in_threads, runs
from warpsolver.fields.levels import MIDPOINT_WEIGHTS, Level, coarse_count, halving_matrix, interpolate, ladder, margin
from warpsolver.fields.radial_nodes import largest_summands, node_distances, single_precision_sum
from warpsolver.geometry import Grid
from warpsolver.kernels import RadialKernel, Term

_TAPS = 6
_BASE_NODES = 2000
_BATCH_NODES = 1 << 18
_PROBES = 192
_PROBE_SHARE = 0.6  # of the tolerance: the probes need not hit the worst node
_DROPPED_SHARES = (0.6, 1 / 8, 1 / 32)  # of the tolerance, for what windows leave out; one for each attempt
_CROWD_STEPS = 6  # centres within this many steps of each other leave out errors in the same places
_FLOAT32_ROUNDING = 1e-6
_BASE_SHARE = 0.5  # of the tolerance, for a bound on rounding that is some ten times too high
_PERPENDICULAR = 1e-5  # cosine between axes

# Costs, in evaluations of one kernel at one point.
_WINDOW_NODE_COST = 2
_SINGLE_NODE_COST = 0.2
_ADAPTIVE_POINTS = 100_000
_ADAPTIVE_POINTS_PER_CENTRE = 2000


@dataclass(frozen=True)
class _Windows:
    """The windows of one size on a level."""

    size: Array  # nodes along (i, j, k)
    rows: Array  # of the centres
    starts: Array  # (n, d); even along halved axes


@dataclass(frozen=True)
class _Step:
    level: Level
    windows: list[_Windows]
    rims: Array  # continuous indices just past the windows, where the most is left out
    dropped: float  # the most that is left out of one centre
    largest: float  # of the corrections

    @property
    def cost(self) -> int:
        return _WINDOW_NODE_COST * sum(len(group.rows) * math.prod(group.size.tolist()) for group in self.windows)


@dataclass(frozen=True)
class RadialSum:
    """`exact` is matrix·x + offset + the terms − x."""

    matrix: Array
    offset: Array
    centres: Array
    terms: tuple[Term, ...]
    exact: Callable[[Array], Array]
    tolerance: float

    def fill(self, grid: Grid, out: Callable[[], Array], progress: Progress) -> bool:
        """Fill `out()`, unless the method does not apply, or coefficients cancel so much that sampling is better."""
        skew = np.abs(grid.direction.T @ grid.direction - np.eye(grid.dimension)).max()
        if not (skew < _PERPENDICULAR and all(isinstance(term.kernel, RadialKernel) for term in self.terms)):
            return False
        levels = ladder(grid, _TAPS, _BASE_NODES)
        m, single = len(self.centres), self._suits_single_precision(levels[0].grid, skew)
        node_cost = m * (_SINGLE_NODE_COST if single else 1)
        for share in _DROPPED_SHARES:
            steps: list[_Step] = []
            for level in levels[:0:-1]:
                step = self._plan(level, share * self.tolerance)
                # Corrections that cancel each other would leave their single-precision rounding behind.
                if step.cost > node_cost * level.grid.voxel_count or _FLOAT32_ROUNDING * step.largest > self.tolerance:
                    break
                steps.insert(0, step)
            base = levels[-1 - len(steps)].grid
            cost = node_cost * base.voxel_count + sum(step.cost for step in steps)
            if cost > m * (_ADAPTIVE_POINTS + m * _ADAPTIVE_POINTS_PER_CENTRE):
                return False
            if self._climb(self._on_base(base, single), steps, out, progress):
                return True
        return False

    @functools.cached_property
    def _kernels(self) -> list[RadialKernel]:
        return [cast(RadialKernel, term.kernel) for term in self.terms]

    @functools.cached_property
    def _coefficients(self) -> Array:
        """(centres, terms, k)."""
        return np.stack([term.coefficients for term in self.terms], axis=1)

    @functools.cached_property
    def _separations(self) -> Array:
        return lengths(self.centres[:: 1 + len(self.centres) // 32, None] - self.centres)

    def _plan(self, level: Level, dropped: float) -> _Step:
        grid, factors = level.grid, level.factors
        step = float(grid.spacing[factors == 2].max())
        # Errors of neighbouring centres add with mixed signs.
        dropped /= math.sqrt((self._separations < _CROWD_STEPS * step).sum(axis=1).mean())
        indices = grid.point_to_index(self.centres)
        size = np.array(grid.size)
        farthest = float(lengths(np.maximum(indices, size - indices) * grid.spacing).max())
        growth = np.arange(1, math.log(max(farthest / (12 * step), 1), 1.15) + 2)
        radii = step * np.concatenate([np.arange(13), 12 * 1.15**growth])
        errors = lengths(self._coefficients) @ [_error_beyond(kernel, radii, level) for kernel in self._kernels]
        ranks = np.minimum((errors > dropped).sum(axis=1), len(radii) - 1)

        windows = []
        for rank in np.unique(ranks[ranks > 0]):
            reach = radii[rank] / grid.spacing
            rows = np.flatnonzero((ranks == rank) & ((indices > -reach) & (indices < size - 1 + reach)).all(axis=1))
            nodes = np.minimum(np.ceil(2 * reach) + factors - 1, size).astype(int)
            starts = np.clip(np.ceil(indices[rows] - reach) // factors, 0, -((nodes - size) // factors)) * factors
            windows.append(_Windows(nodes, rows, starts.astype(int)))

        worst = np.argsort(-errors[:, 0])[np.arange(_PROBES) % len(indices)]
        directions = np.random.default_rng(0).normal(size=(_PROBES, grid.dimension))
        directions /= np.abs(directions).max(axis=1, keepdims=True)
        rims = indices[worst] + directions * (radii[ranks[worst], None] / grid.spacing + 1)
        return _Step(level, windows, rims, dropped, float(errors.max()))

    def _suits_single_precision(self, widest: Grid, skew: float) -> bool:
        farthest = lengths(widest.corners()[:, None] - self.centres).max()
        summands = largest_summands(self._kernels, self._coefficients, farthest)
        return bool((_FLOAT32_ROUNDING + skew) * np.linalg.norm(summands) < _BASE_SHARE * self.tolerance)

    def _on_base(self, base: Grid, single: bool) -> Array:
        points = base.points()
        if single:
            values = points @ self.matrix.T + self.offset - points
            values += single_precision_sum(self._kernels, self._coefficients, self.centres, base).reshape(values.shape)
        else:
            values = at_points(self.exact, points)
        return np.asarray(values, np.float32).reshape(*base.shape, -1)

    def _climb(self, values: Array, steps: list[_Step], out: Callable[[], Array], progress: Progress) -> bool:
        if not steps:
            out()[...] = values
        marks = np.cumsum([0, *(step.cost + step.level.grid.voxel_count for step in steps)])
        for number, step in enumerate(steps):
            part = share_of(progress, marks[number] / marks[-1], marks[number + 1] / marks[-1])
            finer = out() if step is steps[-1] else np.empty((*step.level.grid.shape, values.shape[-1]), np.float32)
            interpolate(values, step.level, _TAPS, finer, share_of(part, 0, 0.7))
            values = finer
            self._add_windows(values, step, share_of(part, 0.7, 1))
            if self._probed_error(values, step) > _PROBE_SHARE * self.tolerance:
                return False
        return True

    def _add_windows(self, values: Array, step: _Step, progress: Progress) -> None:
        batches = [
            _Windows(group.size, group.rows[run], group.starts[run])
            for group in step.windows
            for run in runs(len(group.rows), max(1, _BATCH_NODES // math.prod(group.size.tolist())))
        ]
        for number, corrections in enumerate(in_threads(lambda batch: self._corrections(batch, step), batches)):
            starts = batches[number].starts[:, ::-1]
            stops = starts + corrections.shape[1:-1]
            for start, stop, correction in zip(starts.tolist(), stops.tolist(), corrections, strict=True):
                window = values[tuple(map(slice, start, stop))]
                window += correction[tuple(map(slice, window.shape))]
            progress("", (number + 1) / len(batches))

    def _corrections(self, windows: _Windows, step: _Step) -> Array:
        """Exact minus interpolated, summed over the terms; (n, *window shape, k)."""
        grid, factors = step.level.grid, step.level.factors
        coefficients = self._coefficients[windows.rows]
        first = windows.starts - grid.point_to_index(self.centres[windows.rows])
        fine = [np.arange(count) for count in windows.size]
        coarse = [
            2 * (np.arange(coarse_count(len(nodes), _TAPS)) - margin(_TAPS)) if factor == 2 else nodes
            for nodes, factor in zip(fine, factors, strict=True)
        ]
        farthest = float(lengths((np.abs(first).max(axis=0) + windows.size + _TAPS) * grid.spacing))
        rounding = _FLOAT32_ROUNDING * largest_summands(self._kernels, coefficients, farthest).max()
        dtype = np.float32 if rounding < step.dropped else np.float64

        fine_distances, coarse_distances = (
            node_distances(first, nodes, grid.spacing, dtype) for nodes in (fine, coarse)
        )
        # BLAS takes no product over a single term.
        terms = max(len(self._kernels), 2)
        differences = np.zeros((len(first), terms, fine_distances[0].size), dtype)
        weights = np.zeros((len(first), terms, coefficients.shape[2]), dtype)
        weights[:, : len(self._kernels)] = coefficients
        for term, kernel in enumerate(self._kernels):
            guess = _interpolate_windows(kernel.of_distance(coarse_distances), windows.size, factors)
            exact = kernel.of_distance(fine_distances).reshape(len(first), -1)
            np.subtract(exact, guess.reshape(exact.shape), out=differences[:, term])
        return np.asarray(differences.mT @ weights, np.float32).reshape(*fine_distances.shape, -1)

    def _probed_error(self, values: Array, step: _Step) -> float:
        grid = step.level.grid
        scattered = np.random.default_rng(0).integers(grid.size, size=(_PROBES, grid.dimension))
        nodes = np.vstack([np.clip(np.round(step.rims), 0, np.array(grid.size) - 1).astype(int), scattered])
        exact = self.exact(grid.index_to_point(nodes))
        return float((lengths(values[tuple(nodes.T[::-1])] - exact) - _FLOAT32_ROUNDING * lengths(exact)).max())


def _error_beyond(kernel: RadialKernel, radii: Array, level: Level) -> Array:
    """The largest error of interpolating the kernel onto `level`, at each radius or farther from its centre."""
    angles = np.linspace(0, math.pi / 2, 10)
    along, across = np.outer(radii, np.cos(angles))[..., None], np.outer(radii, np.sin(angles))[..., None]
    stencil, weights = np.append(np.arange(1 - _TAPS, _TAPS, 2), 0), np.append(MIDPOINT_WEIGHTS[_TAPS], -1)
    errors = sum(
        np.abs(kernel.of_distance(np.sqrt((along + step * stencil) ** 2 + across**2)) @ weights).max(axis=1)
        for step in level.grid.spacing[level.factors == 2]
    )
    return np.asarray(np.maximum.accumulate(np.asarray(errors)[::-1])[::-1])


def _interpolate_windows(values: Array, size: Array, factors: Array) -> Array:
    inner = 1
    for count, factor in zip(size.tolist(), factors, strict=True):
        if factor == 2:
            matrix = halving_matrix(count, _TAPS, values.dtype.char)
            if inner == 1:
                values = values.reshape(len(values), -1, matrix.shape[1]) @ matrix.T
            else:
                values = matrix @ values.reshape(len(values), -1, matrix.shape[1], inner)
        inner *= count
    return values

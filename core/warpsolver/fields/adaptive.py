"""Any function on a grid: interpolate level by level, and evaluate wherever that turns out wrong.

On each level a *cell* is the fine nodes that belong to one coarse node. Cells are evaluated at the rough points, where
the level before was wrong, and at random. Around a cell that was wrong its neighbours are evaluated too, until the
evaluated region has a rim on which interpolation was right.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import Array, lengths, output_array
from warpsolver.basics.threads import at_points, for_each, runs
from warpsolver.fields.levels import Level, interpolate, ladder, margin
from warpsolver.geometry import Grid

_BASE_NODES = 2000
_RANDOM_CELLS = 100
_CELLS_AT_ONCE = 1 << 15
_PLAINLY_WRONG = 8  # times the limit: halving the spacing once will not cure it

# The share of the tolerance past which a node is wrong. It is small because the error changes sign, so its trail is
# easy to lose. The share is tighter on coarser levels: an error that they hand on
# must stay below the limit of the finer levels, where it would be dear to remove.
_FINEST_SHARE = 0.35
_SHARE_PER_LEVEL = 0.8
_LEAST_SHARE = 0.17

_DETERMINANT_TOLERANCE = 0.01
_SCAN_VOXELS = 1 << 18
_AS_GOOD_AS_ZERO = 1e-30


@dataclass(frozen=True)
class _Known:
    """What one level hands on to the next."""

    suspects: Array  # nodes where interpolation was wrong
    exact: Array  # the nodes that hold the function's own value, as ascending places in the flattened array
    shape: tuple[int, ...]

    def is_exact(self, nodes: Array) -> Array:
        places = np.ravel_multi_index(nodes.T, self.shape)
        return np.asarray(np.searchsorted(self.exact, places, "right") > np.searchsorted(self.exact, places))


@dataclass(frozen=True)
class AdaptiveSampler:
    """Samples `function`, from (n, d) points to (n, k) values, to within max(absolute, relative · |value|).

    Where the function is not finite the result is NaN, and only there. One that has to search for its values can give
    `from_guesses`, which is called instead, with the points and the interpolated values there.
    """

    function: Callable[[Array], Array]
    rough_points: Array
    absolute: float
    relative: float
    taps: int
    from_guesses: Callable[[Array, Array], Array] | None = None

    def fill(self, grid: Grid, out: Array, progress: Progress) -> None:
        levels = ladder(grid, self.taps, _BASE_NODES)
        values = at_points(self.function, levels[0].grid.points()).reshape(*levels[0].grid.shape, -1)
        missing = ~np.isfinite(values).all(axis=-1, keepdims=True)
        if len(levels) == 1:
            out[...] = np.where(missing, np.nan, values)
            return
        values = np.where(missing, 0, values).astype(np.float32)
        known = _Known(np.argwhere(np.ones(values.shape[:-1], bool)), np.flatnonzero(~missing), values.shape[:-1])
        for number, level in enumerate(levels[1:]):
            above = len(levels) - 2 - number
            step = share_of(progress, number / (len(levels) - 1), (number + 1) / (len(levels) - 1))
            finer = np.empty((*level.grid.shape, out.shape[-1]), np.float32) if above else out
            interpolate(values, level, self.taps, finer, share_of(step, 0, 0.1))
            values = finer
            share = max(_FINEST_SHARE * _SHARE_PER_LEVEL**above, _LEAST_SHARE)
            known = self._correct(values, level, known, share, not above, share_of(step, 0.1, 1))

    def _correct(
        self, values: Array, level: Level, before: _Known, share: float, last: bool, progress: Progress
    ) -> _Known:
        """Put right the wrong cells, starting from the suspect nodes of the level before."""
        factors = level.factors[::-1]
        counts = -(-np.array(level.grid.shape) // factors)
        seen = np.zeros(math.prod(counts.tolist()), bool)
        rough = level.grid.point_to_index(self.rough_points)[:, ::-1]
        offset = margin(self.taps) * (factors - 1)  # from a cell to its coarse node
        cells = np.vstack(
            [
                before.suspects - offset,
                np.clip(np.vstack([rough, np.round(rough)]) // factors, 0, counts - 1),
                np.random.default_rng(0).integers(counts, size=(_RANDOM_CELLS, len(counts))),
            ]
        )
        neighbours = np.vstack([np.eye(len(counts), dtype=int), -np.eye(len(counts), dtype=int)])
        within_cell = np.argwhere(np.ones(factors))
        found, exact, done = [before.suspects[:0]], [before.exact[:0]], 0.0
        while True:
            numbers = np.asarray(np.ravel_multi_index(cells.astype(np.intp).T, counts, mode="clip"))
            numbers = np.sort(numbers[~seen[numbers]])
            numbers = numbers[np.diff(numbers, prepend=-1) > 0]
            if not len(numbers):
                suspects = np.minimum(np.vstack(found), np.array(level.grid.shape) - 1)
                return _Known(suspects, np.sort(np.concatenate(exact)), level.grid.shape)
            seen[numbers] = True
            wrong_cells = []
            for batch in runs(len(numbers), _CELLS_AT_ONCE):
                cells = np.column_stack(np.unravel_index(numbers[batch], counts))
                nodes = cells[:, None, :] * factors + within_cell
                places = np.ravel_multi_index(np.moveaxis(nodes, 2, 0), level.grid.shape, mode="clip")
                excess, asked = np.zeros(places.shape), np.ones(places.shape, bool)
                asked[:, 0] = ~before.is_exact(cells + offset)
                gain = (1 - done) / 3 * len(cells) / len(numbers)
                step = share_of(progress, done, done + gain)
                excess[asked] = self._evaluate(values, level, places[asked], last, step)
                done += gain
                wrong = (excess > share).any(axis=1)
                wrong_cells.append(cells[wrong])
                if not last:
                    found += [nodes[wrong, excess[wrong].argmax(axis=1)], nodes[excess > _PLAINLY_WRONG * share]]
                    exact.append(places[np.isfinite(excess)])
            cells = (np.vstack(wrong_cells)[:, None, :] + neighbours).reshape(-1, len(counts))

    def _evaluate(self, values: Array, level: Level, places: Array, last: bool, progress: Progress) -> Array:
        """Store exact values at these places of the flattened level; return the errors removed, in tolerances."""
        flat = values.reshape(-1, values.shape[-1])

        def with_excess(some: Array) -> Array:
            points = level.grid.index_to_point(np.column_stack(np.unravel_index(some, level.grid.shape)[::-1]))
            guess = flat.take(some, axis=0)
            exact = self.from_guesses(points, guess) if self.from_guesses else self.function(points)
            allowed = np.maximum(self.relative * lengths(exact), max(self.absolute, float(np.finfo(np.float32).tiny)))
            with np.errstate(invalid="ignore"):
                found = np.column_stack([exact, lengths(exact - guess) / allowed])
            if (missing := ~np.isfinite(exact.sum(axis=1))).any():
                # Until the last level a missing value keeps its guess, since interpolation would spread NaN.
                found[missing, :-1], found[missing, -1] = np.nan if last else guess[missing], np.inf
            return found

        found = at_points(with_excess, places, progress)
        flat[places] = found[:, :-1]
        return found[:, -1]


def sample_scalar(
    function: Callable[[Array], Array],
    grid: Grid,
    *,
    rough_points: Array,
    relative: float,
    out: Array | None = None,
    progress: Progress = no_progress,
) -> Array:
    """`function`, from (n, d) points to (n,) values from 0 up, as float32 on the grid, to within a `relative` error.

    It may have cusps at `rough_points`, and is called from several threads. Creases away from those points can exceed
    the tolerance a little: leave a margin.
    """
    out, progress = output_array(grid.shape, out), share_of(progress, 0, 1, "Computing the map")

    # Interpolating the logarithm cannot overshoot to below zero, however deep a cusp is.
    def logarithm(points: Array) -> Array:
        return np.asarray(np.log(np.maximum(function(points), _AS_GOOD_AS_ZERO))[:, None])

    def undo(run: slice) -> None:
        np.exp(values[run], out=values[run])
        if values[run].min() < 2 * _AS_GOOD_AS_ZERO:
            values[run][values[run] < 2 * _AS_GOOD_AS_ZERO] = 0

    sampler = AdaptiveSampler(logarithm, rough_points, math.log1p(relative), 0, taps=4)
    sampler.fill(grid, out[..., None], share_of(progress, 0, 0.95))
    values = out.reshape(-1)
    for_each(undo, runs(len(values), _SCAN_VOXELS), share_of(progress, 0.95, 1))
    return out


def sample_determinant(
    determinant: Callable[[Array], Array], rough_points: Array, grid: Grid, out: Array, progress: Progress
) -> None:
    """Fill `out` to within 0.01 or 1%, whichever is more, and with the right sign.

    For a warp that shrinks everything the 0.01 shrinks too, with the median of |det J|.
    """
    doubt = _DETERMINANT_TOLERANCE * float(np.median(np.fmin(np.abs(determinant(grid.thinned(200).points())), 1)))
    sampler = AdaptiveSampler(lambda at: determinant(at)[:, None], rough_points, doubt, _DETERMINANT_TOLERANCE, taps=4)
    sampler.fill(grid, out[..., None], share_of(progress, 0, 0.9))
    values = out.reshape(-1)
    for run in runs(len(values), _SCAN_VOXELS):
        voxels = run.start + np.flatnonzero(np.abs(values[run]) < doubt)
        if len(voxels):
            indices = np.column_stack(np.unravel_index(voxels, grid.shape)[::-1])
            values[voxels] = at_points(determinant, grid.index_to_point(indices))
        progress("", 0.9 + 0.1 * run.stop / len(values))

"""Erikson and Åström's ellipsoids inside and around the fold-free positions of several moving landmarks.

Each probe gives a quadratic condition on the shifts. The inscribed ellipsoid meets them all by the S-lemma. The paper's
program for the covering one has no solution, as every quadratic part has zero trace; it is fitted to the furthest
fold-free positions that a search along rays can find instead.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from warpsolver.basics import FoldError, OptionError, Progress, import_optional, no_progress, share_of
from warpsolver.basics.arrays import Array, in_chunks, lengths
from warpsolver.fitting.solution import Solution
from warpsolver.folds.check import orientation_of
from warpsolver.folds.determinants import DeterminantForm, FreeLandmarks
from warpsolver.folds.probes import first_probes, probes_near, unit_vectors
from warpsolver.folds.safe_region import ENDLESS
from warpsolver.geometry import Region
from warpsolver.models.problem import spanned_dimensions

MOST_FREE = 4
_STAGE = "Fitting the ellipsoids"
_PROBES = 4000
_ROUNDS = 12
_CONSTRAINTS = 15  # added in each round
_MOST_ACTIVE = 40  # kept from the round before
_MOST_WALLS = 2000  # probes that stop the rays; leaving one out can only widen the covering ellipsoid
_RAYS, _CLIMBERS, _CLIMBS = 600, 60, 25
_ALLOWANCE = 1.02  # on the radii, for what the searches miss


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The points `centre + axes @ z` with |z| ≤ 1. A point holds the free moving landmarks' positions, end to end."""

    centre: Array
    axes: Array

    def contains(self, positions: Any) -> Array:
        return np.asarray(self._radii(np.reshape(positions, (-1, len(self.centre)))) <= 1)

    def _radii(self, points: Array) -> Array:
        return lengths((points - self.centre) @ np.linalg.inv(self.axes).T)


class Ellipsoids(NamedTuple):
    """No fold inside `inscribed`; a fold outside `covering`, which is None where the fold-free set is unbounded."""

    inscribed: Ellipsoid
    covering: Ellipsoid | None

    @property
    def bounded(self) -> bool:
        return self.covering is not None


def ellipsoids(
    solution: Solution, pairs: Sequence[int], region: Region, progress: Progress = no_progress
) -> Ellipsoids:
    if not 0 < len(pairs) <= MOST_FREE:
        raise OptionError(f"There are {len(pairs)} free landmarks; choose from 1 to {MOST_FREE}.")
    cvxpy = import_optional("cvxpy", "Fitting ellipsoids")
    conditions = _Conditions(solution, pairs, region)
    inner = _inscribed(cvxpy, conditions, share_of(progress, 0, 0.5, _STAGE))
    outer = None
    if not _can_shear(solution, conditions.free.places):
        outer = _covering(cvxpy, conditions, inner, share_of(progress, 0.5, 1, _STAGE))
    here = solution.pairs.moving[list(pairs)].ravel()
    return Ellipsoids(
        Ellipsoid(here + inner.centre, inner.axes / _ALLOWANCE),
        outer and Ellipsoid(here + outer.centre, outer.axes * _ALLOWANCE),
    )


def _can_shear(solution: Solution, places: Sequence[int]) -> bool:
    """Whether the landmarks that stay leave an affine map free, which can go on for ever without a fold."""
    pairs = solution.pairs
    held = np.vstack([pairs.moving[np.delete(solution.model.rows, places)], pairs.anchors])
    return solution.options.trend != "identity" and (not len(held) or spanned_dimensions(held, 1e-9) < pairs.dimension)


class _Conditions:
    """The oriented determinant's form at a growing set of probes."""

    def __init__(self, solution: Solution, pairs: Sequence[int], region: Region) -> None:
        self.free, self.region = FreeLandmarks(solution.model, pairs), region
        self._mapping, self.random = solution.model.mapping, np.random.default_rng(0)
        self._orientation = orientation_of(solution, self._mapping, region)
        own = np.repeat(solution.pairs.fixed[list(pairs)], 100, axis=0)
        own += 1e-5 * region.diameter * unit_vectors(self.random, *own.shape)
        self._probes = np.vstack([first_probes(self._mapping, region, _PROBES), region.clipped(own)])
        self.form = self._at(self._probes)

    def _at(self, probes: Array) -> DeterminantForm:
        form = DeterminantForm(*(self._orientation * part for part in self.free.form(probes)))
        if not (form.constant > 0).all():
            raise FoldError("The warp already folds, so there are no ellipsoids about it; correct its landmarks first.")
        return form

    def refine(self, rows: Array) -> None:
        more = probes_near(self._probes[rows], self._mapping, self.region, _PROBES // 10, self.random)
        self._probes = np.vstack([self._probes, more])
        self.form = DeterminantForm(*map(np.concatenate, zip(self.form, self._at(more), strict=True)))


def _seen_from(ellipsoid: Ellipsoid, form: DeterminantForm) -> DeterminantForm:
    """The form in the ellipsoid's coordinates z."""
    pulled = form.quadratic @ ellipsoid.centre
    return DeterminantForm(
        ellipsoid.axes.T @ form.quadratic @ ellipsoid.axes,
        (form.linear + pulled) @ ellipsoid.axes,
        form.constant + (2 * form.linear + pulled) @ ellipsoid.centre,
    )


def _room(form: DeterminantForm) -> Array:
    """The largest radius about z = 0 within which each form stays positive; from the trust-region problem's dual."""
    curvatures, vectors = np.linalg.eigh(form.quadratic)
    slopes = np.square(np.einsum("nij,ni->nj", vectors, form.linear))
    heights, least = np.maximum(form.constant, 1e-300), np.maximum(-curvatures[:, 0], 0)
    typical = least + slopes.sum(axis=1) / heights + 1e-300
    squares = np.zeros(len(heights))
    for factor in np.geomspace(1e-3, 2, 30):
        multiplier = least + factor * typical
        left = heights - (slopes / (curvatures + multiplier[:, None])).sum(axis=1)
        squares = np.maximum(squares, left / multiplier)
    return np.sqrt(squares)


def _inscribed(cvxpy: Any, conditions: _Conditions, progress: Progress) -> Ellipsoid:
    """The volume is not concave in the S-lemma's variables, so it is raised in rounds, each a semidefinite program."""
    size, limit = conditions.form.linear.shape[1], conditions.region.diameter
    best = trial = Ellipsoid(np.zeros(size), 1e-9 * np.eye(size))
    active = np.empty(0, int)
    for done in range(_ROUNDS):
        progress("", done / _ROUNDS)
        for _ in range(2):
            conditions.refine(np.argsort(_room(_seen_from(trial, conditions.form)))[: 8 * _CONSTRAINTS])
        room = _room(_seen_from(trial, conditions.form))
        close = np.flatnonzero(room < 1.2 * max(room.min(), 1))
        added = np.union1d(np.argsort(room)[:3], conditions.random.permutation(close)[:_CONSTRAINTS])
        active = np.union1d(active[np.argsort(room[active])[:_MOST_ACTIVE]], added)
        best = max(_filling(trial, conditions, limit), _filling(best, conditions, limit), key=_log_volume)
        form = _seen_from(best, DeterminantForm(*(part[active] for part in conditions.form)))
        trial = _grown(cvxpy, best, form)
    return best


def _filling(ellipsoid: Ellipsoid, conditions: _Conditions, limit: float) -> Ellipsoid:
    scale = min(_room(_seen_from(ellipsoid, conditions.form)).min(), limit / np.linalg.norm(ellipsoid.axes, 2))
    return Ellipsoid(ellipsoid.centre, ellipsoid.axes * max(scale, 1e-9))


def _log_volume(ellipsoid: Ellipsoid) -> float:
    return float(np.linalg.slogdet(ellipsoid.axes)[1])


def _grown(cvxpy: Any, start: Ellipsoid, form: DeterminantForm) -> Ellipsoid:
    """A larger ellipsoid zᵀPz − 2bᵀz ≤ 1 that meets the conditions, which are given in the coordinates of `start`."""
    size = len(start.centre)
    quadric, multipliers = cvxpy.Variable((size + 1, size + 1), symmetric=True), cvxpy.Variable(len(form.constant))
    shape = quadric[:size, :size]
    constraints = [quadric[size, size] == -1, shape >> 0.4 * np.eye(size), cvxpy.norm(quadric[size, :size]) <= 0.3]
    for number, (quadratic, linear, constant) in enumerate(zip(*form, strict=True)):
        matrix = np.block([[quadratic, linear[:, None]], [linear, constant]]) / constant
        constraints += [quadric + multipliers[number] * matrix >> 0, multipliers[number] >= 0]
    if not _solve(cvxpy, cvxpy.Minimize(cvxpy.trace(shape)), constraints):
        return start
    centre = -np.linalg.solve(shape.value, quadric.value[size, :size])
    axes = np.linalg.cholesky(np.linalg.inv(shape.value) * (1 + centre @ shape.value @ centre))
    return Ellipsoid(start.centre + start.axes @ centre, start.axes @ axes)


def _covering(cvxpy: Any, conditions: _Conditions, inner: Ellipsoid, progress: Progress) -> Ellipsoid | None:
    """The least ellipsoid around the furthest points found, searching each round for points that stick out of it."""
    size, random = len(inner.centre), conditions.random
    outer, points = inner, np.empty((0, size))
    for done in range(_ROUNDS // 2):
        progress("", 2 * done / _ROUNDS)
        frame = Ellipsoid(inner.centre, outer.axes)
        form = _seen_from(frame, conditions.form)
        nearest = np.argsort(_room(form))
        walls = np.union1d(nearest[: _MOST_WALLS // 2], nearest[:: 2 * len(nearest) // _MOST_WALLS + 1])
        form = DeterminantForm(*(part[walls] for part in form))
        known = (points - frame.centre) @ np.linalg.inv(frame.axes).T
        rays = np.vstack([unit_vectors(random, _RAYS, size), known])
        found, stops = _furthest(frame, form, rays)
        if not (lengths(found) < ENDLESS * conditions.region.diameter).all():
            return None
        climbers = np.argsort(-outer._radii(found))[:_CLIMBERS]
        for climb in range(_CLIMBS):
            jitter = 0.3 * 0.88**climb * lengths(rays[climbers])[:, None] * unit_vectors(random, len(climbers), size)
            tried, stopped = _furthest(frame, form, rays[climbers] + jitter)
            better = outer._radii(tried) > outer._radii(found[climbers])
            rays[climbers[better]] += jitter[better]
            found[climbers[better]], stops[climbers[better]] = tried[better], stopped[better]
        if not (lengths(found) < ENDLESS * conditions.region.diameter).all():
            return None
        conditions.refine(walls[stops[climbers]])
        points = found[np.argsort(-outer._radii(found))[: _RAYS // 3]]
        if done < _ROUNDS // 2 - 1:
            outer = _around(cvxpy, outer, found)
    return Ellipsoid(outer.centre, outer.axes * outer._radii(points).max())


def _furthest(frame: Ellipsoid, form: DeterminantForm, rays: Array) -> tuple[Array, Array]:
    """The last fold-free point on each ray from the frame's centre, and the probe that folds beyond it."""

    def reach(some: Array) -> Array:
        products = (some[:, :, None] * some[:, None, :]).reshape(len(some), -1)
        a = products @ form.quadratic.reshape(len(form.linear), -1).T
        b = some @ form.linear.T
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(b * b - a * form.constant)
            enters = np.where(root > b, form.constant / (root - b), np.inf)
            leaves = np.where(a > 0, (root - b) / a, np.inf)
        far, stop = np.full(len(some), 1e30), np.zeros(len(some))
        while (folded := (enters < far[:, None]) & (far[:, None] <= leaves)).any():
            first = np.where(folded, enters, np.inf)
            far, stop = np.minimum(far, first.min(axis=1)), np.where(folded.any(axis=1), first.argmin(axis=1), stop)
        return np.column_stack([far, stop])

    far, stops = in_chunks(reach, rays, len(form.constant)).T
    return frame.centre + far[:, None] * rays @ frame.axes.T, stops.astype(int)


def _around(cvxpy: Any, frame: Ellipsoid, points: Array) -> Ellipsoid:
    size, scale = len(frame.centre), frame._radii(points).max()
    local = (points - frame.centre) @ np.linalg.inv(scale * frame.axes).T
    matrix, offset = cvxpy.Variable((size, size), PSD=True), cvxpy.Variable((1, size))
    inside = cvxpy.norm(local @ matrix + np.ones((len(local), 1)) @ offset, axis=1) <= 1
    if not _solve(cvxpy, cvxpy.Maximize(cvxpy.log_det(matrix)), [inside]):
        return Ellipsoid(frame.centre, scale * frame.axes)
    axes = scale * frame.axes @ np.linalg.inv(matrix.value)
    return Ellipsoid(frame.centre - axes @ offset.value[0], axes)


def _solve(cvxpy: Any, objective: Any, constraints: list[Any]) -> bool:
    """An inaccurate solution will do: every ellipsoid is scaled to its conditions afterwards."""
    problem = cvxpy.Problem(objective, constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cvxpy.CLARABEL)
    except cvxpy.SolverError:
        return False
    return problem.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE)

"""Reaching the landmarks by a chain of small splines, none of which folds, where a single spline would."""

import numpy as np

from warpsolver.basics import LandmarkError, OptionError, Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.fitting.solution import Solution
from warpsolver.folds.probes import first_probes
from warpsolver.geometry import Region
from warpsolver.mappings import Composition, Mapping
from warpsolver.models.model import Model
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs

_MOST_LANDMARKS = 600  # every step costs a solve, and slows every later evaluation
_MOST_STEPS = 32
_MOST_STRAIN = 0.5  # ‖J − I‖ of a step
_PROBES = 2000
_CLEARANCE = 0.6  # of the nearer of two landmarks' distances at the start and at the end
_DETOURS = 20


def small_steps(solution: Solution, region: Region, progress: Progress) -> Composition | None:
    """A composition that takes each fixed landmark where the solution does; None if the landmarks allow none."""
    pairs, rows = solution.pairs, solution.model.rows
    fixed = np.unique(pairs.fixed[pairs.same_fixed[rows]], axis=0)
    if len(fixed) + len(pairs.anchors) > _MOST_LANDMARKS:
        return None
    targets = solution.mapping(fixed)
    options, steps = _step_options(solution), []
    try:
        if options.trend == "affine" and not len(pairs.anchors):
            kept = rows[~solution.suspects[rows]]
            steps.append(_fitted(pairs.fixed[kept], solution.mapping(pairs.fixed[kept]), Options(model="affine")))
        before, probes = Composition(tuple(steps)), first_probes(solution.mapping, region, _PROBES)
        return _walk(steps, before(fixed), targets, pairs.anchors, options, before(probes), progress)
    except (LandmarkError, OptionError):
        return None


def _step_options(solution: Solution) -> Options:
    if solution.options.trend == "identity":
        return Options(kernel=solution.components[0].kernel, smoothing=0, trend="identity")
    # In 3D too: the thin-plate spline's cones would pile up ahead of each landmark and crush the tissue there.
    return Options(kernel="r2logr", smoothing=0)


def _fitted(fixed: Array, moving: Array, options: Options, anchors: Array | None = None) -> Mapping:
    pairs = LandmarkPairs.checked(fixed, moving, anchors=anchors)
    return Model.fitted(pairs, np.zeros(len(pairs), bool), options).mapping


def _walk(
    steps: list[Mapping],
    start: Array,
    targets: Array,
    anchors: Array,
    options: Options,
    probes: Array,
    progress: Progress,
) -> Composition | None:
    detours = _detours(start, targets)
    here, done, stride = start, 0.0, 0.5
    while done < 1:
        progress("", done)
        if len(steps) > _MOST_STEPS or stride < 0.1 / _MOST_STEPS:
            return None
        time = min(done + stride, 1.0)
        there = start + time * (targets - start) + 4 * time * (1 - time) * detours
        step = _fitted(here, there, options, anchors)
        strain = float(np.linalg.norm(step.jacobian(probes) - np.eye(start.shape[1]), 2, (1, 2)).max())
        stride = (time - done) * min(0.9 * _MOST_STRAIN / max(strain, 1e-9), 2)
        if strain <= _MOST_STRAIN:
            steps.append(step)
            here, probes, done = step(here), step(probes), time
    return Composition(tuple(steps))


def _detours(start: Array, targets: Array) -> Array:
    """How far each landmark leaves its straight path half way, so that those on a collision course pass each other."""
    a, b = np.triu_indices(len(start), 1)
    first, last = start[a] - start[b], targets[a] - targets[b]
    clearance, travel = _CLEARANCE * np.minimum(lengths(first), lengths(last)), last - first
    times = np.clip(-np.sum(first * travel, axis=1) / np.maximum(lengths(travel) ** 2, 1e-300), 0, 1)[:, None]
    bulge = 4 * times * (1 - times)
    detours = np.zeros_like(start)
    for _ in range(_DETOURS):
        gaps = first + times * travel + bulge * (detours[a] - detours[b])
        if not len(close := np.flatnonzero(lengths(gaps) < 0.95 * clearance)):
            break
        # A head-on pair has no side to pass on, so it is given one.
        sides = gaps[close] + 1e-6 * _perpendicular(travel[close])
        pushes = sides * ((clearance[close] - lengths(gaps[close])) / np.maximum(lengths(sides), 1e-300))[:, None] / 4
        np.add.at(detours, a[close], pushes)
        np.add.at(detours, b[close], -pushes)
    return detours


def _perpendicular(vectors: Array) -> Array:
    if vectors.shape[1] == 2:
        return np.asarray(vectors[:, ::-1] * np.array([-1, 1]))
    return np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=1)])

"""Gauss-Newton steps on one level: bring the features together, bend little, and stay near the landmarks."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.fields.bspline import along_axes, point_matrix
from warpsolver.geometry.small_matrices import small_determinant
from warpsolver.matching.levels import Pulled
from warpsolver.matching.scans import read_framed

_STRETCHING, _BENDING = 0.001, 0.01  # weights of |∇u|² and |∇²u|², in knots
_PLANE_STIFFNESS = 2.0  # a window in a plane holds fewer voxels to go by
_TYPICAL_MISS = 0.2  # of the features; a voxel or window that differs by more has ever less say
_USUAL_WINDOW_MISS = 0.3
_OVERSTEP = 1.6  # taking each knot's curvature alone overstates it
_SOLVER_STEPS = 8
_LEAST_VOLUME_RATIO = 0.25
_MOST_SMOOTHINGS = 20


class Pins(NamedTuple):
    """Where the correction should be what, in knots and voxels of a level; each (n, axes). `weights` are (n,)."""

    places: Array
    shifts: Array
    weights: Array


def descend(pulled: Pulled, shifts: Array, pins: Pins, steps: int, on_step: Callable[[], None]) -> Array:
    """Better shifts at the knots, (axes, *knot_shape) in voxels."""
    t, shape = len(shifts), shifts.shape[1:]
    stiffness = _PLANE_STIFFNESS if t == 2 else 1.0
    at_pins = point_matrix(pins.places, shape).astype(np.float32)
    to_knots = (at_pins.T @ scipy.sparse.diags(pins.weights.astype(np.float32))).tocsr()
    pull = (to_knots @ pins.shifts.astype(np.float32)).T.reshape(shifts.shape)

    def resistance(field: Array) -> Array:
        bends = _laplacian(field)
        total = (_laplacian(bends) * (_BENDING / _STRETCHING) + bends) * (stiffness * _STRETCHING)
        for component, values in zip(total, field, strict=True):
            component += (to_knots @ (at_pins @ values.ravel())).reshape(shape)
        return total

    waves = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(count) / count) for count in shape)))
    spectrum = stiffness * (_STRETCHING * waves + _BENDING * waves**2) + pins.weights.sum() / math.prod(shape) + 1e-7
    for _ in range(steps):
        on_step()
        slope, curvature = _linearised(pulled, shifts)
        step = _solve(curvature, resistance, pull - slope - resistance(shifts), np.asarray(spectrum, np.float32))
        step /= np.maximum(np.sqrt(np.square(step).sum(axis=0)), 1)
        shifts = without_pinches(composed(shifts, step))
    return shifts


def composed(shifts: Array, step: Array) -> Array:
    """The step first, then the shifts."""
    places = (np.indices(shifts.shape[1:], np.float32) + step / 2).reshape(len(step), -1)
    return np.asarray(np.stack([read_framed(each, places) for each in shifts]).reshape(step.shape) + step)


def without_pinches(shifts: Array) -> Array:
    """Smoothed where tissue would be squeezed to a small part of its volume."""
    for _ in range(_MOST_SMOOTHINGS):
        rows = np.array([np.gradient(each, 2) for each in shifts])
        for axis, row in enumerate(rows):
            row[axis] += 1
        if not (pinched := small_determinant(rows) < _LEAST_VOLUME_RATIO).any():
            break
        shifts = smoothed_around(shifts, scipy.ndimage.maximum_filter(pinched, 3))
    return shifts


def smoothed_around(shifts: Array, knots: Array, strength: float = 1.0) -> Array:
    return np.asarray(shifts - _laplacian(shifts) * knots * np.float32(strength / (4 * len(shifts))))


def _linearised(pulled: Pulled, shifts: Array) -> tuple[Array, Array]:
    """The mismatch's slope, (t, *knots), and curvature, (t, t, *knots), for a step of the knots."""
    level, t = pulled.level, len(shifts)
    misses = pulled.features(shifts)
    # The gradient of the two images' mean makes the step right to second order.
    gradients = [_difference(summed, axis + 1) for summed in [misses + level.features] for axis in range(t)]
    misses -= level.features
    squares = np.einsum("c...,c...->...", misses, misses) / len(misses)
    known = np.isfinite(sum((each[0] for each in gradients), squares))
    weights = _TYPICAL_MISS / len(misses) / np.sqrt(squares + _TYPICAL_MISS**2)

    def summed(a: Array, b: Array) -> Array:
        return level.to_knots(np.where(known, np.einsum("c...,c...->...", a, b) * weights, np.float32(0)))

    curvature = np.empty((t, *shifts.shape), np.float32)
    for a in range(t):
        for b in range(a + 1):
            curvature[a, b] = curvature[b, a] = summed(gradients[a], gradients[b]) / (16 * _OVERSTEP)
    slope = np.stack([summed(gradient, misses) / 4 for gradient in gradients])
    # Where a whole window disagrees, as in a resection or between stains, the images count for little.
    window = level.around_knots(np.where(known, squares, np.float32(0)))
    window /= level.around_knots(known.astype(np.float32)) + 1e-3
    trust = np.square(_USUAL_WINDOW_MISS**2 / (window + _TYPICAL_MISS**2))
    return slope * trust, curvature * trust


def _solve(curvature: Array, resistance: Callable[[Array], Array], force: Array, spectrum: Array) -> Array:
    """Conjugate gradients, preconditioned by the cosine transform that solves a uniform problem outright."""
    cosines = [_cosines(count) for count in force.shape[1:]]
    compliance = 1 / (spectrum + np.trace(curvature).mean() / len(force))
    step, direction, before = np.zeros_like(force), np.zeros_like(force), 1.0
    for _ in range(_SOLVER_STEPS):
        guess = along_axes([each.T for each in cosines], along_axes(cosines, force) * compliance)
        if not (work := float(np.vdot(force, guess))) > 1e-20:
            break
        direction, before = guess + direction * (work / before), work
        response = resistance(direction) + np.einsum("ab...,b...->a...", curvature, direction)
        length = work / float(np.vdot(direction, response))
        step += length * direction
        force -= length * response
    return step


@functools.lru_cache(maxsize=64)
def _cosines(count: int) -> Array:
    return np.asarray(scipy.fft.dct(np.eye(count), norm="ortho", axis=0), np.float32)


def _difference(values: Array, axis: int) -> Array:
    """Twice the derivative."""
    out = np.empty_like(values)
    rows, target = np.moveaxis(values, axis, 0), np.moveaxis(out, axis, 0)
    np.subtract(rows[2:], rows[:-2], out=target[1:-1])
    target[0], target[-1] = 2 * (rows[1] - rows[0]), 2 * (rows[-1] - rows[-2])
    return out


def _laplacian(field: Array) -> Array:
    """Its negative, with free ends; of each component."""
    total = np.zeros_like(field)
    for axis in range(1, field.ndim):
        before = (slice(None),) * axis
        steps = field[(*before, slice(1, None))] - field[(*before, slice(-1))]
        total[(*before, slice(-1))] -= steps
        total[(*before, slice(1, None))] += steps
    return total

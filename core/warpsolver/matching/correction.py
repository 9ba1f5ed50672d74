"""From the coarsest level to the finest: the shifts that bring the moving image, through a warp, onto the fixed one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.fields.bspline import along_axes, point_matrix
from warpsolver.mappings import Mapping
from warpsolver.mappings.inverse import Inverse
from warpsolver.mappings.lattice import Lattice
from warpsolver.mappings.lattice_folds import unproved_cells
from warpsolver.matching.descent import Pins, composed, descend, smoothed_around, without_pinches
from warpsolver.matching.levels import Agreement, Level, Pulled

STEPS, FINEST_STEPS = 7, 4
_PIN, _HELD_PIN = 0.1, 1.0  # on the finest level; a landmark is twice as firm on each coarser one
_SEARCHED_LEVEL, _SEARCH_REACH = 2, 6  # in a plane; in a volume it costs more than all else, and gains little
_SEARCH_COUPLINGS = (3e-4, 1e-3, 3e-3, 1e-2, 3e-2)
_RESTING_LEVELS = (1, 2)
_RESTING_OVERALL, _RESTING_LOCAL, _RESTING_LEAD = 0.25, 0.4, 0.05  # agreements
_QUANTUM = 2.0**-9  # knots; a rounded coefficient takes a third of the room
_LOCAL_TRIES = 30
_BRIDGING_STEPS = 40


class Guide(NamedTuple):
    """A landmark warp and the points that it rests on.

    A correction should move `points` by about `shifts`, as firmly as `weights` say; those `held` it must not move.
    """

    start: Mapping
    points: Array
    shifts: Array
    weights: Array
    held: Array


def correct(
    levels: Sequence[Level], guide: Guide, finest: int, on_step: Callable[[int], None]
) -> tuple[Array, Agreement]:
    """The shifts at the knots of `levels[finest]`, and the agreement that they reach. `on_step` is told the level."""
    shifts, resting = levels[-1].still, None
    for number in range(len(levels) - 1, finest - 1, -1):
        level, pulled = levels[number], levels[number].pulled(guide.start)
        if number < len(levels) - 1:
            shifts = subdivided(shifts, level)
        if number in _RESTING_LEVELS:
            shifts, resting = _letting_rest(pulled, shifts, guide, resting)
        if number == _SEARCHED_LEVEL and len(level.axes) == 2:
            shifts = _searched(pulled, shifts)
        pins, steps = _pins(level, guide, 2**number), STEPS if number else FINEST_STEPS
        shifts = descend(pulled, shifts, pins, steps, lambda number=number: on_step(number))  # type: ignore[misc]
    # Where images that agree closely elsewhere do not, as in a resection, the shifts follow those around instead.
    agreement = level.agreement(pulled.features(shifts))
    doubtful = scipy.ndimage.maximum_filter(agreement.differs, 3)
    for _ in range(_BRIDGING_STEPS if doubtful.any() else 0):
        shifts = smoothed_around(shifts, doubtful, 1.8)
    return shifts, agreement


def fold_free_lattice(level: Level, shifts: Array, held: Array) -> Lattice:
    """The correction nearest the shifts that is proved not to fold, and leaves the `held` points where they are."""
    at_held = point_matrix(level.lattice(shifts).knots_at(held), level.knot_shape)
    for attempt in range(1000):
        shifts = np.round(shifts / (2 * _QUANTUM)) * (2 * _QUANTUM)
        for component in shifts if len(held) else ():
            excess = scipy.sparse.linalg.lsqr(at_held, at_held @ component.ravel(), atol=1e-12, btol=1e-12)[0]
            component -= excess.reshape(component.shape)
        if not (cells := unproved_cells(shifts / 2)).any():
            break
        corners = scipy.ndimage.maximum_filter(cells, 4)[(slice(1, None),) * cells.ndim]
        for _ in range(1 + attempt):
            shifts = smoothed_around(shifts, corners)
        shifts *= 1 if attempt < _LOCAL_TRIES else 0.7  # no shift at all never folds
    return level.lattice(shifts)


def _pins(level: Level, guide: Guide, firmness: float) -> Pins:
    lattice, points = level.lattice(level.still), np.vstack([guide.points, guide.held])
    places, shifts = lattice.knots_at(points), np.vstack([guide.shifts, 0 * guide.held])
    weights = np.append(_PIN * guide.weights, np.full(len(guide.held), _HELD_PIN)) * firmness
    return Pins(places, 2 * (lattice.knots_at(points + shifts) - places), weights)


def subdivided(shifts: Array, finer: Level) -> Array:
    """The same field on the next level's knots, and in its voxels."""

    def halving(count: int, fine_count: int) -> Array:
        offsets = np.abs(np.arange(-1, fine_count - 1)[:, None] - 2 * np.arange(-1, count - 1))
        weights = np.array([6, 4, 1, 0], np.float32)[np.minimum(offsets, 3)]
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    return 2 * along_axes(list(map(halving, shifts.shape[1:], finer.knot_shape)), shifts)


def _letting_rest(pulled: Pulled, shifts: Array, guide: Guide, resting: Array | None) -> tuple[Array, Array | None]:
    """Undo the warp where the images agree better as they lie; also gives the shifts that undo it everywhere.

    Landmarks in an organ drag along the wall that it slides on, and further than steps can bring it back.
    """
    level = pulled.level
    if (as_they_lie := level.agreement_as_they_lie).overall() < _RESTING_OVERALL:
        return shifts, None
    if resting is None:
        knots, lattice = level.knot_grid.points(), level.lattice(level.still)
        back = lattice.knots_at(Inverse(guide.start, level.grid.corners())(knots)) - lattice.knots_at(knots)
        resting = 2 * np.nan_to_num(back).T.reshape(shifts.shape).astype(np.float32)
    else:
        resting = subdivided(resting, level)
    better = as_they_lie.local > np.fmax(level.agreement(pulled.features(shifts)).local + _RESTING_LEAD, _RESTING_LOCAL)
    share = scipy.ndimage.gaussian_filter(better.astype(np.float32), 0.5)
    return without_pinches(shifts + share * (resting - shifts)), resting


def _searched(pulled: Pulled, shifts: Array) -> Array:
    """Try every whole shift nearby at each knot, and draw the choices together.

    Siebert, Hansen and Heinrich's coupled convex search. It finds thin parts, such as fingers, that steps would miss.
    """
    level, t, reach = pulled.level, len(shifts), _SEARCH_REACH
    moving = np.pad(pulled.features(shifts), [(0, 0), *[(reach, reach)] * t], constant_values=np.nan)
    offsets = np.indices((2 * reach + 1,) * t).reshape(t, -1).T

    def mismatch(offset: Array) -> Array:
        misses = moving[(slice(None), *map(slice, offset, offset + level.shape))] - level.features
        return np.asarray(np.einsum("c...,c...->...", misses, misses) / len(misses))

    staying = mismatch(np.full(t, reach))
    costs = np.stack([level.to_knots(np.nan_to_num(mismatch(each) - staying)) for each in offsets])
    costs = scipy.ndimage.gaussian_filter(costs, [0, *[1.0] * t]).reshape(len(offsets), -1)
    moves, step = (offsets - reach).astype(np.float32), level.still
    for coupling in _SEARCH_COUPLINGS:
        distances = np.square(moves).sum(axis=1)[:, None] - 2 * moves @ step.reshape(t, -1)
        chosen = moves[(costs + coupling * distances).argmin(axis=0)].T.reshape(shifts.shape)
        step = scipy.ndimage.gaussian_filter(chosen, [0, *[0.8] * t])
    return without_pinches(composed(shifts, step))

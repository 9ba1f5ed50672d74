"""Asking the images whether the lists were meant another way."""

from typing import NamedTuple

import numpy as np

from itkadapters.landmarks.lists import Landmarks, Side, exchange_ras_lps
from itkadapters.landmarks.pairing import Pairs
from warpsolver.basics import Finding
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid
from warpsolver.matching.witness import Witness

_FEWEST_PAIRS = 3
_INSIDE = 0.8  # of the landmarks: a reading that leaves more outside their image is none
_WORDS = {"lps": "LPS", "ras": "RAS", "voxel": "voxel indices", "voxel-from-1": "voxel indices counted from 1"}


class _Reading(NamedTuple):
    fixed: Array
    moving: Array
    remedy: str


def on_misreading(witness: Witness, pairs: Pairs, fixed_grid: Grid, moving_grid: Grid) -> list[Finding]:
    if len(pairs.fixed) < _FEWEST_PAIRS:
        return []
    order = np.lexsort(pairs.fixed.T)  # a long list is sampled, and the order of entry must not matter
    own = pairs.fixed[order], pairs.moving[order]
    fixed = _other_frames(own[0], pairs.fixed_list, fixed_grid)
    moving = _other_frames(own[1], pairs.moving_list, moving_grid)
    exchanged = (
        _exchanged(own[1], pairs.moving_list, moving_grid, fixed_grid),
        _exchanged(own[0], pairs.fixed_list, fixed_grid, moving_grid),
    )
    readings = [
        _Reading(*exchanged, "when the two lists are exchanged; exchange --fixed-points and --moving-points"),
        *(
            _Reading(fixed[frame], moving[frame], _remedy(frame, "fixed", "moving"))
            for frame in fixed
            if frame in moving
        ),
        *(_Reading(points, own[1], _remedy(frame, "fixed")) for frame, points in fixed.items()),
        *(_Reading(own[0], points, _remedy(frame, "moving")) for frame, points in moving.items()),
    ]
    readings = [
        each
        for each in readings
        if min(fixed_grid.contains(each.fixed).mean(), moving_grid.contains(each.moving).mean()) >= _INSIDE
    ]
    if (best := witness.best_reading(own, [each[:2] for each in readings])) is None:
        return []
    return [
        Finding("misread-lists", f"The landmarks fit the images clearly better {readings[best].remedy}.", "warning")
    ]


def _other_frames(points: Array, source: Landmarks, grid: Grid) -> dict[str, Array]:
    """The points, had their numbers been read in each other way that gives other points."""
    numbers = {"lps": points, "ras": exchange_ras_lps(points), "voxel": grid.point_to_index(points)}[source.coordinates]
    frames = {"lps": numbers, "ras": exchange_ras_lps(numbers), "voxel": grid.index_to_point(numbers)}
    if source.coordinates == "voxel" or np.array_equal(numbers, numbers.round()):
        frames["voxel-from-1"] = grid.index_to_point(numbers - 1)
    return {frame: each for frame, each in frames.items() if not np.allclose(each, points, 0, grid.spacing.min() / 10)}


def _exchanged(points: Array, source: Landmarks, own: Grid, other: Grid) -> Array:
    return other.index_to_point(own.point_to_index(points)) if source.coordinates == "voxel" else points.copy()


def _remedy(frame: str, *sides: Side) -> str:
    flags = " ".join(f"--{side}-coordinates {frame}" for side in sides)
    lists = "both lists are" if len(sides) > 1 else f"the {sides[0]} list is"
    return f"when {lists} read as {_WORDS[frame]}; give {flags}"

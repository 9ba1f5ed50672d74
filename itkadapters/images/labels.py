"""Telling label maps from pictures of anatomy."""

import math
from typing import Literal

import numpy as np

from warpsolver.basics.arrays import Array

Content = Literal["labels", "intensities", "doubtful"]

_SEARCHED_VOXELS = 1 << 21
_PROBES = 1 << 15
_FEW_VALUES = 8
_VOXELS_PER_LABEL = 4  # a tiny picture has few values too
# How often a typical value is repeated by the voxel next to it.
_OFTEN, _SOMETIMES, _SELDOM = 0.6, 0.4, 0.2
# The variance of the places where one value occurs, as a share of that of all places.
_COMPACT = 0.2
# The step between unequal neighbours, as a share of that between any two voxels.
_GRADUAL = 0.3
# How far from whole a label may lie: after arithmetic in single precision, and after a file's scale factor.
_NOISE, _SCALED = 1e-3, 0.1


def content_of(voxels: Array) -> Content:
    """What `voxels`, (*shape, components), hold.

    A label repeats its neighbours. So does a coarsely quantised intensity, but that occurs all over the image and
    borders on the values next to it. The background and other plateaus count as one value each, whatever their size.
    """
    if np.iscomplexobj(voxels):
        return "intensities"
    places, background = _foreground(voxels)
    found = voxels[tuple(places.T)]
    if not len(places):
        return "intensities"
    seen = np.append(found, background)
    if not (np.isfinite(seen).all() and np.array_equal(seen, np.rint(seen))):
        if not _is_nearly_whole(seen[np.isfinite(seen)]):
            return "intensities"
        return content_of(np.nan_to_num(np.rint(voxels), copy=False, posinf=0, neginf=0))
    values, ranks = np.unique(_as_one_number(found), return_inverse=True)
    if len(values) < min(_FEW_VALUES, math.prod(voxels.shape[:-1]) / _VOXELS_PER_LABEL):
        return "labels"

    probes, neighbours = _neighbours(voxels, places, background)
    if len(probes) < _SELDOM * len(places):  # specks, which have no neighbours to tell by
        return "doubtful"
    own, numbers = ranks[probes], _as_one_number(neighbours)
    same, counts = values[own] == numbers, np.bincount(own)
    repeats = np.median(np.bincount(own, same)[counts > 0] / counts[counts > 0])
    if repeats < _SELDOM:
        return "intensities"
    if same.all() or _spread_of_a_value(places, ranks) < _COMPACT:
        return "labels"
    step = np.median(np.abs(np.searchsorted(values, numbers) - own)[~same])
    if repeats >= _OFTEN:
        return "labels" if step > 1 else "doubtful"
    is_gradual = step <= max(1, _GRADUAL * np.abs(ranks - np.random.default_rng(0).permutation(ranks)).mean())
    return "doubtful" if repeats >= _SOMETIMES and not is_gradual else "intensities"


def _is_nearly_whole(values: Array) -> bool:
    """A scale factor moves all voxels of a label alike. Measurements that are merely small all round to one number."""
    distinct = np.unique(values)
    error, whole_count = np.abs(distinct - np.rint(distinct)).max(initial=0), len(np.unique(np.rint(distinct)))
    return bool(error == 0 or (whole_count > 1 and error < (_SCALED if whole_count == len(distinct) else _NOISE)))


def _foreground(voxels: Array) -> tuple[Array, Array]:
    """The indices of some voxels that differ from the commonest value, and that value."""
    random = np.random.default_rng(0)
    shape = voxels.shape[:-1]
    sample = voxels[tuple(random.integers(shape, size=(1000, len(shape))).T)]
    _, firsts, counts = np.unique(_as_one_number(sample), return_index=True, return_counts=True)
    background = sample[firsts[counts.argmax()]]
    # A small object may lie between the slices that are searched first.
    for stride in (math.ceil(math.prod(shape) / _SEARCHED_VOXELS) | 1, 1):
        differs = (voxels[::stride] != background).any(axis=-1)
        if len(flat := np.flatnonzero(differs)):
            break
    if len(flat) > _PROBES:
        flat = flat[np.unique(random.integers(len(flat), size=_PROBES))]
    places = np.column_stack(np.unravel_index(flat, differs.shape))
    places[:, 0] *= stride
    return places, background


def _as_one_number(colours: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray((colours * np.pi ** np.arange(colours.shape[1])).sum(axis=1))


def _neighbours(voxels: Array, places: Array, background: Array) -> tuple[Array, Array]:
    """The next voxel along each axis, unless it is background: which of `places` it belongs to, and its value."""
    probes, neighbours = [], []
    for axis, step in enumerate(np.eye(places.shape[1], dtype=int)):
        inside = np.flatnonzero(places[:, axis] + 1 < voxels.shape[axis])
        found = voxels[tuple((places[inside] + step).T)]
        kept = (found != background).any(axis=1)
        probes.append(inside[kept])
        neighbours.append(found[kept])
    return np.concatenate(probes), np.concatenate(neighbours)


def _spread_of_a_value(places: Array, ranks: Array) -> float:
    """Near 0 if a typical value keeps to one spot; near 1 if it runs across the image along some axis."""
    counts = np.bincount(ranks)
    if counts.max() == 1:
        return 1.0
    shares = [0.0]
    for along in places.T[np.ptp(places, axis=0) > 0]:
        squares = np.bincount(ranks, (along - (np.bincount(ranks, along) / counts)[ranks]) ** 2)
        shares.append(float(np.median(squares[counts > 1] / (counts[counts > 1] - 1)) / along.var()))
    return max(shares)

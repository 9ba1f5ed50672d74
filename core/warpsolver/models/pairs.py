"""The landmark pairs of a fit, checked once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from warpsolver.basics import LandmarkError, list_in_words
from warpsolver.basics.arrays import Array, lengths, spread

MOST_LANDMARKS = 100_000
MOST_ANCHORS = 2000
_LARGEST_COORDINATE = 1e15  # past this float64 cannot tell neighbouring millimetres apart
_SAME_POINT = 1e-7  # of the landmarks' spread
_SIGMA_RANGE = 1e3  # either side of the median; more would cost the solver its precision


def as_points(values: Any, what: str, dimension: int | None = None, labels: Sequence[str] | None = None) -> Array:
    """A new float64 array of finite points, (n, 2) or (n, 3)."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        points = np.array(values, dtype=float, order="C")
        if np.ma.is_masked(values):
            points[values.mask] = np.nan
    except (TypeError, ValueError, OverflowError):
        raise LandmarkError(
            f"The {what} are not a table of numbers; give an array of shape (n, 2) or (n, 3)."
        ) from None
    if points.ndim != 2 or points.shape[1] not in ((dimension,) if dimension else (2, 3)):
        expected = f"(n, {dimension})" if dimension else "(n, 2) or (n, 3)"
        raise LandmarkError(f"The {what} have shape {points.shape}; give one point a row, in shape {expected}.")
    bad = np.flatnonzero(~(np.abs(points) < _LARGEST_COORDINATE).all(axis=1)).tolist()
    if bad:
        names = list_in_words(labels[i] if labels and len(labels) == len(points) else str(i + 1) for i in bad)
        raise LandmarkError(
            f"Among the {what}, {names} {'has' if len(bad) == 1 else 'have'} a coordinate that is NaN, infinite or "
            "absurdly large; correct or remove it."
        )
    return points


@dataclass(frozen=True, eq=False)
class LandmarkPairs:
    fixed: Array
    moving: Array
    labels: tuple[str, ...]
    sigma: Array | None
    trusted: Array  # bool
    anchors: Array  # (a, d) points that map to themselves; often none

    @classmethod
    def checked(
        cls,
        fixed: Any,
        moving: Any,
        labels: Iterable[Any] | None = None,
        sigma: Any = None,
        trusted: Any = None,
        anchors: Any = None,
    ) -> "LandmarkPairs":
        if labels is not None and (isinstance(labels, str) or not np.iterable(labels)):
            raise LandmarkError(f"labels cannot be {labels!r}; give a list of names, one for each landmark pair.")
        names = None if labels is None else tuple(map(str, labels))
        fixed = as_points(fixed, "fixed landmarks", None, names)
        moving = as_points(moving, "moving landmarks", None, names)
        n, d = fixed.shape
        if d != moving.shape[1]:
            raise LandmarkError(
                f"The fixed landmarks are {d}D and the moving ones {moving.shape[1]}D; give both alike."
            )
        if n != len(moving):
            raise LandmarkError(
                f"There are {n} fixed landmarks and {len(moving)} moving ones; give one of each per pair."
            )
        if not 0 < n <= MOST_LANDMARKS:
            raise LandmarkError(f"There are {n} landmark pairs; give at least one and at most {MOST_LANDMARKS:,}.")
        names = tuple(str(i + 1) for i in range(n)) if names is None else names
        if len(names) != n:
            raise LandmarkError(f"There are {len(names)} labels for {n} landmark pairs; give one for each.")
        none = anchors is None or (isinstance(anchors, list | tuple) and not anchors)
        anchors = np.empty((0, d)) if none else as_points(anchors, "anchors", d)
        if len(anchors) > MOST_ANCHORS:
            raise LandmarkError(f"There are {len(anchors)} anchors; give at most {MOST_ANCHORS}.")
        pairs = cls(fixed, moving, names, _as_sigma(sigma, n), _as_trusted(trusted, names), np.unique(anchors, axis=0))
        for array in (pairs.fixed, pairs.moving, pairs.trusted):
            array.setflags(write=False)
        pairs._check_anchors()
        return pairs

    def _check_anchors(self) -> None:
        if not len(self.anchors):
            return
        tolerance = _SAME_POINT * spread(np.vstack([self.fixed, self.anchors]))
        on_anchor = scipy.spatial.KDTree(self.anchors).query(self.fixed)[0] <= tolerance
        if (rows := np.flatnonzero(on_anchor & (lengths(self.moving - self.fixed) > tolerance))).size:
            raise LandmarkError(
                f"The fixed point of {self.names(rows)} is also an anchor, so it would have to both move and stay; "
                "remove the landmark or the anchor."
            )

    def __len__(self) -> int:
        return len(self.fixed)

    @property
    def dimension(self) -> int:
        return int(self.fixed.shape[1])

    def names(self, rows: Iterable[int]) -> str:
        """As in "landmark 3" or "landmarks 3 and 7"."""
        labels = [self.labels[row] for row in rows]
        return f"landmark{'s' * (len(labels) != 1)} {list_in_words(labels)}"

    @cached_property
    def noise(self) -> Array:
        """Each landmark's uncertainty relative to the median one's."""
        if self.sigma is None or not self.sigma.any():
            return np.ones(len(self))
        return np.asarray(np.clip(self.sigma / np.median(self.sigma[self.sigma > 0]), 1 / _SIGMA_RANGE, _SIGMA_RANGE))

    @cached_property
    def _order(self) -> Array:
        return np.lexsort([self.noise, ~self.trusted, *self.moving.T[::-1], *self.fixed.T[::-1]])

    @cached_property
    def same_fixed(self) -> Array:
        """For each row, the first row (in sorted order) with the same fixed point."""
        return self._first_alike(self.fixed)

    @cached_property
    def same_pair(self) -> Array:
        """For each row, the first row with the same fixed and moving points: a pair entered twice counts once."""
        return self._first_alike(np.hstack([self.fixed, self.moving]))

    @cached_property
    def distinct(self) -> Array:
        """The rows of the distinct pairs, sorted by position, so that the order of entry cannot affect a result."""
        return np.asarray(self._order[self.same_pair[self._order] == self._order])

    def _first_alike(self, points: Array) -> Array:
        ordered = points[self._order]
        unique, first, inverse = np.unique(ordered, axis=0, return_index=True, return_inverse=True)
        tolerance = _SAME_POINT * spread(ordered[:, : self.dimension])
        for a, b in sorted(scipy.spatial.KDTree(unique).query_pairs(tolerance)):
            first[b] = first[a]
        alike = np.empty(len(self), int)
        alike[self._order] = self._order[first[inverse.ravel()]]
        return alike


def as_distances(values: Any, n: int) -> Array | None:
    """One finite number from 0 up for each of n pairs, given one for all or one for each; None if they are not that."""
    try:
        distances = np.array(np.broadcast_to(np.asarray(values, float), n))
    except (TypeError, ValueError, OverflowError):
        return None
    return distances if (np.isfinite(distances) & (distances >= 0)).all() else None


def _as_sigma(sigma: Any, n: int) -> Array | None:
    if sigma is None:
        return None
    if (values := as_distances(sigma, n)) is None:
        raise LandmarkError(f"sigma must hold one finite, non-negative number for each of the {n} landmark pairs.")
    return values


def _as_trusted(trusted: Any, labels: tuple[str, ...]) -> Array:
    """From a mask, or a list of indices or labels."""
    mask = np.zeros(len(labels), bool)
    entries = (
        [] if trusted is None else list(trusted) if np.iterable(trusted) and not isinstance(trusted, str) else [trusted]
    )
    if len(entries) == len(labels) and all(isinstance(entry, bool | np.bool_) for entry in entries):
        return np.array(entries)
    for entry in entries:
        if isinstance(entry, str) and entry in labels:
            mask |= np.array(labels) == entry
        elif isinstance(entry, int | np.integer) and not isinstance(entry, bool) and 0 <= entry < len(labels):
            mask[entry] = True
        else:
            raise LandmarkError(
                f"The trusted landmark {entry!r} is not in the list; give labels ({list_in_words(labels)}), "
                f"indices from 0 to {len(labels) - 1}, or one true or false for each pair."
            )
    return mask

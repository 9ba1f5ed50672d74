"""Outlines on parallel planes as a solid, and that solid cut anew through a warp.

As in planning systems and label maps, each plane stands for a slab, and an outline within another is a hole.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from warpsolver.basics import import_optional
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid

SAME_PLANE_MM = 0.05
_ROWS_PER_PIXEL = 8
_NEXT_PLANE = 1.5  # steps; a plane further on has empty ones before it
_THICKEST_SLICE_MM = 10.0
_ALMOST_HALF = 0.49  # a slice that runs along a slab's face must fall on one side of it


def normal_of(outlines: list[Array]) -> Array | None:
    """Of the planes, by the outline with the largest area; None if none has any."""
    areas = np.array([np.cross(each - each[0], np.roll(each, -1, axis=0) - each[0]).sum(axis=0) for each in outlines])
    if not len(areas) or lengths(areas).max() < 1e-9:
        return None
    # All outlines together fix the direction better than the rounded numbers of one.
    offsets = np.vstack([each - each.mean(axis=0) for each in outlines])
    largest, fitted = areas[lengths(areas).argmax()], np.linalg.eigh(offsets.T @ offsets)[1][:, 0]
    return np.asarray(
        fitted if abs(fitted @ largest) > 0.99 * np.linalg.norm(largest) else largest / np.linalg.norm(largest)
    )


@dataclass(frozen=True, eq=False)
class Slabs:
    """The planes of a whole set of structures: each one's depth along `normal`, and where its slab starts and ends."""

    normal: Array
    depths: Array
    starts: Array
    ends: Array
    is_bridged: bool

    @classmethod
    def at(cls, normal: Array, all_depths: Array, spacing: float | None) -> "Slabs | None":
        """`spacing` is that of the series that was outlined, if known. None if nothing gives a thickness."""
        ordered = np.sort(all_depths)
        depths = ordered[np.diff(ordered, prepend=-np.inf) > SAME_PLANE_MM]
        gaps = np.diff(depths)
        if not np.isfinite(step := min(spacing or np.inf, gaps.min(initial=np.inf))):
            return None
        # A wider gap that repeats is the spacing of thicker slices, not an interruption.
        repeats = np.abs(np.diff(gaps, prepend=np.inf, append=np.inf)) < SAME_PLANE_MM
        is_thicker = (repeats[:-1] | repeats[1:]) & (gaps <= _THICKEST_SLICE_MM) & (gaps > _NEXT_PLANE * step)
        joined = np.where((gaps <= _NEXT_PLANE * step) | is_thicker, gaps, np.nan)
        below, above = np.append(np.nan, joined), np.append(joined, np.nan)
        down, up = (
            np.nan_to_num(np.where(np.isnan(a), b, a), nan=step) / 2 for a, b in ((below, above), (above, below))
        )
        return cls(normal, depths, depths - down, depths + up, bool(is_thicker.any()))

    def holding(self, depths: Array) -> Array:
        """The slab of each depth, or -1."""
        slab = np.searchsorted(self.starts, depths, side="right") - 1
        return np.where(depths <= self.ends[slab] + 1e-9, slab, -1)


class Solid:
    """One structure: on each of its planes, the share of each small pixel that it covers."""

    def __init__(self, outlines: list[Array], slabs: Slabs, pixel: float) -> None:
        self._slabs, self._pixel = slabs, pixel
        across = np.cross(slabs.normal, np.eye(3)[np.abs(slabs.normal).argmin()])
        across /= np.linalg.norm(across)
        self._axes = np.column_stack([across, np.cross(slabs.normal, across)])
        flat = [each @ self._axes for each in outlines]
        self._corner = np.vstack(flat).min(axis=0) - 2 * pixel
        width, height = np.ceil((np.vstack(flat).max(axis=0) - self._corner) / pixel).astype(int) + 2
        planes = np.array([np.abs(slabs.depths - (each @ slabs.normal).mean()).argmin() for each in outlines])
        self._shares: dict[int, Array] = {}
        self.has_nested_outlines = False
        rims = []
        for plane in np.unique(planes).tolist():
            own = [(flat[k] - self._corner) / pixel for k in np.flatnonzero(planes == plane)]
            shares = _covered(own, width, height)
            self._shares[plane] = np.rint(255 * shares).astype(np.uint8)
            self.has_nested_outlines |= any(_encloses(a, b[0]) for a, b in itertools.permutations(own[:50], 2))
            rim = np.vstack([_subdivided(each, 8.0) for each in own]) * pixel + self._corner
            rims += [rim @ self._axes.T + ends[plane] * slabs.normal for ends in (slabs.starts, slabs.ends)]
        self.rim = np.vstack(rims)

    def share_at(self, points: Array) -> Array:
        """From 0 outside to 1 inside; 0 at NaN. It changes gradually across a slab's faces too, as across its rim."""
        depths = points @ self._slabs.normal
        own = self._slabs.holding(depths)
        shares, faces = self._on_slabs(points, own), np.sort(np.append(self._slabs.starts, self._slabs.ends))
        nearest = faces[np.searchsorted((faces[1:] + faces[:-1]) / 2, np.nan_to_num(depths))]
        rows = np.flatnonzero(np.abs(nearest - depths) < self._pixel)
        across = 2 * nearest[rows] - depths[rows]
        weights = _ALMOST_HALF * (1 - np.abs(nearest - depths)[rows] / self._pixel)
        shares[rows] += weights * (self._on_slabs(points[rows], self._slabs.holding(across)) - shares[rows])
        return shares

    def _on_slabs(self, points: Array, slabs: Array) -> Array:
        shares = np.zeros(len(points), np.float32)
        for plane in self._shares.keys() & set(np.flatnonzero(np.bincount(slabs[slabs >= 0])).tolist()):
            rows = np.flatnonzero(slabs == plane)
            places = (points[rows] @ self._axes - self._corner) / self._pixel - 0.5
            shares[rows] = scipy.ndimage.map_coordinates(self._shares[plane], places.T[::-1], np.float32, order=1) / 255
        return shares


def _subdivided(outline: Array, step: float) -> Array:
    ring = np.vstack([outline, outline[:1]])
    along = np.append(0, np.cumsum(lengths(np.diff(ring, axis=0))))
    return np.column_stack([np.interp(np.arange(0, along[-1] + step, step), along, axis) for axis in ring.T])


def _encloses(outline: Array, point: Array) -> bool:
    a, b = outline - point, np.roll(outline, -1, axis=0) - point
    crosses = (a[:, 1] > 0) != (b[:, 1] > 0)
    return bool(np.sum(crosses & ((a[:, 0] * b[:, 1] > a[:, 1] * b[:, 0]) == (b[:, 1] > a[:, 1]))) % 2)


def _covered(outlines: list[Array], width: int, height: int) -> Array:
    """By the even-odd rule along several lines through each row of pixels, exactly along each."""
    starts, ends = np.vstack(outlines), np.vstack([np.roll(each, -1, axis=0) for each in outlines])
    first, last = (
        np.ceil(pick(starts[:, 1], ends[:, 1]) * _ROWS_PER_PIXEL - 0.5).astype(int) for pick in (np.minimum, np.maximum)
    )
    edges = np.repeat(np.arange(len(starts)), last - first)
    lines = first[edges] + np.arange(len(edges)) - np.searchsorted(edges, edges)
    a, b = starts[edges], ends[edges]
    xs = a[:, 0] + ((lines + 0.5) / _ROWS_PER_PIXEL - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1])
    order = np.lexsort((xs, lines))
    xs, rows, signs = xs[order], lines[order] // _ROWS_PER_PIXEL, (1 - 2 * (np.arange(len(xs)) % 2)) / _ROWS_PER_PIXEL
    changes = np.zeros((height, width), np.float32)
    np.add.at(changes, (rows, xs.astype(int)), signs * (1 - xs % 1))
    np.add.at(changes, (rows, xs.astype(int) + 1), signs * (xs % 1))
    return np.asarray(changes.cumsum(axis=1).clip(0, 1))


def traced(shares: Array, plane: Grid, keyholes: bool) -> list[Array]:
    """The outlines of one slice's `shares`, in space. With `keyholes`, a cut of no width joins each hole to its rim."""
    contourpy = import_optional("contourpy", "Recutting contours")
    pieces, offsets = contourpy.contour_generator(z=np.pad(shares, 1), fill_type="OuterOffset").filled(0.5, 2)
    outlines = []
    for points, ends in zip(pieces, offsets, strict=True):
        rings = [_without_straight_runs(ring[:-1] - 1) for ring in np.split(points, ends[1:-1])]
        rings = [ring for ring in rings if len(ring) > 2]
        outlines += [_with_keyholes(rings)] if keyholes and rings else rings
    return [plane.index_to_point(np.column_stack([each, np.zeros(len(each))])) for each in outlines]


def _without_straight_runs(ring: Array) -> Array:
    ring = ring[lengths(ring - np.roll(ring, 1, axis=0)) > 1e-6]
    before, after = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
    turn = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
    return np.asarray(ring[turn > 1e-6 * lengths(before) * lengths(after)])


def _with_keyholes(rings: list[Array]) -> Array:
    joined, *holes = rings
    while holes:  # the nearest first, so that no cut crosses another hole
        nearest = [scipy.spatial.KDTree(joined).query(hole) for hole in holes]
        k = int(np.argmin([distances.min() for distances, _ in nearest]))
        start = int(nearest[k][0].argmin())
        hole, at = np.roll(holes.pop(k), -start, axis=0), nearest[k][1][start]
        joined = np.vstack([joined[: at + 1], hole, hole[:1], joined[at:]])
    return joined

"""Comparing the patch around a fixed point with patches of the moving image, to find its partner or to judge one."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import in_threads
from warpsolver.fields.bspline import along_axes
from warpsolver.mappings import Mapping
from warpsolver.matching.features import self_similarity
from warpsolver.matching.scans import Scan, View
from warpsolver.matching.sliding import sliding_correlation

_PATCH = {2: 14, 3: 5}  # voxels from the centre to the side
_REACH = {2: 12, 3: 5}  # voxels that the first scale searches
_LATER_REACH = 3
_RIM = 2  # voxels that the features use up
_FINEST_VOXELS = {2: 5e5, 3: 4e6}  # an image with more is matched on larger ones: a patch must hold some anatomy
_LEAST_SCALES, _MOST_SCALES = 2, 6
_PRIOR = 0.15  # the agreement that it costs to lie as far from the guess as the warp may be wrong
_COARSER_SAY = 0.6
_RIVAL_DISTANCE = 2.5  # voxels


class Partners(NamedTuple):
    """The moving `points`, and a `confidence` from 0 to 1 that ranks them. At 0 the point is only the warp's guess."""

    points: Array
    confidence: Array


class Patches:
    """Reads small boxes of two scans, at scales that double from the finest worth matching."""

    def __init__(
        self, fixed: Scan, moving: Scan, magnification: float, most: dict[int, float] = _FINEST_VOXELS
    ) -> None:
        self._scans, self._magnification, grid = (fixed, moving), magnification, fixed.grid
        thick = np.array(grid.size) > 2
        self.axes = grid.direction[:, thick]
        self.t, sides = int(thick.sum()), grid.spacing[thick]
        volume = math.prod((sides * np.array(grid.size)[thick]).tolist())
        self.spacing = max(sides.prod(), volume / most.get(self.t, 1)) ** (1 / max(self.t, 1))
        self._offsets: dict[tuple[int, int], Array] = {}

    def offsets(self, scale: int, reach: int = 0) -> Array:
        """Of the voxels of a patch from its centre; (side, ..., side, d)."""
        if (scale, reach) not in self._offsets:
            half = _PATCH[self.t] + _RIM + reach
            places = np.moveaxis(np.indices((2 * half + 1,) * self.t) - half, 0, -1)
            self._offsets[scale, reach] = places @ self.steps(scale).T
        return self._offsets[scale, reach]

    def steps(self, scale: int) -> Array:
        return np.asarray(self.axes * self.spacing * 2**scale)

    def views(self, scales: int, fixed: Array, moving: Array) -> list[tuple[View, View]]:
        """Of both scans at each scale, wide enough for searches around these points."""
        half, ladders = (_PATCH[self.t] + _RIM + _REACH[self.t]) * 2 ** (scales - 1), []
        for scan, points, zoom in zip(self._scans, (fixed, moving), (1, self._magnification), strict=True):
            star = 1.3 * half * self.spacing * zoom * np.vstack([scan.grid.direction.T, -scan.grid.direction.T])
            ladder = [scan.view(self.spacing * zoom, (points[:, None] + star).reshape(-1, points.shape[1]))]
            for scale in range(1, scales):
                ladder.append(ladder[-1].view(self.spacing * zoom * 2**scale))
            ladders.append(ladder)
        return list(zip(*ladders, strict=True))


def find_partners(patches: Patches, mapping: Mapping, points: Array, doubts: Array, progress: Progress) -> Partners:
    """`doubts` say how far the mapping may be wrong at each point, as a distance in the fixed image."""
    if patches.t < 2 or not len(points):
        return Partners(mapping(points), np.zeros(len(points)))
    needed = np.ceil(np.log2(np.maximum(doubts / (_REACH[patches.t] * patches.spacing), 1))) + 1
    scales = np.clip(needed, _LEAST_SCALES, _MOST_SCALES).astype(int)
    views = patches.views(int(scales.max()), points, mapping(points))

    def search(row: int) -> _Search:
        found = _Search(patches, mapping, points[row], doubts[row])
        for scale in reversed(range(scales[row])):
            found.step(scale, *views[scale])
        return found

    shifts, confidence = np.zeros_like(points), np.zeros(len(points))
    for row, found in enumerate(in_threads(search, range(len(points)))):
        progress("Finding partners", (row + 1) / len(points))
        shifts[row], confidence[row] = found.shift * (found.confidence > 0), found.confidence
    return Partners(mapping(points + shifts), confidence)


def patch_agreements(
    patches: Patches, views: tuple[View, View], fixed: Array, moving: Array, turn: Array, reach: int = 0
) -> Array:
    """The best agreement within `reach` voxels of each pair of points; `turn` takes a fixed offset to a moving one."""
    near, around = patches.offsets(0), patches.offsets(0, reach) @ turn.T
    pairs = zip(fixed, moving, strict=True)
    return np.array([_agreements(views[0].at(a + near), views[1].at(b + around)).max() for a, b in pairs])


class _Search:
    """For one point. Each scale searches around the last one's answer, and still listens to it."""

    def __init__(self, patches: Patches, mapping: Mapping, point: Array, doubt: float) -> None:
        self._patches, self._mapping, self._doubt = patches, mapping, max(doubt, 2 * patches.spacing)
        self.point, self.shift, self.confidence = point, np.zeros(len(point)), 0.0
        self._coarser: tuple[Array, Array] | None = None  # its scores, and the shift at their centre
        self._lead = 0.0

    def step(self, scale: int, fixed: View, moving: View) -> None:
        patches, t = self._patches, self._patches.t
        reach, steps = _LATER_REACH if self._coarser else _REACH[t], patches.steps(scale)
        around = moving.at(self._warped(self.point + self.shift, patches.offsets(scale, reach)))
        scores = _agreements(fixed.at(self.point + patches.offsets(scale)), around)
        moves = np.moveaxis(np.indices(scores.shape) - reach, 0, -1)
        shifts = self.shift + moves @ steps.T
        if self._coarser:
            places = (shifts - self._coarser[1]) @ np.linalg.pinv(2 * steps).T + len(self._coarser[0]) // 2
            earlier = scipy.ndimage.map_coordinates(self._coarser[0], np.moveaxis(places, -1, 0), mode="nearest")
            scores = (scores + _COARSER_SAY * earlier) / (1 + _COARSER_SAY)
        belief = scores - _PRIOR * np.log1p(np.square(lengths(shifts) / self._doubt))
        best = np.unravel_index(belief.argmax(), belief.shape)
        if not self._coarser:
            self._lead = float(belief[best] - belief[lengths(moves - moves[best]) > _RIVAL_DISTANCE].max())
        self._coarser = scores, self.shift
        self.shift = shifts[best] + steps @ _peak_offset(belief, best)
        self.confidence = math.sqrt(np.clip(scores[best], 0, 1) * np.clip(self._lead / 0.3, 0, 1))

    def _warped(self, centre: Array, offsets: Array) -> Array:
        """The mapping over a box: exact at three nodes a side, and quadratic between them."""
        side, t = len(offsets), offsets.ndim - 1
        nodes = centre + offsets[(slice(None, None, side // 2),) * t]
        values = np.moveaxis(self._mapping(nodes.reshape(-1, len(centre))).reshape(nodes.shape), -1, 0)
        s = np.linspace(-1, 1, side)
        return np.moveaxis(
            along_axes([np.column_stack([s * (s - 1) / 2, 1 - s * s, s * (s + 1) / 2])] * t, values), 0, -1
        )


def _agreements(patch: Array, around: Array) -> Array:
    """The correlation of the patch's features with those at each place in a box as large or larger; 0 if unknown."""
    inner = (slice(None), *[slice(_RIM, -_RIM)] * patch.ndim)
    return sliding_correlation(self_similarity(patch)[0][inner], self_similarity(around)[0][inner])


def _peak_offset(scores: Array, best: tuple[np.intp, ...]) -> Array:
    """To the top of a parabola along each axis."""
    offsets = np.zeros(scores.ndim)
    for axis, place in enumerate(best):
        line = np.moveaxis(scores, axis, -1)[best[:axis] + best[axis + 1 :]]
        if 0 < place < len(line) - 1 and (bend := 2 * line[place] - line[place - 1] - line[place + 1]) > 0:
            offsets[axis] = (line[place + 1] - line[place - 1]) / (2 * bend)
    return offsets

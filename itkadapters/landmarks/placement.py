"""Checking that landmarks lie in their images, and naming the likely mistake when they do not."""

from dataclasses import dataclass

import numpy as np

from itkadapters.landmarks.lists import Frame, Landmarks, Side, exchange_ras_lps, flag, name_rows
from itkadapters.landmarks.pairing import Pairs
from warpsolver.basics import Finding, LandmarkError
from warpsolver.basics.arrays import Array, spread
from warpsolver.geometry import Grid

# Up to this share of landmarks outside an image is put down to single slips, and never stops the work.
_FEW = 0.2
# Another reading explains the trouble if it leaves outside no more than this share of the landmarks now outside.
_REMAINING = 0.15
# Two lists face opposite ways if their horizontal offsets from the centre correlate below this.
_OPPOSED = -0.8
# Numbers of unknown kind may be voxel indices if they then fit the image too, and spread this many times wider.
_WIDER = 1.5

_FRAME_NAMES: dict[Frame, str] = {"lps": "LPS", "ras": "RAS", "voxel": "voxel indices"}


@dataclass(frozen=True, eq=False)
class _Half:
    """The landmarks of one side, with their image."""

    side: Side
    points: Array
    source: Landmarks
    grid: Grid
    stated: bool

    def outside(self) -> Array:
        return np.flatnonzero(~self.grid.contains(self.points))

    def outside_if(self, frame: Frame, grid: Grid) -> int:
        """How many would lie outside `grid` if the source's numbers were in `frame`."""
        numbers, read_as = self.points, self.source.coordinates
        if read_as != "lps":
            numbers = exchange_ras_lps(numbers) if read_as == "ras" else self.grid.point_to_index(numbers)
        if frame != "lps":
            numbers = exchange_ras_lps(numbers) if frame == "ras" else grid.index_to_point(numbers)
        return int((~grid.contains(numbers)).sum())

    def better_frames(self) -> list[Frame]:
        return [each for each in _FRAME_NAMES if self.outside_if(each, self.grid) <= _REMAINING * len(self.outside())]

    def many_outside(self) -> bool:
        return len(self.outside()) > max(1, _FEW * len(self.points))

    def misses_image(self) -> bool:
        """Whether no landmark is in the image, or in front of or behind it if it is a single slice."""
        indices = self.grid.point_to_index(self.points) * (np.array(self.grid.size) > 1)
        return not self.grid.contains(self.grid.index_to_point(indices)).any()

    def may_be_voxels(self) -> bool:
        """In an image with large voxels near the origin, indices read as millimetres huddle inside it."""
        assumed = self.source.frame_assumed and not self.stated
        if not assumed or self.source.coordinates != "lps" or self.outside_if("voxel", self.grid):
            return False
        return spread(self.grid.index_to_point(self.points)) > _WIDER * spread(self.points)


def check_placement(
    pairs: Pairs, fixed_grid: Grid, moving_grid: Grid, *, fixed_stated: bool, moving_stated: bool
) -> list[Finding]:
    """Stop at a likely mistake of frame or order; warn of other landmarks outside their image.

    A side whose coordinates the user has stated gets the same diagnosis as a warning, so nobody is stopped for good.
    """
    halves = (
        _Half("fixed", pairs.fixed, pairs.fixed_list, fixed_grid, fixed_stated),
        _Half("moving", pairs.moving, pairs.moving_list, moving_grid, moving_stated),
    )
    for half in halves:
        if half.points.shape[1] != half.grid.dimension:
            raise LandmarkError(
                f"The {half.side} landmarks ({half.source.name}) are {half.points.shape[1]}D but the {half.side} image "
                f"is {half.grid.dimension}D; use landmarks that were placed on this image."
            )
    exchanged = _fit_when_exchanged(*halves)
    findings, errors, stopped = [], [], []
    for half in halves:
        if not len(outside := half.outside()):
            continue
        causes = [
            f"when read as {_FRAME_NAMES[frame]} instead of {_FRAME_NAMES[half.source.coordinates]} "
            f"({flag('coordinates', half.side)} {frame})"
            for frame in half.better_frames()
        ]
        if exchanged:
            causes.insert(0, "when the fixed and moving lists are exchanged")
        hint = f", but fall inside {' or '.join(causes)}" if causes else ""
        where = f"outside the {half.side} image"
        if not half.stated and ((causes and half.many_outside()) or half.misses_image()):
            count = f"{len(outside)} of the {len(half.points)} {half.side} landmarks ({half.source.name})"
            errors.append(f"{count} lie {where}{hint or '; check that they were placed on this image'}.")
            stopped.append(f"{flag('coordinates', half.side)} {half.source.coordinates}")
        else:
            verb = "lies" if len(outside) == 1 else "lie"
            sentence = f"The {half.side} {name_rows(pairs.labels, outside)} {verb} {where}"
            findings.append(Finding("landmarks-outside", f"{sentence}{hint if len(outside) > 1 else ''}.", "warning"))
    if errors:
        raise LandmarkError(f"{' '.join(errors)} If they truly lie outside, confirm it with {' '.join(stopped)}.")
    for half in filter(_Half.may_be_voxels, halves):
        sentence = (
            f"The {half.side} landmarks ({half.source.name}) were read as millimetres, but cover more of their image "
            f"as voxel indices; say which they are with {flag('coordinates', half.side)} voxel or lps."
        )
        findings.append(Finding("landmarks-may-be-voxels", sentence, "warning"))
    if not (fixed_stated and moving_stated) and _face_opposite_ways(pairs):
        sentence = (
            "The moving landmarks are turned half a circle about the head-foot axis from the fixed ones, as when one "
            "list is RAS and was read as LPS; if so, correct it with --fixed-coordinates or --moving-coordinates."
        )
        findings.append(Finding("landmarks-turned", sentence, "warning"))
    return findings


def _fit_when_exchanged(fixed: _Half, moving: _Half) -> bool:
    remaining = sum(
        one.outside_if(one.source.coordinates, other.grid) for one, other in ((fixed, moving), (moving, fixed))
    )
    return remaining <= _REMAINING * (len(fixed.outside()) + len(moving.outside()))


def _face_opposite_ways(pairs: Pairs) -> bool:
    """The only sign of mixed RAS and LPS in images centred on the origin. 2D sections may lie at any angle."""
    if pairs.fixed.shape[1] != 3:
        return False
    fixed, moving = ((points - points.mean(axis=0))[:, :2] for points in (pairs.fixed, pairs.moving))
    return bool(np.vdot(fixed, moving) < _OPPOSED * np.linalg.norm(fixed) * np.linalg.norm(moving))

"""How each set of coordinates in a table goes through the warp, and comes back in the terms that it was written in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from itkadapters.landmarks.formats.point_list import PointList, Position
from itkadapters.landmarks.formats.point_table import Columns
from itkadapters.landmarks.lists import Coordinates, Landmarks
from itkadapters.landmarks.reading import interpret
from slicerwarp.carrying.job import Job
from slicerwarp.carrying.landmarks import blank, check_units, on_strays
from slicerwarp.inputs.grid_matching import ImageGrid
from warpsolver.basics import Finding, InputError, LandmarkError, SlicerWarpError, list_in_words
from warpsolver.basics.arrays import Array

_HEADINGS = {"voxel": ["x_px", "y_px", "z_px"], "lps": ["l", "p", "s"], "ras": ["r", "a", "s"]}
_MOST_NAMED = 10
_RESOLUTION = 1e-8  # of the landmarks' extent


@dataclass(frozen=True, eq=False)
class _Terms:
    """A table's numbers stand for the points `numbers @ matrix + offset`."""

    matrix: Array
    offset: Array

    @classmethod
    def of(cls, points: PointList, frame: str, unit: Array, grid: ImageGrid | None, d: int) -> "_Terms":
        k = points.dimension
        first = np.array([0.5 * points.from_corner] * 2 + [float(_counts_slices(points))])[:k]
        first = first + (frame == "voxel-from-1")
        frame = frame.removesuffix("-from-1")
        axes = np.eye(k, d)
        if k < d and grid and frame == "voxel":  # pixels of the only slice
            axes = np.delete(np.eye(3), 2 - grid.size[::-1].index(1), axis=0)
        if frame == "voxel":
            steps, origin = (grid.steps.T, grid.origin) if grid else (np.eye(d), np.zeros(d))
            return cls(axes @ steps, origin - first @ axes @ steps)
        matrix = axes * (unit * ([-1, -1, 1] if frame == "ras" else [1, 1, 1])[:k])[:, None]
        offset = np.zeros(d)
        offset[:2] -= first[:2] * grid.spacing[:2] if grid else 0
        offset[2:] = grid.origin[2:] if k < d and grid else -(first @ matrix)[2:]
        return cls(matrix, offset)


def _counts_slices(points: PointList) -> bool:
    return bool(points.layout and points.layout.slices_from_one)


@dataclass
class _Tally:
    count: int = 0
    lines: list[int] = field(default_factory=list)

    def add(self, lines: Sequence[int], concerned: Array) -> None:
        rows = np.flatnonzero(concerned)
        self.count += len(rows)
        self.lines += [lines[row] for row in rows[: _MOST_NAMED - len(self.lines)]]

    def in_words(self, labels: dict[int, str]) -> str:
        if self.count == len(self.lines) and all(map(labels.get, self.lines)):
            names = list_in_words(labels[line][:60] for line in self.lines)
            return names and f"landmark{'s' * (self.count > 1)} {names}"
        first = "first in " if self.count > len(self.lines) else ""
        return f"{self.count:,} of the points ({first}line {', '.join(map(str, self.lines))})"


class TableCarrier:
    """`columns` are what the table's writer needs. `findings` are complete once it has finished."""

    def __init__(self, job: Job, points: PointList, name: str) -> None:
        self._job, self._name, self._outside, self._lost = job, name, _Tally(), _Tally()
        assert points.layout
        self._labels = dict(zip(points.layout.lines, points.labels, strict=True))
        given = self._read(points, job.coordinates)
        self._findings = list(given.findings)
        self.columns = [self._columns(points, given, job.coordinates, is_main=True)]
        for parse in points.others:
            try:
                other = parse()
                if any(other.positions):
                    self.columns.append(self._columns(other, self._read(other, "auto"), "auto", is_main=False))
            except SlicerWarpError as error:
                sentence = f"{name} has further columns of coordinates, which were left as they were: {error}"
                self._findings.append(Finding("columns-not-carried", sentence, "warning"))

    @property
    def findings(self) -> list[Finding]:
        return self._findings + on_strays(self._outside.in_words(self._labels), self._lost.in_words(self._labels))

    def _read(self, points: PointList, coordinates: Coordinates) -> Landmarks:
        if not any(points.positions):
            raise InputError(f"{self._name} holds no placed landmarks; check that it is the right file.")
        # No row is left out here, and other columns are only passed on.
        placed: list[Position] = [position for position in points.positions if position]
        plain = replace(points, labels=[""] * len(placed), positions=placed, sigma=None, trusted=None, findings=[])
        given = interpret(plain, self._name, blank(self._job.route.start), coordinates, self._job.side)
        check_units(self._job, given)
        return given

    def _columns(self, points: PointList, given: Landmarks, asked: Coordinates, is_main: bool) -> Columns:
        job, frame, start, d = self._job, given.coordinates, self._job.route.start, self._job.route.dimension
        assert points.layout
        numbers = np.array([position for position in points.positions if position])
        numbers[:, 2:] += _counts_slices(points)
        end = job.end if start else None
        if frame == "voxel" and start and not end:
            raise LandmarkError(f"{self._name} is in voxels, and the warp holds no grid to land on; give --reference.")
        counting = asked if asked == "voxel-from-1" else frame
        unit = self._unit(points, given, numbers, counting)
        before = _Terms.of(points, counting, unit, start, d)
        # A unit that only the old image lent would be misread on the new one.
        stated = points.unit_mm or 1.0
        is_lent = frame != "voxel" and not np.allclose(unit, stated, rtol=1e-6, atol=0)
        is_lost = is_lent and not (end and end.unit_mm and np.allclose(unit, end.unit_mm, rtol=1e-6, atol=0))
        is_unsaid = (
            points.frame != frame and (frame == "voxel" or asked != "auto") and not (is_lent or points.from_corner)
        )
        headings = _HEADINGS[frame] if is_lost or (is_unsaid and counting == frame) else None
        if is_lost:
            points, unit = (
                replace(points, from_corner=False, layout=points.layout._replace(slices_from_one=False)),
                np.ones(len(unit)),
            )
            self._findings.append(
                Finding("units-converted", f"The coordinates of {self._name} were written in millimetres.")
            )
        elif headings and (_counts_slices(points) or (frame != "voxel" and stated != 1)):
            headings = None
        after = _Terms.of(points, counting, unit, end, d)
        to_numbers = np.linalg.pinv(after.matrix)

        def move(old: Array, lines: Sequence[int]) -> Array:
            source = old @ before.matrix + before.offset
            target = job.route.push(source)
            new, is_placed = (target - after.offset) @ to_numbers, ~np.isnan(source[:, 0])
            if (
                len(after.matrix) < d
                and np.abs(np.nan_to_num(new @ after.matrix + after.offset - target)).max(initial=0) > 1e-3
            ):
                raise LandmarkError(
                    f"The points of {self._name} leave their plane; add a column for z, or write a .mrk.json."
                )
            new[:, d:] = old[:, d:]  # the z that a 2D warp does not have
            if is_main:
                self._lost.add(lines, is_placed & np.isnan(target[:, 0]))
                self._outside.add(lines, is_placed & ~start.contains(source) if start else np.zeros(0))
            return np.asarray(new)

        extent = float(np.ptp(job.route.warps[-1].fixed_points, axis=0).max()) or 1.0
        finest = _RESOLUTION * extent * float(np.abs(to_numbers).max())
        assert points.layout
        return Columns(points.layout, move, headings, int(np.clip(math.ceil(-math.log10(finest)), 4, 15)))

    def _unit(self, points: PointList, given: Landmarks, numbers: Array, frame: str) -> Array:
        """The millimetres in one of each column's numbers, as the reader of landmarks decided."""
        start, k, d = self._job.route.start, points.dimension, self._job.route.dimension
        candidates: list[Array] = [np.full(k, points.unit_mm or 1.0), np.ones(k)]
        if start and start.unit_mm and start.itk_spacing:
            candidates += [np.full(k, start.unit_mm), np.append(start.spacing / start.itk_spacing, 1)[:k]]
            candidates += [np.append(each[:2], start.spacing[2:]) for each in candidates if _counts_slices(points)]
        for unit in candidates:
            terms = _Terms.of(points, frame, unit, start, d)
            if len(unit) == k and np.allclose(
                numbers @ terms.matrix + terms.offset, given.points, rtol=1e-9, atol=1e-9
            ):
                return unit
        raise LandmarkError(f"The columns of {self._name} cannot be rewritten in their own terms; write a .mrk.json.")

"""RT Structure Sets. A warped contour is no longer flat, so each structure is cut anew on the reference's slices."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from itkadapters.files.text import quoted
from itkadapters.images import grid_of
from itkadapters.images.limits import check_size
from itkadapters.images.loaded import SourceSlice
from itkadapters.resampling.outlines import SAME_PLANE_MM, Slabs, Solid, normal_of, traced
from slicerwarp.carrying.dicom_objects import asks_for_dicom, modality_of, name_of
from slicerwarp.carrying.job import Job, Kind
from warpsolver.basics import Finding, FoldError, InputError, OutputError, Progress, list_in_words, share_of
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid
from warpsolver.mappings.on_grids import displacement

_PARALLEL = 1 - 1e-6
_SAMPLES_PER_PIXEL = 2
_RIM_POINTS = 2000
_MARGIN = 0.05  # of a structure's size, for what lies between the points of its rim


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    from itkadapters.dicom.objects import on_filing, single_object
    from itkadapters.dicom.scanning import using_headers
    from itkadapters.dicom.structure_set import CLOSED, CLOSED_XOR, Contour, read_structure_set, write_structure_set

    if not asks_for_dicom(output):
        raise OutputError(f"{output.name} cannot hold a structure set; end the name with .dcm.")
    reference = job.dicom_reference("A structure set")
    assert job.placed_reference
    with using_headers("The structure set"):
        header, names, contours = read_structure_set(single_object(source)[0])
    cutter = _Cutter(job, grid_of(job.placed_reference.image), reference.slices)
    closed = {number: [each.points for each in own if each.is_closed] for number, own in contours.items()}
    carried: dict[int, list[Contour]] = {}
    notes: dict[str, list[str]] = {remark: [] for remark in _REMARKS}
    for done, (number, own) in enumerate(contours.items()):
        progress("Recutting the structures", 0.9 * done / len(contours))
        name = quoted(names.get(number, number))
        carried[number] = [
            Contour("POINT" if each.kind == "POINT" else "OPEN_NONPLANAR", _pushed(job, each.points, name))
            for each in own
            if not each.is_closed
        ]
        if (normal := normal_of(closed[number])) is None:
            notes["structures-vanished"] += [name] * bool(closed[number])
            continue
        slabs = _slabs(job, normal, closed[number], [each for others in closed.values() for each in others], name)
        solid = Solid(closed[number], slabs, cutter.source_pixel)
        kind = CLOSED_XOR if any(each.kind == CLOSED_XOR for each in own) else CLOSED
        rim = _pushed(job, solid.rim[:: 1 + len(solid.rim) // _RIM_POINTS], name)
        cuts = list(cutter.cut(solid, rim, keyholes=kind == CLOSED and not solid.has_nested_outlines))
        carried[number] += [Contour(kind, points, on) for on, points in cuts]
        notes["structures-vanished"] += [name] * (not cuts)
        notes["structures-cropped"] += [name] * (bool(cuts) and cutter.passes_the_ends(rim))
        notes["contours-bridged"] += [name] * slabs.is_bridged
    findings = [
        Finding(code, _REMARKS[code].format(list_in_words(each)), "warning") for code, each in notes.items() if each
    ]
    findings += job.route.on_folds(share_of(progress, 0.9, 1), target=cutter.grid)
    with using_headers("The structure set"):
        write_structure_set(carried, output, header, reference)
        return findings + on_filing(header, reference)


_REMARKS = {
    "structures-vanished": "No slice of the reference meets {}, written without outlines; check the direction.",
    "structures-cropped": "The reference's slices end before {}, which is cut off there.",
    "contours-bridged": "The outlines of {} lie further apart than the finest slices, and were joined as thicker ones.",
}


def _pushed(job: Job, points: Array, name: str) -> Array:
    if np.isnan(pushed := job.route.push(points)).any():
        raise FoldError(f"The warp has no inverse on part of the structure {name}; repair the warp's folds.")
    return pushed


def _slabs(job: Job, normal: Array, own: list[Array], every: list[Array], name: str) -> Slabs:
    """All structures together show which planes there are, so that a gap in one of them stays a gap."""

    def is_flat(outline: Array) -> bool:
        return bool(np.ptp(outline @ normal) < 2 * SAME_PLANE_MM)

    if not all(map(is_flat, own)):
        raise InputError(
            f"The outlines of {name} do not lie on parallel planes; export them cut on one series' slices."
        )
    start, spacing = job.route.start, None
    if start and (cosines := np.abs(normal @ start.direction)).max() > _PARALLEL:
        spacing = float(start.spacing[cosines.argmax()])
    depths = np.array([(each @ normal).mean() for each in every if is_flat(each)])
    if (slabs := Slabs.at(normal, depths, spacing)) is None:
        raise InputError(
            f"{name} is outlined on one plane, and nothing gives its thickness; "
            "use a warp that was fitted with its images."
        )
    return slabs


class _Cutter:
    def __init__(self, job: Job, grid: Grid, slices: tuple[SourceSlice, ...]) -> None:
        self._pull, self.grid, self._slices = job.route.pull, grid, slices
        self._spacing = np.append(grid.spacing[:2] / _SAMPLES_PER_PIXEL, grid.spacing[2])
        self._positions = np.array([each.position for each in slices])
        start = job.route.start
        self.source_pixel = (
            float(min(grid.spacing.min(), start.spacing.min() if start else np.inf)) / _SAMPLES_PER_PIXEL
        )

    def passes_the_ends(self, rim: Array) -> bool:
        depths = self.grid.point_to_index(rim)[:, 2]
        return bool(depths.min() < -1 or depths.max() > self.grid.size[2])

    def cut(self, solid: Solid, rim: Array, keyholes: bool) -> Iterator[tuple[SourceSlice, Array]]:
        """On the slices as their files place them, which may be unevenly."""
        for on, position in zip(self._slices, self._positions, strict=True):
            places = (rim - position) @ self.grid.direction / self._spacing
            margin = _MARGIN * np.ptp(places * self._spacing, axis=0).max() / self._spacing + [4, 4, 1]
            low, high = np.floor(places.min(axis=0) - margin), np.ceil(places.max(axis=0) + margin)
            if not low[2] <= 0 <= high[2]:
                continue
            size = (*(high - low + 1)[:2].astype(int).tolist(), 1)
            check_size(size, 64, "A structure's slice")
            corner = position + self.grid.direction[:, :2] @ (low * self._spacing)[:2]
            plane = Grid(size, corner, self._spacing, self.grid.direction)
            field = displacement(self._pull, plane, tolerance=self._pull.resampling_tolerance(self.grid))
            shares = solid.share_at(plane.points() + field.reshape(-1, 3)).reshape(plane.shape[1:])
            yield from ((on, outline) for outline in traced(shares, plane, keyholes))


KIND = Kind(lambda source: modality_of(source) == "RTSTRUCT", _carry, lambda job, source: name_of(job, source, ".dcm"))

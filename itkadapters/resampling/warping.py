"""Resampling, block by block: only one block's displacements exist at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images import filled_image, grid_of
from itkadapters.images.directions import DIRECTED
from itkadapters.images.gaps import Gaps, gaps_of
from itkadapters.images.labels import Content
from itkadapters.images.limits import check_size
from itkadapters.images.sampling import voxels_of
from itkadapters.images.statements import Statements, attach, statements_of
from itkadapters.resampling.around_gaps import around_gaps
from itkadapters.resampling.averaging import FEWEST_AVERAGED, averaging, sample_counts
from itkadapters.resampling.choosing import choose_background, choose_interpolation, judge_content
from itkadapters.resampling.footprints import Footprints
from itkadapters.resampling.interpolation import Reader, is_outside, read_bspline, read_linear, read_nearest
from itkadapters.resampling.turning import on_directions, turn
from warpsolver.basics import Finding, InputError, Progress, no_progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import in_threads
from warpsolver.geometry import Grid
from warpsolver.geometry.boxes import Box, bars_of, blocks_of, part_of, shape_of
from warpsolver.mappings import Mapping
from warpsolver.mappings.on_grids import displacement, displacement_in_blocks

_STAGE = "Resampling the image"
_READERS: dict[str, Reader] = {"nearest": read_nearest, "linear": read_linear, "bspline": read_bspline}
_PIECE_VOXELS = 1 << 17
_SPLINE_PIECE_VOXELS = 1 << 19
_FIELD_SHARE = 0.3  # of the time
_LITTLE_OVERLAP = 0.25


def resample(
    moving: sitk.Image,
    mapping: Mapping,
    grid: Grid,
    *,
    interpolation: str = "auto",
    background: float | None = None,
    modality: str | None = None,
    progress: Progress = no_progress,
    shared: "Shared | None" = None,
) -> tuple[sitk.Image, list[Finding]]:
    """The image whose voxel at x on `grid` is `moving` at mapping(x), in the same pixel type.

    `modality` is DICOM's, if known. Beyond the input and the output this needs about 300 MB, and three bytes a
    voxel for an image with missing values.
    """
    source = grid_of(moving)
    if source.dimension != grid.dimension:
        raise InputError(
            f"The image is {source.dimension}D but the grid that it should land on is {grid.dimension}D; "
            "use images of the warp's dimension."
        )
    voxels = voxels_of(moving)
    check_size(grid.size, voxels.shape[-1] * voxels.itemsize, "The resampled image")
    content = shared.content if shared else judge_content(moving, voxels, modality)
    method, findings = choose_interpolation(interpolation, voxels, content)
    fill_value, fill_name = choose_background(background, voxels, content == "labels", modality)
    stated, footprints = statements_of(moving), shared.footprints if shared else Footprints.of(mapping, grid, source)

    read = _READERS[method]
    if method != "nearest":
        if gaps := gaps_of(voxels, stated):
            read = around_gaps(read, voxels, gaps)
        counts = sample_counts(footprints.typical, grid.shape, source.shape)
        averages = interpolation == "auto" and max(counts) >= FEWEST_AVERAGED and not np.iscomplexobj(voxels)
        if averages:
            read = averaging(read, footprints.typical, counts, gaps)
        findings += _on_gaps(gaps) + _on_coarseness(counts, averages)
    warper = _Warper(voxels, source, read, fill_value, wants_blocks=method == "bspline")

    def fill(out: Array) -> None:
        out, split = out.reshape(*grid.shape, -1), 0.5 if stated.components in DIRECTED else 1
        warper.fill(mapping, grid, out, share_of(progress, 0, split), shared.field if shared else None)
        if stated.components in DIRECTED:
            turn(out, stated.components, mapping, grid, fill_value, share_of(progress, split, 1, _STAGE))

    components = voxels.shape[-1] if "vector" in moving.GetPixelIDTypeAsString() else None
    image = filled_image(grid, components, fill, voxels.dtype)
    attach(image, Statements(padding=stated.padding, components=stated.components))
    findings += on_directions(voxels, stated.components, footprints.jacobians)
    return image, findings + _coverage_findings(warper, mapping, grid, fill_name, shared)


class Shared(NamedTuple):
    """What is worked out once for all volumes of a series, so that they are resampled alike."""

    field: Array
    footprints: Footprints
    content: Content
    growth: float

    @classmethod
    def of(cls, mapping: Mapping, grid: Grid, source: Grid, content: Content, progress: Progress) -> "Shared":
        check_size(grid.size, 4 * grid.dimension, "The displacement field")
        field = displacement(mapping, grid, tolerance=_tolerance(mapping, grid, source), progress=progress)
        return cls(field, Footprints.of(mapping, grid, source), content, _growth(mapping, grid))


@dataclass
class _Warper:
    voxels: Array
    source: Grid
    read: Reader
    background: Array
    wants_blocks: bool  # a B-spline filters a margin around each piece
    outside: int = 0
    undefined: int = 0

    def fill(self, mapping: Mapping, grid: Grid, out: Array, progress: Progress, field: Array | None) -> None:
        computed, filled = 0.0, 0

        def report(field_share: float) -> None:
            nonlocal computed
            computed = field_share
            progress(_STAGE, _FIELD_SHARE * computed + (1 - _FIELD_SHARE) * filled / grid.voxel_count)

        blocks = displacement_in_blocks(
            mapping, grid, tolerance=_tolerance(mapping, grid, self.source), progress=lambda _, share: report(share)
        )
        whole: Box = tuple(slice(0, count) for count in grid.shape)
        for box, displacements in blocks if field is None else [(whole, field)]:
            for count in self._fill_block(part_of(grid, box), displacements, out[box]):
                filled += count
                report(computed)

    def _fill_block(self, block: Grid, displacements: Array, out: Array) -> Iterator[int]:
        """Yields the number of voxels in each piece as it is finished."""
        d = block.dimension
        to_index = np.linalg.inv(self.source.steps)[::-1]
        slopes = (to_index @ block.steps)[:, ::-1]
        origin = to_index @ (block.origin - self.source.origin)
        if self.wants_blocks:
            pieces = blocks_of(block.shape, _SPLINE_PIECE_VOXELS)
        else:
            pieces = bars_of(block.shape, _PIECE_VOXELS)
        unmoved = np.tensordot(slopes, np.indices(out[pieces[0]].shape[:-1]), 1).astype(np.float32)

        def fill_piece(piece: Box) -> tuple[int, int]:
            target, vectors = out[piece], displacements[piece]
            shape = target.shape[:-1]
            indices = _transformed(vectors, to_index)
            indices += (origin + slopes @ [run.start for run in piece]).astype(np.float32).reshape(d, *(1,) * d)
            indices += unmoved[(slice(None), *map(slice, shape))]
            outside = is_outside(indices, self.source.shape)
            count = np.count_nonzero(outside)
            undefined = np.count_nonzero(np.isnan(indices[0])) if count else 0
            if count < outside.size:
                with np.errstate(invalid="ignore", over="ignore"):
                    self.read(self.voxels, indices, target)
            for component, value in enumerate(self.background if count else ()):
                np.copyto(target[..., component], value, where=outside)
            return int(count - undefined), int(undefined)

        for piece, (outside, undefined) in zip(pieces, in_threads(fill_piece, pieces), strict=True):
            self.outside += outside
            self.undefined += undefined
            yield math.prod(shape_of(piece))


def _transformed(vectors: Array, matrix: Array) -> Array:
    """The matrix times vectors of shape (*box, d), as (d, *box). Faster than BLAS for so small a matrix."""
    result = np.empty((len(matrix), *vectors.shape[:-1]), np.float32)
    planes = np.moveaxis(vectors, -1, 0)
    if np.count_nonzero(matrix) > len(matrix):
        planes = planes.copy()
    for row, target in zip(matrix.astype(np.float32), result, strict=True):
        first, *others = np.flatnonzero(row)
        np.multiply(planes[first], row[first], out=target)
        for axis in others:
            target += planes[axis] * row[axis]
    return result


def _tolerance(mapping: Mapping, grid: Grid, source: Grid) -> float:
    """The field's usual tolerance for the finer of the two images. A single slice need only be hit."""
    sides = [np.where(np.array(each.size) > 1, each.spacing, 2 * each.spacing) for each in (grid, source)]
    finest = Grid(grid.size, grid.origin, np.minimum(*sides), grid.direction)
    return mapping.resampling_tolerance(finest)


def _growth(mapping: Mapping, grid: Grid) -> float:
    return float(np.median(np.abs(np.nan_to_num(mapping.determinant(grid.thinned(100).points())))))


def _on_gaps(gaps: Gaps | None) -> list[Finding]:
    if gaps is None or gaps.opaque is not None:
        return []
    which = "that are not numbers" if gaps.padding is None else f"with its padding value ({gaps.padding:g})"
    sentence = f"The image's voxels {which} hold no measurement, so they were kept as such and blended with no others."
    return [Finding("missing-values", sentence)]


def _on_coarseness(counts: tuple[int, ...], averages: bool) -> list[Finding]:
    if max(counts) <= 2:
        return []
    covers = f"Each voxel of the result covers about {' × '.join(map(str, counts[::-1]))} of the finer image"
    if averages:
        return [Finding("averaged", f"{covers}, so it holds their average; linear interpolation samples its centre.")]
    if max(counts) < FEWEST_AVERAGED:
        return [Finding("undersampled", f"{covers} and was sampled at its centre, so the finest detail may be missed.")]
    sentence = f"{covers}, but the interpolation asked for samples only its centre; auto averages them."
    return [Finding("undersampled", sentence, "warning")]


def _coverage_findings(
    warper: _Warper, mapping: Mapping, grid: Grid, fill_name: str, shared: Shared | None
) -> list[Finding]:
    findings = []
    if warper.undefined:
        sentence = (
            f"The warp has no inverse at {warper.undefined:,} of {grid.voxel_count:,} voxels, "
            f"which were filled with {fill_name}."
        )
        findings.append(Finding("no-inverse", sentence, "warning"))
    if not warper.outside:
        return findings
    share = warper.outside / grid.voxel_count
    percent = "Less than 1%" if share < 0.01 else "Over 99%" if 0.99 < share < 1 else f"{share:.0%}"
    sentence = f"{percent} of the result lies outside the image that was warped, and was filled with {fill_name}."
    findings.append(Finding("background", sentence))

    # A small image inside a large one, either way round, is no cause for alarm.
    inside = grid.voxel_count - warper.outside - warper.undefined
    growth = shared.growth if shared else _growth(mapping, grid)
    landed = inside * growth * grid.spacing.prod() / (warper.source.voxel_count * warper.source.spacing.prod())
    if max(inside / grid.voxel_count, landed) < _LITTLE_OVERLAP:
        amount = "None" if not inside else "Less than 1%" if landed < 0.01 else f"Only about {landed:.0%}"
        sentence = (
            f"{amount} of the warped image lands in the result; check that the landmarks belong to these images, "
            "in the same units and coordinate system, and that fixed and moving are not swapped."
        )
        findings.append(Finding("little-overlap", sentence, "warning"))
    return findings

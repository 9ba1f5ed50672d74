"""Carrying further files across with a stored warp. Images and points always go the same way."""

import dataclasses
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.files.atomic_output import staged_file
from itkadapters.image_loading import load_image
from itkadapters.images import LoadedImage, grid_of, write_image
from itkadapters.images.formats import io_for_suffix, looks_like_dicom
from itkadapters.images.segments import on_lost_segments
from itkadapters.landmarks.lists import Coordinates, make_landmarks, name_rows, row_labels
from itkadapters.landmarks.reading import read_landmarks
from itkadapters.landmarks.writing import on_lost_type, write_landmarks
from itkadapters.resampling.warping import resample
from slicerwarp.inputs.grid_matching import ImageGrid, matched, same_grid, with_geometry
from slicerwarp.warps.on_images import mapping_of
from slicerwarp.warps.references import image_for, region_for
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, InputError, LandmarkError, Progress, share_of
from warpsolver.folds.check import check_folds
from warpsolver.geometry import Grid, Region


@dataclasses.dataclass(frozen=True)
class Carrier:
    """From the moving space to the fixed one, or with `inverse` back. `reference` is an image of the destination."""

    warp: Warp
    inverse: bool
    reference: Path | None = None
    reference_series: str | None = None
    series: str | None = None
    interpolation: str = "auto"
    background: float | None = None
    coordinates: Coordinates = "auto"
    list_name: str | None = None
    encoding: str | None = None

    def carry(self, source: Path, output: Path, overwrite: bool, progress: Progress) -> list[Finding]:
        if not source.exists():
            raise InputError(f"'{source}' does not exist; check the path.")
        inputs = [source, *filter(None, [self.reference])]
        is_image = source.is_dir() or io_for_suffix(source) is not None or looks_like_dicom(source)
        with staged_file(output, overwrite, inputs=inputs) as staged:
            return (self._carry_image if is_image else self._carry_points)(source, staged, progress)

    @property
    def _in_pixels(self) -> bool:
        return check_warp(self.warp).traits.in_pixels

    @property
    def _stored(self) -> tuple[ImageGrid | None, ImageGrid | None]:
        """The grids on which the warp was made: where the input comes from, and where it goes."""
        fixed, moving = self.warp._grids
        return (fixed, moving) if self.inverse else (moving, fixed)

    def _load_reference(self) -> LoadedImage | None:
        if self.reference is None:
            return None
        return load_image(self.reference, role="reference", series=self.reference_series)

    def _in_warp_units(self, loaded: LoadedImage, role: str, known: Grid | None) -> LoadedImage:
        image, d = loaded.image, loaded.image.GetDimension()
        if self._in_pixels:
            pixels = Grid(image.GetSize(), np.zeros(d), np.ones(d), np.eye(d))
            loaded = dataclasses.replace(loaded, image=with_geometry(image, pixels))
        return image_for(self.warp, matched(loaded, known, f"The {role}", may_move=True), role)

    def _carry_image(self, source: Path, output: Path, progress: Progress) -> list[Finding]:
        given = load_image(source, role="input", series=self.series, progress=share_of(progress, 0, 0.2))
        start = self._stored[0]
        grid: Grid | None = self._stored[1]
        loaded = self._in_warp_units(given, "input", start)
        image, reference, findings = loaded.image, self._load_reference(), list(loaded.findings)
        if start and grid and same_grid(grid_of(given.image), grid) and not same_grid(start, grid):
            space, remedy = ("moving", "leave out") if self.inverse else ("fixed", "add")
            sentence = (
                f"The input lies on the {space} image's grid, where it is being carried to; "
                f"to carry it the other way, {remedy} --inverse."
            )
            findings.append(Finding("wrong-way", sentence, "warning"))
        if reference:
            placed = self._in_warp_units(reference, "reference", grid)
            grid, findings = grid_of(placed.image), findings + list(placed.findings)
        if grid is None:
            grid = grid_of(image)
            sentence = "The warp holds no image grid, so the result is on the input's; --reference chooses another."
            findings.append(Finding("grid-assumed", sentence, "warning"))
        findings += self._on_folds(Region(grid_of(image) if self.inverse else grid), share_of(progress, 0.2, 0.4))
        carried, resampled = resample(
            image,
            mapping_of(self.warp, self.inverse),
            grid,
            interpolation=self.interpolation,
            background=self.background,
            modality=loaded.modality,
            progress=share_of(progress, 0.4, 0.9),
        )
        if reference or self._in_pixels:
            carried = with_geometry(carried, grid_of((reference or given).image))
        progress("Writing the image", 0.9)
        write_image(carried, output, given.segments)
        return findings + resampled + on_lost_segments(given.segments, output)

    def _carry_points(self, source: Path, output: Path, progress: Progress) -> list[Finding]:
        given = read_landmarks(
            source,
            image=_blank(self._stored[0]),
            coordinates=self.coordinates,
            list_name=self.list_name,
            side="fixed" if self.inverse else "moving",
            encoding=self.encoding,
        )
        if given.points.shape[1] != self.warp.dimension:
            raise LandmarkError(f"{given.name} is {given.points.shape[1]}D but the warp is {self.warp.dimension}D.")
        if given.in_voxels != self._in_pixels:
            raise LandmarkError(
                f"{given.name} is {'' if given.in_voxels else 'not '}in pixels, unlike the warp, which holds no image "
                "to convert by; fit it with --fixed-image and --moving-image, or state the units with --coordinates."
            )
        # An image is pulled back through the warp, so its points go through the opposite mapping.
        points = np.full((given.row_count, self.warp.dimension), np.nan)
        points[given.rows] = mapping_of(self.warp, not self.inverse)(given.points)
        labels, placed = row_labels(given), np.isfinite(points[:, 0])
        findings = [*given.findings, *self._on_folds(region_for(self.warp), progress)]
        if (start := self._stored[0]) and len(outside := given.rows[~start.contains(given.points)]):
            sentence = (
                f"The image that was registered does not reach {name_rows(labels, outside)}, so the warp is a guess "
                "there; check the coordinates, and whether --inverse is meant."
            )
            findings.append(Finding("landmarks-outside", sentence, "warning"))
        if len(lost := given.rows[~placed[given.rows]]):
            sentence = f"The inverse does not converge for {name_rows(labels, lost)}, written without a position."
            findings.append(Finding("no-inverse", sentence, "warning"))
        carried = make_landmarks(
            np.nan_to_num(points), labels, placed=placed, coordinates="voxel" if given.in_voxels else "lps"
        )
        image = None
        if given.coordinates == "voxel" and not given.in_voxels:
            reference = self._load_reference()
            stored = self._stored[1]
            image = self._in_warp_units(reference, "reference", stored).image if reference else _blank(stored)
        write_landmarks(dataclasses.replace(carried, markup_type=given.markup_type), output, image=image)
        return findings + on_lost_type(given, output)

    def _on_folds(self, region: Region, progress: Progress) -> list[Finding]:
        check = check_folds(check_warp(self.warp), region, progress)
        return [Finding("folds", check.sentence, "warning")] if check.status == "folds" else []


def _blank(grid: ImageGrid | None) -> sitk.Image | None:
    return grid.blank_image() if grid else None

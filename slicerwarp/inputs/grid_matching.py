"""What a warp remembers of the images that it was made for, and checking a further image against that.

A picture file's spacing is its print resolution, which copies, masks and other magnifications of it do not keep.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.geometry import blank_image, scaled, set_geometry
from itkadapters.images.limits import check_size
from itkadapters.images.statements import Statements, attach, statements_of
from warpsolver.basics import Finding
from warpsolver.geometry import Grid

_GEOMETRY = ("origin", "spacing", "direction")
_SAME_EXTENT = 0.01


@dataclass(frozen=True, eq=False)
class ImageGrid(Grid):
    """With a microscope's calibration, if the file stated one: further landmarks are read by it. See `Statements`."""

    unit_mm: float | None = None
    itk_spacing: list[float] | None = None

    @classmethod
    def of(cls, image: sitk.Image) -> "ImageGrid":
        grid, stated = grid_of(image), statements_of(image)
        return cls(grid.size, grid.origin, grid.spacing, grid.direction, stated.unit_mm, stated.itk_spacing)

    @classmethod
    def from_data(cls, data: Any, d: int) -> "ImageGrid":
        origin, spacing, direction = (np.array(data[name], float) for name in _GEOMETRY)
        size, calibration = tuple(map(int, data["size"])), data.get("calibration")
        unit_mm = float(calibration["unit_mm"]) if calibration else None
        itk_spacing = np.array(calibration["itk_spacing"], float).reshape(d).tolist() if calibration else None
        grid = cls(size, origin.reshape(d), spacing.reshape(d), direction.reshape(d, d), unit_mm, itk_spacing)
        check_size(size, 1, "The grid")
        scales = np.array([*grid.spacing, *(itk_spacing or ()), 1 if unit_mm is None else unit_mm])
        usable = np.isfinite([*grid.origin, *scales]).all() and (scales > 0).all() and grid.dimension == d
        if not (usable and np.allclose(grid.direction.T @ grid.direction, np.eye(d), atol=1e-2)):
            raise ValueError
        return grid

    def to_data(self) -> dict[str, Any]:
        data = {"size": list(self.size)} | {name: getattr(self, name).tolist() for name in _GEOMETRY}
        calibration = {"unit_mm": self.unit_mm, "itk_spacing": self.itk_spacing}
        return data | ({"calibration": calibration} if self.unit_mm else {})

    def blank_image(self) -> sitk.Image:
        image = blank_image(self, None, np.uint8)[0]
        attach(image, Statements(unit_mm=self.unit_mm, itk_spacing=self.itk_spacing))
        return image


class ImageGrids(NamedTuple):
    fixed: ImageGrid | None = None
    moving: ImageGrid | None = None


def same_grid(a: Grid, b: Grid) -> bool:
    return a.size == b.size and np.allclose(a.corners(), b.corners(), rtol=0, atol=a.spacing.min() / 1000)


def has_no_geometry(grid: Grid) -> bool:
    return not grid.origin.any() and np.allclose(grid.steps, np.eye(grid.dimension))


def matched(loaded: LoadedImage, known: Grid | None, subject: str, may_move: bool) -> LoadedImage:
    """The image, put where `known` lies if it plainly shows the same and `may_move`; with a finding if they differ."""
    own = ImageGrid.of(loaded.image)
    if known is None or own.dimension != known.dimension or same_grid(own, known):
        return loaded
    itk_scales = statements_of(loaded.image).itk_scales
    if may_move and itk_scales and same_grid(in_itk := scaled(own, np.array(itk_scales)), known):
        sentence = f"{subject} was put where ITK reads it, not where its file says, since the warp was made there."
        moved = replace(loaded, image=with_geometry(loaded.image, in_itk))
        return _with_finding(moved, Finding("geometry-matched", sentence))
    if own.unit_mm and isinstance(known, ImageGrid) and known.unit_mm:  # both scales are true
        return loaded
    unplaced = has_no_geometry(own) if own.dimension == 3 else not own.origin.any()
    if not unplaced or (own.dimension == 3 and own.size != known.size):
        return loaded
    spacing = known.spacing * known.size / own.size
    tolerance = _SAME_EXTENT + 1 / min(*own.size, *known.size)
    alike = own.size == known.size or np.ptp(spacing / known.spacing) <= tolerance * (spacing / known.spacing).max()
    if own.size != known.size and np.allclose(own.spacing, spacing, rtol=tolerance):
        return loaded
    sizes = [" × ".join(map(str, grid.size)) for grid in (own, known)]
    if not (alike and may_move):
        sentence = (
            f"{subject} ({sizes[0]}, spacing {own.spacing[0]:.3g}) does not cover the same space as the image that was "
            f"registered ({sizes[1]}, spacing {known.spacing[0]:.3g}); it was taken by its own spacing, so check that."
        )
        return _with_finding(loaded, Finding("other-extent", sentence, "warning"))
    if own.size == known.size:
        sentence = f"{subject} has the size of the image that it belongs to but not its geometry, so it was given that."
        finding = Finding("geometry-matched", sentence)
    else:
        sentence = (
            f"{subject} ({sizes[0]}) has the shape of the picture that it belongs to ({sizes[1]}), "
            "so it was taken to show the same field at another magnification."
        )
        finding = Finding("picture-scaled", sentence, "warning")
    origin = known.index_to_point((spacing / known.spacing - 1) / 2)
    image = with_geometry(loaded.image, Grid(own.size, origin, spacing, known.direction))
    return _with_finding(replace(loaded, image=image), finding)


def with_geometry(image: sitk.Image, grid: Grid) -> sitk.Image:
    placed = sitk.Image(image)
    set_geometry(placed, grid)
    attach(placed, statements_of(image).of_values)  # the copy that this makes has no metadata
    return placed


def _with_finding(loaded: LoadedImage, finding: Finding) -> LoadedImage:
    return replace(loaded, findings=(*loaded.findings, finding))

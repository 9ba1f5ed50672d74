"""What a warp remembers of the images that it was made for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.images.geometry import blank_image
from itkadapters.images.limits import check_size
from itkadapters.images.statements import Statements, attach, statements_of
from warpsolver.geometry import Grid

_GEOMETRY = ("origin", "spacing", "direction")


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

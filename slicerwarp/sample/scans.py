"""The two CT scans of the phantom, and their DICOM headers."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images.geometry import set_geometry
from slicerwarp.sample.deformation import fixed_to_moving, rotation
from slicerwarp.sample.phantom import AIR, hounsfield_units
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

_NOISE_HU = 8


def _centred_grid(size: tuple[int, ...], spacing: tuple[float, ...], direction: Array, centre: Array) -> Grid:
    origin = centre - direction @ ((np.array(size) - 1) / 2 * spacing)
    return Grid(size, origin.round(2), np.array(spacing), direction)


GRIDS = {
    "fixed": _centred_grid((124, 92, 58), (2.8, 2.6, 5.5), rotation(4, -2, 3), np.array([-3.0, 3.0, 4.0])),
    "moving": _centred_grid((108, 92, 64), (3.0, 2.5, 5.0), rotation(-3, 3, -5), np.zeros(3)),
}
_SERIES_NUMBERS = {"fixed": 1, "moving": 2}
_DESCRIPTIONS = {"fixed": "Synthetic fixed, breathing in", "moving": "Synthetic moving, breathing out"}


def scan(role: str) -> sitk.Image:
    """The phantom is defined where the moving image sees it, so neither scan needs the inverse warp."""
    grid = GRIDS[role]
    values = hounsfield_units(fixed_to_moving(grid.points()) if role == "fixed" else grid.points())
    # RandomState, unlike Generator, promises the same numbers in every NumPy version.
    noise = np.random.RandomState(_SERIES_NUMBERS[role]).normal(0, _NOISE_HU, len(values))
    values += noise * np.clip((values - AIR) / 100, 0, 1)
    image = sitk.GetImageFromArray(np.rint(values).astype(np.int16).reshape(grid.shape))
    set_geometry(image, grid)
    return image


def write_scan(role: str, folder: Path) -> None:
    from itkadapters.dicom.synthetic import write_synthetic_ct  # pydicom is slow to import

    write_synthetic_ct(scan(role), folder, _SERIES_NUMBERS[role], _DESCRIPTIONS[role])

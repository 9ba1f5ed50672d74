"""The little that the report shows of each map, taken so that no whole map need be kept for it."""

from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.images.sampling import voxels_of
from slicerwarp.registration.pipeline import Registration
from slicerwarp.report.planes import Plane, cut, panel_pixels
from slicerwarp.report.sections import Sections
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid, Region
from warpsolver.matching.partners import Partners

_VIEWER_VOXELS = 400_000
_REGION_SAMPLES = 10_000


class Thinned(NamedTuple):
    """The nearest voxels of a map, on a grid with the same corners that is small enough for the viewer."""

    grid: Grid
    values: Array

    @classmethod
    def of(cls, image: sitk.Image) -> "Thinned":
        grid = grid_of(image)
        coarse = grid.thinned(_VIEWER_VOXELS)
        kept = (np.linspace(0, a - 1, b).round().astype(int) for a, b in zip(grid.shape, coarse.shape, strict=True))
        return cls(coarse, voxels_of(image)[np.ix_(*kept)])


class MapExtract:
    """`largest` is where in the registration's region the map is highest."""

    def __init__(self, image: sitk.Image, registration: Registration) -> None:
        sections = Sections(registration)
        self.thinned, self.largest = Thinned.of(image), _largest(image, registration.region)
        self._cuts = {
            plane.key: cut(image, plane, pixels, smooth=False)[..., 0]
            for planes in filter(None, (sections.planes, sections.fold_planes))
            for plane, pixels in zip(planes, panel_pixels(planes)[0], strict=True)
        }

    def on(self, plane: Plane) -> Array:
        """Pixel for pixel, in the panel of one of the sections."""
        return self._cuts[plane.key]


class Extracts(NamedTuple):
    """What the report needs last, so that it can be worked out while the rest is drawn."""

    partners: Partners
    error_map: MapExtract | None
    jacobian_map: MapExtract


def _largest(image: sitk.Image, region: Region) -> Array:
    grid, points = grid_of(image), region.voxel_sample(_REGION_SAMPLES)
    indices = np.clip(np.round(grid.point_to_index(points)), 0, np.array(grid.size) - 1).astype(int)
    return np.asarray(points[np.nan_to_num(voxels_of(image)[tuple(indices.T[::-1])]).argmax()])

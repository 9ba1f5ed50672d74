"""What the figures share: where the planes lie, how the images are windowed, and the unit of distance."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import SimpleITK as sitk
from scipy.spatial import KDTree

from itkadapters.images import grid_of
from slicerwarp.registration.pipeline import Registration
from slicerwarp.registration.summary_format import Summary
from slicerwarp.registration.verdict import units_of
from slicerwarp.report.drawing import Panel, Sheet
from slicerwarp.report.planes import Plane, cut, planes_through
from slicerwarp.report.tones import Window, matching_gains, window_for
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Region

Layer = Literal["fixed", "moving", "registered"]

_MASK_SAMPLES = 5000
_GAIN_PIXELS = (128, 128)


@dataclass(frozen=True, eq=False)
class Scene:
    registration: Registration
    summary: Summary
    error_map: sitk.Image | None
    jacobian_map: sitk.Image
    _cuts: dict[tuple[Layer, Plane, tuple[int, int]], Array] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        """A picture's millimetres may be only its print resolution, so its distances are shown in pixels."""
        return "pixels" if self.registration.moving.is_picture else "mm"

    @property
    def unit_length(self) -> float:
        return units_of(self.registration.warp, self.registration.moving).pixel or 1.0

    @cached_property
    def sound_pairs(self) -> tuple[Array, Array]:
        """The fixed and moving landmarks that do not look wrong."""
        warp = self.registration.warp
        return np.delete(warp.fixed_points, warp.suspects, axis=0), np.delete(warp.moving_points, warp.suspects, axis=0)

    @cached_property
    def planes(self) -> list[Plane]:
        fixed, mask = self.registration.fixed, self.registration.mask
        return planes_through(fixed, _middle(mask) if mask else np.median(self.sound_pairs[0], axis=0))

    @cached_property
    def fold_planes(self) -> list[Plane]:
        """Close-ups of the largest fold; none if there is none."""
        if not (folds := self.registration.fold_check.folds):
            return []
        fold = folds[0]
        reach = np.abs(np.subtract([fold.lower, fold.upper], fold.position)).max()
        planes = planes_through(self.registration.fixed, np.array(fold.position))
        side = max(4 * reach, max(plane.sides.max() for plane in planes) / 4)
        return [plane.close_up(side) for plane in planes]

    @cached_property
    def shift(self) -> Array:
        """Zero, unless the images lie so far apart in their scanners' frames that "before" would show only one."""
        fixed, moving = self.sound_pairs
        overlap = grid_of(self.registration.moving.image).contains(fixed).mean()
        return np.asarray((moving - fixed).mean(axis=0) * (overlap < 0.5))

    @cached_property
    def windows(self) -> dict[Layer, Window]:
        fixed = window_for(self.registration.fixed, self.sound_pairs[0])
        moving = window_for(self.registration.moving, self.sound_pairs[1])
        moving = fixed if fixed.is_ct and moving.is_ct else moving
        return {"fixed": fixed, "moving": moving, "registered": moving}

    @cached_property
    def gains(self) -> tuple[float, float]:
        """Of the fixed and the moving image in an overlay; the same before and after."""
        layers: tuple[Layer, ...] = "fixed", "registered"
        fixed, registered = (
            np.stack([self.windows[layer].signal(self._cut(layer, plane, _GAIN_PIXELS)) for plane in self.planes])
            for layer in layers
        )
        return matching_gains(fixed, registered, all(window.is_ct for window in self.windows.values()))

    @property
    def has_error_map(self) -> bool:
        return self.error_map is not None and bool(self.summary["region"]["error_radius_mm"])

    def coordinates(self, position: list[float]) -> list[float]:
        """Of a fixed point, as a viewer shows them."""
        fixed = self.registration.fixed
        return list(grid_of(fixed.image).point_to_index(np.array(position))) if fixed.is_picture else position

    def sheet(self, planes: list[Plane], key: bool = False) -> Sheet:
        fixed = self.registration.fixed
        unit, length = ("pixels", fixed.image.GetSpacing()[0]) if fixed.is_picture else ("mm", 1.0)
        return Sheet(planes, unit, length, key)

    def colours(self, layer: Layer, panel: Panel) -> Array:
        return self.windows[layer](self._cut(layer, panel.plane, panel.pixels))

    def signal(self, layer: Layer, panel: Panel) -> Array:
        return self.windows[layer].signal(self._cut(layer, panel.plane, panel.pixels))

    def _cut(self, layer: Layer, plane: Plane, pixels: tuple[int, int]) -> Array:
        if (key := (layer, plane, pixels)) not in self._cuts:
            known = self.registration
            image = {"fixed": known.fixed.image, "moving": known.moving.image, "registered": known.image}[layer]
            self._cuts[key] = cut(image, plane.shifted(self.shift) if layer == "moving" else plane, pixels)
        return self._cuts[key]


def _middle(mask: Region) -> Array:
    """A point well inside the mask and near its centre, even if it has two parts, as the lungs do."""
    points = mask.voxel_sample(_MASK_SAMPLES)
    centre = points.mean(axis=0)
    if mask.contains(centre[None])[0]:
        return np.asarray(centre)
    crowding = KDTree(points).query(points, [len(points) // 5 + 1])[0]
    return np.asarray(points[crowding.argmin()])

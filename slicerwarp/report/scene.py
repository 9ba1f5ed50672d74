"""What the figures share: how the images are windowed, and the unit of distance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from itkadapters.images import grid_of
from slicerwarp.registration.summary_format import Summary
from slicerwarp.registration.verdict import units_of
from slicerwarp.report.extracts import Extracts
from slicerwarp.report.planes import Plane, cut
from slicerwarp.report.sections import Sections
from slicerwarp.report.sheet import Panel, Sheet
from slicerwarp.report.tones import Window, matching_gains, outlines_of, window_for
from warpsolver.basics.arrays import Array

Layer = Literal["fixed", "moving", "registered"]

_GAIN_PIXELS = (128, 128)


@dataclass(frozen=True, eq=False)
class Scene(Sections):
    summary: Summary
    extracts: Callable[[], Extracts]  # may wait for them
    _cuts: dict[tuple[Layer, Plane, tuple[int, int]], Array] = field(default_factory=dict)
    _signals: dict[tuple[Layer, Plane, tuple[int, int]], Array] = field(default_factory=dict)
    _outlines: dict[tuple[Plane, tuple[int, int]], Array] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        """A picture's millimetres may be only its print resolution, so its distances are shown in pixels."""
        return "pixels" if self.registration.moving.is_picture else "mm"

    @property
    def unit_length(self) -> float:
        return units_of(self.registration.warp, self.registration.moving).pixel or 1.0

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
        return bool(self.summary["region"]["error_radius_mm"])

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
        if (key := (layer, panel.plane, panel.pixels)) not in self._signals:
            self._signals[key] = self.windows[layer].signal(self._cut(*key))
        return self._signals[key]

    def outlines(self, panel: Panel) -> Array:
        """Of the fixed image's anatomy."""
        if (key := (panel.plane, panel.pixels)) not in self._outlines:
            self._outlines[key] = outlines_of(self.signal("fixed", panel))
        return self._outlines[key]

    def _cut(self, layer: Layer, plane: Plane, pixels: tuple[int, int]) -> Array:
        if (key := (layer, plane, pixels)) not in self._cuts:
            known = self.registration
            image = {"fixed": known.fixed.image, "moving": known.moving.image, "registered": known.image}[layer]
            self._cuts[key] = cut(image, plane.shifted(self.shift) if layer == "moving" else plane, pixels)
        return self._cuts[key]

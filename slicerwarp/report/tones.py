"""From voxel values to the screen: windows, and the two-colour overlay."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from itkadapters.images import LoadedImage, grid_of
from itkadapters.images.sampling import (
    LUNG_RANGE,
    SOFT_TISSUE_RANGE,
    border_of,
    looks_like_ct,
    sample_of,
    share_within,
    voxels_of,
)
from warpsolver.basics.arrays import Array

_WIDE_WINDOW, _SOFT_TISSUE_WINDOW = (-1000, 500), (-200, 300)
_MUCH_LUNG, _SOME_SOFT_TISSUE = 0.15, 0.01
_OVERLAY_LEVEL, _MOST_GAIN = 0.6, 2.5
_OUTLINE_BLUR = 1.2  # pixels
OUTLINE_LEVELS = 128


@dataclass(frozen=True)
class Window:
    """Values from `low` to `high` run from black to white. `paper` is the brightness of a slide's background."""

    low: float
    high: float
    paper: float = 0.0
    is_ct: bool = False

    @property
    def on_white(self) -> bool:
        return self.paper > 0

    def __call__(self, values: Array) -> Array:
        """From (..., components) to (..., 1) of grey or (..., 3) of colour, between 0 and 1."""
        return self.scaled(values, 1, 1)

    def scaled(self, totals: Array, count: int, white: float) -> Array:
        """The same from 0 to `white`, for sums of `count` values. In place on one copy, since volumes pass here."""
        shown = np.subtract(_shown_components(totals), count * self.low, dtype=np.float32)
        shown *= white / count / (self.high - self.low)
        np.clip(shown, 0, white, out=shown)
        np.copyto(shown, white * self.paper, where=np.isnan(shown))
        return np.asarray(shown)

    def signal(self, values: Array) -> Array:
        """How much each pixel differs from the background, from 0 to 1."""
        shown = self(values)
        grey = shown[..., 0] if shown.shape[-1] == 1 else shown @ np.full(3, 1 / 3, np.float32)
        return np.asarray(np.maximum(1 - grey / self.paper, 0) if self.on_white else grey)


def _shown_components(values: Array) -> Array:
    return values[..., :3] if values.shape[-1] in (3, 4) else values[..., :1]


def window_for(loaded: LoadedImage, landmarks: Array) -> Window:
    """For CT a standard window that suits the tissue among the landmarks; else nearly all of the image's range."""
    voxels = voxels_of(loaded.image)
    values = _shown_components(sample_of(voxels).astype(np.float32))
    if not values.size:
        return Window(0, 1)
    colour = values.shape[1] == 3
    if looks_like_ct(values, loaded.modality) and share_within(values, SOFT_TISSUE_RANGE) > _SOME_SOFT_TISSUE:
        grid = grid_of(loaded.image)
        indices = np.clip(np.round(grid.point_to_index(landmarks)), 0, np.array(grid.size) - 1).astype(int)
        among = sample_of(voxels[tuple(slice(axis.min(), axis.max() + 1) for axis in indices.T[::-1])])
        lungs = among.size and share_within(among, LUNG_RANGE) > _MUCH_LUNG
        return Window(*(_WIDE_WINDOW if lungs else _SOFT_TISSUE_WINDOW), is_ct=True)
    low, high = (0.0, 255.0) if colour and voxels.dtype == np.uint8 else _usual_range(values)
    if not (colour or loaded.is_picture):
        return Window(low, high)
    brightness = Window(low, high).signal(border_of(voxels).astype(np.float32))
    on_white = brightness.size and np.median(brightness) > 0.7
    return Window(low, high, float(np.quantile(brightness, 0.8)) if on_white else 0.0)


def _usual_range(values: Array) -> tuple[float, float]:
    """A wide empty background does not count towards the upper end."""
    low = float(np.quantile(values, 0.005))
    above = values[values > low]
    return (low, float(np.quantile(above, 0.995))) if above.size else (low - 1, low + 1)


def matching_gains(fixed: Array, registered: Array, both_ct: bool) -> tuple[float, float]:
    """Factors that bring two signals to the same strength, so that colour shows misalignment and not exposure."""
    shared = (fixed > 0.1) & (registered > 0.1)
    if both_ct or not shared.any():
        return 1.0, 1.0
    first, second = float(np.median(fixed[shared])), float(np.median(registered[shared]))
    level = min(_OVERLAY_LEVEL, _MOST_GAIN * min(first, second))
    return level / first, level / second


def overlay(fixed: Array, moving: Array, on_white: bool) -> Array:
    """Fixed in orange and moving in blue, which every common kind of colour blindness tells apart, and sum to grey."""
    fixed, moving = np.minimum(fixed, 1), np.minimum(moving, 1)
    red, blue = (1 - moving, 1 - fixed) if on_white else (fixed, moving)
    return np.stack([red, (red + blue) / 2, blue], axis=-1)


def outlines_of(signal: Array) -> Array:
    """How strongly to draw the anatomy's edge at each pixel, as one of `OUTLINE_LEVELS`."""
    if min(signal.shape) < 2:
        return np.zeros(signal.shape, np.uint8)
    down, across = np.gradient(ndimage.gaussian_filter(signal, _OUTLINE_BLUR))
    edges = np.sqrt(down * down + across * across)
    strong = max(float(np.quantile(edges[::2, ::2], 0.98)), 0.01)
    return np.asarray((OUTLINE_LEVELS - 1) * np.clip(edges / strong - 0.2, 0, 1) + 0.5).astype(np.uint8)


def outlined(colours: Array) -> Array:
    """Each colour under each level of outline, as (colours, levels, 3) bytes. The first level leaves it as it is."""
    is_dark = colours[:, 1:2] < 0.45  # green carries most of the brightness
    ink = np.linspace(0, 0.55, OUTLINE_LEVELS)[:, None]
    return np.asarray(np.round(255 * (colours[:, None] + ink * (0.85 * is_dark - colours)[:, None]))).astype(np.uint8)

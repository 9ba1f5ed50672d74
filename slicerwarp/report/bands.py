"""The maps' colour scales, which the figures and the viewer share."""

from typing import NamedTuple

import numpy as np

from slicerwarp.report.colour_scales import BLUE_TO_RED, VIRIDIS, colours_along
from slicerwarp.report.scene import Scene
from slicerwarp.report.ticks import round_ticks
from slicerwarp.report.tones import OUTLINE_LEVELS, outlined
from warpsolver.basics.arrays import Array

_FOLD_YELLOW = np.array([255, 225, 0]) / 255
_VOLUME_RATIOS = np.array([1 / 3, 1 / 2, 2 / 3, 0.8, 1 / 1.05, 1.05, 1.25, 1.5, 2, 3])
_AGREEMENTS = np.array([0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1])  # two stains seldom pass 0.4
_GREYS = np.repeat(np.arange(256, dtype=np.uint8), 3).reshape(-1, 3)


class Bands(NamedTuple):
    """A colour scale in steps: the first colour is for values below the first edge, the last for those above all."""

    edges: Array
    colours: Array
    labels: dict[float, str]
    title: str

    def paint(self, values: Array, outlines: Array, unknown: Array | float = 0.0) -> Array:
        """Bytes of red, green and blue. Where a value is NaN, the grey of `unknown`, from 0 to 1."""
        bands = np.zeros(values.shape, np.uint8)
        for edge in self.edges.tolist():  # for so few edges, much quicker than a search
            bands += values > edge
        palette = np.vstack([_GREYS, outlined(self.colours).reshape(-1, 3)])
        entries = bands * np.uint16(OUTLINE_LEVELS) + outlines + len(_GREYS)
        np.copyto(entries, 255 * unknown + 0.5, "unsafe", np.isnan(values))
        return np.asarray(palette.take(entries, axis=0))


# Yellow is bad, as in the error map.
AGREEMENT_BANDS = Bands(
    _AGREEMENTS[1:-1],
    colours_along(VIRIDIS, np.linspace(1, 0.08, len(_AGREEMENTS) - 1)),
    {band: f"{edge:g}" for band, edge in enumerate(_AGREEMENTS)},
    "Local agreement",
)


def error_bands(scene: Scene) -> Bands:
    """Up to the largest radius in the region of interest: the corners of the image would drown all else."""
    largest = (scene.summary["region"]["error_radius_mm"] or {}).get("max", 0) / scene.unit_length
    edges = round_ticks(0, max(largest, 0.01), 8)
    colours = colours_along(VIRIDIS, np.linspace(0.08, 1, len(edges)))
    labels: dict[float, str] = {band: f"{edge:g}" for band, edge in enumerate(edges)}
    labels[len(edges) - 1] += "+"
    return Bands(edges[1:] * scene.unit_length, colours, labels, f"95% error radius ({scene.unit})")


def jacobian_bands(scene: Scene) -> Bands:
    colours = np.vstack([_FOLD_YELLOW, colours_along(BLUE_TO_RED, np.linspace(0.05, 0.95, len(_VOLUME_RATIOS) + 1))])
    labels = {0.3: "fold", 1: "0"} | {band: f"{round(ratio, 2):g}" for band, ratio in enumerate(_VOLUME_RATIOS, 2)}
    measure = "Area" if len(scene.planes) == 1 else "Volume"
    return Bands(np.append(0, _VOLUME_RATIOS), colours, labels, f"{measure} in the moving image ÷ in the fixed one")

"""What is painted on the planes: images, overlays, the deformed grid and the maps."""

from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from slicerwarp.report.drawing import HALO, ORANGE, YELLOW, Panel, drawable
from slicerwarp.report.planes import cut
from slicerwarp.report.scene import Layer, Scene
from slicerwarp.report.tones import overlay, with_outlines
from slicerwarp.warps.warp import check_warp
from warpsolver.basics.arrays import Array

_GRID_LINES = 20  # along the longest side
_GRID_NODES, _SLOW_GRID_NODES, _MASK_NODES = 64, 24, 200
_NEAR = 1 / 25  # of a plane's longer side
_MOST_LABELS, _MOST_FAR_LANDMARKS, _MANY_LANDMARKS = 8, 150, 200
_VOLUME_RATIOS = np.array([1 / 3, 1 / 2, 2 / 3, 0.8, 1 / 1.05, 1.05, 1.25, 1.5, 2, 3])
_AGREEMENTS = np.array([0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1])  # two stains seldom pass 0.4


class Bands(NamedTuple):
    """A colour scale in steps: the first colour is for values below the first edge, the last for those above all."""

    edges: Array
    colours: Array
    labels: dict[float, str]
    title: str

    def paint(self, values: Array, signal: Array) -> Array:
        colours = self.colours.astype(np.float32)[np.searchsorted(self.edges, values)]
        return np.asarray(with_outlines(colours, signal) * ~np.isnan(values)[..., None])


# Yellow is bad, as in the error map.
AGREEMENT_BANDS = Bands(
    _AGREEMENTS[1:-1],
    colormaps["viridis"](np.linspace(1, 0.08, len(_AGREEMENTS) - 1))[:, :3],
    {band: f"{edge:g}" for band, edge in enumerate(_AGREEMENTS)},
    "Local agreement",
)


def error_bands(scene: Scene) -> Bands:
    """Up to the largest radius in the region of interest: the corners of the image would drown all else."""
    largest = (scene.summary["region"]["error_radius_mm"] or {}).get("max", 0) / scene.unit_length
    edges = np.array(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, max(largest, 0.01)))
    colours = colormaps["viridis"](np.linspace(0.08, 1, len(edges)))[:, :3]
    labels: dict[float, str] = {band: f"{edge:g}" for band, edge in enumerate(edges)}
    labels[len(edges) - 1] += "+"
    return Bands(edges[1:] * scene.unit_length, colours, labels, f"95% error radius ({scene.unit})")


def jacobian_bands(scene: Scene) -> Bands:
    colours = np.vstack([to_rgb(YELLOW), colormaps["RdBu_r"](np.linspace(0.05, 0.95, len(_VOLUME_RATIOS) + 1))[:, :3]])
    labels = {0.3: "fold", 1: "0"} | {band: f"{round(ratio, 2):g}" for band, ratio in enumerate(_VOLUME_RATIOS, 2)}
    measure = "Area" if len(scene.planes) == 1 else "Volume"
    return Bands(np.append(0, _VOLUME_RATIOS), colours, labels, f"{measure} in the moving image ÷ in the fixed one")


def paint_image(scene: Scene, panel: Panel, layer: Layer) -> None:
    panel.show(scene.colours(layer, panel))


def paint_overlay(scene: Scene, panel: Panel, layer: Layer) -> None:
    fixed, other = scene.gains[0] * scene.signal("fixed", panel), scene.gains[1] * scene.signal(layer, panel)
    panel.show(overlay(fixed, other, scene.windows["fixed"].on_white))


def paint_grid(scene: Scene, panel: Panel, step: float) -> None:
    """The points that map onto the lines of a square grid in the moving image, `step` apart."""
    on_white = scene.windows["registered"].on_white
    panel.show(0.75 * scene.colours("registered", panel) + 0.25 * on_white)
    mapping, (fixed, moving) = check_warp(scene.registration.warp).mapping, scene.sound_pairs
    x, y, points = panel.plane.nodes(_SLOW_GRID_NODES if mapping.is_slow else _GRID_NODES)
    # The grid is turned with the moving image, or else one turned by 90° would show no lines at all.
    left, _, right = np.linalg.svd((moving - moving.mean(axis=0)).T @ (fixed - fixed.mean(axis=0)))
    warped = (mapping(points) - mapping(panel.plane.centre[None])) @ left @ right @ panel.plane.axes.T / step + 0.5
    colour = "#10233f" if on_white else "#5fe0ff"
    for values in warped.T.reshape(2, len(y), len(x)):
        lowest, highest = np.clip([values.min(), values.max()], -5 * _GRID_LINES, 5 * _GRID_LINES)
        if len(levels := np.arange(np.floor(lowest) + 1, highest)):
            panel.axes.contour(x, y, values, levels, colors=colour, linewidths=0.6, linestyles="solid")
    _mark_folds(scene, panel)


def grid_step(scene: Scene, longest_side: float) -> float:
    """A round distance in the moving image that gives a readable number of lines."""
    fixed, moving = (np.linalg.norm(points.std(axis=0)) for points in scene.sound_pairs)
    extent = longest_side * (moving / fixed if moving and fixed else 1) / scene.unit_length
    ticks = MaxNLocator(int(1.3 * _GRID_LINES), steps=[1, 1.5, 2, 2.5, 4, 5, 10]).tick_values(0, extent)
    return float(ticks[1] - ticks[0]) * scene.unit_length


def paint_error(scene: Scene, panel: Panel) -> None:
    radii = scene.extracts().error_map
    assert radii
    panel.show(error_bands(scene).paint(radii.on(panel.plane), scene.signal("fixed", panel)))
    _outline_mask(scene, panel)
    _mark_landmarks(scene, panel)
    if best := scene.summary["region"]["next_landmark"]:
        panel.mark(np.array([best["position"]]), "*", 11, "white", "black")


def paint_agreement(scene: Scene, panel: Panel, agreement: sitk.Image) -> None:
    values, signal = cut(agreement, panel.plane, panel.pixels, smooth=False)[..., 0], scene.signal("fixed", panel)
    panel.show(np.where(np.isnan(values)[..., None], signal[..., None] / 2, AGREEMENT_BANDS.paint(values, signal)))


def paint_landmarks(scene: Scene, panel: Panel) -> None:
    paint_image(scene, panel, "fixed")
    _outline_mask(scene, panel)
    _mark_landmarks(scene, panel)


def paint_jacobian(scene: Scene, panel: Panel) -> None:
    determinants = scene.extracts().jacobian_map.on(panel.plane) * (-1 if scene.registration.fold_check.mirrored else 1)
    panel.show(jacobian_bands(scene).paint(determinants, scene.signal("fixed", panel)))
    _mark_folds(scene, panel)


def nearness(scene: Scene) -> float:
    """How close to a plane a landmark must be to count as on it."""
    return float(np.ceil(_NEAR * max(plane.sides.max() for plane in scene.planes)))


def _mark_landmarks(scene: Scene, panel: Panel) -> None:
    warp, points = scene.registration.warp, scene.sound_pairs[0]
    near = panel.plane.distances(points) <= nearness(scene)
    if len(points) <= _MOST_FAR_LANDMARKS:
        panel.mark(points[~near], "o", 3.5, "none", "white", 0.7)
    many = near.sum() > _MANY_LANDMARKS
    panel.mark(points[near], "o", 2 if many else 5, "white", "black", 0.3 if many else 0.8)
    panel.mark(warp.fixed_points[warp.suspects], "X", 9 if len(warp.suspects) <= _MOST_LABELS else 6, ORANGE, "white")
    if len(warp.suspects) <= _MOST_LABELS:
        by_height = sorted(warp.suspects, key=lambda row: panel.plane.project(warp.fixed_points[row])[1])
        for order, row in enumerate(by_height):
            panel.label(warp.fixed_points[row], drawable(warp.labels[row], row), below=bool(order % 2))


def _mark_folds(scene: Scene, panel: Panel) -> None:
    """A fold may be thinner than a voxel, so each whose worst point is on the plane gets a ring."""
    for fold in scene.registration.fold_check.folds:
        position = np.array([fold.position])
        if panel.plane.distances(position)[0] <= max(scene.registration.image.GetSpacing()):
            panel.mark(position, "o", 20, "none", "black", 3)
            panel.mark(position, "o", 20, "none", YELLOW, 1.4)


def _outline_mask(scene: Scene, panel: Panel) -> None:
    if mask := scene.registration.mask:
        x, y, points = panel.plane.nodes(_MASK_NODES)
        inside = mask.contains(points).reshape(len(y), len(x))
        if inside.any() and not inside.all():
            outline = panel.axes.contour(x, y, inside.astype(float), [0.5], colors="white", linewidths=0.8)
            outline.set_path_effects(HALO)

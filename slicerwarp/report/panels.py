"""What is painted on the planes: images, overlays, the deformed grid and the maps."""

import numpy as np
import SimpleITK as sitk

from slicerwarp.report.bands import AGREEMENT_BANDS, error_bands, jacobian_bands
from slicerwarp.report.labels import short_label
from slicerwarp.report.planes import cut
from slicerwarp.report.scene import Layer, Scene
from slicerwarp.report.sheet import Panel
from slicerwarp.report.ticks import round_ticks
from slicerwarp.report.tones import overlay
from slicerwarp.warps.warp import check_warp

_GRID_LINES = 20  # along the longest side
_GRID_NODES, _SLOW_GRID_NODES, _MASK_NODES = 64, 24, 200
_NEAR = 1 / 25  # of a plane's longer side
_MOST_LABELS, _MOST_FAR_LANDMARKS, _MANY_LANDMARKS = 8, 150, 200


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
    for values in warped.T.reshape(2, len(y), len(x)):
        if (known := values[np.isfinite(values)]).size:
            lowest, highest = np.clip([known.min(), known.max()], -5 * _GRID_LINES, 5 * _GRID_LINES)
            levels = np.arange(np.floor(lowest) + 1, highest)
            panel.contour(values, levels, "grid-on-white" if on_white else "grid-on-black")
    _mark_folds(scene, panel)


def grid_step(scene: Scene, longest_side: float) -> float:
    """A round distance in the moving image that gives a readable number of lines."""
    fixed, moving = (np.linalg.norm(points.std(axis=0)) for points in scene.sound_pairs)
    extent = longest_side * (moving / fixed if moving and fixed else 1) / scene.unit_length
    ticks = round_ticks(0, extent, int(1.3 * _GRID_LINES), (1, 1.5, 2, 2.5, 4, 5))
    return float(ticks[1] - ticks[0]) * scene.unit_length


def paint_error(scene: Scene, panel: Panel) -> None:
    radii = scene.extracts().error_map
    assert radii
    panel.show(error_bands(scene).paint(radii.on(panel.plane), scene.outlines(panel)))
    _outline_mask(scene, panel)
    _mark_landmarks(scene, panel)
    if best := scene.summary["region"]["next_landmark"]:
        panel.mark(np.array([best["position"]]), "next", "star", 12)


def paint_agreement(scene: Scene, panel: Panel, agreement: sitk.Image) -> None:
    values = cut(agreement, panel.plane, panel.pixels, smooth=False)[..., 0]
    panel.show(AGREEMENT_BANDS.paint(values, scene.outlines(panel), unknown=scene.signal("fixed", panel) / 2))


def paint_landmarks(scene: Scene, panel: Panel) -> None:
    paint_image(scene, panel, "fixed")
    _outline_mask(scene, panel)
    _mark_landmarks(scene, panel)


def paint_jacobian(scene: Scene, panel: Panel) -> None:
    determinants = scene.extracts().jacobian_map.on(panel.plane) * (-1 if scene.registration.fold_check.mirrored else 1)
    panel.show(jacobian_bands(scene).paint(determinants, scene.outlines(panel)))
    _mark_folds(scene, panel)


def nearness(scene: Scene) -> float:
    """How close to a plane a landmark must be to count as on it."""
    return float(np.ceil(_NEAR * max(plane.sides.max() for plane in scene.planes)))


def _mark_landmarks(scene: Scene, panel: Panel) -> None:
    warp, points = scene.registration.warp, scene.sound_pairs[0]
    near = panel.plane.distances(points) <= nearness(scene)
    if len(points) <= _MOST_FAR_LANDMARKS:
        panel.mark(points[~near], "far", "circle", 3.5)
    many = near.sum() > _MANY_LANDMARKS
    panel.mark(points[near], "crowded" if many else "near", "circle", 2 if many else 5)
    suspects, few = warp.fixed_points[warp.suspects], len(warp.suspects) <= _MOST_LABELS
    panel.mark(suspects, "wrong", "cross", 10 if few else 7)
    if few:
        panel.label(suspects, [short_label(warp.labels[row], row) for row in warp.suspects])


def _mark_folds(scene: Scene, panel: Panel) -> None:
    """A fold may be thinner than a voxel, so each whose worst point is on the plane gets a ring."""
    for fold in scene.registration.fold_check.folds:
        position = np.array([fold.position])
        if panel.plane.distances(position)[0] <= max(scene.registration.image.GetSpacing()):
            panel.mark(position, "fold-halo", "circle", 20)
            panel.mark(position, "fold", "circle", 20)


def _outline_mask(scene: Scene, panel: Panel) -> None:
    if mask := scene.registration.mask:
        x, y, points = panel.plane.nodes(_MASK_NODES)
        inside = mask.contains(points).reshape(len(y), len(x))
        if inside.any() and not inside.all():
            for style in ("mask-halo", "mask"):
                panel.contour(inside.astype(float), [0.5], style)

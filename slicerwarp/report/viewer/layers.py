"""What the viewer can show: the images at each stage of the registration, and the maps."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.images.sampling import voxels_of
from itkadapters.resampling.warping import resample
from slicerwarp.report.bands import AGREEMENT_BANDS, Bands, error_bands, jacobian_bands
from slicerwarp.report.extracts import Thinned
from slicerwarp.report.scene import Scene
from slicerwarp.report.viewer.volumes import Volume, packed, shrink_factors, shrunk_grid, windowed
from slicerwarp.warps.warp import check_warp
from warpsolver.basics import Progress, share_of
from warpsolver.geometry import Grid
from warpsolver.geometry.boxes import part_of
from warpsolver.matching.witness import magnification

_IMAGE_BYTES = 10_000_000  # of the page, for all images together
_LEVELS_PER_BAND = 16  # a map holds its place on the colour bar, so that the script can interpolate it
_UNKNOWN = 255


class Map(NamedTuple):
    name: str
    thinned: Thinned
    bands: Bands
    sign: int = 1


def image_layers(scene: Scene, progress: Progress) -> dict[str, dict[str, Any]]:
    """`fixed`, `before`, `after`, and `landmarks` if that differs from `after`."""
    known, windows = scene.registration, scene.windows
    grid = grid_of(known.fixed.image)
    factors = shrink_factors(grid, _is_colour(known.fixed.image) or _is_colour(known.moving.image))
    volumes = {"fixed": windowed(grid, voxels_of(known.fixed.image), windows["fixed"], factors)}
    progress("", 0.15)
    volumes["before"] = _as_it_lay(scene, grid)
    progress("", 0.3)
    volumes["after"] = windowed(grid, voxels_of(known.image), windows["registered"], factors)
    if known.warp.refined:
        volumes["landmarks"] = _by_landmarks_alone(scene, shrunk_grid(grid, factors), share_of(progress, 0.45, 0.85))
    progress("", 0.85)
    return {
        name: packed(volume, _IMAGE_BYTES // len(volumes))
        | {"paper": windows["fixed" if name == "fixed" else "moving"].paper, "gain": scene.gains[name != "fixed"]}
        for name, volume in volumes.items()
    }


def _is_colour(image: sitk.Image) -> bool:
    return image.GetNumberOfComponentsPerPixel() in (3, 4)


def _as_it_lay(scene: Scene, fixed: Grid) -> Volume:
    """Only the part of the moving image that the views can reach."""
    image = scene.registration.moving.image
    grid = grid_of(image)
    indices, last = grid.point_to_index(fixed.corners() + scene.shift), np.array(grid.size) - 1
    lower = np.clip(np.floor(indices.min(axis=0)) - 1, 0, last).astype(int)
    upper = np.clip(np.ceil(indices.max(axis=0)) + 1, 0, last).astype(int)
    box = tuple(map(slice, lower[::-1].tolist(), (upper[::-1] + 1).tolist()))
    part = part_of(grid, box)
    part = Grid(part.size, part.origin - scene.shift, part.spacing, part.direction)
    return windowed(part, voxels_of(image)[box], scene.windows["moving"], shrink_factors(part, _is_colour(image)))


def _by_landmarks_alone(scene: Scene, grid: Grid, progress: Progress) -> Volume:
    """From voxels of about half the size: no blurrier than the refined image, which would flatter that one."""
    known = scene.registration
    solution, moving = check_warp(known.warp.unrefined), known.moving.image
    finer = grid.spacing.min() * magnification(solution) / np.array(moving.GetSpacing())
    factors = np.clip(finer / 1.5, 1, moving.GetSize()).astype(int)
    image, _ = resample(
        sitk.BinShrink(moving, factors.tolist()) if factors.max() > 1 else moving,
        solution.mapping,
        grid,
        interpolation="linear",
        background=known.request.background,
        modality=known.moving.modality,
        progress=share_of(progress, 0, 1, "Drawing the report"),
    )
    return windowed(grid, voxels_of(image), scene.windows["registered"], np.ones(grid.dimension, int))


def map_layers(scene: Scene) -> list[dict[str, Any]]:
    return [
        packed(_on_colour_bar(each))
        | {
            "name": each.name,
            "title": each.bands.title,
            "colours": np.round(255 * each.bands.colours).tolist(),
            "labels": list(each.bands.labels.items()),
            "levelsPerBand": _LEVELS_PER_BAND,
            "unknown": _UNKNOWN,
        }
        for each in _maps(scene)
    ]


def _maps(scene: Scene) -> Iterator[Map]:
    if radii := scene.extracts().error_map:
        yield Map("Error radius", radii.thinned, error_bands(scene))
    if maps := scene.registration.matching.maps:
        yield Map("Agreement before", Thinned.of(maps.before), AGREEMENT_BANDS)
        yield Map("Agreement after", Thinned.of(maps.after), AGREEMENT_BANDS)
    sign = -1 if scene.registration.fold_check.mirrored else 1
    yield Map("Jacobian", scene.extracts().jacobian_map.thinned, jacobian_bands(scene), sign)


def _on_colour_bar(source: Map) -> Volume:
    values, edges = source.sign * source.thinned.values, source.bands.edges
    edges = np.array([2 * edges[0] - edges[1], *edges, 2 * edges[-1] - edges[-2]])
    places = np.interp(values, edges, np.arange(len(edges))) * _LEVELS_PER_BAND
    levels = np.minimum(places, (len(edges) - 1) * _LEVELS_PER_BAND - 1)
    return Volume(source.thinned.grid, np.nan_to_num(levels, nan=_UNKNOWN).astype(np.uint8))

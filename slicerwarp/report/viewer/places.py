"""The worst spots of a registration, for the reader to jump to."""

from typing import NamedTuple

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from itkadapters.images import grid_of
from itkadapters.images.sampling import voxels_of
from slicerwarp.report.scene import Scene
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Region

_MOSTLY_KNOWN = 0.6


class Spot(NamedTuple):
    name: str
    position: Array


def worst_spots(scene: Scene) -> list[Spot]:
    """The gravest first."""
    known, spots = scene.registration, []
    if folds := known.fold_check.folds:
        spots.append(Spot("Largest fold", np.array(folds[0].position)))
    if (maps := known.matching.maps) and (position := _least_agreement(maps.after, known.region)) is not None:
        spots.append(Spot("Worst agreement", position))
    if radii := scene.extracts().error_map:
        spots.append(Spot("Largest error radius", radii.largest))
    return spots


def _least_agreement(agreement: sitk.Image, region: Region) -> Array | None:
    """Of a neighbourhood: a lone low value at the rim of the anatomy is mostly chance."""
    values, points = voxels_of(agreement)[..., 0], grid_of(agreement).points()
    known = np.isfinite(values) & region.contains(points).reshape(values.shape)
    if not known.any():
        return None
    share = ndimage.uniform_filter(known.astype(float), 3)
    means = ndimage.uniform_filter(np.where(known, values, 0), 3) / np.maximum(share, 1e-6)
    candidates = known & (share >= _MOSTLY_KNOWN * share[known].max())
    return np.asarray(points[np.where(candidates, means, np.inf).argmin()])

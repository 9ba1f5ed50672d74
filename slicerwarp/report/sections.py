"""Where the report cuts through the images."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from slicerwarp.registration.pipeline import Registration
from slicerwarp.report.planes import Plane, planes_through
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Region

_MASK_SAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Sections:
    registration: Registration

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


def _middle(mask: Region) -> Array:
    """A point well inside the mask and near its centre, even if it has two parts, as the lungs do."""
    points = mask.voxel_sample(_MASK_SAMPLES)
    centre = points.mean(axis=0)
    if mask.contains(centre[None])[0]:
        return np.asarray(centre)
    crowding = scipy.spatial.KDTree(points).query(points, [len(points) // 5 + 1])[0]
    return np.asarray(points[crowding.argmin()])

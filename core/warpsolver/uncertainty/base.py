"""What every model of a warp's error provides."""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np
import scipy

from warpsolver.basics.arrays import Array, lengths
from warpsolver.mappings import Mapping
from warpsolver.models.model import Model

TOO_FEW = "There are no more landmarks than an affine fit uses up, so the error cannot be estimated; add more."


def landmarks_to_calibrate(level: float) -> int:
    """With fewer, the largest residual is not yet the quantile."""
    return math.ceil(round(level / (1 - level), 9))


class ErrorModel(ABC):
    """The error of one fit, the best guess at the truth. Any other warp is also off by its distance from it."""

    reference: Model

    @abstractmethod
    def __len__(self) -> int:
        """The number of landmarks that calibrate it."""

    @abstractmethod
    def reference_radius(self, points: Array, level: float) -> Array: ...

    @abstractmethod
    def best_next_landmark(self, region: Array) -> tuple[Array, float]:
        """Of points that fill a region, the one where a landmark cuts the region's error most; and by what share."""

    def for_maps(self) -> "ErrorModel":
        """One whose radii are within about 1%, if that makes it quicker at very many points."""
        return self

    def radius(self, points: Array, level: float, warp: Mapping | None) -> Array:
        """For `warp`, or for the reference itself if that is None."""
        radius = self.reference_radius(points, level)
        if warp is None:
            return radius
        offset = lengths(warp(points) - self.reference.mapping(points)) / radius
        offsets, growths = _growth_with_offset(points.shape[1], level)
        return np.asarray(radius * (offset + np.interp(offset, offsets, growths - offsets)))


@cache
def _growth_with_offset(dimension: int, level: float) -> tuple[Array, Array]:
    """Offsets of a Gaussian error's centre, and the radii that then hold `level` of it; in radii without offset."""
    centred = math.sqrt(scipy.special.chdtri(dimension, 1 - level))
    offsets = np.geomspace(0.02, 30, 60)
    radii = np.sqrt(scipy.special.chndtrix(level, dimension, (offsets * centred) ** 2)) / centred
    return np.append(0, offsets), np.append(1, radii)

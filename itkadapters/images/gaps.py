"""Voxels that hold no measurement, and so have no say in an average: NaN, a scanner's padding, transparency."""

from dataclasses import dataclass

import numpy as np

from itkadapters.images.statements import Statements
from warpsolver.basics.arrays import Array

_RGBA = 4


@dataclass(frozen=True)
class Gaps:
    """Values that are not finite are always missing. `opaque` is set if the last component is an alpha channel."""

    padding: float | None = None
    opaque: int | None = None

    def weights(self, values: Array) -> Array:
        """The say of each of `values`, (..., components), from 0 to 1."""
        if self.opaque is None:
            return ~self.missing(values)
        weights = np.ones(values.shape, np.float32)
        weights[..., :-1] = values[..., -1:] / np.float32(self.opaque)
        return weights

    def missing(self, values: Array) -> Array:
        if values.dtype.kind != "f":
            return np.asarray(values == self.padding)
        missing = ~np.isfinite(values)
        return np.asarray(missing if self.padding is None else missing | (values == self.padding))

    def weighed(self, values: Array) -> tuple[Array, Array]:
        """The values times their weights, and the weights. Both may be interpolated and summed."""
        weights = self.weights(values)
        return np.where(weights > 0, values, 0) * weights, weights

    def mean(self, total: Array, weight: Array, nearest: Array) -> Array:
        """From blends of what `weighed` gives. The `nearest` voxel decides whether there is a value at all."""
        unseen = self.missing(nearest) if self.opaque is None else weight < 0.5 / self.opaque
        return np.where(unseen, nearest, total / np.where(weight > 0, weight, 1))


def gaps_of(voxels: Array, stated: Statements) -> Gaps | None:
    """None if every one of `voxels`, (*shape, components), counts in full."""
    if voxels.shape[-1] == _RGBA and voxels.dtype in (np.uint8, np.uint16) and stated.components == "unstated":
        opaque = int(np.iinfo(voxels.dtype).max)
        return Gaps(opaque=opaque) if voxels[..., -1].min() < opaque else None
    if stated.padding is not None and any((piece == stated.padding).any() for piece in voxels):
        return Gaps(stated.padding)
    return Gaps() if has_unfinite(voxels) else None


def has_unfinite(voxels: Array) -> bool:
    return voxels.dtype.kind == "f" and not (np.isfinite(voxels.min()) and np.isfinite(voxels.max()))

"""Fitted functions of physical points. They evaluate; `warpsolver.fitting` makes them."""

from warpsolver.mappings.base import Mapping
from warpsolver.mappings.composite import Composition, Extrusion, Plane
from warpsolver.mappings.inverse import Inverse
from warpsolver.mappings.kernel_map import KernelMap, Term
from warpsolver.mappings.moving import MovingFit, MovingLeastSquares, MovingRegularisedSpline

__all__ = [
    "Composition",
    "Extrusion",
    "Inverse",
    "KernelMap",
    "Mapping",
    "MovingFit",
    "MovingLeastSquares",
    "MovingRegularisedSpline",
    "Plane",
    "Term",
]

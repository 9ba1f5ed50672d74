"""Functions of physical points, one module for each kind. They evaluate; `warpsolver.models` makes them."""

from warpsolver.basics import check_choice
from warpsolver.mappings.base import Data, Mapping
from warpsolver.mappings.composition import Composition
from warpsolver.mappings.extrusion import Extrusion
from warpsolver.mappings.kernel_map import KernelMap
from warpsolver.mappings.moving_fits import MovingLeastSquares, MovingRegularisedSpline
from warpsolver.mappings.refined import Refined

__all__ = ["Composition", "Data", "Extrusion", "KernelMap", "Mapping", "MovingLeastSquares", "MovingRegularisedSpline"]

_STORED_KINDS: dict[str, type[Mapping]] = {
    kind.stored_as: kind
    for kind in (KernelMap, Composition, Extrusion, MovingLeastSquares, MovingRegularisedSpline, Refined)
}


def mapping_from_data(data: Data, d: int, k: int) -> Mapping:
    check_choice("type", data["type"], list(_STORED_KINDS))
    return _STORED_KINDS[data["type"]].from_data(data, d, k, mapping_from_data)

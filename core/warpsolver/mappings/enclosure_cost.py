"""What it costs to enclose a mapping's Jacobian, for those where that differs from the cost of a point."""

from typing import Protocol, runtime_checkable

from warpsolver.mappings.base import Mapping


@runtime_checkable
class _KnowsEnclosureCost(Protocol):
    @property
    def enclosure_cost(self) -> float: ...


def enclosure_cost(mapping: Mapping) -> float:
    """Of one ball, in the units of `Mapping.cost`."""
    return mapping.enclosure_cost if isinstance(mapping, _KnowsEnclosureCost) else mapping.cost

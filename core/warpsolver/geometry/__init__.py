"""Grids, regions, planes, enclosures and rigid motions."""

from warpsolver.geometry.grid import Grid
from warpsolver.geometry.region import Region

__all__ = ["Grid", "Region"]

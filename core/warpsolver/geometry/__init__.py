"""Grids, regions, planes, enclosures and rigid motions."""

"""Continuous colour scales, from evenly spaced anchors."""

import numpy as np

from warpsolver.basics.arrays import Array

# Viridis, by Nathaniel Smith, Stéfan van der Walt and Eric Firing (CC0), at every sixteenth of its length.
VIRIDIS = (
    *("440154", "48186a", "472d7b", "424086", "3b528b", "33638d", "2c728e", "26828e", "21918c"),
    *("1fa088", "28ae80", "3fbc73", "5ec962", "84d44b", "addc30", "d8e219", "fde725"),
)
# Cynthia Brewer's RdBu of eleven classes, from ColorBrewer (Apache 2.0), reversed.
BLUE_TO_RED = (
    *("053061", "2166ac", "4393c3", "92c5de", "d1e5f0", "f7f7f7"),
    *("fddbc7", "f4a582", "d6604d", "b2182b", "67001f"),
)


def colours_along(scale: tuple[str, ...], places: Array) -> Array:
    """Red, green and blue from 0 to 1, at each of `places` from 0 to 1."""
    anchors = np.array([list(bytes.fromhex(anchor)) for anchor in scale]) / 255
    return np.column_stack([np.interp(places, np.linspace(0, 1, len(scale)), channel) for channel in anchors.T])

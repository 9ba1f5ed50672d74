"""Noticing that an image was cut out, as a brain is from its skull, while the other shows what lies around.

The cut is an edge like any other, and would be matched with the other image's skin.
"""

import dataclasses

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping
from warpsolver.matching.scans import Scan

_WORK, _LEAST_SAMPLES, _MOST_SAMPLES = 4e6, 1000, 10_000
_VISIBLE = 0.4  # standard deviations from the background
_CUT_AWAY = 0.2  # of what the cut image shows


def without_cutouts(fixed: Scan, moving: Scan, mapping: Mapping) -> tuple[Scan, Scan]:
    """The same scans, but for one whose blank surround hides much of the other: that surround becomes padding."""
    if not (fixed.is_filled or moving.is_filled):
        return fixed, moving
    here = Region(fixed.grid).voxel_sample(int(np.clip(_WORK / mapping.cost, _LEAST_SAMPLES, _MOST_SAMPLES)))
    there = mapping(here)
    both = moving.grid.contains(there)
    contrasts = _contrast(fixed, here[both]), _contrast(moving, there[both])

    def judged(scan: Scan, own: Array, other: Array) -> Scan:
        # A misaligned outline leaves as much uncovered on one side as on the other.
        hidden = np.sum((own == 0) & (other > _VISIBLE)) - np.sum((other <= _VISIBLE) & (own > _VISIBLE))
        if not (scan.is_filled and hidden > _CUT_AWAY * np.sum(own > 0)):
            return scan
        return dataclasses.replace(scan, padding=(*scan.padding, (scan.background[0], scan.background[0])))

    return judged(fixed, *contrasts), judged(moving, *contrasts[::-1])


def _contrast(scan: Scan, points: Array) -> Array:
    indices = np.clip(np.round(scan.grid.point_to_index(points)), 0, np.array(scan.grid.size) - 1).astype(np.intp)
    return np.abs(scan.grey(scan.voxels[tuple(indices.T[::-1])]))

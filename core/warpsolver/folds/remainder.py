"""How much of a region an unfinished proof covers, and where the rest lies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.folds.proof import Proof
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping
from warpsolver.mappings.inverse import Inverse

_SAMPLES = 20_000
_MOST_TRACED = 500  # cells of a later step


class Remainder(NamedTuple):
    """`points` stand for parts of the rest, with sizes in proportion to `volumes`. The box holds it all."""

    proved_share: float
    lower: Array
    upper: Array
    points: Array
    volumes: Array

    @classmethod
    def whole(cls, region: Region) -> "Remainder":
        points = region.voxel_sample(_SAMPLES)
        return cls(0.0, region.corners.min(axis=0), region.corners.max(axis=0), points, np.ones(len(points)))


def remainder_of(proof: Proof) -> Remainder:
    """Of a proof over the region itself. With a mask, the share is counted on a sample of its voxels."""
    region, grid = proof.region, proof.region.grid
    points = np.vstack([grid.index_to_point(centres) for centres, _ in proof.unproved])
    halves = np.vstack([np.broadcast_to(half, centres.shape) for centres, half in proof.unproved])
    reach, volumes = halves @ np.abs(grid.steps).T, (2 * halves * grid.spacing).prod(axis=1)
    share = max(1 - volumes.sum() / region.volume, 0)
    if region.mask is not None:
        share = _sampled_share(proof.covers(region.voxel_sample(_SAMPLES)))
    return Remainder(float(share), (points - reach).min(axis=0), (points + reach).max(axis=0), points, volumes)


def remainder_of_steps(steps: Sequence[Mapping], proofs: Sequence[Proof | None], region: Region) -> Remainder:
    """An estimate: a voxel is covered if each step is, where the steps before it take that voxel."""
    samples = moved = region.voxel_sample(_SAMPLES)
    covered, traced = np.ones(len(samples), bool), []
    last = max(number for number, proof in enumerate(proofs) if proof and proof.unproved)
    for number, proof in enumerate(proofs[: last + 1]):
        moved = steps[number - 1](moved) if number else moved
        if proof and proof.unproved:
            covered &= proof.covers(moved)
            traced.append(_traced_back(remainder_of(proof).points, steps[:number], region))
    points = np.vstack([samples[~covered], *traced])
    inside = region.clipped(points)
    points = inside if len(inside) else points
    if not len(points):
        return Remainder.whole(region)
    reach = np.abs(region.grid.steps).sum(axis=1) / 2
    lower, upper = points.min(axis=0) - reach, points.max(axis=0) + reach
    return Remainder(_sampled_share(covered), lower, upper, points, np.ones(len(points)))


def _traced_back(points: Array, steps: Sequence[Mapping], region: Region) -> Array:
    points = points[:: 1 + len(points) // _MOST_TRACED]
    for step in reversed(steps):
        points = Inverse(step, region.corners)(points)
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def _sampled_share(covered: Array) -> float:
    """Never 1, since something is known to be left."""
    return float(covered.sum() / (len(covered) + covered.all()))

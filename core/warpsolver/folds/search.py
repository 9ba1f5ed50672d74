"""Deciding whether a mapping folds: by proof where it has bounds, step by step for a composition, and by sampling."""

import dataclasses
import math

import numpy as np

from warpsolver.basics import Progress, no_progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import at_points
from warpsolver.folds.probes import first_probes, probes_near
from warpsolver.folds.proof import Proof
from warpsolver.folds.remainder import Remainder, remainder_of, remainder_of_steps
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping

# Work is counted in kernel evaluations, so that an answer does not depend on the machine.
_PROOF_WORK = 4e8
_SAMPLING_WORK, _LEAST_SAMPLES, _MOST_SAMPLES = 2e7, 600, 40_000
_DESCENTS = 8
_MOST_WORK_SHARES = 4  # few steps of a composition need all that they are allowed


@dataclasses.dataclass(frozen=True, eq=False)
class Search:
    """`points` lie in folds. Each stands for a cube of side `sides`, which is 0 where it only bears witness."""

    proved: bool
    points: Array
    determinants: Array  # times the orientation
    sides: Array
    least: float  # of all determinants met, times the orientation
    remainder: Remainder | None = None  # of a proof that neither succeeded nor found a fold

    @property
    def folds(self) -> bool:
        return bool(len(self.points))


def search(mapping: Mapping, region: Region, orientation: int, progress: Progress = no_progress) -> Search:
    """`orientation` is the sign that det J should have."""
    sampled = None
    if mapping.is_slow:  # its proof is dear, and would not outline a fold
        sampled = sample(mapping, region, orientation, share_of(progress, 0, 0.2))
        if sampled.folds:
            return sampled
        progress = share_of(progress, 0.2, 1)
    if len(mapping.factors) > 1 or not is_provable(mapping, region):
        return _search_steps(mapping, region, orientation, sampled, progress)
    proof = Proof(mapping, region, orientation, _PROOF_WORK).run(progress)
    if len(proof.folded[0]) or not proof.unproved:
        return Search(not proof.unproved, *proof.folded, proof.least)
    sampled = sampled or sample(mapping, region, orientation)
    return dataclasses.replace(sampled, least=min(sampled.least, proof.least), remainder=remainder_of(proof))


def is_provable(mapping: Mapping, region: Region) -> bool:
    return all(each.enclose_jacobian(region.corners[:1], region.diameter) is not None for each in mapping.factors)


def sample(mapping: Mapping, region: Region, orientation: int, progress: Progress = no_progress) -> Search:
    """Look for folds at many points, and again around the worst of them. This proves nothing."""
    count = int(np.clip(_SAMPLING_WORK / mapping.cost, _LEAST_SAMPLES, _MOST_SAMPLES))
    even = region.voxel_sample(count // 3)
    points = np.vstack([even, first_probes(mapping, region, count // 3)])
    determinants = orientation * at_points(mapping.determinant, points)
    random = np.random.default_rng(0)
    for done in range(_DESCENTS):
        progress("", (2 + done / _DESCENTS) / 3)
        worst = points[np.argsort(determinants)[: 1 + count // 200]]
        if len(more := probes_near(worst, mapping, region, count // (3 * _DESCENTS), random)):
            points = np.vstack([points, more])
            determinants = np.append(determinants, orientation * at_points(mapping.determinant, more))
    side = (region.volume / len(even)) ** (1 / region.grid.dimension)
    sides = np.where(np.arange(len(points)) < len(even), side, 0.0)
    folded = ~(determinants > 0)
    return Search(False, points[folded], determinants[folded], sides[folded], float(determinants.min()))


def _search_steps(
    mapping: Mapping, region: Region, orientation: int, sampled: Search | None, progress: Progress
) -> Search:
    """Each step is proved on a box that holds wherever the proved parts of the steps before it can take the region."""
    steps, signs = mapping.factors, 1
    proofs: list[Proof | None] = []
    reached: Region | None = region
    work = _PROOF_WORK / np.clip(len(steps) - 1, 1, _MOST_WORK_SHARES)
    for done, step in enumerate(steps):
        part = share_of(progress, 0.9 * done / len(steps), 0.9 * (done + 1) / len(steps))
        if reached and (image := step.proved_image(reached)):
            proofs.append(None)
            reached = image
            continue
        if not (reached and is_provable(step, reached)):
            break
        sign = 1 if step.determinant(reached.corners).sum() > 0 else -1
        proofs.append(proof := Proof(step, reached, sign, work).run(part))
        signs *= sign
        if proof.unproved:
            sampled, work = sampled or sample(mapping, region, orientation), _PROOF_WORK / len(steps)
            if sampled.folds:
                return sampled
        if done + 1 < len(steps):
            reached = proof.image
    finished = len(proofs) == len(steps) and signs == orientation
    if finished and not any(proof and proof.unproved for proof in proofs):
        return Search(True, region.corners[:0], np.empty(0), np.empty(0), math.inf)
    remainder = remainder_of_steps(steps, proofs, region) if finished else Remainder.whole(region)
    return dataclasses.replace(sampled or sample(mapping, region, orientation), remainder=remainder)

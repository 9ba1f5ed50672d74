"""Turning a warp that folds into one that does not, as close to the landmarks as can be found."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from warpsolver.basics import Finding, FoldError, Progress, UndefinedError, millimetres, no_progress, share_of
from warpsolver.basics.arrays import lengths
from warpsolver.basics.findings import withdrawn
from warpsolver.fitting.solution import Solution
from warpsolver.folds.check import FoldCheck, check_folds, explain
from warpsolver.folds.probes import first_probes
from warpsolver.folds.relaxing import blended, least_shifted
from warpsolver.folds.search import search
from warpsolver.folds.stepping import small_steps
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping

_STAGE = "Repairing folds"
_PROBES = 6000
_LEAST_SAMPLED = 0.03  # of the median determinant
_NOTICEABLE = 0.1  # of the largest change at a landmark


def repair_folds(solution: Solution, region: Region, progress: Progress = no_progress) -> tuple[Solution, FoldCheck]:
    """The solution itself if no fold is found, else a repaired one whose findings say what changed; and its check."""
    before = check_folds(solution, region, share_of(progress, 0, 0.3))
    if before.status != "folds":
        return solution, before
    orientation = -1 if before.mirrored else 1
    original = solution.revised(mapping=solution.model.mapping, repaired=False)
    for tried, mapping in enumerate(_candidates(original, region, orientation, share_of(progress, 0.3, 0.5, _STAGE))):
        step = share_of(progress, 1 - 0.5 / (tried + 1), 1 - 0.5 / (tried + 2), _STAGE)
        found = search(mapping, region, orientation, step)
        # The proof of a moving fit may run out of work however gentle it is, so finding no fold has to do.
        if found.proved or (mapping.is_slow and not found.folds):
            changed = _what_changed(solution, mapping, before, region)
            findings = (*withdrawn(solution.findings, "folds", "undecided"), changed)
            repaired = solution.revised(mapping=mapping, repaired=True, findings=findings)
            return repaired, explain(repaired, region, orientation, found)
    remedy = "correct those landmarks"
    if len(solution.pairs.anchors) or solution.options.trend != "affine":
        remedy = "leave out the anchors or the trend, which suit only images that are already aligned"
    elif solution.options.model != "spline":
        remedy += ", choose the default model"
    raise FoldError(
        f"{before.sentence} No fold-free warp of this kind was found; {remedy}, "
        "or accept the folds with the folds option warn."
    )


def _candidates(solution: Solution, region: Region, orientation: int, progress: Progress) -> Iterator[Mapping]:
    """From the closest to the landmarks to the furthest."""
    steps = small_steps(solution, region, progress)
    if steps and _survives_sampling(steps, region, orientation):
        yield steps
    with contextlib.suppress(UndefinedError):
        yield from itertools.islice(least_shifted(solution, region, orientation), 4)
    yield from blended(solution)


def _survives_sampling(mapping: Mapping, region: Region, orientation: int) -> bool:
    """Whether central differences on the voxels show no fold either: steps can wind tissue more tightly than that."""
    probes, steps = first_probes(mapping, region, _PROBES), region.grid.steps
    differences = np.stack([(mapping(probes + step) - mapping(probes - step)) / 2 for step in steps.T], axis=-1)
    determinants = orientation * np.linalg.det(differences) / np.linalg.det(steps)
    return bool(determinants.min() > _LEAST_SAMPLED * np.median(determinants))


def _what_changed(solution: Solution, mapping: Mapping, before: FoldCheck, region: Region) -> Finding:
    pairs, rows, points = solution.pairs, np.sort(solution.model.rows), region.voxel_sample(_PROBES)
    elsewhere = millimetres(float(lengths(mapping(points) - solution.mapping(points)).max()))
    if len(mapping.factors) > 1:
        how = (
            f"by reaching the same landmark positions in {len(mapping.factors)} small steps, "
            f"which changes the warp between the landmarks by up to {elsewhere}"
        )
    else:
        changes = lengths(mapping(pairs.fixed[rows]) - solution.mapping(pairs.fixed[rows]))
        eased = rows[changes >= _NOTICEABLE * changes.max()]
        exact = ", so it no longer passes exactly through every landmark" * solution.options.interpolates
        how = f"by easing the warp at {pairs.names(eased)} by up to {millimetres(float(changes.max()))}{exact}"
    folded = before.sentence.replace(" folds tissue", " folded tissue").rstrip(".")
    return Finding("folds-repaired", f"{folded}; this was repaired {how}.", "warning")

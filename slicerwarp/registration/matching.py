"""The stage that looks at the images: to refine the warp if asked, and always to check it."""

import dataclasses
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from itkadapters.images.geometry import image_on
from itkadapters.landmarks.pairing import Pairs
from slicerwarp.registration.misreading import on_misreading
from slicerwarp.registration.request import Request
from slicerwarp.registration.stages import fit, fold_findings
from slicerwarp.registration.verdict import Units, on_refinement
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, Progress, share_of
from warpsolver.basics.arrays import Array
from warpsolver.basics.findings import withdrawn
from warpsolver.folds.check import FoldCheck
from warpsolver.geometry import Grid, Region
from warpsolver.matching.appeal import upheld
from warpsolver.matching.cutouts import without_cutouts
from warpsolver.matching.levels import Agreement, build_levels
from warpsolver.matching.refinement import Refinement, refine
from warpsolver.matching.scans import Scan
from warpsolver.matching.witness import Witness, magnification

_WORKING_VOXELS = {2: (4e5, 1.5e6), 3: (1e6, 2e6)}  # the least and the most, by the number of axes
_WORKING_SHARE = 1 / 8  # of the image's voxels
_MARGIN = 0.05  # of the image, around the body


class AgreementMaps(NamedTuple):
    """How well the images' structures agree around each point, on a coarse grid of the fixed space.

    Near 1 they coincide, and near 0 they have nothing in common. NaN is where there is nothing to compare.
    """

    before: sitk.Image
    after: sitk.Image


@dataclasses.dataclass(frozen=True, eq=False)
class Matching:
    """What the images had to say. They say nothing if one is a label map, or no more than a line."""

    scans: tuple[Scan, Scan] | None = None
    maps: AgreementMaps | None = None
    overall: tuple[float, float] | None = None  # the agreement before and after
    refinement: Refinement | None = None
    sentence: Finding | None = None  # on the refinement, if one was asked for
    misread: bool = False
    worse: bool = False
    findings: tuple[Finding, ...] = ()


class Subject(NamedTuple):
    """What is matched, and where. A label map has no scan."""

    fixed: Scan | None
    moving: Scan | None
    grid: Grid
    body: Region

    def without_cutouts(self, warp: Warp) -> tuple["Subject", list[Finding]]:
        if not (self.fixed and self.moving):
            return self, []
        fixed, moving = without_cutouts(self.fixed, self.moving, check_warp(warp).mapping)
        sentence = (
            "The {} image is blank where the other shows tissue, so its blank part and that edge were not matched."
        )
        cut = [
            side
            for side, own, scan in (("fixed", self.fixed, fixed), ("moving", self.moving, moving))
            if scan is not own
        ]
        return self._replace(fixed=fixed, moving=moving), [Finding("cut-out", sentence.format(side)) for side in cut]


def reconsider(request: Request, subject: Subject, pairs: Pairs, warp: Warp, progress: Progress) -> Warp:
    """Fit again with the excluded landmarks that the images uphold, which then count as trusted."""
    before = check_warp(warp)
    if not (subject.fixed and subject.moving and len(rows := upheld(before, subject.fixed, subject.moving))):
        return warp
    trusted = before.pairs.trusted | np.isin(np.arange(len(before.pairs)), rows)
    after = check_warp(fit(dataclasses.replace(request, trusted=trusted), pairs, warp._grids, progress))
    sentence = (
        f"The others place {before.pairs.names(rows)} elsewhere, but the images agree with the clicks, "
        "so the shift was kept as a real one."
    )
    standing = after.findings if before.traits.trusted_doubted else withdrawn(after.findings, "trusted-outlier")
    traits = after.traits._replace(trusted_doubted=before.traits.trusted_doubted)
    return Warp(after.revised(findings=(*standing, Finding("shift-upheld", sentence)), traits=traits), warp._grids)


def match(
    request: Request, subject: Subject, pairs: Pairs, warp: Warp, check: FoldCheck, units: Units, progress: Progress
) -> tuple[Warp, FoldCheck, Matching]:
    progress("Comparing the images", 0)
    solution, asked = check_warp(warp), request.refines
    earlier = next((each for each in warp.findings if each.code in ("refined", "not-refined")), None)
    fixed, moving = subject.fixed, subject.moving
    box = _box_around(subject.body, subject.grid, np.vstack([warp.fixed_points, solution.pairs.anchors]))
    if not (fixed and moving and (witness := Witness(fixed, moving, box, solution)).level):
        cause = (
            "they are too small to match"
            if fixed and moving
            else f"the {'moving' if fixed else 'fixed'} one looks like a label map"
        )
        declined = (
            Finding("not-refined", f"The images did not refine the warp, because {cause}.", "warning")
            if asked
            else None
        )
        return _noting(warp, declined), check, Matching(sentence=declined or earlier)
    findings = misread = on_misreading(witness, pairs, fixed.grid, moving.grid)
    refinement = sentence = None
    if asked and (request.refine == "always" or witness.are_related):
        step = share_of(progress, 0.05, 0.95, "Refining")
        least, most = _WORKING_VOXELS[len(witness.level.axes)]
        voxels = np.clip(_WORKING_SHARE * fixed.grid.voxel_count, least, most)
        levels = build_levels(fixed, moving, box, magnification(solution), voxels)
        refinement = refine(
            solution,
            levels,
            request.refine == "always",
            witness.are_related,
            subject.body,
            Region(fixed.grid),
            check.status == "folds",
            step,
        )
        if refinement.check:
            check, standing = refinement.check, withdrawn(solution.findings, "folds", "undecided")
            warp = Warp(refinement.solution.revised(findings=(*standing, *fold_findings(check))), warp._grids)
        findings = findings + _on_difference(refinement)
    if asked:
        sentence = on_refinement(refinement, units)
    elif not (misread or earlier) and witness.would_gain(share_of(progress, 0.5, 1, "Comparing the images")):
        hint = "The images could agree more closely; --refine auto lets them sharpen the warp."
        findings = [Finding("refine-may-help", hint)]
    after = witness.after(check_warp(warp).mapping)
    if loss := witness.loss(after):
        findings = [*findings, _on_loss(*loss, refined=asked or bool(earlier), misread=bool(misread))]
    maps = AgreementMaps(*(_as_image(each, witness.level.knot_grid) for each in (witness.before, after)))
    overall = witness.before.overall(), after.overall()
    matching = Matching(
        (fixed, moving), maps, overall, refinement, sentence or earlier, bool(misread), bool(loss), tuple(findings)
    )
    return _noting(warp, sentence), check, matching


def _noting(warp: Warp, finding: Finding | None) -> Warp:
    return Warp(check_warp(warp).revised(findings=(*warp.findings, finding)), warp._grids) if finding else warp


def _box_around(body: Region, grid: Grid, points: Array) -> Region:
    """The part of the grid that holds the body and the points, so that air takes none of the working grid."""
    indices, size = grid.point_to_index(np.vstack([body.corners, points])), np.array(grid.size)
    lower = np.clip(np.floor(indices.min(axis=0) - _MARGIN * size), 0, size - 1)
    upper = np.clip(np.ceil(indices.max(axis=0) + _MARGIN * size), lower, size - 1)
    sides = tuple((upper - lower + 1).astype(int).tolist())
    return Region(Grid(sides, grid.index_to_point(lower), grid.spacing, grid.direction))


def _as_image(agreement: Agreement, grid: Grid) -> sitk.Image:
    values = np.where(agreement.has_structure, agreement.local.round(3), np.nan)
    return image_on(grid, values.astype(np.float32).reshape(grid.shape))


def _on_difference(refinement: Refinement) -> list[Finding]:
    if not (difference := refinement.difference):
        return []
    sentence = (
        f"The images show different things in {difference.share:.0%} of the body, around "
        f"({', '.join(f'{x + 0:.0f}' for x in difference.position.round())}), so the warp keeps the landmarks' error "
        "radius there; if that is a resection or an artefact, mask it with --ignore."
    )
    return [Finding("images-differ", sentence)]


def _on_loss(before: float, after: float, refined: bool, misread: bool) -> Finding:
    otherwise = "" if misread else ", or keep the images as they are" if refined else ", or add --refine auto"
    sentence = (
        f"The images agree less after the warp than as they lay ({after:.2f} against {before:.2f}, of at most 1); "
        f"check the landmarks{otherwise}."
    )
    return Finding("worse-than-before", sentence, "warning")

"""The answer to "does it fold?": where, how far, and because of which landmarks."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from warpsolver.basics import Progress, UndefinedError, millimetres, no_progress, share_of
from warpsolver.basics.arrays import Array, lengths
from warpsolver.fitting.solution import Solution
from warpsolver.folds.determinants import determinant_slopes
from warpsolver.folds.remainder import Remainder
from warpsolver.folds.search import Search, search
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping
from warpsolver.models.problem import is_mirrored

_CLUSTER_CELLS = 48  # along the region's diameter
_MOST_FOLDS = 20
_MOST_BLAMED = 4
_BLAME_SHARE = 0.35  # of the most that one landmark contributes
_BLAME_POINTS = 40
_MOST_UNFINISHED = 1 - 1e-12  # a rest that rounding loses still counts


@dataclass(frozen=True)
class Fold:
    """A place where the warp turns tissue inside out, in the fixed image's LPS coordinates.

    `position` is where the determinant is furthest on the wrong side. The box from `lower` to `upper` and the `volume`
    (an area in 2D; 0 if too thin to measure) are estimates. `landmarks` are indices, the most responsible first.
    """

    position: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    volume: float
    determinant: float
    landmarks: tuple[int, ...]


@dataclass(frozen=True)
class Unproved:
    """Where a fold was neither found nor ruled out: a box in the fixed image's LPS coordinates.

    `landmarks` are the indices of those that most of it is nearest to, in that order.
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    landmarks: tuple[int, ...]


@dataclass(frozen=True)
class FoldCheck:
    """`status` is "fold-free" only with a proof that holds between voxels too. `folds` lists the largest first.

    `proved_share` is the part of the image or mask that is proved, from 0 to 1, and None if the warp folds. `unproved`
    says where the rest lies if the status is "undecided".
    """

    status: Literal["fold-free", "folds", "undecided"]
    mirrored: bool
    folds: tuple[Fold, ...]
    sentence: str
    proved_share: float | None = None
    unproved: Unproved | None = None


def orientation_of(solution: Solution, mapping: Mapping, region: Region) -> int:
    """−1 for a mirror image. Where the determinant takes both signs, the landmarks as a whole decide."""
    negative = mapping.determinant(region.voxel_sample(200)) < 0
    if negative.all() or not negative.any():
        # A small region may lie wholly inside a fold, so most of the space around the landmarks has the say.
        around = Region.around(np.vstack([solution.pairs.fixed, solution.pairs.anchors])).voxel_sample(200)
        return -1 if np.median(mapping.determinant(around)) < 0 else 1
    return -1 if is_mirrored(solution.pairs, solution.suspects) else 1


def check_folds(solution: Solution, region: Region, progress: Progress = no_progress) -> FoldCheck:
    orientation = orientation_of(solution, solution.mapping, region)
    found = search(solution.mapping, region, orientation, share_of(progress, 0, 1, "Checking for folds"))
    return explain(solution, region, orientation, found)


def explain(solution: Solution, region: Region, orientation: int, found: Search) -> FoldCheck:
    mirrored = orientation < 0
    warp = "The warp is a mirror image and" if mirrored else "The warp"
    if found.folds:
        clusters = sorted(
            _clusters(found, region), key=lambda rows: -np.sum(found.sides[rows] ** found.points.shape[1])
        )
        folds = tuple(_describe(solution, orientation, found, rows) for rows in clusters[:_MOST_FOLDS])
        largest = folds[0]
        places = f"in {len(clusters)} places, most widely " if len(clusters) > 1 else ""
        extent = max(np.subtract(largest.upper, largest.lower))
        blamed = sorted({landmark for fold in folds for landmark in fold.landmarks})
        sentence = (
            f"{warp} folds tissue {places}over {millimetres(extent) if largest.volume else 'less than a voxel'} around "
            f"{_place(np.round(largest.position))}, because of {solution.pairs.names(blamed)}."
        )
        return FoldCheck("folds", mirrored, folds, sentence)
    if found.proved:
        sentence = f"{warp} is proved free of folds throughout the {region.name}."
        return FoldCheck("fold-free", mirrored, (), sentence, 1.0)
    rest = found.remainder or Remainder.whole(region)
    unproved = Unproved(tuple(rest.lower.tolist()), tuple(rest.upper.tolist()), _nearest_landmarks(solution, rest))
    share = min(rest.proved_share, _MOST_UNFINISHED)
    sentence = (
        f"{warp} is proved free of folds in {_percentage(share)} of the {region.name}; the rest, which lies between "
        f"{_place(np.floor(rest.lower))} and {_place(np.ceil(rest.upper))} and most of all around "
        f"{solution.pairs.names(sorted(unproved.landmarks))}, is not proved, but shows no fold where it was sampled "
        f"(least determinant {found.least:.2g})."
    )
    return FoldCheck("undecided", mirrored, (), sentence, share, unproved)


def _percentage(share: float) -> str:
    """Rounded down, so that an unfinished proof never reads as 100%."""
    return f"{math.floor(1000 * share) / 10:g}%"


def _place(point: Array) -> str:
    return f"({', '.join(f'{x + 0:.0f}' for x in point)})"


def _nearest_landmarks(solution: Solution, rest: Remainder) -> tuple[int, ...]:
    rows = solution.model.rows
    shares = np.bincount(scipy.spatial.KDTree(solution.pairs.fixed[rows]).query(rest.points)[1], rest.volumes)
    return _foremost(rows, shares)


def _clusters(found: Search, region: Region) -> list[Array]:
    """The rows of each group of neighbouring points."""
    step = max(region.diameter / _CLUSTER_CELLS, float(np.median(found.sides)))
    scaled, reach = (found.points - found.points.min(axis=0)) / step, found.sides / (2 * step)
    nodes = np.round(scaled).astype(int)
    painted = np.zeros(nodes.max(axis=0) + 1, bool)
    painted[tuple(nodes.T)] = True
    for node, cells in zip(nodes[reach > 0.5], np.round(reach[reach > 0.5]).astype(int), strict=True):
        painted[tuple(slice(max(at - cells, 0), at + cells + 1) for at in node)] = True
    labels = scipy.ndimage.label(painted, np.ones((3,) * painted.ndim))[0][tuple(nodes.T)]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _describe(solution: Solution, orientation: int, found: Search, rows: Array) -> Fold:
    points, sides, worst = found.points[rows], found.sides[rows, None], rows[found.determinants[rows].argmin()]
    return Fold(
        tuple(found.points[worst].tolist()),
        tuple((points - sides / 2).min(axis=0).tolist()),
        tuple((points + sides / 2).max(axis=0).tolist()),
        float(np.sum(sides ** points.shape[1])),
        float(orientation * found.determinants[worst]),
        _blame(solution, orientation, points[:: math.ceil(len(points) / _BLAME_POINTS)]),
    )


def _blame(solution: Solution, orientation: int, points: Array) -> tuple[int, ...]:
    """The landmarks that would raise the determinant most by moving to where the others place them."""
    model = solution.model
    try:
        misses = np.nan_to_num(solution.error_model.reference.held_out[model.rows])
    except UndefinedError:
        misses = np.nan_to_num(model.held_out[model.rows])
    try:
        slopes = determinant_slopes(solution.linear_model, solution.mapping.jacobian(points), points)
        shares = -orientation * np.einsum("njd,jd->j", slopes, misses)
    except UndefinedError:
        shares = np.zeros(len(misses))
    if not shares.max() > 0:
        distances = lengths(solution.pairs.fixed[model.rows, None] - points).mean(axis=1)
        shares = (lengths(misses) + 1e-9) / (distances + 1e-9) ** 2
    return _foremost(model.rows, shares)


def _foremost(rows: Array, shares: Array) -> tuple[int, ...]:
    order = np.argsort(-shares, kind="stable")[:_MOST_BLAMED]
    return tuple(rows[order[shares[order] >= _BLAME_SHARE * shares.max()]].tolist())

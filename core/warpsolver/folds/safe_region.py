"""Where one moving landmark can go without a fold: a convex polytope, since det J is affine in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from warpsolver.basics import FoldError, Progress, no_progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.fitting.solution import Solution
from warpsolver.folds.check import orientation_of
from warpsolver.folds.determinants import FreeLandmarks
from warpsolver.folds.probes import first_probes, probes_near, unit_vectors
from warpsolver.geometry import Region
from warpsolver.models.pairs import as_points

_PROBES = 8000
_ROUNDS = 10
_DIRECTIONS = 300
ENDLESS = 1e3  # diameters of the image: a set that reaches further is called unbounded


@dataclass(frozen=True, eq=False)
class SafeRegion:
    """The positions y, in the moving image's LPS coordinates, with `normals @ y <= offsets`.

    `faces` index `vertices`: triangles in 3D, edges in 2D. Unless `bounded`, they are cut off an image's length away.
    """

    normals: Array
    offsets: Array
    vertices: Array
    faces: Array
    bounded: bool

    def contains(self, points: Any) -> Array:
        points = as_points(points, "points", self.normals.shape[1])
        return np.asarray((points @ self.normals.T < self.offsets).all(axis=1))


def safe_region(solution: Solution, pair: int, region: Region, progress: Progress = no_progress) -> SafeRegion:
    """For the fit before any repair. The faces come from the points that bind most, which are searched for."""
    free, mapping = FreeLandmarks(solution.model, [pair]), solution.model.mapping
    orientation, random = orientation_of(solution, mapping, region), np.random.default_rng(0)
    d = region.grid.dimension
    own = solution.pairs.fixed[pair] + 1e-5 * region.diameter * unit_vectors(random, _DIRECTIONS, d)
    probes, slopes, heights = np.empty((0, d)), np.empty((0, d)), np.empty(0)
    more = np.vstack([first_probes(mapping, region, _PROBES), region.clipped(own)])
    for done in range(_ROUNDS):
        progress("Finding the fold-free region", done / _ROUNDS)
        form = free.form(more)
        probes = np.vstack([probes, more])
        slopes = np.vstack([slopes, 2 * orientation * form.linear])
        heights = np.append(heights, orientation * form.constant)
        centre = _inner_point(slopes, heights, region.diameter)
        if centre is None:
            raise FoldError(
                f"The warp folds wherever {solution.pairs.names([pair])} is put; correct the other landmarks first."
            )
        # The region is the polar body of these points' convex hull.
        polar = -slopes / (heights + slopes @ centre)[:, None]
        binding = _hull(polar, ENDLESS * region.diameter).vertices
        binding = binding[binding < len(polar)]
        more = probes_near(random.permutation(probes[binding])[: _PROBES // 4], mapping, region, _PROBES // 4, random)
    position = solution.pairs.moving[pair] + centre
    bounded = len(binding) == len(_hull(polar, ENDLESS * region.diameter).vertices)
    vertices = position + _corners(_hull(polar[binding], region.diameter * (ENDLESS if bounded else 1)))
    normals = polar[binding] / lengths(polar[binding])[:, None]
    offsets = normals @ position + 1 / lengths(polar[binding])
    return SafeRegion(normals, offsets, *_surface(vertices), bounded)


def _hull(polar: Array, limit: float) -> Any:
    """With the faces of a box `limit` away added last."""
    box = np.eye(polar.shape[1]) / limit
    return scipy.spatial.ConvexHull(np.vstack([polar, box, -box]), qhull_options="QJ")


def _corners(hull: Any) -> Array:
    return np.asarray(-hull.equations[:, :-1] / hull.equations[:, -1:])


def _surface(points: Array) -> tuple[Array, Array]:
    """The vertices and faces of the points' hull; triangles face outwards."""
    hull = scipy.spatial.ConvexHull(points - points.mean(axis=0), qhull_options="QJ")
    used, faces = np.unique(hull.simplices, return_inverse=True)
    vertices, faces = points[used], faces.reshape(hull.simplices.shape)
    inward = np.linalg.det(vertices[faces] - vertices.mean(axis=0)) < 0
    faces[inward] = faces[inward, ::-1]
    return vertices, faces


def _inner_point(slopes: Array, heights: Array, limit: float) -> Array | None:
    """A shift at which every determinant is positive: none at all if that will do, else the deepest inside."""
    d = slopes.shape[1]
    if heights.min() > 0:
        return np.zeros(d)
    norms = lengths(slopes)
    if (heights[norms == 0] <= 0).any():
        return None
    near = norms * limit * np.sqrt(d) > heights
    rows = np.column_stack([-slopes[near] / norms[near, None], np.ones(near.sum())])
    bounds = [(-limit, limit)] * d + [(0, limit)]
    best = scipy.optimize.linprog(np.append(np.zeros(d), -1), rows, heights[near] / norms[near], bounds=bounds)
    return np.asarray(best.x[:d]) if best.success and (heights + slopes @ best.x[:d]).min() > 0 else None

"""Warps with and without folds, and a brute-force judge of them."""

import numpy as np

from tests.support.fields import oblique_grid
from warpsolver.fitting.fit import fit
from warpsolver.geometry import Region
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs


def region_in(d):
    return Region(oblique_grid((60, 50, 30)[:d]))


def gentle_pairs(d, count=14, seed=1):
    random, grid = np.random.default_rng(seed), region_in(d).grid
    fixed = grid.index_to_point(random.uniform(0.1, 0.9, (count, d)) * grid.size)
    return fixed, fixed * 1.05 + 3 + random.normal(0, 0.3, (count, d))


def crossed_pairs(d):
    """Landmark 0 is pushed past its nearest neighbour."""
    fixed, moving = gentle_pairs(d)
    neighbour = 1 + np.linalg.norm(fixed[1:] - fixed[0], axis=1).argmin()
    moving[0] += 1.5 * (moving[neighbour] - moving[0]) + 1
    return fixed, moving


def solve(fixed, moving, trusted=None, anchors=None, **options):
    return fit(LandmarkPairs.checked(fixed, moving, trusted=trusted, anchors=anchors), Options(**options))


def dense_determinants(mapping, region, fixed):
    """At every voxel, on the region's outer faces, and all around each landmark at several distances."""
    grid, random = region.grid, np.random.default_rng(5)
    directions = random.normal(size=(300, grid.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    shells = [(fixed[:, None] + radius * directions).reshape(-1, grid.dimension) for radius in (1e-4, 0.3, 1.5)]
    faces = random.uniform(-0.5, 1.5, (6000, grid.dimension)).clip(1e-9, 1 - 1e-9) * grid.size - 0.5
    points = np.vstack([grid.thinned(20_000).points(), grid.index_to_point(faces), *shells])
    return mapping.determinant(points[region.contains(points)])

"""Points at which a determinant is likely to be least."""

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.geometry import Region
from warpsolver.mappings import Mapping

_CLOSEST = 1e-5  # of the region's diameter: at a cone, J takes its limits this close by


def first_probes(mapping: Mapping, region: Region, count: int) -> Array:
    """About `count` points: over the region, on its corners, and at all distances from the mapping's rough points."""
    random, rough = np.random.default_rng(0), mapping.rough_points
    probes = [region.voxel_sample(count // 2), region.corners]
    if len(rough):
        centres = np.resize(rough, (count // 2, rough.shape[1]))
        far = random.random(len(centres)) < 0.7
        distances = region.diameter * np.where(far, 10 ** random.uniform(-3, -1, len(centres)), _CLOSEST)
        probes.append(centres + distances[:, None] * unit_vectors(random, *centres.shape))
    return region.clipped(np.vstack(probes))


def probes_near(points: Array, mapping: Mapping, region: Region, count: int, random: np.random.Generator) -> Array:
    """About `count` points scattered about the given ones, at all scales up to that on which J changes there."""
    rough = mapping.rough_points
    scales = np.full(len(points), region.diameter / 10)
    if len(rough):
        scales = np.minimum(scales, scipy.spatial.KDTree(rough).query(points)[0])
    rows = np.resize(np.arange(len(points)), max(count, len(points)))
    distances = scales[rows] * 10 ** random.uniform(-1.5, 0.3, len(rows))
    return region.clipped(points[rows] + distances[:, None] * unit_vectors(random, len(rows), points.shape[1]))


def unit_vectors(random: np.random.Generator, count: int, dimension: int) -> Array:
    vectors = random.normal(size=(count, dimension))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

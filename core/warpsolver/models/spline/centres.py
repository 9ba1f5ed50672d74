"""Where to put fewer centres than there are landmarks."""

import math

import numpy as np

from warpsolver.basics.arrays import Array, lengths


def spread_subset(points: Array, count: int) -> Array:
    """Up to `count` distinct points, each the farthest from those before it."""
    chosen = [int(lengths(points - points.mean(axis=0)).argmax())]
    distances = lengths(points - points[chosen[0]])
    while len(chosen) < count and distances.max() > 0:
        # Rounded, so that ties on a regular grid break the same way in any units.
        chosen.append(int(np.round(distances / distances.max(), 9).argmax()))
        np.minimum(distances, lengths(points - points[chosen[-1]]), out=distances)
    return np.asarray(points[np.sort(chosen)])


def lattice_over(points: Array, count: int, margin: int) -> tuple[Array, float]:
    """A cubic lattice of about `count` nodes over the points' box, `margin` nodes wider on each side; its spacing."""
    extent = np.ptp(points, axis=0)

    def size(cells: int) -> Array:
        return np.asarray(np.maximum(np.ceil(extent / extent.max() * cells - 1e-9), 1).astype(int) + 1 + 2 * margin)

    cells = 1
    while math.prod(size(cells + 1)) <= count:
        cells += 1
    spacing = float(extent.max()) / cells
    steps = np.indices(size(cells).tolist()).reshape(len(extent), -1).T - (size(cells) - 1) / 2
    return points.min(axis=0) + extent / 2 + spacing * steps, spacing

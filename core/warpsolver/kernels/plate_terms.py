"""Taylor's theorem for each term of a thin-plate spline by itself, for sums whose coefficients are not yet known."""

import math
from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array

_NEAR = 2.0  # radii; within this the centre defeats Taylor's theorem, and the gradient is bounded as a whole


class PlateTerms(NamedTuple):
    """Of −r in 3D, or r² log r in 2D, over balls. A gradient is within `errors` of its linear part.

    `powers` holds the value, the gradient and the Hessian's upper triangle, scaled to keep its Frobenius norm.
    """

    offsets: Array  # (n, d, m), from the centres
    powers: Array  # (n, ·, m)
    errors: Array  # (n, m)

    @classmethod
    def about(cls, points: Array, radius: float, centres: Array) -> "PlateTerms":
        n, d = points.shape
        offsets = points[:, :, None] - np.ascontiguousarray(centres.T)
        distances = np.sqrt(np.einsum("ndm,ndm->nm", offsets, offsets))
        far, r = distances >= _NEAR * radius, np.maximum(distances, _NEAR * radius)
        if d == 3:
            value, slope, bend = -distances, far / -r, far / (r * r * r)
            errors = np.where(far, radius**2 / math.sqrt(3) / (r * (r - radius)), 1)
        else:
            logarithm = np.log(np.maximum(distances, 1e-30))
            value, slope, bend = distances**2 * logarithm, far * (2 * logarithm + 1), far * 2 / (r * r)
            furthest = (_NEAR + 1) * radius
            steepest = max(abs(t * (2 * math.log(t) + 1)) for t in (furthest, min(furthest, math.exp(-1.5))))
            errors = np.where(far, math.sqrt(2) * radius**2 / (r - radius), steepest)
        pairs = list(zip(*np.triu_indices(d), strict=True))
        powers = np.empty((n, 1 + d + len(pairs), len(centres)))
        powers[:, 0], powers[:, 1 : 1 + d], bent = value, offsets * slope[:, None], offsets * bend[:, None]
        for row, (a, b) in enumerate(pairs, 1 + d):
            entry = bent[:, a] * offsets[:, b]
            powers[:, row] = entry + slope if a == b else entry * math.sqrt(2)
        return cls(offsets, powers, errors)

"""Asking the images where a point's partner lies."""

import numpy as np
from numpy.typing import ArrayLike

from slicerwarp.inputs.anatomy import scan_of
from slicerwarp.inputs.reading import ImageLike, announce
from slicerwarp.warps.references import image_for
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import Finding, Progress, UndefinedError, no_progress
from warpsolver.basics.arrays import Array, spread
from warpsolver.matching import partners
from warpsolver.matching.cutouts import without_cutouts
from warpsolver.matching.partners import Partners, Patches
from warpsolver.matching.scans import Scan
from warpsolver.matching.witness import magnification
from warpsolver.models.pairs import as_points

_UNKNOWN_DOUBT = 0.2  # of the landmarks' spread


def find_partners(
    warp: Warp, fixed: ImageLike, moving: ImageLike, points: ArrayLike, *, progress: Progress | None = None
) -> Partners:
    """For points of the fixed image, (n, d) or one of (d,), their matches in the moving one.

    The search starts from the warp, and reaches about as far as its error radius. The result has `points`, and a
    `confidence` from 0 to 1 that ranks them; it is no probability. Where it is 0 the images show nothing to match,
    and the point is the warp's guess.
    """
    check_warp(warp)
    single = np.ndim(np.asarray(points, object)) == 1 and np.size(np.asarray(points, object)) == warp.dimension
    at = as_points([points] if single else points, "points", warp.dimension)
    scans = scan_of(image_for(warp, fixed, "fixed")), scan_of(image_for(warp, moving, "moving", "moving"))
    if scans[0] and scans[1]:
        found = partners_in(
            warp, *without_cutouts(scans[0], scans[1], check_warp(warp).mapping), at, progress or no_progress
        )
    else:
        sentence = (
            "One of the images looks like a label map, which is not matched, so the partners are the warp's guesses."
        )
        announce([Finding("not-matched", sentence, "warning")])
        found = Partners(warp(at), np.zeros(len(at)))
    return Partners(found.points[0], found.confidence[0]) if single else found


def partners_in(warp: Warp, fixed: Scan, moving: Scan, points: Array, progress: Progress) -> Partners:
    solution = check_warp(warp)
    zoom = magnification(solution)
    try:
        doubts = warp.error_radius(points) / zoom
    except UndefinedError:
        doubts = np.full(len(points), _UNKNOWN_DOUBT * spread(warp.fixed_points))
    return partners.find_partners(Patches(fixed, moving, zoom), solution.mapping, points, doubts, progress)

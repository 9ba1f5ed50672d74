"""Questions about folds.

Each is asked over the `mask` if there is one, else over the `reference` image, else over the image that the warp was
registered on, else around its landmarks. A landmark is given by its index or its label.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from slicerwarp.inputs.reading import ImageLike
from slicerwarp.warps.references import region_for
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import FoldError, LandmarkError, Progress, list_in_words, no_progress
from warpsolver.folds import check, ellipsoids, repair
from warpsolver.folds.determinants import DeterminantForm, FreeLandmarks
from warpsolver.folds.safe_region import SafeRegion
from warpsolver.folds.safe_region import safe_region as find_safe_region
from warpsolver.models.pairs import as_points


def check_folds(
    warp: Warp, reference: ImageLike | None = None, mask: ImageLike | None = None, *, progress: Progress | None = None
) -> check.FoldCheck:
    """Whether the warp is proved "fold-free", "folds" (where, and because of what), or is "undecided"."""
    return check.check_folds(check_warp(warp), region_for(warp, reference, mask), progress or no_progress)


def repair_folds(
    warp: Warp, reference: ImageLike | None = None, mask: ImageLike | None = None, *, progress: Progress | None = None
) -> Warp:
    """A warp without folds, whose last finding says what changed. One in which none is found comes back as it is."""
    if check_warp(warp).unrefined is not check_warp(warp):
        if (found := check_folds(warp, reference, mask, progress=progress)).status == "folds":
            raise FoldError(f"{found.sentence} A refined warp cannot be repaired; repair its .unrefined warp instead.")
        return warp
    solution = repair.repair_folds(check_warp(warp), region_for(warp, reference, mask), progress or no_progress)[0]
    return warp if solution is check_warp(warp) else Warp(solution, warp._grids)


def safe_region(
    warp: Warp,
    landmark: int | str,
    reference: ImageLike | None = None,
    mask: ImageLike | None = None,
    *,
    progress: Progress | None = None,
) -> SafeRegion:
    """Where that moving landmark can go without a fold, if the kernel, smoothing and other landmarks stay.

    The polytope has `contains(points)`, `vertices`, `faces`, `normals`, `offsets` and `bounded`.
    """
    region = region_for(warp, reference, mask)
    return find_safe_region(check_warp(warp).unrefined, _rows(warp, [landmark])[0], region, progress or no_progress)


def safe_ellipsoids(
    warp: Warp,
    free: Iterable[int | str],
    reference: ImageLike | None = None,
    mask: ImageLike | None = None,
    *,
    progress: Progress | None = None,
) -> ellipsoids.Ellipsoids:
    """The `inscribed` (sufficient) and `covering` (necessary) ellipsoids for moving the `free` landmarks together.

    Each has `centre`, `axes` and `contains(positions)`. If the set is not `bounded`, `covering` is None. Needs cvxpy.
    """
    region = region_for(warp, reference, mask)
    return ellipsoids.ellipsoids(check_warp(warp).unrefined, _rows(warp, free), region, progress or no_progress)


def determinant_form(warp: Warp, points: ArrayLike, free: Iterable[int | str]) -> DeterminantForm:
    """At each point, det J = sᵀ·quadratic·s + 2·linear·s + constant, where s lists the `free` landmarks' shifts."""
    landmarks = FreeLandmarks(check_warp(warp).linear_model, _rows(warp, free))
    return landmarks.form(as_points(points, "points", warp.dimension))


def _rows(warp: Warp, landmarks: Iterable[int | str]) -> list[int]:
    pairs, rows = check_warp(warp).pairs, []
    for landmark in [landmarks] if isinstance(landmarks, str | int) else landmarks:
        if isinstance(landmark, str) and pairs.labels.count(landmark) == 1:
            rows.append(pairs.labels.index(landmark))
        elif isinstance(landmark, int | np.integer) and 0 <= landmark < len(pairs):
            rows.append(int(landmark))
        else:
            raise LandmarkError(
                f"{landmark!r} does not name one landmark; give an index from 0 to {len(pairs) - 1}, "
                f"or a label that occurs once among {list_in_words(pairs.labels)}."
            )
    if not rows or len(set(pairs.same_pair[rows])) < len(rows):
        raise LandmarkError("Name at least one free landmark, and none twice.")
    return rows

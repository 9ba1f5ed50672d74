"""Pairing two lists by their positions alone, or saying why that cannot be done."""

from itkadapters.landmarks.lists import Landmarks
from warpsolver.basics import LandmarkError
from warpsolver.fitting.correspondence import MOST_POINTS, find_correspondence

_MOST_IN_DOUBT = 0.25  # of the pairs; a few points that lie close together are only left out
_REMEDY = "give matching points the same label, or put them in the same order"


def rows_by_geometry(fixed: Landmarks, moving: Landmarks) -> tuple[list[tuple[int, int]], list[int]]:
    """The pairs of rows that belong together, and the fixed rows that were left out as they could have two partners."""
    names = f"{fixed.name} and {moving.name}"
    for each in (fixed, moving):
        if len(each.points) > MOST_POINTS:
            raise LandmarkError(
                f"Pairing by geometry takes at most {MOST_POINTS} points, and {each.name} has {len(each.points)}; "
                f"{_REMEDY}."
            )
    found = find_correspondence(fixed.points, moving.points)
    if found is None:
        raise LandmarkError(
            f"The points of {names} are too few, or too nearly in line, to pair by geometry; {_REMEDY}."
        )
    if not found.is_beyond_chance:
        raise LandmarkError(
            f"No pairing of {names} fits better than chance would: they may mark different points, be mirror images, "
            f"or be too few for their deformation; {_REMEDY}."
        )
    sure = ~found.doubtful
    if found.doubtful.mean() > _MOST_IN_DOUBT or (found.doubtful.any() and sure.sum() <= fixed.points.shape[1]):
        raise LandmarkError(
            f"Two pairings of {names} fit about equally well, as happens when the layout is symmetric; add a point "
            f"that breaks the symmetry, {_REMEDY}."
        )
    fixed_rows, moving_rows = fixed.rows[found.fixed_rows], moving.rows[found.moving_rows]
    return list(zip(fixed_rows[sure].tolist(), moving_rows[sure].tolist(), strict=True)), fixed_rows[~sure].tolist()

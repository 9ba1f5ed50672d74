"""`landmarks.csv`: each pair with its errors, and where the images would put its moving point."""

import math
from pathlib import Path

import numpy as np

from itkadapters.files.text import write_table
from slicerwarp.registration.pipeline import Registration
from slicerwarp.warps.partners import partners_in
from slicerwarp.warps.warp import Warp
from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.matching.partners import Partners

_MOST_ASKED = 50  # each takes some 20 ms


def landmark_partners(registration: Registration, progress: Progress) -> Partners:
    """Of a long list, only for those that look wrong and the worst predicted."""
    warp = registration.warp
    found = Partners(np.full(warp.moving_points.shape, np.nan), np.full(len(warp.labels), np.nan))
    if scans := registration.matching.scans:
        sound = ~np.isin(np.arange(len(warp.labels)), warp.suspects)
        rows = np.lexsort([-np.nan_to_num(warp.leave_one_out_errors), sound])[:_MOST_ASKED]
        found.points[rows], found.confidence[rows] = partners_in(warp, *scans, warp.fixed_points[rows], progress)
    return found


def write_landmark_table(warp: Warp, partners: Partners, path: Path) -> None:
    def cells(values: Array) -> list[float | str]:
        return ["" if math.isnan(value) else round(value, 6) for value in values.tolist()]

    def coordinates(name: str, points: Array) -> dict[str, Array]:
        return {f"{name}_{axis}": column for axis, column in zip("lps", points.T, strict=False)}

    given = coordinates("fixed", warp.fixed_points) | coordinates("moving", warp.moving_points)
    offsets = np.where(partners.confidence[:, None] > 0, partners.points - warp.moving_points, np.nan)
    columns = {
        "label": warp.labels,
        "residual_mm": warp.residuals.round(6).tolist(),
        "leave_one_out_error_mm": cells(warp.leave_one_out_errors),
        "status": warp.statuses,
        **{name: column.tolist() for name, column in given.items()},
        "images_distance_mm": cells(lengths(offsets)),
        "images_confidence": cells(partners.confidence),
        **{name: cells(column) for name, column in coordinates("images", warp.moving_points + offsets).items()},
    }
    write_table(path, list(columns), zip(*columns.values(), strict=True))

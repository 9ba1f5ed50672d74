"""A list of landmarks in any format, written as one of Slicer's or as a plain table."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.landmarks.lists import Landmarks, make_landmarks, name_rows, row_labels
from itkadapters.landmarks.reading import read_landmarks
from itkadapters.landmarks.writing import on_lost_type, write_landmarks
from slicerwarp.carrying.job import Job, Kind
from slicerwarp.inputs.grid_matching import ImageGrid
from warpsolver.basics import Finding, LandmarkError, Progress

SLICER_SUFFIXES = (".json", ".fcsv")


def blank(grid: ImageGrid | None) -> sitk.Image | None:
    return grid.blank_image() if grid else None


def check_units(job: Job, given: Landmarks) -> None:
    if given.points.shape[1] != job.route.dimension:
        raise LandmarkError(f"{given.name} is {given.points.shape[1]}D but the warp is {job.route.dimension}D.")
    if given.in_voxels != job.route.in_pixels:
        raise LandmarkError(
            f"{given.name} is {'' if given.in_voxels else 'not '}in pixels, unlike the warp, which holds no image "
            "to convert by; fit it with --fixed-image and --moving-image, or state the units with --coordinates."
        )


def on_strays(outside: str, lost: str) -> list[Finding]:
    """Each names the points that it concerns, or is empty."""
    guess = (
        f"The image that was registered does not reach {outside}, so the warp is a guess there; "
        "check the coordinates, and whether --inverse is meant."
    )
    none = f"The inverse does not converge for {lost}, written without a position."
    found = [(outside, "landmarks-outside", guess), (lost, "no-inverse", none)]
    return [Finding(code, sentence, "warning") for points, code, sentence in found if points]


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    start = job.route.start
    given = read_landmarks(
        source,
        image=blank(start),
        coordinates=job.coordinates,
        list_name=job.list_name,
        side=job.side,
        encoding=job.encoding,
    )
    check_units(job, given)
    points = np.full((given.row_count, job.route.dimension), np.nan)
    points[given.rows] = job.route.push(given.points)
    labels, placed = row_labels(given), np.isfinite(points[:, 0])
    strays = given.rows[~start.contains(given.points)] if start else np.empty(0, int), given.rows[~placed[given.rows]]
    findings = [*given.findings, *job.route.on_folds(progress)]
    findings += on_strays(*(name_rows(labels, rows) if len(rows) else "" for rows in strays))
    carried = make_landmarks(
        np.nan_to_num(points), labels, placed=placed, coordinates="voxel" if given.in_voxels else "lps"
    )
    kept = placed[given.rows]
    sigma, trusted = (None if each is None else each[kept] for each in (given.sigma, given.trusted))
    carried = replace(carried, markup_type=given.markup_type, sigma=sigma, trusted=trusted)
    write_landmarks(carried, output, image=blank(job.end) if given.coordinates == "voxel" else None)
    return findings + on_lost_type(given, output)


def _name(job: Job, source: Path) -> str:
    is_slicers = source.name.lower().endswith((".mrk.json", ".fcsv"))
    return source.name if is_slicers else f"{source.stem}.csv"


KIND = Kind(lambda source: True, _carry, _name)

"""A list of landmarks, whatever it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from itkadapters.files.text import one_line
from warpsolver.basics import Finding, InputError, LandmarkError, check_choice, list_in_words
from warpsolver.basics.arrays import Array
from warpsolver.models.pairs import MOST_LANDMARKS

Frame = Literal["lps", "ras", "voxel"]
Coordinates = Literal["auto", "lps", "ras", "voxel", "voxel-from-1"]
Side = Literal["fixed", "moving"]

LARGEST_COORDINATE = 1e12
FRAME_ASSUMED, UNSCALED_PIXELS = "frame-assumed", "pixels-without-image"
POINT_LIST = "Fiducial"
# Slicer's markups that their control points define, unlike a plane or a box.
POINT_MARKUPS = (POINT_LIST, "Line", "Angle", "Curve", "ClosedCurve")


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The placed points of one list.

    Attributes:
        points: (n, 2) or (n, 3), in LPS and the image's physical units, unless `in_voxels`.
        labels: One for each point; "" where the list gives none.
        name: What messages call the list, usually its file name.
        findings: What was assumed or left out while reading.
        unplaced: The labels of the rows that have no position, by row, counted from 0.
        sigma: Each point's placement error in mm, if the list gives it.
        trusted: Whether each point is known to be right, if the list says.
        coordinates: What the source's numbers were taken to be.
        in_voxels: Whether `points` are still voxel indices, because no image was given.
        markup_type: Slicer's name for what the points make, such as "ClosedCurve".
        frame_assumed: Whether `coordinates` is a guess, which neither the file nor the user confirms.
    """

    points: Array
    labels: tuple[str, ...]
    name: str
    findings: tuple[Finding, ...] = ()
    unplaced: dict[int, str] = field(default_factory=dict)
    sigma: Array | None = None
    trusted: Array | None = None
    coordinates: Frame = "lps"
    in_voxels: bool = False
    markup_type: str = POINT_LIST
    frame_assumed: bool = False

    @property
    def row_count(self) -> int:
        """The length of the list, unplaced rows included."""
        return len(self.points) + len(self.unplaced)

    @property
    def rows(self) -> Array:
        """The row of each point, counting unplaced rows, from 0."""
        return np.delete(np.arange(self.row_count), list(self.unplaced))


def make_landmarks(
    points: ArrayLike,
    labels: Sequence[str] | None = None,
    *,
    placed: ArrayLike | None = None,
    name: str = "the list of points",
    coordinates: Coordinates = "lps",
    sigma: ArrayLike | None = None,
    trusted: ArrayLike | None = None,
) -> Landmarks:
    """Check and copy a list given as arrays, each with one entry for every row, placed or not.

    Voxel indices stay as they are until `fit_to_image`. With "auto", the points are LPS.
    """
    check_choice("coordinates", coordinates, get_args(Coordinates))
    positions = _as_positions(points, name)
    if coordinates == "voxel-from-1":
        positions, coordinates = positions - 1, "voxel"
    count = len(positions)
    names = [""] * count if labels is None else [one_line(str(label)) for label in labels]
    _one_per_row(names, object, "labels", count, name)
    keep = np.ones(count, bool) if placed is None else _one_per_row(placed, bool, "placed flags", count, name)

    def require(valid: Array | np.bool, problem: str) -> None:
        if len(rows := np.flatnonzero(keep & ~valid)):
            raise LandmarkError(f"In {name}, {name_rows(names, rows)} {'has' if len(rows) == 1 else 'have'} {problem}.")

    require(np.isfinite(positions).all(axis=1), "a coordinate that is NaN or infinite; correct or remove it")
    require(
        (np.abs(positions) <= LARGEST_COORDINATE).all(axis=1),
        f"a coordinate beyond the limit of {LARGEST_COORDINATE:g}; correct or remove it",
    )
    errors = None if sigma is None else _one_per_row(sigma, float, "values of sigma", count, name)
    if errors is not None:
        require((errors >= 0) & (errors <= LARGEST_COORDINATE), "no usable sigma; give every landmark its error in mm")
    unplaced = {int(row): names[row] for row in np.flatnonzero(~keep)}
    left_out = f"In {name}, {name_rows(names, unplaced)} {'is' if len(unplaced) == 1 else 'are'} unplaced or inactive."
    findings = [Finding("landmarks-unplaced", left_out)] if unplaced else []
    if coordinates == "voxel":  # `fit_to_image` takes this back
        sentence = f"No image was given for {name}, so its landmarks, and distances between them, stay in pixels."
        findings.append(Finding(UNSCALED_PIXELS, sentence))
    return Landmarks(
        points=exchange_ras_lps(positions[keep]) if coordinates == "ras" else positions[keep],
        labels=tuple(names[row] for row in np.flatnonzero(keep)),
        name=name,
        findings=tuple(findings),
        unplaced=unplaced,
        sigma=None if errors is None else errors[keep],
        trusted=None if trusted is None else _one_per_row(trusted, bool, "trusted flags", count, name)[keep],
        coordinates="lps" if coordinates == "auto" else coordinates,
        in_voxels=coordinates == "voxel",
    )


def _as_positions(points: ArrayLike, name: str) -> Array:
    expected = f"Expected {name} to be rows of 2 or 3 numbers"
    try:
        positions = np.asarray(points)
        if positions.dtype.kind == "c":
            raise TypeError("they are complex")
        positions = positions.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise LandmarkError(f"{expected} ({error}).") from error
    if positions.shape == (0,):
        return np.empty((0, 3))
    if positions.ndim != 2 or positions.shape[1] not in (2, 3):
        raise LandmarkError(f"{expected}, but the shape is {positions.shape}.")
    check_count(len(positions), name)
    return positions


def _one_per_row(values: ArrayLike, kind: type, what: str, count: int, name: str) -> Array:
    try:
        array: Array = np.asarray(values, dtype=kind)
    except (TypeError, ValueError) as error:
        raise LandmarkError(f"The {what} of {name} cannot be read ({error}).") from error
    if array.shape != (count,):
        raise LandmarkError(f"Expected {count} {what} for {name}, one for each point, but got {array.size}.")
    return array


def check_count(count: int, name: str) -> None:
    if count > MOST_LANDMARKS:
        raise InputError(f"There are {count:,} landmarks in {name}, past the limit of {MOST_LANDMARKS:,}; use fewer.")


def exchange_ras_lps(points: Array) -> Array:
    """RAS from LPS, or LPS from RAS. Adding zero avoids -0.0."""
    return np.asarray(points * np.array([-1.0, -1.0, 1.0])[: points.shape[1]] + 0.0)


def row_labels(landmarks: Landmarks) -> list[str]:
    """The label of every row, placed or not."""
    placed, unplaced = iter(landmarks.labels), landmarks.unplaced
    return [unplaced[row] if row in unplaced else next(placed) for row in range(landmarks.row_count)]


def name_rows(labels: Sequence[str], rows: Iterable[int]) -> str:
    """Some rows of a list in words, such as "landmarks AC and PC"; an unlabelled one goes by its number."""
    names = [labels[row][:60] or str(row + 1) for row in rows]
    return f"landmark{'' if len(names) == 1 else 's'} {list_in_words(names)}"


def flag(option: str, side: Side | None) -> str:
    """The command-line flag that sets `option` for one side."""
    return f"--{side}-{option}" if side else f"--{option}"

"""What the browser is to draw, as plain records that figures.html turns into SVG and figures.css styles.

Places are in a figure's pixels, from its top left corner. Whatever has no finite place is left out here.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warpsolver.basics.arrays import Array

Anchor = Literal["start", "middle", "end"]
Shape = Literal["circle", "cross", "star", "triangle"]

LINE_HEIGHT = 20  # of text


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


class Patch(NamedTuple):
    box: Box
    colour: str


class Lines(NamedTuple):
    style: str
    runs: list[Array]  # each (n, 2)
    within: Box | None  # cut off beyond it


class Marks(NamedTuple):
    style: str
    shape: Shape
    radius: float
    places: list[list[float]]


class Text(NamedTuple):
    style: str
    x: float
    y: float  # of the middle of the line
    words: str
    anchor: Anchor
    upwards: bool


@dataclass(frozen=True, eq=False)
class Drawing:
    """Drawn in the order of its fields."""

    width: int
    height: int
    patches: list[Patch] = field(default_factory=list)
    lines: list[Lines] = field(default_factory=list)
    marks: list[Marks] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def fill(self, box: Box, colour: ArrayLike) -> None:
        """With red, green and blue from 0 to 1."""
        if np.isfinite(box).all():
            self.patches.append(Patch(box, "#" + np.round(np.multiply(255, colour)).astype(np.uint8).tobytes().hex()))

    def trace(self, style: str, runs: Iterable[ArrayLike], within: Box | None = None) -> None:
        if pieces := [piece for run in runs for piece in _finite_pieces(np.asarray(run, float))]:
            self.lines.append(Lines(style, pieces, within))

    def mark(self, style: str, shape: Shape, radius: float, places: Array) -> None:
        if len(places := places[np.isfinite(places).all(axis=1)]):
            self.marks.append(Marks(style, shape, radius, places.round(1).tolist()))

    def write(
        self, style: str, x: float, y: float, words: str, anchor: Anchor = "middle", upwards: bool = False
    ) -> None:
        if words and np.isfinite([x, y]).all():
            self.texts.append(Text(style, round(float(x), 1), round(float(y), 1), words, anchor, upwards))


def path_data(runs: list[Array]) -> str:
    """The value of an SVG path's `d`. A loop in the template would be many times slower."""
    return "".join(("M" + "%.1f,%.1f " * len(run)) % tuple(run.ravel().tolist()) for run in runs)


def _finite_pieces(run: Array) -> list[Array]:
    if len(run) > 1 and np.isfinite(run).all():
        return [run]
    gaps = np.flatnonzero(~np.isfinite(run).all(axis=1)).tolist()
    pieces = (run[start + 1 : end] for start, end in zip([-1, *gaps], [*gaps, len(run)], strict=True))
    return [piece for piece in pieces if len(piece) > 1]

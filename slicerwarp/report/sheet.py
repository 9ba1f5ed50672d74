"""A row of image panels: one picture, and a drawing of the same size to lay over it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import contourpy
import numpy as np
from PIL import Image

from slicerwarp.report.drawing import LINE_HEIGHT, Anchor, Box, Drawing, Shape
from slicerwarp.report.labels import write_labels
from slicerwarp.report.planes import Plane, figure_width, panel_pixels
from warpsolver.basics.arrays import Array

_TOP, _BOTTOM, _KEY = 62, 40, 92  # margins above and below a panel, and the strip for a colour bar, in pixels
_OVERHANG = 5  # how far outside its panel a mark is still shown


@dataclass(eq=False)
class Panel:
    """A plane on the sheet, which fills `box`. Points are given in the fixed space."""

    plane: Plane
    box: Box
    drawing: Drawing
    picture: Image.Image | None = None

    @property
    def pixels(self) -> tuple[int, int]:
        return int(self.box.width), int(self.box.height)

    def show(self, colours: Array) -> None:
        """Fill the panel, pixel for pixel, with (rows, columns, 1 or 3) bytes, or values from 0 to 1."""
        if colours.dtype != np.uint8:
            colours = (255 * colours + 0.5).astype(np.uint8)
        self.picture = Image.fromarray(colours[..., 0] if colours.shape[-1] == 1 else colours)

    def places(self, points: Array) -> Array:
        """Where points are projected on the sheet."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(
                (self.plane.project(points) - self.plane.lower) / self.plane.sides * self.pixels + self.box[:2]
            )

    def mark(self, points: Array, style: str, shape: Shape, radius: float) -> None:
        places = self.places(points)
        self.drawing.mark(style, shape, radius, places[self._shows(places)])

    def label(self, points: Array, labels: Sequence[str]) -> None:
        places = self.places(points)
        labelled = zip(places[:, 0], places[:, 1], labels, strict=True)
        write_labels(self.drawing, self.box, list(compress(labelled, self._shows(places))))

    def contour(self, values: Array, levels: Iterable[float], style: str) -> None:
        """Where `values`, given on a lattice from edge to edge of the plane, cross each level."""
        x = np.linspace(self.box.left, self.box.right, values.shape[1])
        y = np.linspace(self.box.top, self.box.bottom, values.shape[0])
        tracer = contourpy.contour_generator(x, y, values, line_type="Separate")
        self.drawing.trace(style, (np.asarray(run) for level in levels for run in tracer.lines(level)))

    def _shows(self, places: Array) -> Array:
        lower, upper = np.array([self.box[:2], (self.box.right, self.box.bottom)])
        return np.asarray(((places >= lower - _OVERHANG) & (places <= upper + _OVERHANG)).all(axis=1))


class Sheet:
    """Planes side by side on black, all to one scale, each with its title and orientation letters.

    The scale bar counts in `unit`, of which one is `unit_length` long. `key` leaves room below for a colour bar.
    """

    def __init__(self, planes: Sequence[Plane], unit: str, unit_length: float, key: bool = False) -> None:
        width, (sizes, scale) = figure_width(planes), panel_pixels(planes)
        top = _TOP if planes[0].letters else _BOTTOM // 3
        tallest = max(rows for _, rows in sizes)
        self._floor = top + tallest + _BOTTOM + 18 * bool(planes[0].letters)
        self.drawing = Drawing(width, self._floor + _KEY * key)
        gap, left = (width - sum(columns for columns, _ in sizes)) // (2 * len(planes)), 0
        self.panels: list[Panel] = []
        for plane, (columns, rows) in zip(planes, sizes, strict=True):
            box = Box(left + gap, top + (tallest - rows) // 2, columns, rows)
            self.panels.append(Panel(plane, box, self.drawing))
            self.drawing.write("heading", box.left + columns / 2, 18, plane.title)
            self._write_letters(plane.letters, box)
            if left:
                self.drawing.trace("divider", [[(left, 0), (left, self._floor)]])
            left += columns + 2 * gap
        self._draw_scale_bar(scale * unit_length, unit, self._floor - 17)

    def picture(self) -> Image.Image:
        """Grey if all its panels are, which is quicker to compress."""
        painted = [(panel.picture, panel.box) for panel in self.panels if panel.picture]
        mode = "L" if all(part.mode == "L" for part, _ in painted) else "RGB"
        picture = Image.new(mode, (self.drawing.width, self.drawing.height))
        picture.paste("white", (0, self._floor, *picture.size))
        for part, box in painted:
            picture.paste(part, (int(box.left), int(box.top)))
        return picture

    def draw_key(self, colours: Array, labels: Mapping[float, str], title: str) -> None:
        """A colour bar of equal bands, with labels at positions that count bands from the left."""
        drawing, top = self.drawing, self._floor + 12
        step = min(drawing.width - 60, 960) // len(colours)
        left = (drawing.width - step * len(colours)) // 2
        for band, colour in enumerate(colours):
            drawing.fill(Box(left + band * step, top, step, 22), colour)
        for position, label in labels.items():
            drawing.write("band", left + position * step, top + 37, label)
        drawing.write("band", drawing.width / 2, top + 64, title)

    def _write_letters(self, letters: Sequence[str], box: Box) -> None:
        if not letters:
            return
        x, y = box.left + box.width / 2, box.top + box.height / 2
        sides: tuple[tuple[float, Anchor], ...] = (box.left - 5, "end"), (box.right + 5, "start")
        for (edge, anchor), stack in zip(sides, letters[:2], strict=True):
            for order, letter in enumerate(stack):
                self.drawing.write("side", edge, y + LINE_HEIGHT * (order - (len(stack) - 1) / 2), letter, anchor)
        self.drawing.write("side", x, box.top - 15, letters[2])
        self.drawing.write("side", x, box.bottom + 16, letters[3])

    def _draw_scale_bar(self, pixels_per_unit: float, unit: str, y: int) -> None:
        most = 100 / pixels_per_unit
        decade = 10.0 ** math.floor(math.log10(most))
        length = max(factor * decade for factor in (1, 2, 5) if factor == 1 or factor * decade <= most)
        end = 14 + length * pixels_per_unit
        self.drawing.trace("ruler", [[(14, y), (end, y)]])
        self.drawing.write("length", end + 8, y, f"{length:g} {unit}", "start")

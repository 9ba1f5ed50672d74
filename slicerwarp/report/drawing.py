"""Figures without pyplot or any other shared state, and the rows of image panels that most of them are."""

import base64
import io
import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from itkadapters.files.text import one_line
from slicerwarp.report.planes import Plane, figure_width, panel_pixels
from warpsolver.basics.arrays import Array

INK, ORANGE, BLUE, GREY, YELLOW = "#1c2430", "#d55e00", "#0072b2", "#66707d", "#ffe100"
HALO: list[patheffects.AbstractPathEffect] = [patheffects.withStroke(linewidth=2.4, foreground="black")]

_DPI = 144
_FONT = "DejaVu Sans"  # comes with matplotlib
_LONGEST_LABEL = 26
_TOP, _BOTTOM, _KEY = 62, 40, 92  # margins above and below a panel, and the strip for a colour bar, in pixels


def new_figure(width: int, height: int) -> Figure:
    figure = Figure((width / _DPI, height / _DPI), _DPI, facecolor="white")
    figure.set_layout_engine("none")
    return figure


def picture_of(figure: Figure) -> Image.Image:
    # Searching hidden axes would make their ticks, which takes as long as all the drawing.
    for axes in figure.axes:
        for text in axes.findobj(Text) if axes.axison else axes.texts:
            text.set(usetex=False, parse_math=False, fontfamily=_FONT)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def data_address(picture: Image.Image, kind: str, **options: Any) -> str:
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def drawable(label: str, row: int) -> str:
    """A landmark's label, or its row if the plots' font cannot show it."""
    label = one_line(label)
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[_FONT])))
    if not label or any(not font.get_char_index(ord(c)) or unicodedata.bidirectional(c) in ("R", "AL") for c in label):
        return f"row {row + 1}"
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 9]}…{label[-8:]}"


@dataclass(frozen=True, eq=False)
class Panel:
    """A plane on the page. The data coordinates of `axes` are the plane's."""

    plane: Plane
    axes: Axes
    pixels: tuple[int, int]

    def show(self, colours: Array) -> None:
        """Fill the panel, pixel for pixel, with (rows, columns, 1 or 3) values from 0 to 1."""
        opaque = np.full((*colours.shape[:2], 4), 255, np.uint8)
        opaque[..., :3] = 255 * colours + 0.5
        (left, top), (right, bottom) = self.plane.lower, self.plane.upper
        self.axes.imshow(opaque, origin="upper", extent=(left, right, bottom, top), aspect="auto", interpolation="none")

    def mark(self, points: Array, marker: str, size: float, face: str, edge: str, width: float = 0.8) -> None:
        x, y = self.plane.project(points).T
        self.axes.plot(x, y, ls="", marker=marker, ms=size, mfc=face, mec=edge, mew=width, zorder=4)

    def label(self, point: Array, text: str, below: bool = False) -> None:
        """Write beside a point, on the side that has more room."""
        x, y = self.plane.project(point)
        side = -1 if x > (self.plane.lower[0] + self.plane.upper[0]) / 2 else 1
        style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "color": "white", "zorder": 5}
        offset = 6 * side, -11 if below else 4
        self.axes.annotate(text, (x, y), offset, textcoords="offset points", size=9, path_effects=HALO, **style)


class Sheet:
    """Planes side by side on black, all to one scale, each with its title and orientation letters.

    The scale bar counts in `unit`, of which one is `unit_length` long. `key` leaves room below for a colour bar.
    """

    def __init__(self, planes: Sequence[Plane], unit: str, unit_length: float, key: bool = False) -> None:
        self.width, (sizes, scale) = figure_width(planes), panel_pixels(planes)
        pixels = np.array(sizes)
        top = _TOP if planes[0].letters else _BOTTOM // 3
        bottom = _BOTTOM + 18 * bool(planes[0].letters)
        floor, tallest = _KEY * key, int(pixels[:, 1].max())
        self.height = floor + bottom + tallest + top
        self.figure = new_figure(self.width, self.height)
        self._frame = self.axes_at(0, floor, self.width, self.height - floor)
        self._frame.set(xlim=(0, self.width), ylim=(floor, self.height), facecolor="black", xticks=[], yticks=[])
        gap, left = (self.width - int(pixels[:, 0].sum())) // (2 * len(planes)), 0
        self.panels: list[Panel] = []
        self._key: Axes | None = None
        for plane, (columns, rows) in zip(planes, pixels.tolist(), strict=True):
            box = left + gap, floor + bottom + (tallest - rows) // 2, columns, rows
            axes = self.axes_at(*box)
            axes.set(xlim=(plane.lower[0], plane.upper[0]), ylim=(plane.upper[1], plane.lower[1]))
            axes.set_axis_off()
            self.panels.append(Panel(plane, axes, (columns, rows)))
            self._write(box[0] + columns / 2, self.height - 18, plane.title, "#c9d1db")
            self._write_letters(plane.letters, *box)
            if left:
                self._frame.axvline(left, color="#4b5563", lw=0.5)
            left += columns + 2 * gap
        self._draw_scale_bar(scale * unit_length, unit, floor + 17)

    def wipe(self) -> None:
        """Remove what was painted on the panels, and the colour bar."""
        for axes in self.figure.axes[1:]:
            for artist in [*axes.images, *axes.lines, *axes.collections, *axes.texts]:
                artist.remove()

    def axes_at(self, left: float, bottom: float, width: float, height: float) -> Axes:
        return self.figure.add_axes((left / self.width, bottom / self.height, width / self.width, height / self.height))

    def draw_key(self, colours: Array, labels: Mapping[float, str], title: str) -> None:
        """A colour bar of equal bands, with labels at positions that count bands from the left."""
        width = min(self.width - 80, 760)
        axes = self._key = self._key or self.axes_at((self.width - width) / 2, 58, width, 22)
        axes.imshow(colours[None], origin="upper", extent=(0, len(colours), 0, 1), aspect="auto", interpolation="none")
        axes.set_axis_off()
        style: dict[str, Any] = {"ha": "center", "va": "top", "size": 9, "color": INK}
        for position, label in labels.items():
            axes.text(position, -0.25, label, **style)
        axes.text(len(colours) / 2, -1.45, title, **style)

    def _write(self, x: float, y: float, text: str, colour: str = "white", **style: Any) -> None:
        if text:
            self._frame.text(x, y, text, color=colour, **{"ha": "center", "va": "center", "size": 9, **style})

    def _write_letters(self, letters: Sequence[str], left: int, bottom: int, columns: int, rows: int) -> None:
        x, y = left + columns / 2, bottom + rows / 2
        places = (left - 5, y), (left + columns + 5, y), (x, bottom + rows + 13), (x, bottom - 16)
        for place, alignment, text in zip(places, ("right", "left", "center", "center"), letters, strict=False):
            self._write(*place, text if alignment == "center" else "\n".join(text), ha=alignment, weight="bold")

    def _draw_scale_bar(self, pixels_per_unit: float, unit: str, y: int) -> None:
        most = 100 / pixels_per_unit
        decade = 10.0 ** math.floor(math.log10(most))
        length = max(factor * decade for factor in (1, 2, 5) if factor == 1 or factor * decade <= most)
        end = 14 + length * pixels_per_unit
        self._frame.plot([14, end], [y, y], color="white", lw=2, solid_capstyle="butt")
        self._write(end + 8, y, f"{length:g} {unit}", "#c9d1db", ha="left", size=8)

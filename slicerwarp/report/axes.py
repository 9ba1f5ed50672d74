"""A chart's frame: two axes, what is plotted between them, and its legend."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slicerwarp.report.drawing import Box, Drawing, Shape
from slicerwarp.report.planes import NARROW
from slicerwarp.report.ticks import round_ticks
from warpsolver.basics.arrays import Array

_HEIGHT = 520
_PLOT = Box(92, 80, 604, 372)
_TICK = 7
_LEGEND_COLUMN, _LEGEND_ROW, _SAMPLE = 290, 28, 36
_FURTHEST = 1000  # lengths of an axis; a browser misdraws a line to a place that is astronomically far


class Axis(NamedTuple):
    title: str
    lower: float
    upper: float
    ticks: dict[float, str]

    def shares(self, values: ArrayLike) -> Array:
        """From 0 at its lower end to 1 at its upper; NaN for what is not finite."""
        near = np.clip(values, *self.lower + (self.upper - self.lower) * np.array([-_FURTHEST, _FURTHEST]))
        return np.where(np.isfinite(values), (near - self.lower) / (self.upper - self.lower), np.nan)

    def shown_ticks(self) -> list[tuple[float, str]]:
        return [(value, words) for value, words in self.ticks.items() if self.lower <= value <= self.upper]


def axis_from_zero(title: str, upper: float) -> Axis:
    return Axis(title, 0, upper, {tick: f"{tick:g}" for tick in round_ticks(0, upper, 6).tolist()})


class Axes:
    def __init__(self, across: Axis, up: Axis) -> None:
        self._across, self._up, self._entries = across, up, 0
        drawing = self.drawing = Drawing(NARROW, _HEIGHT)
        frame = [[(_PLOT.left, _PLOT.top), (_PLOT.left, _PLOT.bottom), (_PLOT.right, _PLOT.bottom)]]
        for value, words in across.shown_ticks():
            ((x, y),) = self._places([value], [up.lower])
            frame.append([(x, y), (x, y + _TICK)])
            drawing.write("across", x, y + 22, words)
        for value, words in up.shown_ticks():
            ((x, y),) = self._places([across.lower], [value])
            frame.append([(x, y), (x - _TICK, y)])
            drawing.write("up", x - _TICK - 5, y, words, "end")
        drawing.trace("frame", frame)
        drawing.write("quantity", _PLOT.left + _PLOT.width / 2, _HEIGHT - 17, across.title)
        drawing.write("quantity", 14, _PLOT.top + _PLOT.height / 2, up.title, upwards=True)

    def line(self, style: str, x: ArrayLike, y: ArrayLike, name: str) -> None:
        self.drawing.trace(style, [self._places(x, y)], within=_PLOT)
        left, middle = self._enter(name)
        self.drawing.trace(style, [[(left, middle), (left + _SAMPLE, middle)]])

    def scatter(self, style: str, shape: Shape, radius: float, x: ArrayLike, y: ArrayLike, name: str) -> None:
        self.drawing.mark(style, shape, radius, self._places(x, y))
        left, middle = self._enter(name)
        self.drawing.mark(style, shape, radius, np.array([[left + _SAMPLE / 2, middle]]))

    def _places(self, x: ArrayLike, y: ArrayLike) -> Array:
        return np.column_stack(
            [_PLOT.left + _PLOT.width * self._across.shares(x), _PLOT.bottom - _PLOT.height * self._up.shares(y)]
        )

    def _enter(self, name: str) -> tuple[float, float]:
        """Add to the legend, which has two rows, and say where the sample goes."""
        column, row = divmod(self._entries, 2)
        self._entries += 1
        left, middle = _PLOT.left + column * _LEGEND_COLUMN, 24 + row * _LEGEND_ROW
        self.drawing.write("legend", left + _SAMPLE + 12, middle, name, "start")
        return left, middle

"""Landmarks' labels on a panel: short, and where they cover least of each other and of the marks."""

import unicodedata
from collections.abc import Iterator, Sequence

from itkadapters.files.text import one_line
from slicerwarp.report.drawing import LINE_HEIGHT, Anchor, Box, Drawing

_LONGEST = 26
_CLEARANCE = 11  # around a mark's centre
_LETTER_WIDTH, _WIDE_LETTER_WIDTH = 10.5, 18  # estimates, since the browser chooses the font


def short_label(label: str, row: int) -> str:
    label = one_line(label) or f"row {row + 1}"
    return label if len(label) <= _LONGEST else f"{label[: _LONGEST - 9]}…{label[-8:]}"


def write_labels(drawing: Drawing, room: Box, labelled: Sequence[tuple[float, float, str]]) -> None:
    """Each text beside its x and y, and inside `room` if it can be."""
    taken = [Box(x - _CLEARANCE, y - _CLEARANCE, 2 * _CLEARANCE, 2 * _CLEARANCE) for x, y, _ in labelled]

    def hidden(box: Box) -> int:
        return round(box.width * box.height - _overlap(box, room) + sum(_overlap(box, other) for other in taken))

    for x, y, words in sorted(labelled, key=lambda each: each[1]):
        width = sum(_WIDE_LETTER_WIDTH if unicodedata.east_asian_width(c) in "WF" else _LETTER_WIDTH for c in words)
        box, anchor = min(_places(x, y, width, room), key=lambda place: hidden(place[0]))
        taken.append(box)
        start = {"start": box.left, "middle": box.left + width / 2, "end": box.right}[anchor]
        drawing.write("label", start, box.top + LINE_HEIGHT / 2, words, anchor)


def _places(x: float, y: float, width: float, room: Box) -> Iterator[tuple[Box, Anchor]]:
    """The best first: beside the mark on the side that has more room, and last above or below it."""
    sides: list[tuple[float, Anchor]] = [(x + _CLEARANCE + 2, "start"), (x - _CLEARANCE - 2 - width, "end")]
    for left, anchor in sides if x < room.left + room.width / 2 else sides[::-1]:
        for top in (y - LINE_HEIGHT, y, y - LINE_HEIGHT / 2):
            yield Box(left, top, width, LINE_HEIGHT), anchor
    left = max(room.left, min(x - width / 2, room.right - width))
    for top in (y - _CLEARANCE - LINE_HEIGHT, y + _CLEARANCE):
        yield Box(left, top, width, LINE_HEIGHT), "middle"


def _overlap(a: Box, b: Box) -> float:
    return max(min(a.right, b.right) - max(a.left, b.left), 0) * max(min(a.bottom, b.bottom) - max(a.top, b.top), 0)

"""What a parser finds in a file, and the frames that 3D Slicer's files name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from itkadapters.files.text import quoted
from itkadapters.landmarks.lists import POINT_LIST, Frame
from warpsolver.basics import Finding

Position = list[float] | None


class Layout(NamedTuple):
    """Where a list stands in its table, so that its numbers can be replaced.

    Attributes:
        columns: Of x, y and perhaps z.
        lines: Of its rows.
        headings: The line of the header, if it has one, and the places of the cells over `columns`.
        width: The most cells that a row may fill.
        slices_from_one: Whether the last column is ImageJ's slice number.
    """

    columns: list[int]
    lines: list[int]
    width: int
    headings: tuple[int, list[int]] | None = None
    slices_from_one: bool = False


@dataclass(eq=False)
class PointList:
    """One list, with the file's own numbers. A position of None is an unplaced or inactive row.

    Attributes:
        frame: None if the file does not say.
        doubt: Why the frame is unsure, worded to follow the file's name. With no `frame`, the user must decide.
        unit_mm: The length of the file's unit, if it states one.
        z_is_slice: Whether z counts slices beside an x and y of unstated unit, as in ImageJ.
        needs_image: Whether the indices are useless without their image, unlike the pixels of a picture.
        is_half: Whether this is the fixed or moving half of a file of pairs, as `name` says.
        markup_type: Slicer's name for what the points make, such as a line or curve.
        from_corner: Whether 0 is the corner of the first pixel, not its centre.
        layout: Of a list that is a table's. `others` parse further sets of coordinates in the same rows.
        sheet: The title of its sheet, in a workbook.
    """

    labels: list[str]
    positions: list[Position]
    frame: Frame | None = None
    name: str = ""
    doubt: str = ""
    unit_mm: float | None = None
    z_is_slice: bool = False
    needs_image: bool = False
    is_half: bool = False
    markup_type: str = POINT_LIST
    from_corner: bool = False
    layout: Layout | None = None
    others: list[Callable[[], "PointList"]] = field(default_factory=list)
    sheet: str = ""
    sigma: list[float] | None = None
    trusted: list[bool] | None = None
    findings: list[Finding] = field(default_factory=list)

    @property
    def dimension(self) -> int:
        return next((len(position) for position in self.positions if position), 3)


def slicer_frame(value: str | None) -> tuple[Frame, str]:
    """The frame that a file's coordinate system stands for, and any doubt about it."""
    if value is None:
        return "lps", "names no coordinate system, which to 3D Slicer means LPS"
    if value in ("LPS", "1"):
        return "lps", ""
    if value.upper() in ("RAS", "0"):
        return "ras", ""
    if value.upper() == "LPS":
        return "lps", f"spells its coordinate system {quoted(value)}, which 3D Slicer would mistake for RAS"
    return "ras", f"names the coordinate system {quoted(value)}, which 3D Slicer treats as RAS"

"""The coordinate systems that 3D Slicer's files name."""

from itkadapters.files.text import quoted
from itkadapters.landmarks.model import Frame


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

"""What the panel shows, as plain data."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from SlicerWarpLib.mrml.pairs import PairRow
from SlicerWarpLib.mrml.settings import Choices, Node, Role, SavedReport, Score

Tone = Literal["plain", "warning", "error", "faint"]

_STATUSES: dict[str, tuple[str, Tone]] = {
    "ok": ("OK", "plain"),
    "trusted": ("Trusted", "plain"),
    "suspect": ("Looks wrong, kept", "warning"),
    "excluded": ("Looks wrong, left out", "error"),
}


class Status(NamedTuple):
    text: str
    tone: Tone = "plain"


class TableRow(NamedTuple):
    label: str
    error: str
    status: str
    tone: Tone
    used: bool
    trusted: bool


@dataclass(frozen=True)
class State:
    inputs: dict[Role, Node | None]
    choices: Choices
    status: Status
    progress: float | None  # None unless there is work to cancel
    can_apply: bool
    placing: bool
    rows: list[TableRow]
    selected: int | None
    show_region: bool
    report: SavedReport | None
    is_current: bool
    smoothing_decades: tuple[int, int]
    plot_view: Node | None


def table_row(row: PairRow, score: Score | None) -> TableRow:
    tone: Tone = "faint"
    if row.off or row.skipped:
        status = "Switched off" if row.off else "Skipped"
    elif row.unplaced:
        status = "Not placed" if len(row.unplaced) == 2 else f"No {row.unplaced[0]} point"
    else:
        status, tone = _STATUSES.get(score.status if score else "", ("Not fitted yet", "plain"))
    error = (
        "" if not (row.is_used and score) or score.error is None else f"{score.error:.{2 if score.error < 1 else 1}f}"
    )
    return TableRow(row.label, error, status, tone, not row.off, row.trusted)

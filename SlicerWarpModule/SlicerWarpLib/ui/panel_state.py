"""What the panel shows at one moment: the controls' values, the status line and the table."""

from typing import NamedTuple

from SlicerWarpLib.logic.input_reading import shown_apart
from SlicerWarpLib.logic.smoothing_plot import plot_view, plotted_decades
from SlicerWarpLib.mrml.pairs import PairRow
from SlicerWarpLib.mrml.settings import INPUT_NAMES, Score
from SlicerWarpLib.ui.session import Session, Status, Tone

_STATUSES: dict[str, tuple[str, Tone]] = {
    "ok": ("OK", "plain"),
    "trusted": ("Trusted", "plain"),
    "suspect": ("Looks wrong, kept", "warning"),
    "excluded": ("Looks wrong, left out", "error"),
}


class TableRow(NamedTuple):
    label: str
    error: str
    status: str
    tone: Tone
    used: bool
    trusted: bool


class State:
    def __init__(self, session: Session) -> None:
        settings, job = session.settings, session.jobs.shown
        self.inputs = {role: settings.node(role) for role in INPUT_NAMES}
        self.choices, self.report = settings.choices, settings.report
        self.status = _status(session)
        self.progress = job.share if job else None  # None unless there is work to cancel
        self.can_apply = bool(session.inputs)
        self.placing = bool(session.logic.placer.target)
        fit = session.logic.preview.sketch or self.report
        self.rows = [_table_row(row, fit.scores.get(row.key) if fit else None) for row in session.rows]
        self.selected, self.show_region = session.selected_index, session.show_region
        self.is_current = session.is_current
        self.smoothing_decades, self.plot_view = plotted_decades(settings), plot_view(settings)


def _status(session: Session) -> Status:
    message, old = session.message, session.on_old_outputs
    if target := session.logic.placer.target:
        problem = f" {message.text}" if message and message.tone == "error" else ""
        return Status(f"Click {target.row.label} in the {target.side} volume. Right-click to stop.{problem}")
    if job := session.jobs.shown:
        return Status(f"{job.stage}…")
    if message:
        return message
    if not session.inputs:
        return Status(session.missing + old, "warning" if old else "plain")
    if warning := shown_apart(session.settings):
        return Status(warning + old, "warning")
    if session.logic.preview.volume:
        return Status("A coarse preview, not checked for folds. Let go for the full result.")
    if not (report := session.settings.report):
        return Status(f"{len(session.inputs.snapshot.keys)} pairs are ready. Press Apply.{old}")
    if not session.is_current:
        return Status("The outputs are out of date. Press Apply.", "warning")
    if count := len(report.warnings):
        return Status(f"Registered, with {count} warning{'s' * (count > 1)} to read below.", "warning")
    return Status("Registered.")


def _table_row(row: PairRow, score: Score | None) -> TableRow:
    tone: Tone = "faint"
    if row.off or row.skipped:
        status = "Switched off" if row.off else "Skipped"
    elif row.unplaced:
        status = "Not placed" if len(row.unplaced) == 2 else f"No {row.unplaced[0]} point"
    else:
        status, tone = _STATUSES.get(score.status if score else "", ("Not fitted yet", "plain"))
    error = score.error if score and row.is_used else None
    figure = "" if error is None else f"{error:.{2 if error < 1 else 1}f}"
    return TableRow(row.label, figure, status, tone, not row.off, row.trusted)

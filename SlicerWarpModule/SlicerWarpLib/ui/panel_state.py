"""What the panel shows at one moment: the controls' values, the status line and the table."""

from typing import NamedTuple

from SlicerWarpLib.logic.extra_inputs import candidates
from SlicerWarpLib.logic.followers import carriable
from SlicerWarpLib.logic.input_reading import shown_apart
from SlicerWarpLib.logic.smoothing_plot import plot_view, plotted_decades
from SlicerWarpLib.mrml.pairs import PairRow
from SlicerWarpLib.mrml.settings import EXTRA_NAMES, INPUT_NAMES, VOLUME, Comparison, Role, Score, Side
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.session import Session, Status, Tone

_STATUSES: dict[str, tuple[str, Tone]] = {
    "ok": (_("OK"), "plain"),
    "trusted": (_("Trusted"), "plain"),
    "suspect": (_("Looks wrong, kept"), "warning"),
    "excluded": (_("Looks wrong, left out"), "error"),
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
        self.outputs = {role: settings.node(role) for role in (Role.TRANSFORM, Role.REGISTERED)}
        self.extras = {role: (candidates(settings, role), settings.extra(role)) for role in EXTRA_NAMES}
        self.followers = {node: settings.is_warped(node) for node in carriable(settings)}
        self.choices, self.report = settings.choices, settings.report
        self.status = _status(session)
        self.progress = job.share if job else None  # None unless there is work to cancel
        self.can_apply = bool(session.inputs)
        self.placing = bool(session.logic.placer.target)
        self.has_proposal = bool(session.logic.proposals.shown)
        self.can_undo, self.can_redo = map(session.history.can_go, (-1, 1))
        self.is_open = session.logic.has_panel
        self.blinking = self.choices.overlay == Comparison.BLINK and self.is_open and not self.placing
        scores = session.scores
        self.rows = [_table_row(row, scores.get(row.key)) for row in session.rows]
        self.by_error = session.by_error
        self.selected, self.show_region = session.selected_index, session.show_region
        self.is_current = session.is_current
        self.smoothing_decades, self.plot_view = plotted_decades(settings), plot_view(settings)


def _status(session: Session) -> Status:
    message, old = session.message, session.on_old_outputs
    request = _request(session)
    if request and (session.logic.placer.target or not (message or session.jobs.shown)):
        return Status(f"{request.text} {message.text}", "error") if message and message.tone == "error" else request
    if job := session.jobs.shown:
        return Status(f"{job.stage}…")
    if message:
        return message
    if not session.inputs:
        return Status(session.missing + old, "warning" if old else "plain")
    if warning := shown_apart(session.settings):
        return Status(warning + old, "warning")
    if session.logic.preview.volume:
        preview = _("A coarse preview from the landmarks alone, not checked for folds.")
        return Status(f"{preview} {_('The outputs are out of date. Press Apply.')}", "warning")
    if not (report := session.settings.report):
        return Status(_("{count} pairs are ready. Press Apply.").format(count=len(session.inputs.snapshot.keys)))
    if not session.is_current:
        return Status(_("The outputs are out of date. Press Apply."), "warning")
    if count := len(report.warnings):
        several = _("Registered, with {count} warnings to read below.").format(count=count)
        return Status(several if count > 1 else _("Registered, with 1 warning to read below."), "warning")
    return Status(_("Registered."))


def _request(session: Session) -> Status | None:
    """What the user is asked to click or accept, if anything."""
    placer, proposal = session.logic.placer, session.logic.proposals.shown
    if proposal:
        if not placer.target:
            ways = _("Accept it, or drag it.")
        elif placer.alternative:
            ways = _("Click the next landmark to accept it, or click where it belongs.")
        else:
            ways = _("Accept it, or click where it belongs.")
        found = (
            _("The proposal for {pair} is doubtful; look closely.") if proposal.doubtful else _("{pair} is proposed.")
        )
        return Status(
            f"{found.format(pair=proposal.question.label)} {ways}", "warning" if proposal.doubtful else "plain"
        )
    if not (target := placer.target):
        return None
    where = _("Click {pair} in either volume.") if placer.alternative else _("Click {pair} in the {volume}.")
    where = where.format(pair=target.row.label, volume=INPUT_NAMES[VOLUME[target.side]])
    return Status(f"{where} {_('Right-click to stop.')}")


def _table_row(row: PairRow, score: Score | None) -> TableRow:
    tone: Tone = "faint"
    if row.off or row.skipped:
        status = _("Switched off") if row.off else _("Skipped")
    elif len(row.unplaced) == 1:
        status = _("No fixed point") if Side.FIXED in row.unplaced else _("No moving point")
    elif row.unplaced:
        status = _("Not placed")
    else:
        status, tone = _STATUSES.get(score.status if score else "", (_("Not fitted yet"), "plain"))
    error = score.error if score and row.is_used else None
    figure = "" if error is None else f"{error:.{2 if error < 1 else 1}f}"
    return TableRow(row.label, figure, status, tone, not row.off, row.trusted)

"""What the panel's actions share: the scene as last read, the running jobs, the selection and the message."""

import math
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

import slicerwarp as sw
from SlicerWarpLib.logic import Logic
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.logic.history import History
from SlicerWarpLib.logic.input_reading import Inputs, read_inputs, read_pairs
from SlicerWarpLib.mrml.pairs import PairedLists, PairRow
from SlicerWarpLib.mrml.scene_events import Change
from SlicerWarpLib.mrml.settings import Role, Score
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.jobs import Jobs

Tone = Literal["plain", "warning", "error", "faint"]


class Status(NamedTuple):
    text: str
    tone: Tone = "plain"


class Session:
    def __init__(self, logic: Logic, wake: Callable[[], None]) -> None:
        self.logic, self.settings, self.jobs, self._wake = logic, logic.settings, Jobs(), wake
        self.pairs: PairedLists | None = None
        self.inputs: Inputs | None = None
        self.missing = ""  # why there are no inputs
        self.message: Status | None = None
        self.selected: str | None = None  # a `PairRow.key`
        self.dragged_at: float | None = None
        self.stale, self.edited, self.show_region = True, False, False
        self.by_error = False  # whether the table starts with the worst pair
        self.history = History()

    def note(self, change: Change = Change.POINTS) -> None:
        """Have the scene read again."""
        if change is Change.RELEASED:
            self.dragged_at = None
        elif change is Change.GRABBED or (change is Change.POINTS and self.dragged_at is not None):
            self.dragged_at = time.monotonic()
        self.edited |= change in (Change.POINTS, Change.RELEASED)
        self.stale = True
        self._wake()

    def say(self, text: str, tone: Tone = "plain") -> None:
        self.message = Status(text, tone)

    def read_scene(self) -> None:
        before, self.inputs, self.missing = self.fingerprint, None, ""
        try:
            self.pairs = read_pairs(self.settings)
            if self.pairs:
                self.pairs.forget_deleted_points()
            self.inputs = read_inputs(self.settings, self.pairs)
        except sw.SlicerWarpError as error:
            self.missing = for_panel(error)
        if self.fingerprint != before:
            self.message = None

    def ready_inputs(self) -> Inputs:
        if not self.inputs:
            raise sw.InputError(self.missing)
        return self.inputs

    @property
    def rows(self) -> list[PairRow]:
        """In the table's order."""
        rows, scores = self.pairs.rows if self.pairs else [], self.scores

        def rank(row: PairRow) -> float:
            score = scores.get(row.key) if row.is_used else None
            return math.inf if not score or score.error is None else -score.error

        return sorted(rows, key=rank) if self.by_error else rows

    @property
    def scores(self) -> dict[str, Score]:
        fit = self.logic.preview.sketch or self.settings.report
        return fit.scores if fit else {}

    @property
    def selected_row(self) -> PairRow | None:
        return self.pairs.row(self.selected) if self.pairs else None

    @property
    def selected_index(self) -> int | None:
        return next((index for index, row in enumerate(self.rows) if row.key == self.selected), None)

    @property
    def fingerprint(self) -> str | None:
        return self.inputs.snapshot.fingerprint if self.inputs else None

    @property
    def is_current(self) -> bool:
        report = self.settings.report
        whole = all(map(self.settings.node, (Role.TRANSFORM, Role.REGISTERED)))
        return bool(whole and report and report.fingerprint == self.fingerprint)

    @property
    def on_old_outputs(self) -> str:
        old = self.settings.node(Role.REGISTERED) and not self.is_current
        return " " + _("The outputs are still those of an earlier run.") if old else ""

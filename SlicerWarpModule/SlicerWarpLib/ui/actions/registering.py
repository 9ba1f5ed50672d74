"""Registering: on Apply, and while Live is on as a preview after each edit, which a quick full update follows."""

import functools
from collections.abc import Callable

from SlicerWarpLib.logic.solver_calls import Outcome, Products
from SlicerWarpLib.mrml.settings import Side
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.jobs import Call, Job, Lane
from SlicerWarpLib.ui.session import Session

_QUICK_VOXELS = 3_000_000  # a full update of this many takes about a second


class Registrar:
    def __init__(self, session: Session) -> None:
        self._session, self._logic, self._jobs = session, session.logic, session.jobs
        self.listeners: list[Callable[[Outcome], None]] = []  # told of every new result
        self._waiting: list[Callable[[Outcome], None]] = []  # told of the next one only
        self._updating: str | None = None  # the fingerprint of the inputs last given to the update lane
        self._previewed: str | None = None  # likewise, for the preview
        self._wants_preview = False

    def update(self) -> None:
        self._start(_("Registering"), self._logic.registration(self._session.ready_inputs()), self._publish)

    def with_outcome(self, step: Callable[[Outcome], None]) -> None:
        """Once there is a result for the present inputs. A reopened scene gets it back from its warp."""
        session, inputs, outcome = self._session, self._session.ready_inputs(), self._logic.outcome
        if session.is_current and outcome and outcome.snapshot.fingerprint == session.fingerprint:
            step(outcome)
            return
        self._waiting.append(step)
        if self._is_under_way:
            return
        if session.is_current:
            self._start(_("Reading the saved warp"), self._logic.restoring(inputs), self._take_restored)
        else:
            self.update()

    def follow_edit(self, in_view: bool) -> None:
        session = self._session
        if not (in_view and session.settings.choices.live and session.settings.report and session.inputs):
            self._end_preview()
        elif self._is_under_way or self._logic.placer.is_replacing:
            pass
        elif session.is_current and not self._waiting:
            self._jobs.cancel(Lane.UPDATE)
            self._updating = None
            self._end_preview()
        elif self._updating != session.fingerprint:  # else it has just failed, or been cancelled
            self._jobs.cancel(Lane.UPDATE, Lane.REGION)
            self._logic.guides.remove_region()
            self._wants_preview, self._updating = self._previewed != session.fingerprint, None
            quick = session.inputs.fixed.voxel_count <= _QUICK_VOXELS and session.settings.choices.refine == "off"
            if session.dragged_at is None and (quick or self._waiting):
                self.update()

    def start_preview(self) -> None:
        """One at a time, each from the newest positions."""
        if self._wants_preview and Lane.PREVIEW not in self._jobs and (inputs := self._session.inputs):
            self._wants_preview, self._previewed = False, inputs.snapshot.fingerprint
            work, show = self._logic.sketching(inputs), functools.partial(self._logic.preview.show, inputs.moving)
            self._jobs.add(Job(Lane.PREVIEW, "", work, show, self._end_preview))

    def cancel(self) -> None:
        self.stop()
        self._jobs.cancel(Lane.TASK)
        self._session.say(_("Cancelled.") + self._session.on_old_outputs, "warning")

    def stop(self) -> None:
        self._jobs.cancel(Lane.UPDATE, Lane.REGION)
        self._session.dragged_at = None
        self._give_up()

    @property
    def _is_under_way(self) -> bool:
        return Lane.UPDATE in self._jobs and self._updating == self._session.fingerprint

    def _start(self, stage: str, work: Call, done: Call) -> None:
        self._jobs.cancel(Lane.REGION)
        self._updating = self._session.fingerprint
        self._jobs.add(Job(Lane.UPDATE, stage, work, done, self._give_up))

    def _publish(self, products: Products) -> None:
        logic = self._logic
        if logic.has_panel and not logic.settings.report:  # a layout that shows the fixed volume is left alone
            logic.arrangement.keep_apart() if logic.views.of(Side.FIXED) else logic.arrange_views()
        logic.publish(products)
        self._end_preview()
        self._tell(products.outcome)

    def _take_restored(self, outcome: Outcome | None) -> None:
        if outcome:
            self._logic.outcome = outcome
            self._tell(outcome)
        else:  # as in a scene from before the warp was saved
            self.update()

    def _tell(self, outcome: Outcome) -> None:
        self._updating = self._session.message = None
        self._session.note()  # the points may have changed during a first run, which nothing interrupts
        waiting, self._waiting = self._waiting, []
        for step in waiting + self.listeners:
            step(outcome)

    def _give_up(self) -> None:
        self._waiting = []
        self._end_preview()

    def _end_preview(self) -> None:
        self._wants_preview, self._previewed = False, None
        self._jobs.cancel(Lane.PREVIEW)
        self._logic.preview.remove()

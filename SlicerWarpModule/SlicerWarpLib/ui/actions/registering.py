"""Registering: on Apply, after each edit while Live is on, and as a preview during a drag."""

import functools
from collections.abc import Callable

from SlicerWarpLib.logic.solver_calls import Outcome
from SlicerWarpLib.ui.jobs import Job, Lane
from SlicerWarpLib.ui.session import Session


class Registrar:
    def __init__(self, session: Session) -> None:
        self._session, self._logic, self._jobs = session, session.logic, session.jobs
        self.listeners: list[Callable[[Outcome], None]] = []  # told of every new result
        self._waiting: list[Callable[[Outcome], None]] = []  # told of the next one only
        self._updating: str | None = None  # the fingerprint of the inputs last given to the update lane
        self._wants_preview = False

    def update(self) -> None:
        work = self._logic.registration(self._session.ready_inputs())
        self._jobs.cancel(Lane.REGION)
        self._updating = self._session.fingerprint
        self._jobs.add(Job(Lane.UPDATE, "Registering", work, self._publish, self._give_up))

    def with_outcome(self, step: Callable[[Outcome], None]) -> None:
        """Once there is a result for the present inputs. A reopened scene holds its outputs, but not the warp."""
        fingerprint, outcome = self._session.ready_inputs().snapshot.fingerprint, self._logic.outcome
        if outcome and outcome.snapshot.fingerprint == fingerprint:
            step(outcome)
            return
        self._waiting.append(step)
        if not self._is_under_way:
            self.update()

    def follow_edit(self, in_view: bool) -> None:
        session = self._session
        if not (in_view and session.settings.choices.live and session.settings.report and session.inputs):
            self._end_preview()
        elif self._is_under_way:
            pass
        elif session.is_current and not self._waiting:
            self._jobs.cancel(Lane.UPDATE)
            self._updating = None
            self._end_preview()
        elif session.dragged_at is not None:
            self._jobs.cancel(Lane.UPDATE, Lane.REGION)
            self._wants_preview, self._updating = True, None
        elif self._updating != session.fingerprint:  # else it has just failed, or been cancelled
            self.update()

    def start_preview(self) -> None:
        """One at a time, each from the newest positions."""
        if self._wants_preview and Lane.PREVIEW not in self._jobs and (inputs := self._session.inputs):
            self._wants_preview = False
            work, show = self._logic.sketching(inputs), functools.partial(self._logic.preview.show, inputs.moving)
            self._jobs.add(Job(Lane.PREVIEW, "Previewing", work, show, self._end_preview))

    def cancel(self) -> None:
        self.stop()
        self._jobs.cancel(Lane.TASK)
        self._session.say(f"Cancelled.{self._session.on_old_outputs}", "warning")

    def stop(self) -> None:
        self._jobs.cancel(Lane.UPDATE, Lane.REGION)
        self._session.dragged_at = None
        self._give_up()

    @property
    def _is_under_way(self) -> bool:
        return Lane.UPDATE in self._jobs and self._updating == self._session.fingerprint

    def _publish(self, outcome: Outcome) -> None:
        self._updating = self._session.message = None
        self._logic.publish(outcome)
        self._end_preview()
        self._session.note()  # the points may have changed during a first run, which nothing interrupts
        waiting, self._waiting = self._waiting, []
        for step in waiting + self.listeners:
            step(outcome)

    def _give_up(self) -> None:
        self._waiting = []
        self._end_preview()

    def _end_preview(self) -> None:
        self._wants_preview = False
        self._jobs.cancel(Lane.PREVIEW)
        self._logic.preview.remove()

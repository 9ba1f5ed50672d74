"""Asking where the next pair should go, and where the selected one may go without a fold."""

import functools
from typing import Any

import slicerwarp as sw
from SlicerWarpLib.logic.solver_calls import Outcome
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.actions.registering import Registrar
from SlicerWarpLib.ui.jobs import Job, Lane
from SlicerWarpLib.ui.session import Session


class Guide:
    def __init__(self, session: Session, registrar: Registrar) -> None:
        self._session, self._registrar, self._jobs = session, registrar, session.jobs
        self._markers = session.logic.guides
        registrar.listeners.append(self._follow_result)

    def suggest(self) -> None:
        def show(suggestion: Any) -> None:
            self._markers.show_suggestion(suggestion.position)
            sentence = _(
                "A pair near the green star should cut the error most, by about {gain}. "
                "Press Place pairs and mark a feature there that you can find in both volumes."
            )
            self._session.say(sentence.format(gain=f"{suggestion.gain:.0%}"))

        def start(outcome: Outcome) -> None:
            stage = _("Looking for the best place")
            self._jobs.start_task(stage, lambda progress: sw.suggest_landmark(outcome.result.warp, outcome.fixed), show)

        self._registrar.with_outcome(start)

    def show_region(self, shown: bool) -> None:
        self._session.show_region = shown
        self.refresh_region()

    def refresh_region(self) -> None:
        self._jobs.cancel(Lane.REGION)
        self._markers.remove_region()
        if self._session.show_region and self._session.dragged_at is None:
            self._registrar.with_outcome(self._start_region)

    def _follow_result(self, outcome: Outcome) -> None:
        if self._session.show_region and Lane.REGION not in self._jobs:
            self._start_region(outcome)

    def _start_region(self, outcome: Outcome) -> None:
        session, warp, keys = self._session, outcome.result.warp, outcome.snapshot.keys
        if session.selected not in keys or not session.show_region:
            self._markers.remove_region()
            session.say(_("Click a pair that is in use to see its fold-free region."))
            return
        index = keys.index(session.selected)

        def show(region: Any) -> None:
            self._markers.show_region(region)
            sentence = _(
                "The fit does not fold while the moving point of {pair} stays within the green outline, "
                "if the smoothing and the other pairs stay as they are."
            ).format(pair=warp.labels[index])
            beyond = "" if region.bounded else " " + _("The region goes on beyond the outline in some directions.")
            session.say(sentence + beyond)

        work = functools.partial(sw.safe_region, warp, index)
        self._jobs.add(Job(Lane.REGION, _("Finding the fold-free region"), work, show, self._markers.remove_region))

"""Having other nodes follow the transform, and hardening them."""

from typing import Any

import slicerwarp as sw
from SlicerWarpLib.logic import followers, hardening
from SlicerWarpLib.logic.solver_calls import Outcome, Progress
from SlicerWarpLib.mrml.settings import Node
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.actions.registering import Registrar
from SlicerWarpLib.ui.session import Session


class Carrier:
    def __init__(self, session: Session, registrar: Registrar) -> None:
        self._session, self._settings, self._registrar = session, session.settings, registrar

    def follow(self, node: Node, following: bool) -> None:
        followers.set_following(self._settings, node, following)

    def harden(self) -> None:
        self._session.ready_inputs()
        if not self._following():
            raise sw.InputError(_("Nothing follows the transform; tick what to carry."))
        self._registrar.with_outcome(self._start)

    def _following(self) -> list[Node]:
        return [node for node in followers.carriable(self._settings) if self._settings.is_warped(node)]

    def _start(self, outcome: Outcome) -> None:
        parts = [hardening.prepare(self._settings, node, outcome) for node in self._following()]

        def work(progress: Progress) -> list[Any]:
            def step(done: int) -> Progress:
                return lambda stage, share: progress("", (done + share) / len(parts))

            return [part.work(step(index)) for index, part in enumerate(parts)]

        def finish(warped: list[Any]) -> None:
            copies = [hardening.finish(self._settings, *each) for each in zip(parts, warped, strict=True)]
            for node in (part.original for part in parts):
                if node.GetScene() and self._settings.is_warped(node):
                    followers.set_following(self._settings, node, False)
            sentence = _("Carried onto the fixed volume: {names}. The originals are back where they were.")
            self._session.say(sentence.format(names=", ".join(copy.GetName() for copy in copies)))

        self._session.jobs.start_task(_("Hardening"), work, finish)

"""Placing pairs with proposed partners, placing a point again, and snapping one to the images."""

import slicerwarp as sw
from SlicerWarpLib.logic.input_reading import read_pairs
from SlicerWarpLib.logic.proposals import Proposal, Question
from SlicerWarpLib.mrml.scene_events import Change
from SlicerWarpLib.mrml.settings import Side
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.jobs import Job, Lane
from SlicerWarpLib.ui.session import Session


class PairPlacer:
    def __init__(self, session: Session) -> None:
        self._session, self._logic = session, session.logic
        self._placer, self._proposals = session.logic.placer, session.logic.proposals
        self._asked: Question | None = None
        self._was_dragged = False

    def place(self, placing: bool) -> None:
        """A proposal outlasts the placing, since Slicer lets nothing be dragged meanwhile."""
        if placing:
            self._logic.prepare_for_clicks()
            self.dismiss()
            self._asked = None
            self._placer.start()
        else:
            self._placer.stop()

    def replace(self, side: Side) -> None:
        if row := self._session.selected_row:
            self._logic.prepare_for_clicks()
            self.dismiss()
            self._placer.replace(row, side)

    def snap(self) -> None:
        self._placer.stop()
        self._session.read_scene()
        if not ((pairs := self._session.pairs) and (row := self._session.selected_row)):
            return
        if row.unplaced:
            raise sw.InputError(_("{pair} lacks a point; press Place pairs.").format(pair=row.label))
        self._logic.prepare_for_clicks()
        self.dismiss()
        if not self._ask(Question.about(pairs, row, Side.MOVING)):
            raise sw.LandmarkError(_("Snapping starts from the other pairs; place one more."))

    def accept(self) -> None:
        if pairs := read_pairs(self._session.settings):
            self._proposals.accept(pairs)

    def dismiss(self) -> None:
        self._session.jobs.cancel(Lane.PROPOSAL)
        self._proposals.remove()
        self._placer.offer_next_pair(False)

    def follow_clicks(self) -> None:
        """Before the scene is read."""
        if self._was_dragged:
            self._was_dragged = False
            self.accept()
        if clicked := self._placer.follow():
            shown = self._proposals.shown
            if shown and clicked.row.key != shown.question.key:  # the next landmark, which accepts the proposal
                self.accept()
            self._session.jobs.cancel(Lane.PROPOSAL)
            self._proposals.remove()
            self._session.selected, self._asked = clicked.row.key, None
            self._placer.move_on()

    def follow_scene(self) -> None:
        """After it is read: propose the partner that the next click would place."""
        pairs, target, shown = self._session.pairs, self._placer.target, self._proposals.shown
        if shown and not shown.question.still_stands(pairs):
            self.dismiss()
        if not (pairs and target and self._session.settings.choices.propose) or self._placer.is_replacing:
            return
        if (row := pairs.row(target.row.key)) and row.unplaced == (target.side,):
            question = Question.about(pairs, row, target.side)
            if not (self._asked and self._asked.key == row.key and self._asked.still_stands(pairs)):
                self._ask(question)

    def _ask(self, question: Question) -> bool:
        self._asked, pairs = question, self._session.pairs
        if work := pairs and self._proposals.search(pairs, question):
            self._session.jobs.add(Job(Lane.PROPOSAL, "", work, self._show))
        return bool(work)

    def _show(self, proposal: Proposal) -> None:
        # A tick reads the scene before it delivers, so these pairs are the present ones.
        if proposal.question.still_stands(self._session.pairs):
            self._proposals.show(proposal, self._note_drag)
            # A doubtful proposal must be looked at: only a sound one is accepted in passing.
            self._placer.offer_next_pair(not proposal.doubtful)

    def _note_drag(self) -> None:
        self._was_dragged = True
        self._session.note(Change.RELEASED)

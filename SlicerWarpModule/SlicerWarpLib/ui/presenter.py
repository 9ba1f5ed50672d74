"""The panel's behaviour, without Qt: the user's actions and the scene's events in, a `State` out."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Iterator
from typing import ParamSpec

import slicerwarp as sw
from SlicerWarpLib.logic import Logic
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.mrml.scene_events import Change, Watcher
from SlicerWarpLib.mrml.settings import INPUT_NAMES, VOLUME, Extra, Node, Role
from SlicerWarpLib.mrml.transforms import restore_interpolation
from SlicerWarpLib.mrml.translation import _
from SlicerWarpLib.ui.actions import carrying, choosing, editing_pairs, exporting, guiding, placing_pairs, registering
from SlicerWarpLib.ui.jobs import Job, Lane
from SlicerWarpLib.ui.panel_state import State
from SlicerWarpLib.ui.session import Session

P = ParamSpec("P")

_SLICE_OF_TIME = 0.03  # seconds for which one tick lets the other threads run
_HELD_STILL = 2.0  # seconds after which a drag counts as over; some of Slicer's gestures never announce their end


class Presenter:
    """Call `tick` for as long as it is `busy`; it calls `wake` when it becomes so."""

    def __init__(self, scene: Node, application: Node, wake: Callable[[], None] = lambda: None) -> None:
        self.logic = Logic(scene, application)
        self._session = session = Session(self.logic, wake)
        self.logic.has_panel = self._opened = True
        self._watcher = Watcher(session.settings, application, self._notice)
        self._registrar = registrar = registering.Registrar(session)
        chooser, guide = choosing.Chooser(session, registrar, self._watcher), guiding.Guide(session, registrar)
        self._editor = editor = editing_pairs.PairEditor(session, guide.refresh_region)
        self._placer = placer = placing_pairs.PairPlacer(session)
        carrier = carrying.Carrier(session, registrar)

        self.choose = self._action(chooser.choose)
        self.choose_extra = self._action(chooser.choose_extra)
        self.change = self._action(chooser.change)
        self.set_automatic_smoothing = self._action(chooser.set_automatic_smoothing)
        self.load_sample = self._action(chooser.load_sample)
        self.arrange_views = self._action(self.logic.arrange_views)
        self.place = self._action(placer.place)
        self.replace = self._action(placer.replace)
        self.snap = self._action(placer.snap)
        self.accept = self._action(placer.accept)
        self.dismiss = self._action(placer.dismiss)
        self.step = self._action(editor.step)
        self.sort = self._action(editor.sort)
        self.undo = self._action(functools.partial(editor.travel, -1))
        self.redo = self._action(functools.partial(editor.travel, 1))
        self.select = self._action(editor.select)
        self.mark = self._action(editor.mark)
        self.delete_selected = self._action(editor.delete_selected)
        self.apply = self._action(self._apply)
        self.refine = self._action(self._refine)
        self.cancel = self._action(registrar.cancel)
        self.suggest = self._action(guide.suggest)
        self.show_region = self._action(guide.show_region)
        self.follow = self._action(carrier.follow)
        self.harden = self._action(carrier.harden)
        self.blink = self.logic.overlay.blink
        self.export = self._action(functools.partial(exporting.export, session, registrar))

    @property
    def busy(self) -> bool:
        return self._session.stale or self._session.jobs.busy or self._session.dragged_at is not None

    def tick(self) -> None:
        session = self._session
        if session.dragged_at is not None and time.monotonic() - session.dragged_at > _HELD_STILL:
            session.note(Change.RELEASED)
        with self._reporting():
            self._review()
            self._registrar.start_preview()
        if job := session.jobs.wait(_SLICE_OF_TIME):
            with self._reporting(job):
                job.deliver()

    def wait(self) -> State:
        """Block until all work is done."""
        while self.busy:
            self.tick()
        return self.state()

    def state(self) -> State:
        return State(self._session)

    def hold_slider(self, held: bool) -> None:
        self._session.note(Change.GRABBED if held else Change.RELEASED)

    def set_active(self, active: bool) -> None:
        """While another module is open, edits start no work, and the views are the user's again."""
        if active != self.logic.has_panel:
            self.logic.has_panel = active
            with self._reporting():
                self._enter() if active else self._leave()
        self._session.note(Change.OTHER)

    def close(self) -> None:
        self.set_active(False)
        self._let_go()
        self._session.jobs.cancel(Lane.TASK)
        self._watcher.close()
        while self._session.jobs.busy:
            self._session.jobs.wait(_SLICE_OF_TIME)

    def _action(self, method: Callable[P, None]) -> Callable[P, None]:
        """Something the user does. It sees the scene as it is now, and a failure becomes the status."""

        def guarded(*arguments: P.args, **keywords: P.kwargs) -> None:
            with self._reporting():
                self._review()
                self._session.message = None
                method(*arguments, **keywords)
            self._session.note(Change.OTHER)

        return guarded

    def _enter(self) -> None:
        self.logic.arrangement.come_back()
        self.logic.show_overlay()

    def _leave(self) -> None:
        self._session.jobs.cancel(Lane.PROPOSAL)
        self._registrar.follow_edit(in_view=False)
        self.logic.put_away()
        self.logic.show_overlay()
        self.logic.arrangement.leave()
        self.logic.copies.clear()

    def _refine(self) -> None:
        if self._session.settings.choices.refine == "off":
            self.logic.change(refine="auto")
        self._apply()

    def _apply(self) -> None:
        self._session.dragged_at = None
        self.logic.placer.stop()
        self._review()  # stopping removes a pair that still waits for its clicks
        self._registrar.update()

    def _notice(self, change: Change) -> None:
        session = self._session
        if change is Change.PAINTED and not self.logic.has_panel:  # reading a segment would slow every stroke
            return
        if change is Change.CLOSING:
            self._let_go()
            self.logic.arrangement.leave()
            session.jobs.cancel(Lane.TASK)
            self.logic.outcome = session.pairs = session.inputs = session.selected = session.message = None
            session.missing, session.show_region = "", False
        self._opened |= change is Change.OPENED
        session.note(change)

    def _let_go(self) -> None:
        self._registrar.stop()
        self._session.jobs.cancel(Lane.PROPOSAL)
        self.logic.put_away()
        self.logic.overlay.forget()
        self.logic.link.follow(False)
        self.logic.copies.clear()
        self._watcher.forget_inputs()

    def _review(self) -> None:
        """Read the scene again, once for however many events."""
        session = self._session
        if not session.stale:
            return
        try:
            if self._opened:
                self._opened = session.edited = False
                if transform := session.settings.node(Role.TRANSFORM):
                    restore_interpolation(transform)
                if self.logic.has_panel and session.settings.parameter_node:
                    self.logic.arrangement.keep_apart()
                    self.logic.show_overlay()
            lost = self._watcher.refresh()
            for role in lost:
                self._drop(role)
            self._placer.follow_clicks()
        finally:
            edited, session.stale, session.edited = session.edited, False, False
            session.read_scene()
            if edited:
                self._registrar.follow_edit(self.logic.has_panel)
        if session.dragged_at is None and not self.logic.placer.is_replacing:
            session.history.record(session.pairs, self.logic.placer.blank_points())
        picked, self._watcher.picked = self._watcher.picked, None
        if picked and self.logic.has_panel:
            self._editor.pick(*picked)
        self._placer.follow_scene()
        for sentence in lost.values():
            session.say(sentence, "warning")

    def _drop(self, role: Role) -> None:
        """An input that was deleted or hardened."""
        self._registrar.stop()
        if role in INPUT_NAMES:
            self.logic.leave_case(with_its_volumes=role in VOLUME.values())
            self._session.settings.set_node(role, None)
        else:
            self._session.settings.set_extra(role, Extra())

    @contextlib.contextmanager
    def _reporting(self, job: Job | None = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            text = for_panel(error)
            if isinstance(error, MemoryError):
                text = _("There is not enough memory; crop or resample the fixed volume.")
            elif not isinstance(error, sw.SlicerWarpError):
                logging.getLogger("SlicerWarp").exception("Unexpected failure")
                text = _("SlicerWarp failed unexpectedly ({error}); the error log has the details.")
                text = text.format(error=repr(error))
            if job:
                job.failed()
                text += self._session.on_old_outputs if job.lane is Lane.UPDATE else ""
            self._session.say(text, "error")

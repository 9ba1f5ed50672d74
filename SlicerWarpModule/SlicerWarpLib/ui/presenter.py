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
from SlicerWarpLib.mrml.settings import Node, Role
from SlicerWarpLib.mrml.transforms import restore_interpolation
from SlicerWarpLib.ui.actions import choosing, editing_pairs, exporting, guiding, registering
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
        self._active = self._opened = True
        self._watcher = Watcher(session.settings, application, self._notice)
        self._registrar = registrar = registering.Registrar(session)
        chooser, guide = choosing.Chooser(session, registrar, self._watcher), guiding.Guide(session, registrar)
        editor = editing_pairs.PairEditor(session, guide.refresh_region)

        self.choose = self._action(chooser.choose)
        self.change = self._action(chooser.change)
        self.set_automatic_smoothing = self._action(chooser.set_automatic_smoothing)
        self.load_sample = self._action(chooser.load_sample)
        self.arrange_views = self._action(self.logic.arrange_views)
        self.place = self._action(editor.place)
        self.select = self._action(editor.select)
        self.mark = self._action(editor.mark)
        self.delete_selected = self._action(editor.delete_selected)
        self.apply = self._action(self._apply)
        self.cancel = self._action(registrar.cancel)
        self.suggest = self._action(guide.suggest)
        self.show_region = self._action(guide.show_region)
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
        """While another module is open, edits start no work."""
        self._active = active
        if not active:
            self.logic.placer.stop()
        self._session.note(Change.OTHER)

    def close(self) -> None:
        self._let_go()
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

    def _apply(self) -> None:
        self._session.dragged_at = None
        self.logic.placer.stop()
        self._review()  # stopping removes a pair that still waits for its clicks
        self._registrar.update()

    def _notice(self, change: Change) -> None:
        session = self._session
        if change is Change.CLOSING:
            self._let_go()
            session.jobs.cancel(Lane.TASK)
            self.logic.outcome = session.pairs = session.inputs = session.selected = session.message = None
            session.missing, session.show_region = "", False
        self._opened |= change is Change.OPENED
        session.note(change)

    def _let_go(self) -> None:
        self._registrar.stop()
        self.logic.placer.stop()
        self.logic.guides.remove_suggestion()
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
            lost = self._watcher.refresh()
            for role in lost:
                self._registrar.stop()
                self.logic.placer.stop()
                self.logic.choose(role, None)
                self.logic.forget_result()
            self.logic.placer.follow()
        finally:
            edited, session.stale, session.edited = session.edited, False, False
            session.read_scene()
            if edited:
                self._registrar.follow_edit(self._active)
        for sentence in lost.values():
            session.say(sentence, "warning")

    @contextlib.contextmanager
    def _reporting(self, job: Job | None = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            text = for_panel(error)
            if isinstance(error, MemoryError):
                text = "There is not enough memory; crop or resample the fixed volume."
            elif not isinstance(error, sw.SlicerWarpError):
                logging.getLogger("SlicerWarp").exception("Unexpected failure")
                text = f"SlicerWarp failed unexpectedly ({error!r}); the error log has the details."
            if job:
                job.failed()
                text += self._session.on_old_outputs if job.lane is Lane.UPDATE else ""
            self._session.say(text, "error")

"""The panel's behaviour, without Qt: the user's actions and the scene's events in, a `State` out."""

import contextlib
import functools
import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

import slicerwarp as sw
from SlicerWarpLib.logic import Logic
from SlicerWarpLib.logic.flags_to_controls import for_panel
from SlicerWarpLib.logic.input_reading import Inputs, read_inputs, read_pairs, shown_apart
from SlicerWarpLib.logic.sample import Sample, add_sample, make_sample
from SlicerWarpLib.logic.smoothing_plot import plot_view, plotted_decades
from SlicerWarpLib.logic.solver_calls import Outcome, Sketch
from SlicerWarpLib.mrml.pairs import Mark, PairedLists, PairRow
from SlicerWarpLib.mrml.scene_events import Change, Watcher
from SlicerWarpLib.mrml.settings import INPUT_NAMES, Node, Role, Score
from SlicerWarpLib.mrml.transforms import restore_interpolation
from SlicerWarpLib.ui.actions import exporting
from SlicerWarpLib.ui.jobs import Jobs, Lane
from SlicerWarpLib.ui.panel_state import State, Status, table_row

P = ParamSpec("P")

_SLICE_OF_TIME = 0.03  # seconds for which one tick lets the other threads run
_HELD_STILL = 2.0  # seconds after which a drag counts as over; some of Slicer's gestures never announce their end
_USUAL_SMOOTHING = 0.01
_LOST = {
    "deleted": "The {} was deleted; choose another.",
    "hardened": "The {} was hardened with the result, so it would be warped twice; choose an original to go on.",
}


def action(method: Callable[Concatenate["Presenter", P], None]) -> Callable[Concatenate["Presenter", P], None]:
    """Something the user does. It sees the scene as it is now, and a failure becomes the status."""

    @functools.wraps(method)
    def guarded(self: "Presenter", /, *arguments: P.args, **keywords: P.kwargs) -> None:
        with self._reporting():
            self._review()
            self._message = None
            method(self, *arguments, **keywords)
        self._note(Change.OTHER)

    return guarded


class Presenter:
    """Call `tick` for as long as it is `busy`; it calls `wake` when it becomes so."""

    def __init__(self, scene: Node, application: Node, wake: Callable[[], None] = lambda: None) -> None:
        self.logic = Logic(scene, application)
        self._settings, self._wake, self._jobs = self.logic.settings, wake, Jobs()
        self._pairs: PairedLists | None = None
        self._inputs: Inputs | Status = Status("")  # or what is missing
        self._message: Status | None = None
        self._waiting: list[Callable[[Outcome], None]] = []
        self._live_scores: dict[str, Score] = {}
        self._selected: str | None = None
        self._updating: str | None = None  # the fingerprint of the inputs last given to the update lane
        self._seen: str | None = None
        self._dragged_at: float | None = None
        self._active, self._stale, self._opened = True, True, True
        self._edited = self._wants_preview = self._show_region = self._kernel_was_automatic = False
        self._watcher = Watcher(self._settings, application, self._note)

    # The loop

    @property
    def busy(self) -> bool:
        return self._stale or self._jobs.busy or self._dragged_at is not None

    def tick(self) -> None:
        if self._dragged_at is not None and time.monotonic() - self._dragged_at > _HELD_STILL:
            self._note(Change.RELEASED)
        with self._reporting():
            self._review()
            self._start_preview()
        if finished := self._jobs.wait(_SLICE_OF_TIME):
            lane, job = finished
            with self._reporting(lane):
                job.deliver()

    def wait(self) -> State:
        """Block until all work is done."""
        while self.busy:
            self.tick()
        return self.state()

    def state(self) -> State:
        settings, job, rows = self._settings, self._jobs.shown, self._rows
        report = settings.report
        scores = self._live_scores if self.logic.preview.volume else report.scores if report else {}
        return State(
            inputs={role: settings.node(role) for role in INPUT_NAMES},
            choices=settings.choices,
            status=self._status(),
            progress=job.share if job else None,
            can_apply=isinstance(self._inputs, Inputs),
            placing=bool(self.logic.placer.target),
            rows=[table_row(row, scores.get(row.key)) for row in rows],
            selected=next((index for index, row in enumerate(rows) if row.key == self._selected), None),
            show_region=self._show_region,
            report=report,
            is_current=self._is_current,
            smoothing_decades=plotted_decades(settings),
            plot_view=plot_view(settings),
        )

    def set_active(self, active: bool) -> None:
        """While another module is open, edits start no work."""
        self._active = active
        if not active:
            self.logic.stop_placing()
        self._note(Change.OTHER)

    def close(self) -> None:
        self._stop_work()
        self.logic.stop_placing()
        self.logic.guides.remove_suggestion()
        self._watcher.close()
        while self._jobs.busy:
            self._jobs.wait(_SLICE_OF_TIME)

    # What the user does

    @action
    def choose(self, role: Role, node: Node | None) -> None:
        if node is not self._settings.node(role):
            self._stop_work()
            self.logic.choose(role, node)
            self._selected = None

    @action
    def change(self, /, **choices: Any) -> None:
        if "kernel" in choices:
            self._kernel_was_automatic = False
            if choices["kernel"] == "auto":  # with a number it would mean the thin-plate spline
                choices["smoothing"] = "auto"
        self.logic.change(**choices)
        if choices.keys() & {"overlay", "opacity"}:
            self.logic.show_overlay()
        else:
            self._note(Change.POINTS)

    @action
    def set_automatic_smoothing(self, automatic: bool) -> None:
        """A number belongs to one kernel, so the slider takes over the kernel and the value that the plot shows."""
        choices, report = self._settings.choices, self._settings.report
        if automatic:
            self.logic.change(smoothing="auto", kernel="auto" if self._kernel_was_automatic else choices.kernel)
        else:
            self._kernel_was_automatic = choices.kernel == "auto"
            kernel = (report and report.kernel) or "tps" if self._kernel_was_automatic else choices.kernel
            self.logic.change(kernel=kernel, smoothing=(report and report.smoothing) or _USUAL_SMOOTHING)
        self._note(Change.POINTS)

    def hold_slider(self, held: bool) -> None:
        self._note(Change.GRABBED if held else Change.RELEASED)

    @action
    def place(self, placing: bool) -> None:
        if placing:
            self.logic.start_placing()
        else:
            self.logic.stop_placing()

    @action
    def apply(self) -> None:
        self._dragged_at = None
        self.logic.stop_placing()
        self._review()
        self._update()

    @action
    def cancel(self) -> None:
        self._stop_work()
        self._jobs.cancel(Lane.TASK)
        self._message = Status(f"Cancelled.{self._on_old_outputs}", "warning")

    @action
    def arrange_views(self) -> None:
        self.logic.arrange_views()

    @action
    def select(self, index: int) -> None:
        if row := self._row(index):
            self.logic.jump_to(row)
            if row.key != self._selected:
                self._selected = row.key
                self._refresh_region()

    @action
    def mark(self, index: int, mark: Mark, value: bool) -> None:
        if self._pairs and (row := self._row(index)):
            self._pairs.set_mark(row, mark, value)
            self._note(Change.POINTS)

    @action
    def delete_selected(self) -> None:
        if row := next((row for row in self._rows if row.key == self._selected), None):
            self.logic.delete_pair(row)
            self.logic.guides.remove_region()
            self._selected = None

    @action
    def show_region(self, shown: bool) -> None:
        self._show_region = shown
        self._refresh_region()

    @action
    def suggest(self) -> None:
        def show(suggestion: Any) -> None:
            self.logic.show_suggestion(suggestion.position)
            self._message = Status(
                f"A pair near the green star should cut the error most, by about {suggestion.gain:.0%}. "
                "Press Place pairs and mark a feature there that you can find in both volumes."
            )

        def start(outcome: Outcome) -> None:
            stage = "Looking for the best place"
            self._start_task(stage, lambda _: sw.suggest_landmark(outcome.result.warp, outcome.fixed), show)

        self._with_outcome(start)

    @action
    def load_sample(self) -> None:
        def show(sample: Sample) -> None:
            self._stop_work()
            for role, node in add_sample(self._settings.scene, sample).items():
                self.logic.choose(role, node)
            self.logic.forget_result()
            self._watcher.forget_inputs()
            self.logic.arrange_views()

        self._settings.check_version()
        self._start_task("Making the sample", make_sample, show)

    @action
    def export(self, folder: Path, dialogs: exporting.Dialogs) -> None:
        self._ready_inputs()
        if not exporting.may_write_to(folder, dialogs):
            return
        problems = exporting.offer_report_packages(dialogs)

        def tell(findings: tuple[sw.Finding, ...]) -> None:
            text = " ".join([f"The result is in {folder}.", *problems, *map(for_panel, findings)])
            self._message = Status(text, "warning" if problems or findings else "plain")

        def start(outcome: Outcome) -> None:
            save = functools.partial(outcome.result.save, folder, overwrite=True)
            self._start_task("Exporting", lambda progress: save(progress=progress), tell)

        self._with_outcome(start)

    # Following the scene

    def _note(self, change: Change) -> None:
        if change is Change.CLOSING:
            self._close_scene()
        elif change is Change.OPENED:
            self._opened = True
        elif change is Change.RELEASED:
            self._dragged_at = None
        elif change is Change.GRABBED or (change is Change.POINTS and self._dragged_at is not None):
            self._dragged_at = time.monotonic()
        self._edited |= change in (Change.POINTS, Change.RELEASED)
        self._stale = True
        self._wake()

    def _close_scene(self) -> None:
        self._stop_work()
        self._jobs.cancel(Lane.TASK)
        self.logic.stop_placing()
        self.logic.guides.remove_suggestion()
        self._watcher.forget_inputs()
        self.logic.outcome = self._pairs = self._selected = self._message = self._seen = None
        self._inputs, self._show_region = Status(""), False

    def _review(self) -> None:
        """Read the scene again, once for however many events."""
        if not self._stale:
            return
        try:
            if self._opened:
                self._opened = self._edited = False
                if transform := self._settings.node(Role.TRANSFORM):
                    restore_interpolation(transform)
            lost = self._watcher.refresh()
            for role in lost:
                self._stop_work()
                self.logic.stop_placing()
                self.logic.choose(role, None)
                self.logic.forget_result()
            self.logic.follow_placing()
        finally:
            self._read_scene()
        for role, how in lost.items():
            self._message = Status(_LOST[how].format(INPUT_NAMES[role]), "warning")

    def _read_scene(self) -> None:
        edited, self._stale, self._edited = self._edited, False, False
        self._inputs = Status("")
        try:
            self._pairs = read_pairs(self._settings)
            if self._pairs:
                self._pairs.forget_deleted_points()
            self._inputs = read_inputs(self._settings, self._pairs)
        except sw.SlicerWarpError as error:
            self._inputs = Status(for_panel(error))
        if self._fingerprint != self._seen:
            self._seen, self._message = self._fingerprint, None
        if edited:
            self._follow_edit()

    def _follow_edit(self) -> None:
        if not (self._active and self._settings.choices.live and self._settings.report and self._fingerprint):
            self._end_preview()
        elif Lane.UPDATE in self._jobs and self._updating == self._fingerprint:
            pass
        elif self._is_current and not self._waiting:
            self._jobs.cancel(Lane.UPDATE)
            self._updating = None
            self._end_preview()
        elif self._dragged_at is not None:
            self._jobs.cancel(Lane.UPDATE, Lane.REGION)
            self._wants_preview, self._updating = True, None
        elif self._updating != self._fingerprint:  # else it has just failed, or been cancelled
            self._update()

    # Work

    def _update(self) -> None:
        inputs = self._ready_inputs()
        self._jobs.cancel(Lane.REGION)
        self._updating = inputs.snapshot.fingerprint
        self._jobs.start(Lane.UPDATE, "Registering", self.logic.registration(inputs), self._publish)

    def _publish(self, outcome: Outcome) -> None:
        self._updating = self._message = None
        self._jobs.cancel(Lane.PREVIEW)
        self._wants_preview = False
        self.logic.publish(outcome)
        self._note(Change.POINTS)  # they may have changed during a first run, which nothing interrupts
        waiting, self._waiting = self._waiting, []
        for step in waiting:
            step(outcome)
        if self._show_region and Lane.REGION not in self._jobs:
            self._start_region(outcome)

    def _with_outcome(self, step: Callable[[Outcome], None]) -> None:
        """Once there is a result for the present inputs. A reopened scene holds its outputs, but not the warp."""
        fingerprint, outcome = self._ready_inputs().snapshot.fingerprint, self.logic.outcome
        if outcome and outcome.snapshot.fingerprint == fingerprint:
            step(outcome)
            return
        self._waiting.append(step)
        if not (Lane.UPDATE in self._jobs and self._updating == fingerprint):
            self._update()

    def _start_task(self, stage: str, work: Callable[..., Any], done: Callable[[Any], None]) -> None:
        if Lane.TASK in self._jobs:
            raise sw.OptionError("Wait for the present task to finish, or cancel it.")
        self._jobs.start(Lane.TASK, stage, work, done)

    def _start_preview(self) -> None:
        """One at a time, each from the newest positions."""
        inputs = self._inputs
        if not self._wants_preview or Lane.PREVIEW in self._jobs or not isinstance(inputs, Inputs):
            return

        def show(sketch: Sketch) -> None:
            self._live_scores = sketch.scores
            self.logic.show_preview(sketch, inputs)

        self._wants_preview = False
        self._jobs.start(Lane.PREVIEW, "Previewing", self.logic.sketching(inputs), show)

    def _end_preview(self) -> None:
        self._wants_preview = False
        self._jobs.cancel(Lane.PREVIEW)
        self.logic.end_preview()

    def _refresh_region(self) -> None:
        self._jobs.cancel(Lane.REGION)
        self.logic.guides.remove_region()
        if self._show_region:
            self._with_outcome(self._start_region)

    def _start_region(self, outcome: Outcome) -> None:
        warp, keys = outcome.result.warp, outcome.snapshot.keys
        if self._selected not in keys or not self._show_region:
            self.logic.guides.remove_region()
            self._message = Status("Click a pair that is in use to see its fold-free region.")
            return
        index = keys.index(self._selected)

        def show(region: Any) -> None:
            self.logic.guides.show_region(region)
            self._message = Status(
                f"The fit does not fold while the moving point of {warp.labels[index]} stays within the green outline, "
                "if the smoothing and the other pairs stay as they are."
                + ("" if region.bounded else " The region goes on beyond the outline in some directions.")
            )

        stage = "Finding the fold-free region"
        self._jobs.start(Lane.REGION, stage, lambda progress: sw.safe_region(warp, index, progress=progress), show)

    def _stop_work(self) -> None:
        self._jobs.cancel(Lane.UPDATE, Lane.REGION)
        self._waiting, self._dragged_at = [], None
        self._end_preview()

    @contextlib.contextmanager
    def _reporting(self, lane: Lane | None = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            text = for_panel(error)
            if isinstance(error, MemoryError):
                text = "There is not enough memory; crop or resample the fixed volume."
            elif not isinstance(error, sw.SlicerWarpError):
                logging.getLogger("SlicerWarp").exception("Unexpected failure")
                text = f"SlicerWarp failed unexpectedly ({error!r}); the error log has the details."
            if lane is Lane.UPDATE:
                self._waiting = []
                text += self._on_old_outputs
            if lane in (Lane.UPDATE, Lane.PREVIEW):
                self._end_preview()
            if lane is Lane.REGION:
                self.logic.guides.remove_region()
            self._message = Status(text, "error")

    # Reading

    @property
    def _rows(self) -> list[PairRow]:
        return self._pairs.rows if self._pairs else []

    def _row(self, index: int) -> PairRow | None:
        return self._rows[index] if 0 <= index < len(self._rows) else None

    def _ready_inputs(self) -> Inputs:
        if isinstance(self._inputs, Status):
            raise sw.InputError(self._inputs.text)
        return self._inputs

    @property
    def _fingerprint(self) -> str | None:
        return self._inputs.snapshot.fingerprint if isinstance(self._inputs, Inputs) else None

    @property
    def _is_current(self) -> bool:
        report = self._settings.report
        whole = all(map(self._settings.node, (Role.TRANSFORM, Role.REGISTERED)))
        return bool(whole and report and report.fingerprint == self._fingerprint)

    @property
    def _on_old_outputs(self) -> str:
        old = self._settings.node(Role.REGISTERED) and not self._is_current
        return " The outputs are still those of an earlier run." if old else ""

    def _status(self) -> Status:
        if target := self.logic.placer.target:
            problem = f" {self._message.text}" if self._message and self._message.tone == "error" else ""
            return Status(f"Click {target.row.label} in the {target.side} volume. Right-click to stop.{problem}")
        if job := self._jobs.shown:
            return Status(f"{job.stage}…")
        if self._message:
            return self._message
        if isinstance(self._inputs, Status):
            return Status(self._inputs.text + self._on_old_outputs, "warning" if self._on_old_outputs else "plain")
        if warning := shown_apart(self._settings):
            return Status(warning + self._on_old_outputs, "warning")
        if self.logic.preview.volume:
            return Status("A coarse preview, not checked for folds. Let go for the full result.")
        if not (report := self._settings.report):
            return Status(f"{len(self._inputs.snapshot.keys)} pairs are ready. Press Apply.{self._on_old_outputs}")
        if not self._is_current:
            return Status("The outputs are out of date. Press Apply.", "warning")
        if count := len(report.warnings):
            return Status(f"Registered, with {count} warning{'s' * (count > 1)} to read below.", "warning")
        return Status("Registered.")

"""Work on other threads, with results handed back on the main one."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from enum import Enum, auto
from typing import Any

import slicerwarp as sw
from SlicerWarpLib.mrml.translation import _

Call = Callable[..., Any]


class Lane(Enum):
    """A lane runs one job at a time. The progress bar shows the first of these that is busy."""

    TASK = auto()
    UPDATE = auto()
    REGION = auto()
    PROPOSAL = auto()
    PREVIEW = auto()


_BRIEF = (Lane.PROPOSAL, Lane.PREVIEW)


class Job:
    """Calls `work(progress=...)` on a thread. `failed` tidies up if that or `done` raises."""

    def __init__(self, lane: Lane, stage: str, work: Call, done: Call, failed: Call = lambda: None) -> None:
        self.lane, self.stage, self.share, self.cancelled = lane, stage, 0.0, False
        self._done, self.failed = done, failed
        self._result: Future[Any] = Future()
        self.thread = threading.Thread(target=self._run, args=(work,), name="SlicerWarp", daemon=True)
        self.thread.start()

    def deliver(self) -> None:
        """Call `done` with the result, or raise what the work raised."""
        self._done(self._result.result(timeout=0))

    def _run(self, work: Call) -> None:
        try:
            self._result.set_result(work(progress=self._progress))
        except Exception as error:
            self._result.set_exception(error)

    def _progress(self, stage: str, share: float) -> None:
        if self.cancelled:
            raise sw.CancelledError
        self.stage, self.share = stage or self.stage, share


class Jobs:
    def __init__(self) -> None:
        self._running: dict[Lane, Job] = {}
        self._abandoned: list[Job] = []

    def __contains__(self, lane: Lane) -> bool:
        return lane in self._running

    @property
    def busy(self) -> bool:
        return bool(self._running or self._abandoned)

    @property
    def shown(self) -> Job | None:
        return next((self._running[lane] for lane in Lane if lane in self and lane not in _BRIEF), None)

    def add(self, job: Job) -> None:
        self.cancel(job.lane)
        self._running[job.lane] = job

    def start_task(self, stage: str, work: Call, done: Call) -> None:
        if Lane.TASK in self:
            raise sw.OptionError(_("Wait for the present task to finish, or cancel it."))
        self.add(Job(Lane.TASK, stage, work, done))

    def cancel(self, *lanes: Lane) -> None:
        """Their results are dropped at once; their threads end at the next report of progress."""
        for lane in lanes:
            if job := self._running.pop(lane, None):
                job.cancelled = True
                self._abandoned.append(job)

    def wait(self, seconds: float) -> Job | None:
        """A job that has finished, if there is one within that time.

        Slicer's event loop keeps Python's lock, so other threads advance only while the main one waits here.
        """
        if jobs := [*(self._running[lane] for lane in reversed(Lane) if lane in self), *self._abandoned]:
            jobs[0].thread.join(seconds)
        self._abandoned = [job for job in self._abandoned if job.thread.is_alive()]
        lane = next((lane for lane, job in self._running.items() if not job.thread.is_alive()), None)
        return self._running.pop(lane) if lane else None

"""Progress callbacks. A callback cancels the work by raising `CancelledError`."""

import itertools
from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with what is being done and the share of the whole that is finished, from 0 to 1."""


def no_progress(stage: str, fraction: float) -> None:
    """Ignore progress."""


def share_of(progress: Progress, start: float, stop: float, stage: str | None = None) -> Progress:
    """A callback for a step that takes the whole from `start` to `stop`, shown as `stage` if one is given."""
    return lambda inner_stage, fraction: progress(stage or inner_stage, start + (stop - start) * fraction)


def in_stages(progress: Progress, **durations: float) -> dict[str, Progress]:
    """A callback for each of the stages, which run in that order and take about that long."""
    ends, total = itertools.accumulate(durations.values()), sum(durations.values())
    return {
        name: share_of(progress, (end - durations[name]) / total, end / total)
        for name, end in zip(durations, ends, strict=True)
    }

"""The rows of the table. A verdict is worked out from the same numbers that are printed."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from benchmarks.measuring import Cost
from slicerwarp import SlicerWarpWarning

_COLUMNS = ("Work", "Median", "Compared with", "Ratio", "Peak memory", "Worst error", "Target", "Result")
HEADER = f"| {' | '.join(_COLUMNS)} |\n|{'---|' * len(_COLUMNS)}"


class Error(NamedTuple):
    worst: float
    allowed: float
    unit: str = "mm"


class Size(NamedTuple):
    name: str
    count: int  # of bytes
    allowed: float


@dataclass(frozen=True)
class Row:
    """`others` holds seconds by name. The ratio is to the fastest of them."""

    work: str
    cost: Cost
    others: dict[str, float] = field(default_factory=dict)
    error: Error | None = None
    least_speedup: float | None = None
    most_slowdown: float | None = None
    most_seconds: float | None = None
    most_bytes: float | None = None
    sizes: tuple[Size, ...] = ()

    @property
    def speedup(self) -> float:
        return min(self.others.values()) / self.cost.seconds

    @property
    def targets(self) -> dict[str, bool]:
        """Each target in words, and whether it is met."""
        targets = {}
        if self.least_speedup:
            targets[f"≥ {self.least_speedup:g}× faster"] = self.speedup >= self.least_speedup
        if self.most_slowdown:
            targets[f"≤ {self.most_slowdown:g}× the time"] = 1 / self.speedup <= self.most_slowdown
        if self.most_seconds:
            targets[f"≤ {_duration(self.most_seconds)}"] = self.cost.seconds <= self.most_seconds
        if self.most_bytes:
            targets[f"≤ {_megabytes(self.most_bytes)}"] = self.cost.peak_bytes <= self.most_bytes
        for size in self.sizes:
            targets[f"{size.name} ≤ {_megabytes(size.allowed)}"] = size.count <= size.allowed
        if self.error:
            targets[f"≤ {self.error.allowed:g} {self.error.unit}"] = self.error.worst <= self.error.allowed
        return targets

    @property
    def met(self) -> bool:
        return all(self.targets.values())

    def markdown(self) -> str:
        cells = [
            "; ".join([self.work, *(f"{size.name} {_megabytes(size.count)}" for size in self.sizes)]),
            _duration(self.cost.seconds),
            "; ".join(f"{name} {_duration(seconds)}" for name, seconds in self.others.items()),
            self._ratio() if self.others else "",
            _megabytes(self.cost.peak_bytes),
            f"{self.error.worst:.2g} {self.error.unit}" if self.error else "",
            ", ".join(self.targets),
            "" if not self.targets else "met" if self.met else "**missed**",
        ]
        return f"| {' | '.join(cells)} |"

    def _ratio(self) -> str:
        if self.most_slowdown or self.speedup < 1:
            return f"{1 / self.speedup:.1f}× the time"
        return f"{self.speedup:.{1 if self.speedup < 100 else 0}f}× faster"


def rows_of(benchmark: Callable[[], Iterator[Row]]) -> list[Row]:
    with warnings.catch_warnings(action="ignore", category=SlicerWarpWarning):
        return list(benchmark())


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def _megabytes(count: float) -> str:
    return f"{count / 1e6:,.0f} MB"

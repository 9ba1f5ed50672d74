"""Timing and peak memory. Memory is read from /proc, so this needs Linux."""

import compileall
import functools
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

Result = TypeVar("Result")

# A child starts from its parent's peak memory, so commands are started by a process that has used next to none.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float  # the median
    peak_bytes: int


def measure(work: Callable[[], Result], repeats: int = 5, warm_up: bool = True) -> tuple[Cost, Result]:
    """The cost of a call, with its memory counted above what was in use before, and the last result."""
    before = _memory("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    results, times = [work()] if warm_up else [], []
    for _ in range(repeats):
        results.clear()
        start = time.perf_counter()
        results.append(work())
        times.append(time.perf_counter() - start)
    return Cost(statistics.median(times), _memory("VmHWM") - before), results[0]


def measure_command(command: Sequence[str | Path], repeats: int) -> Cost:
    """The cost of a whole process, start-up included."""
    _compile_as_installed()
    times, peaks = [], []
    for _ in range(repeats):
        run = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True, check=False)
        if run.returncode:
            raise RuntimeError(run.stderr)
        seconds, peak = run.stdout.split()
        times.append(float(seconds))
        peaks.append(int(peak))
    return Cost(statistics.median(times), max(peaks))


def filling(shape: tuple[int, ...]) -> dict[str, float]:
    """The least that any float32 result of this shape can take."""
    return {"filling a new array": measure(lambda: np.ones(shape, np.float32))[0].seconds}


@functools.cache
def _compile_as_installed() -> None:
    for package in ("core", "itkadapters", "slicerwarp"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)


def _memory(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])

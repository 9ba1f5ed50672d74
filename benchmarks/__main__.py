"""Run the benchmarks, each in a process of its own, and print one Markdown table. Exits 1 if a target is missed."""

import argparse
import multiprocessing
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

from benchmarks import carrying, cases, commands, fields, folds, images, peers, preview, solving
from benchmarks.table import HEADER, Row, rows_of

BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "field-30": partial(fields.thin_plate, 30, least_speedup=20),
    "field-300": partial(fields.thin_plate, 300, least_speedup=150),
    "field-1000": partial(fields.thin_plate, 1000, least_speedup=150),
    "kernels": fields.kernels,
    "oblique": fields.oblique,
    "mrls": fields.moving_fit,
    "inverse": fields.inverse,
    "large-field": fields.ten_times,
    "volume": images.volume,
    "refined": images.refined_volume,
    "picture": images.picture,
    "large-volume": images.ten_times,
    "fits": solving.fits,
    "maps": solving.maps,
    "spline-folds": folds.splines,
    "moving-folds": folds.moving_fits,
    "preview": preview.preview,
    "register": commands.register,
    "large-register": commands.ten_times,
    "carry-points": carrying.points,
    "carry-run": carrying.run,
    "start-up": commands.start_up,
    "files": images.files,
    "copies": images.copies,
}

_NOTES = "† Timed on a few slices and scaled up. ‡ Also scaled up from 300 landmarks."


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"run only these: {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(BENCHMARKS)}")
    if sys.platform != "linux":
        parser.error("the benchmarks read peak memory from /proc, so they need Linux")

    print(f"{_setting()}\n\n{HEADER}", flush=True)
    start, rows = time.perf_counter(), []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in names:
            found = pool.submit(rows_of, BENCHMARKS[name]).result()
            print(*(row.markdown() for row in found), sep="\n", flush=True)
            rows += found
    verdicts = [row.met for row in rows if row.targets]
    print(
        f"\n{_NOTES}\n\nTargets met: {sum(verdicts)} of {len(verdicts)} rows, in {time.perf_counter() - start:.0f} s."
    )
    return 0 if all(verdicts) else 1


def _setting() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "SimpleITK", "ITK", "VTK"))
    return (
        f"{models[0] if models else platform.machine()}, {peers.CORES} cores; Python {platform.python_version()}, "
        f"{packages}; {'real' if cases.REAL_PAIRS.is_file() else 'generated'} lung landmarks."
    )


if __name__ == "__main__":
    sys.exit(main())

"""The command line, each run a new process."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cases import VOLUME, ct_image, lung_pairs
from benchmarks.measuring import measure_command
from benchmarks.table import Row
from itkadapters.dicom.synthetic import write_synthetic_ct
from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.writing import write_landmarks

_SLICERWARP = (sys.executable, "-m", "slicerwarp")


def register() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command: list[str | Path] = [*_SLICERWARP, "register", "-o", folder / "result", "--overwrite"]
        for number, (role, points) in enumerate(zip(("fixed", "moving"), lung_pairs(100), strict=True), 1):
            write_synthetic_ct(ct_image(VOLUME, role), folder / role, number, role)
            write_landmarks(make_landmarks(points), folder / f"{role}.mrk.json")
            command += [folder / role, f"--{role}-points", folder / f"{role}.mrk.json"]
        cost = measure_command(command, 3)
    yield Row("`slicerwarp register`, DICOM in, every output, 100 landmarks", cost, most_seconds=15, most_bytes=1.5e9)


def start_up() -> Iterator[Row]:
    yield Row("`slicerwarp --help`", measure_command([*_SLICERWARP, "--help"], 7), most_seconds=0.3)
    for code in ("import slicerwarp", "from slicerwarp import register"):
        yield Row(f"`{code}`", measure_command([sys.executable, "-c", code], 7), most_seconds=1)

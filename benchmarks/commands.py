"""The command line, each run a new process."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cases import LARGE_VOLUME, VOLUME, ct_image, lung_pairs, sample_pairs
from benchmarks.measuring import measure_command
from benchmarks.table import Row, Size
from itkadapters.dicom.synthetic import write_synthetic_ct
from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.writing import write_landmarks
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

_ROLES = "fixed", "moving"
_SLICERWARP = (sys.executable, "-m", "slicerwarp")


_WITH_SIMPLEITK = """
import sys, SimpleITK as sitk
fixed, moving = (sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder)) for folder in sys.argv[1:3])
sitk.WriteImage(moving, sys.argv[3])
"""


def register() -> Iterator[Row]:
    with _series_on(VOLUME) as folder:
        cost = measure_command(_command(folder, lung_pairs(100)), 5)
        files = [sys.executable, "-c", _WITH_SIMPLEITK, *(folder / name for name in (*_ROLES, "copy.nii.gz"))]
        others = {"SimpleITK only reading both series and writing one": measure_command(files, 3).seconds}
        work = "`slicerwarp register`, DICOM in, every output, 100 landmarks"
        yield Row(work, cost, others, most_seconds=5, most_bytes=700e6)
        for name, flags in ("default warp", []), ("interpolating thin-plate", ["--kernel", "tps", "--smoothing", "0"]):
            cost = measure_command([*_command(folder, lung_pairs(300)), *flags], 1)
            counts = {path.name: path.stat().st_size for path in (folder / "result").iterdir()}
            rest = sum(counts.values()) - counts["registered.nii.gz"]
            sizes = Size("`transform.h5`", counts["transform.h5"], 40e6), Size("folder less the image", rest, 90e6)
            yield Row(f"The same at 300 landmarks, {name}", cost, sizes=sizes)


def ten_times() -> Iterator[Row]:
    costs = {}
    for grid in VOLUME, LARGE_VOLUME:
        with _series_on(grid) as folder:
            costs[grid.size] = [
                measure_command(_command(folder, lung_pairs(100)), 1),
                measure_command([*_command(folder, sample_pairs(grid)), "--refine", "always"], 1),
            ]
    for name, usual, large in zip(("100 landmarks", "10 landmarks, refined"), *costs.values(), strict=True):
        work, others = f"`slicerwarp register` on ten times the voxels, {name}", {"512 × 512 × 128": usual.seconds}
        yield Row(work, large, others, most_slowdown=10, most_bytes=10 * usual.peak_bytes)


@contextlib.contextmanager
def _series_on(grid: Grid) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for number, role in enumerate(_ROLES, 1):
            write_synthetic_ct(ct_image(grid, role), Path(folder, role), number, role)
        yield Path(folder)


def _command(folder: Path, pairs: tuple[Array, Array]) -> list[str | Path]:
    command: list[str | Path] = [*_SLICERWARP, "register", "-o", folder / "result", "--overwrite"]
    for role, points in zip(_ROLES, pairs, strict=True):
        write_landmarks(make_landmarks(points), folder / f"{role}.mrk.json")
        command += [folder / role, f"--{role}-points", folder / f"{role}.mrk.json"]
    return command


def start_up() -> Iterator[Row]:
    yield Row("`slicerwarp --help`", measure_command([*_SLICERWARP, "--help"], 7), most_seconds=0.3)
    for code in ("import slicerwarp", "from slicerwarp import register"):
        yield Row(f"`{code}`", measure_command([sys.executable, "-c", code], 7), most_seconds=1)

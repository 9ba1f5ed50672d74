"""Held-out error and radius coverage of the default fit on real landmarks, as a Markdown table.

Each draw shows the fit some of a case's pairs and hides the rest. The interpolating thin-plate spline gets the same.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import slicerwarp as sw
from warpsolver.basics.arrays import Array, lengths

LANDMARKS = Path(__file__).parents[2] / "shared" / "data" / "landmarks"

_COLUMNS = (
    "Landmarks",
    "Shown",
    "Added",
    "Interpolating spline",
    "Default fit",
    "Within the 95% radius",
    "Mean radius",
    "Blunders left out",
    "Good pairs left out",
)
_DRAWS = 150
_NOISE_MM = 2.0
_BLUNDER_SHARE, _BLUNDER_MM = 0.1, (15.0, 40.0)


class Setting(NamedTuple):
    collection: str
    unit: str
    shown: int
    added: str = ""


SETTINGS = [
    *(Setting("lung", "mm", shown) for shown in (4, 6, 10, 30, 100)),
    Setting("lung", "mm", 100, "noise"),
    *(Setting("lung", "mm", shown, "blunders") for shown in (30, 100)),
    *(Setting("brain", "mm", shown) for shown in (4, 8, 12, 24)),
    *(Setting("histology", "px", shown) for shown in (4, 15, 50)),
]


class Draw(NamedTuple):
    interpolated_error: float
    error: float
    covered: float
    radius: float
    blunders_left_out: float
    good_left_out: float


def _spoiled(moving: Array, added: str, random: np.random.Generator) -> tuple[Array, int]:
    """The moving points as the fit sees them, and how many of the first are blunders."""
    offsets = random.normal(size=moving.shape)
    if added == "noise":
        return moving + _NOISE_MM * offsets, 0
    blunders = round(_BLUNDER_SHARE * len(moving)) if added == "blunders" else 0
    distances = random.uniform(*_BLUNDER_MM, len(moving)) * (np.arange(len(moving)) < blunders)
    return moving + offsets * (distances / lengths(offsets))[:, None], blunders


def _draws(setting: Setting, folder: Path, seed: int) -> Iterator[Draw]:
    random = np.random.default_rng(seed)
    cases = [np.loadtxt(path, delimiter=",", skiprows=1) for path in _case_files(folder, setting)]
    for case in cases * -(-_DRAWS // len(cases)):
        shown, hidden = np.split(random.permutation(case), [setting.shown])
        (fixed, moving), (points, truth) = np.hsplit(shown, 2), np.hsplit(hidden, 2)
        moving, blunders = _spoiled(moving, setting.added, random)
        warp, interpolating = sw.fit(fixed, moving), sw.fit(fixed, moving, kernel="tps", smoothing=0)
        errors = lengths(warp(points) - truth)
        has_radius = setting.shown > warp.dimension + 1
        radii = warp.error_radius(points, 0.95) if has_radius else np.full(len(points), np.nan)
        caught = sum(row < blunders for row in warp.outliers)
        yield Draw(
            lengths(interpolating(points) - truth).mean(),
            errors.mean(),
            float(np.mean(errors <= radii)),
            radii.mean(),
            caught / max(blunders, 1),
            (len(warp.outliers) - caught) / (setting.shown - blunders),
        )


def _case_files(folder: Path, setting: Setting) -> list[Path]:
    return sorted((folder / setting.collection).glob("*.csv"))


def _row(setting: Setting, mean: Draw) -> list[str]:
    def distance(value: float) -> str:
        return f"{value:.{2 if value < 20 else 0}f} {setting.unit}"

    return [
        setting.collection,
        str(setting.shown),
        setting.added,
        distance(mean.interpolated_error),
        distance(mean.error),
        *(("", "") if np.isnan(mean.radius) else (f"{mean.covered:.1%}", distance(mean.radius))),
        f"{mean.blunders_left_out:.0%}" if setting.added == "blunders" else "",
        f"{mean.good_left_out:.2%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=LANDMARKS,
        help="holds lung/, brain/ and histology/, with a CSV for each case: a header, then fixed and moving columns",
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    settings = [setting for setting in SETTINGS if _case_files(arguments.folder, setting)]
    if not settings:
        parser.error(f"there are no cases in {arguments.folder}; give the folder that holds them")
    print(f"| {' | '.join(_COLUMNS)} |\n|{'---|' * len(_COLUMNS)}")
    for setting in settings:
        mean = Draw(*np.mean(list(_draws(setting, arguments.folder, arguments.seed)), axis=0))
        print(f"| {' | '.join(_row(setting, mean))} |", flush=True)


if __name__ == "__main__":
    main()

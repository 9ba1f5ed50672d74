"""Refinement beside elastix and ANTs on real image pairs, from the same ten landmarks. Needs the extra `peers`."""

import argparse
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from benchmarks.image_peers import PEERS
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from itkadapters.images.sampling import voxels_of
from warpsolver.basics.arrays import lengths

PAIRS = Path(__file__).parents[2] / "shared" / "data" / "pairs"
_GIVEN = 10
_US = "SlicerWarp"
_LEAST_SPEEDUP = {"elastix": 3, "ANTs": 10}


class Score(NamedTuple):
    error: float  # the mean at the hidden landmarks
    seconds: float


def scores_of(folder: Path) -> dict[str, Score]:
    table = np.loadtxt(folder / "landmarks.csv", delimiter=",", skiprows=1)
    fixed, moving = np.hsplit(np.random.default_rng(0).permutation(table), 2)
    given, images = (
        (fixed[:_GIVEN], moving[:_GIVEN]),
        [sitk.ReadImage(next(folder.glob(f"{side}.*"))) for side in ("fixed", "moving")],
    )

    def score(found: np.ndarray, start: float) -> Score:
        return Score(float(lengths(found - moving[_GIVEN:]).mean()), time.perf_counter() - start)

    scores = {"spline": score(sw.fit(*given, kernel="tps", smoothing=0)(fixed[_GIVEN:]), time.perf_counter())}
    start = time.perf_counter()
    warp = sw.register(*images, *given, refine="auto").warp
    scores[_US] = score(warp(fixed[_GIVEN:]), start)
    grey = [_grey(each) for each in (images[0], sw.resample(images[1], warp.unrefined, images[0]))]
    for name, peer in PEERS.items():
        start = time.perf_counter()
        scores[name] = score(warp.unrefined(peer(*grey, fixed[_GIVEN:])), start)
    return scores


def _grey(image: sitk.Image) -> sitk.Image:
    return image_on(grid_of(image), voxels_of(image).mean(axis=-1, dtype=np.float32))


def _warm_up() -> None:
    """Loading a library is no part of a registration."""
    image = sitk.GetImageFromArray(np.random.default_rng(0).random((24, 24, 24), np.float32))
    for peer in PEERS.values():
        peer(image, image, np.ones((1, 3)))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.refinement", description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*/*"], metavar="FAMILY/CASE", help="such as 'liver/*'")
    if not (folders := sorted(folder for each in parser.parse_args().patterns for folder in PAIRS.glob(each))):
        parser.error(f"there are no such pairs in {PAIRS}")
    warnings.simplefilter("ignore", sw.SlicerWarpWarning)
    _warm_up()
    families: dict[str, list[dict[str, Score]]] = defaultdict(list)
    speedups = defaultdict(list)
    for folder in folders:
        families[folder.parent.name].append(scores := scores_of(folder))
        print(
            folder.name,
            *(f"{name} {each.error:.2f} in {each.seconds:.1f} s;" for name, each in scores.items()),
            file=sys.stderr,
        )
        for name in PEERS if np.loadtxt(folder / "landmarks.csv", delimiter=",", skiprows=1).shape[1] == 6 else ():
            speedups[name].append(scores[name].seconds / scores[_US].seconds)

    names, ratios = [_US, *PEERS], defaultdict(list)
    print(f"| Family (cases) | Spline's error | {' | '.join(names)} |\n|{'---|' * (2 + len(names))}")
    for family, cases in families.items():
        means = {name: Score(*np.mean([case[name] for case in cases], axis=0)) for name in cases[0]}
        for name in names:
            ratios[name].append(means[name].error / means["spline"].error)
        cells = (f"{ratios[name][-1]:.2f} ({means[name].seconds:.1f} s)" for name in names)
        print(f"| {family} ({len(cases)}) | {means['spline'].error:.1f} | {' | '.join(cells)} |")
    print(f"| Mean | | {' | '.join(f'{np.mean(ratios[name]):.2f}' for name in names)} |\n")
    met = all(np.mean(ratios[_US]) < np.mean(ratios[name]) for name in PEERS)
    for name, found in speedups.items():
        print(f"On the 3D pairs, {min(found):.1f} to {max(found):.1f}× faster than {name} (≥ {_LEAST_SPEEDUP[name]}).")
        met &= min(found) >= _LEAST_SPEEDUP[name]
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

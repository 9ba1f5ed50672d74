"""The default fit, its maps and its fold check."""

from collections.abc import Callable, Iterator

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from benchmarks.cases import VOLUME, blank_image, lung_pairs, probes
from benchmarks.measuring import measure
from benchmarks.table import Error, Row
from warpsolver.basics.arrays import Array

_MAP_SECONDS = 5


def fits() -> Iterator[Row]:
    few, many, dense = lung_pairs(50), lung_pairs(1000), lung_pairs(20_000)
    yield Row("Default fit, 50 landmarks", measure(lambda: sw.fit(*few), 21)[0], most_seconds=0.05)
    yield Row("Default fit, 1,000 landmarks", measure(lambda: sw.fit(*many), 3, warm_up=False)[0], most_seconds=3)
    cost = measure(lambda: sw.fit(*dense), 1, warm_up=False)[0]
    yield Row("Default fit, 20,000 generated landmarks", cost, most_seconds=30, most_bytes=2e9)


def maps() -> Iterator[Row]:
    warp, reference = sw.fit(*lung_pairs(300)), blank_image(VOLUME)
    voxels, points = probes(VOLUME, warp.fixed_points)

    def row(name: str, make: Callable[..., sitk.Image], exact: Array, percent: float, floor: float = 0) -> Row:
        cost, image = measure(lambda: make(warp, reference), 3, warm_up=False)
        errors = np.abs(sitk.GetArrayViewFromImage(image)[voxels] - exact) / np.maximum(np.abs(exact), floor)
        error = Error(100 * errors.max(), percent, "%")
        return Row(f"{name}, 300 landmarks", cost, error=error, most_seconds=_MAP_SECONDS)

    yield row("Error map", sw.error_map, warp.error_radius(points), 10)
    yield row("Error-bound map", sw.bound_map, warp.error_bound(points), 10)
    yield row("Jacobian map", sw.jacobian_map, np.linalg.det(warp.jacobian(points)), 1, floor=1)
    cost, check = measure(lambda: sw.check_folds(warp, reference), 3, warm_up=False)
    yield Row(f"Fold check, 300 landmarks (answer: {check.status})", cost, most_seconds=_MAP_SECONDS)

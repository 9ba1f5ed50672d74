"""The default fit and its maps."""

from collections.abc import Callable, Iterator

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from benchmarks.cases import VOLUME, blank_image, lung_pairs, probes
from benchmarks.measuring import filling, measure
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
    reference, floor = blank_image(VOLUME), filling(VOLUME.shape)
    warp, large = sw.fit(*lung_pairs(300)), sw.fit(*lung_pairs(1000))

    def row(
        name: str, warp: sw.Warp, make: Callable[..., sitk.Image], exact: Callable[[Array], Array], seconds: float
    ) -> Row:
        cost, image = measure(lambda: make(warp, reference), 3, warm_up=False)
        voxels, points = probes(VOLUME, warp.fixed_points)
        least, percent = (1, 1) if make is sw.jacobian_map else (0, 10)
        values = exact(points)
        errors = np.abs(sitk.GetArrayViewFromImage(image)[voxels] - values) / np.maximum(np.abs(values), least)
        error = Error(100 * errors.max(), percent, "%")
        return Row(f"{name}, {len(warp.labels):,} landmarks", cost, floor, error, most_seconds=seconds)

    yield row("Error map", warp, sw.error_map, warp.error_radius, 1.5)
    yield row("Error map", large, sw.error_map, large.error_radius, _MAP_SECONDS)
    yield row("Error-bound map", warp, sw.bound_map, warp.error_bound, _MAP_SECONDS)
    yield row("Jacobian map", warp, sw.jacobian_map, lambda at: np.linalg.det(warp.jacobian(at)), _MAP_SECONDS)

"""`displacement_field`: beside the toolkits, and for every kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from benchmarks import peers
from benchmarks.cases import LARGE_VOLUME, VOLUME, blank_image, few_slices, lung_pairs, probes, tilted
from benchmarks.measuring import Cost, filling, measure
from benchmarks.table import Error, Row
from itkadapters.images import grid_of
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid

THIN_PLATE: dict[str, Any] = {"kernel": "tps", "smoothing": 0}

_ALLOWED_MM = 0.02
_PEER_SLICES = {30: 8, 300: 2, 1000: 2}
_MOST_ITK_LANDMARKS = 300  # with 1,000 its fit alone takes minutes
_PEERS_AGREE_MM = 1e-3
_KERNELS = ("r2logr", "cubic", "gaussian", "matern", "matern52", "wendland", "lobachevsky2", "lobachevsky4")


def thin_plate(count: int, least_speedup: float) -> Iterator[Row]:
    fixed, moving = lung_pairs(count)
    warp = sw.fit(fixed, moving, **THIN_PLATE)
    timers = dict(_peer_timer(name, fixed, moving) for name in peers.FIELDS)
    # A shared machine's speed drifts, so the two sides take turns. SciPy is too far behind to need more than one.
    costs, times = [], defaultdict(list)
    for name in [*timers, *list(timers)[:-1] * 2]:
        costs.append(_field(warp, VOLUME, repeats=1)[0])
        times[name].append(timers[name]())
    cost = Cost(median(each.seconds for each in costs), max(each.peak_bytes for each in costs))
    others = {name: median(seconds) for name, seconds in times.items()}
    field = sw.displacement_field(warp, blank_image(VOLUME))
    worst = _error_everywhere(field, warp) if count == 300 else probed_error(field, warp)
    work = f"Thin-plate field, {count:,} landmarks"
    yield Row(work, cost, others, Error(worst, _ALLOWED_MM), least_speedup=least_speedup)
    if count == 300:
        yield Row("The same field", cost, filling((*VOLUME.shape, 3)))


def kernels() -> Iterator[Row]:
    pairs = lung_pairs(300)
    others = {"thin-plate": _field(sw.fit(*pairs, **THIN_PLATE), VOLUME, repeats=9)[0].seconds}
    choices: dict[str, dict[str, Any]] = {"the default warp": {}, **{name: {"kernel": name} for name in _KERNELS}}
    for name, options in (choices | {"ffd": {"model": "ffd"}}).items():
        warp = sw.fit(*pairs, **options)
        cost, field = _field(warp, VOLUME, repeats=3)
        error = Error(probed_error(field, warp), _ALLOWED_MM)
        del field
        yield Row(f"Field of {name}, 300 landmarks", cost, others, error, most_slowdown=3)


def oblique() -> Iterator[Row]:
    pairs, grid = lung_pairs(300), tilted(VOLUME)
    others = {"thin-plate": _field(sw.fit(*pairs, **THIN_PLATE), grid)[0].seconds}
    reference = blank_image(grid)
    for name, most in [("gaussian", 3), ("lobachevsky4", 5), ("lobachevsky2", 5)]:
        warp = sw.fit(*pairs, kernel=name)
        cost, field = measure(partial(sw.displacement_field, warp, reference), 3)
        error = Error(probed_error(field, warp), _ALLOWED_MM)
        yield Row(f"Field of {name} on an oblique grid, 300 landmarks", cost, others, error, most_slowdown=most)


def moving_fit() -> Iterator[Row]:
    warp = sw.fit(*lung_pairs(30), model="mrls")
    cost, field = _field(warp, VOLUME, repeats=3)
    yield Row("MRLS field, 30 landmarks", cost, error=Error(probed_error(field, warp), 0.1), most_seconds=10)


def inverse() -> Iterator[Row]:
    warp = sw.fit(*lung_pairs(100))

    def on(grid: Grid, repeats: int) -> tuple[Cost, Error]:
        cost, field = measure(partial(sw.displacement_field, warp, blank_image(grid), inverse=True), repeats)
        voxels, points = probes(grid, warp.moving_points)
        worst = lengths(points + sitk.GetArrayViewFromImage(field)[voxels] - warp.inverse(points)).max()
        return cost, Error(worst, 0.001)

    usual, error = on(VOLUME, 5)
    work = "Inverse field of the default warp, 100 landmarks"
    yield Row(work, usual, filling((*VOLUME.shape, 3)), error, most_seconds=1.5)
    cost, error = on(LARGE_VOLUME, 1)
    yield Row("The same on ten times the voxels", cost, {"512 × 512 × 128": usual.seconds}, error, most_slowdown=10)


def ten_times() -> Iterator[Row]:
    warp = sw.fit(*lung_pairs(300), **THIN_PLATE)
    others = {"512 × 512 × 128": _field(warp, VOLUME)[0].seconds}
    cost, field = _field(warp, LARGE_VOLUME, repeats=3)
    error = Error(probed_error(field, warp), _ALLOWED_MM)
    yield Row("Thin-plate field on ten times the voxels", cost, others, error, most_slowdown=12)


def probed_error(field: sitk.Image, warp: sw.Warp) -> float:
    voxels, points = probes(grid_of(field), warp.fixed_points)
    return float(lengths(points + sitk.GetArrayViewFromImage(field)[voxels] - warp(points)).max())


def _field(warp: sw.Warp, grid: Grid, repeats: int = 5) -> tuple[Cost, sitk.Image]:
    reference = blank_image(grid)
    return measure(lambda: sw.displacement_field(warp, reference), repeats)


def _error_everywhere(field: sitk.Image, warp: sw.Warp) -> float:
    grid, vectors = grid_of(field), sitk.GetArrayViewFromImage(field)
    first_slice = Grid((*grid.size[:2], 1), grid.origin, grid.spacing, grid.direction).points()

    def in_slice(k: int) -> float:
        points = first_slice + k * grid.steps[:, 2]
        return float(lengths(points + vectors[k].reshape(-1, 3) - warp(points)).max())

    with ThreadPoolExecutor(peers.CORES) as pool:
        return float(np.max(list(pool.map(in_slice, range(grid.size[2])))))


def _peer_timer(name: str, fixed: Array, moving: Array) -> tuple[str, Callable[[], float]]:
    """The peer's name, marked as scaled, and a function that gives its seconds for the whole volume without the fit."""
    used = min(len(fixed), _MOST_ITK_LANDMARKS) if name == "ITK" else len(fixed)
    evaluate, grid = peers.FIELDS[name](fixed[:used], moving[:used]), few_slices(VOLUME, _PEER_SLICES[len(fixed)])
    evaluate(grid.with_size((2, 2, 2)))  # ITK loads its libraries on first use
    points = grid.points()[::101]
    expected = sw.fit(fixed[:used], moving[:used], **THIN_PLATE)(points) - points

    def seconds() -> float:
        cost, vectors = measure(lambda: evaluate(grid), 1, warm_up=False)
        if not lengths(vectors.reshape(-1, 3)[::101] - expected).max() < _PEERS_AGREE_MM:
            raise RuntimeError(f"{name} computed another field, so the times cannot be compared.")
        return cost.seconds * VOLUME.voxel_count / grid.voxel_count * len(fixed) / used

    return name + ("†" if used == len(fixed) else "‡"), seconds

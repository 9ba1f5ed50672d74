"""From an image in memory to the registered image, and what files and copies cost."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from benchmarks import cases, peers
from benchmarks.cases import LARGE_VOLUME, PICTURE, VOLUME
from benchmarks.fields import THIN_PLATE
from benchmarks.measuring import Cost, measure
from benchmarks.table import Error, Row
from itkadapters.images import filled_image, grid_of, write_image
from warpsolver.basics.arrays import Array, lengths
from warpsolver.geometry import Grid

_SLAB_BYTES = 500e6
_PEERS_AGREE = 2  # grey levels, at the median voxel


def volume() -> Iterator[Row]:
    image, pairs = cases.ct_image(VOLUME), cases.lung_pairs(300)
    cost, result = measure(lambda: sw.resample(image, sw.fit(*pairs, **THIN_PLATE), image))
    others = _reslice_time(image, pairs, result, slices=2)
    error = Error(_position_error(sw.fit(*pairs, **THIN_PLATE), VOLUME), 0.02)
    yield Row("Fit and resample a CT, thin-plate, 300 landmarks", cost, others, error, least_speedup=25)
    cost = measure(lambda: sw.register(image, image, *pairs).image, 3)[0]
    yield Row("The same by `register`, which adds model choice, outliers and the fold check", cost, others)


def refined_volume() -> Iterator[Row]:
    fixed, moving = cases.ct_image(VOLUME, "fixed"), cases.ct_image(VOLUME, "moving")
    points = cases.sample_pairs(VOLUME)
    plain = measure(lambda: sw.register(fixed, moving, *points).complete(), 1)[0]

    def refined_warp() -> sw.Warp:
        result = sw.register(fixed, moving, *points, refine="always")
        result.complete()
        return result.warp

    refined, warp = measure(refined_warp, 1, warm_up=False)
    added = Cost(refined.seconds - plain.seconds, max(refined.peak_bytes - plain.peak_bytes, 0))
    yield Row(
        "What refinement adds to a CT's `register`, with its transform and maps", added, most_seconds=15, most_bytes=1e9
    )
    cost, field = measure(lambda: sw.displacement_field(warp, moving, inverse=True), 1, warm_up=False)
    voxels, at = cases.probes(VOLUME, warp.moving_points)
    worst = lengths(at + sitk.GetArrayViewFromImage(field)[voxels] - warp.inverse(at)).max()
    yield Row("Inverse field of that refined warp", cost, error=Error(worst, 0.097))


def picture() -> Iterator[Row]:
    image, pairs = cases.rgb_picture(), cases.picture_pairs(100)
    cost, result = measure(lambda: sw.resample(image, sw.fit(*pairs, **THIN_PLATE), image), 3)
    others = _reslice_time(image, pairs, result, slices=128)
    error = Error(_position_error(sw.fit(*pairs, **THIN_PLATE), PICTURE), 0.05, "px")
    yield Row("Fit and resample 8192 × 8192 RGB, 100 landmarks", cost, others, error, least_speedup=10)


def ten_times() -> Iterator[Row]:
    warp = sw.fit(*cases.lung_pairs(300), **THIN_PLATE)
    large = cases.ct_image(LARGE_VOLUME)
    cost = measure(lambda: sw.resample(large, warp, large), 1, warm_up=False)[0]
    usual = cases.ct_image(VOLUME)
    others = {"512 × 512 × 128": measure(lambda: sw.resample(usual, warp, usual))[0].seconds}
    allowed = sitk.GetArrayViewFromImage(large).nbytes + _SLAB_BYTES
    yield Row("Resample ten times the voxels (output + 500 MB)", cost, others, most_slowdown=12, most_bytes=allowed)


def files() -> Iterator[Row]:
    image = cases.ct_image(VOLUME)
    jacobians = sw.jacobian_map(sw.fit(*cases.lung_pairs(100)), image)
    yield _writing("the CT", image)
    yield _writing("a float32 map", jacobians)


def copies() -> Iterator[Row]:
    warp, reference = sw.fit(*cases.lung_pairs(300), **THIN_PLATE), cases.blank_image(VOLUME)
    field = sw.displacement_field(warp, reference)
    vectors = sitk.GetArrayFromImage(field)
    work: dict[str, Callable[[], object]] = {
        "Allocate a field as a SimpleITK image (part of every field above)": lambda: filled_image(VOLUME, 3, id),
        "Copy a field from NumPy to SimpleITK (avoided)": lambda: sitk.GetImageFromArray(vectors),
        "Copy a field from SimpleITK to NumPy (avoided)": lambda: sitk.GetArrayFromImage(field),
        "`to_sitk`: the thin-plate field as a float64 transform": lambda: sw.to_sitk(warp, reference),
    }
    for name, function in work.items():
        yield Row(name, measure(function, 3)[0])


def _writing(name: str, image: sitk.Image) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "image.nii.gz")
        cost = measure(lambda: write_image(image, path), 3, warm_up=False)[0]
        size = path.stat().st_size
        seconds = measure(lambda: sitk.WriteImage(image, path), 1, warm_up=False)[0].seconds
        others = {f"SimpleITK ({path.stat().st_size / 1e6:.0f} MB)": seconds}
    return Row(f"Write {name} as .nii.gz ({size / 1e6:.0f} MB)", cost, others)


def _reslice_time(image: sitk.Image, pairs: tuple[Array, Array], ours: sitk.Image, slices: int) -> dict[str, float]:
    """VTK's fit, plus its resampling scaled up to the whole image."""
    whole, voxels = grid_of(image), sitk.GetArrayViewFromImage(image)
    grid = cases.few_slices(whole, slices)
    fitting, evaluate = measure(lambda: peers.vtk_reslice(*pairs, voxels, whole), 1)
    cost, theirs = measure(lambda: evaluate(grid), 3, warm_up=False)
    step = whole.size[-1] // slices
    expected = sitk.GetArrayViewFromImage(ours)[step // 2 :: step].reshape(theirs.shape)
    if np.median(np.abs(theirs.astype(int) - expected)) > _PEERS_AGREE:
        raise RuntimeError("VTK computed another image, so the times cannot be compared.")
    return {"vtkImageReslice†": fitting.seconds + cost.seconds * step}


def _position_error(warp: sw.Warp, grid: Grid) -> float:
    """How far from the exact positions resampling reads, found by resampling images of the coordinates themselves."""
    voxels, points = cases.probes(grid, warp.fixed_points)
    read = np.empty(points.shape)
    for axis, count in enumerate(grid.size):
        ramp = np.arange(count).reshape(-1, *(1,) * axis)
        image = filled_image(grid, None, partial(np.copyto, src=ramp))
        result = sw.resample(image, warp, image, interpolation="linear")
        read[:, axis] = sitk.GetArrayViewFromImage(result)[voxels]
    exact = grid.point_to_index(warp(points))
    inside = ((exact > 0) & (exact < np.array(grid.size) - 1)).all(axis=1)
    return float(lengths((read - exact)[inside] * grid.spacing).max())

"""The grids, landmarks and images that the benchmarks share. All are seeded."""

import dataclasses
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from itkadapters.images import filled_image, grid_of
from itkadapters.images.geometry import image_on
from slicerwarp.sample import phantom
from slicerwarp.sample.deformation import moving_to_fixed
from slicerwarp.sample.files import scan
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

VOLUME = Grid((512, 512, 128), np.zeros(3), np.array([0.97, 0.97, 2.5]), np.eye(3))
LARGE_VOLUME = VOLUME.with_size((1104, 1104, 276))  # ten times the voxels
PICTURE = Grid((8192, 8192), np.zeros(2), np.ones(2), np.eye(2))

REAL_PAIRS = Path(__file__).parents[2] / "shared" / "data" / "landmarks" / "lung_dense.csv"

_LUNGS = np.array([[146.0, 132, 56], [311, 392, 228]])  # the box of the real landmarks
_NOISE_HU = 20
_NEAR_PROBES, _SCATTERED_PROBES = 30_000, 15_000


def lung_pairs(count: int) -> tuple[Array, Array]:
    """Real pairs if they are at hand and enough, else generated ones."""
    real = np.loadtxt(REAL_PAIRS, delimiter=",", skiprows=1) if REAL_PAIRS.is_file() else np.empty((0, 6))
    if len(real) < count:
        return _generated_pairs(count, _LUNGS, motion=8, noise=0.5)
    chosen = np.random.default_rng(0).permutation(real)[:count]
    return chosen[:, :3], chosen[:, 3:]


def sample_pairs(grid: Grid) -> tuple[Array, Array]:
    """Ten of the sample's own pairs, stretched over the grid as `ct_image` stretches its scans."""
    moving = np.random.default_rng(0).permutation(list(phantom.landmarks().values()))[:10]

    def stretched(points: Array, role: str) -> Array:
        small = grid_of(scan(role))
        return grid.with_size(small.size).index_to_point(small.point_to_index(points))

    return stretched(moving_to_fixed(moving), "fixed"), stretched(moving, "moving")


def picture_pairs(count: int) -> tuple[Array, Array]:
    return _generated_pairs(count, PICTURE.corners()[[0, -1]], motion=100, noise=5)


def _generated_pairs(count: int, box: Array, motion: float, noise: float) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    fixed = random.uniform(box[0], box[1], (count, box.shape[1]))
    waves = np.sin(5 * np.roll((fixed - box[0]) / (box[1] - box[0]), 1, axis=1))
    return fixed, fixed + motion * waves + random.normal(0, noise, fixed.shape)


def tilted(grid: Grid) -> Grid:
    """Turned by 21° about its centre."""
    turn, centre = Rotation.from_rotvec([0.2, -0.1, 0.3]).as_matrix(), grid.corners().mean(axis=0)
    return dataclasses.replace(grid, origin=centre + turn @ (grid.origin - centre), direction=turn @ grid.direction)


def blank_image(grid: Grid) -> sitk.Image:
    return filled_image(grid, None, lambda _: None, np.uint8)


def ct_image(grid: Grid, role: str = "moving") -> sitk.Image:
    """The sample's torso stretched over the grid, with the noise that makes real scans slow to compress."""
    small = scan(role)
    nearest = [
        np.linspace(0, few - 1, many).round().astype(int)
        for few, many in zip(grid_of(small).shape, grid.shape, strict=True)
    ]
    voxels, random = sitk.GetArrayFromImage(small), np.random.default_rng(0)
    noise = random.normal(0, _NOISE_HU, (8, *grid.shape[1:])).astype(np.int16)

    def fill(out: Array) -> None:
        for k, source in enumerate(nearest[0]):
            out[k] = voxels[source][nearest[1]][:, nearest[2]] + noise[k % len(noise)]

    return filled_image(grid, None, fill, np.int16)


def rgb_picture() -> sitk.Image:
    return image_on(PICTURE, np.random.default_rng(0).integers(256, size=(*PICTURE.shape, 3), dtype=np.uint8))


def probes(grid: Grid, landmarks: Array) -> tuple[tuple[Array, ...], Array]:
    """Voxels at which to check a result, most of them next to landmarks: an index into its array, and their points."""
    random = np.random.default_rng(1)
    near = np.resize(grid.point_to_index(landmarks), (_NEAR_PROBES, grid.dimension))
    near += random.normal(size=near.shape) * random.choice([0.5, 2, 8], (len(near), 1))
    scattered = random.integers(grid.size, size=(_SCATTERED_PROBES, grid.dimension))
    indices = np.clip(np.vstack([near.round(), scattered]), 0, np.array(grid.size) - 1).astype(int)
    return tuple(indices.T[::-1]), grid.index_to_point(indices)


def few_slices(grid: Grid, count: int) -> Grid:
    """`count` of the grid's slices (rows, in 2D), evenly spread, for peers that would take minutes over all."""
    step = np.ones(grid.dimension, int)
    step[-1] = grid.size[-1] // count
    return Grid((*grid.size[:-1], count), grid.index_to_point(step // 2), grid.spacing * step, grid.direction)

"""Small registrations with a known answer, in memory and as files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images.geometry import image_on
from itkadapters.landmarks.writing import write_landmarks
from tests.support.fields import oblique_grid
from warpsolver.geometry import Grid

SAMPLE = Path(__file__).parents[2] / "sample_dicom"


def true_warp(points):
    return points * 1.03 + 1.5 * np.sin(np.roll(points, 1, axis=1) / 25) + np.array([1.0, 3, -2])[: points.shape[1]]


def anatomy(moving_points):
    return 1000 + 400 * np.sin(moving_points / 7).sum(axis=1)


@dataclass
class Case:
    fixed: sitk.Image
    moving: sitk.Image
    fixed_points: np.ndarray
    moving_points: np.ndarray

    def register(self, **options):
        return sw.register(self.fixed, self.moving, self.fixed_points, self.moving_points, **options)

    def write(self, folder, labels=None):
        """Returns the inputs of `slicerwarp register`."""
        labels = labels or [f"point {chr(97 + row % 26)}{row}" for row in range(len(self.fixed_points))]
        for side, image, points in [
            ("fixed", self.fixed, self.fixed_points),
            ("moving", self.moving, self.moving_points),
        ]:
            sitk.WriteImage(image, str(folder / f"{side}.nrrd"))
            write_landmarks(sw.make_landmarks(points, labels), folder / f"{side}.mrk.json")
        return [folder / "fixed.nrrd", folder / "moving.nrrd", *point_flags(folder / "fixed", folder / "moving")]


def point_flags(fixed, moving, suffix=".mrk.json"):
    return ["--fixed-points", f"{fixed}{suffix}", "--moving-points", f"{moving}{suffix}"]


def small_case(d, count=24):
    """An oblique, flipped, anisotropic fixed grid inside a larger moving one along the axes."""
    random, grid = np.random.default_rng(3), oblique_grid((44, 36, 20)[:d])
    corners = true_warp(grid.corners())
    spacing = np.array([1.2, 0.9, 1.5])[:d]
    size = tuple(np.ceil((np.ptp(corners, axis=0) + 16) / spacing).astype(int).tolist())
    moving_grid = Grid(size, corners.min(axis=0) - 8, spacing, np.eye(d))
    fixed_points = grid.index_to_point(random.uniform(0, np.array(grid.size) - 1, (count, d)))
    return Case(
        image_on(grid, anatomy(true_warp(grid.points())).reshape(grid.shape).astype(np.int16)),
        image_on(moving_grid, anatomy(moving_grid.points()).reshape(moving_grid.shape).astype(np.int16)),
        fixed_points,
        true_warp(fixed_points) + random.normal(0, 0.1, (count, d)),
    )


def folding_case(d):
    case = small_case(d)
    case.moving_points[[0, 1]] = case.moving_points[[1, 0]]
    return case


def voxels(image):
    return sitk.GetArrayFromImage(image)

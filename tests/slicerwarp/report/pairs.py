import numpy as np
import SimpleITK as sitk
from scipy import ndimage


def textured_pair():
    """Two pictures and their landmarks. The deformation is finer than the landmarks can follow."""
    random = np.random.default_rng(0)
    moving = ndimage.gaussian_filter(random.normal(size=(128, 160)), 2).astype(np.float32)

    def warp(points):
        return points + np.array([7, -4]) + 2.5 * np.sin(points[..., ::-1] / 11)

    places = warp(np.stack(np.indices(moving.shape)[::-1], axis=-1))
    fixed = ndimage.map_coordinates(moving, [places[..., 1], places[..., 0]], mode="reflect")
    points = random.uniform([15, 15], [138, 112], (14, 2))
    return sitk.GetImageFromArray(fixed), sitk.GetImageFromArray(moving), points, warp(points)

"""Small landmark files and images for tests."""

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from itkadapters.landmarks.reading import read_landmarks


def read(folder, content, name="points.csv", **options):
    """Save `content`, text or bytes, and read it as landmarks."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_landmarks(path, **options)


def codes(findings):
    return [finding.code for finding in findings]


def oblique_image(size=(40, 50, 30)):
    """An empty image, 2D or 3D, that is anisotropic, turned, flipped and away from the origin."""
    dimension = len(size)
    image = sitk.Image(size, sitk.sitkUInt8)
    image.SetSpacing((0.7, 1.3, 2.5)[:dimension])
    image.SetOrigin((-110.0, 60.0, 200.0)[:dimension])
    turn = Rotation.from_rotvec([0.2, -0.1, 0.3] if dimension == 3 else [0, 0, 0.3]).as_matrix() * [1, -1, 1]
    image.SetDirection(turn[:dimension, :dimension].ravel())
    return image


def physical(image, indices):
    """Indices as points, according to ITK."""
    return np.array([image.TransformContinuousIndexToPhysicalPoint(list(map(float, index))) for index in indices])

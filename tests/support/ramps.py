"""Images whose value is a linear function of position, so that any misplaced voxel shows."""

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

OBLIQUE = Rotation.from_euler("xyz", [20, -15, 30], degrees=True).as_matrix()
ORIGIN = np.array([-12.5, 30.0, 7.25])
_GRADIENT = np.array([7.0, -11.0, 13.0])


def ramp(points):
    return 2000 + (np.asarray(points) - ORIGIN) @ _GRADIENT


def indices(size):
    """Every (i, j, k), in an array of shape (k, j, i, 3)."""
    return np.moveaxis(np.indices(size[::-1])[::-1], 0, -1)


def ramp_image(size=(12, 10, 8), spacing=(1.5, 2.0, 3.0), direction=OBLIQUE, dtype=np.float32):
    image = sitk.GetImageFromArray(ramp(ORIGIN + indices(size) * spacing @ direction.T).astype(dtype))
    image.SetOrigin(ORIGIN.tolist())
    image.SetSpacing(spacing)
    image.SetDirection(direction.ravel().tolist())
    return image


def ramp_error(image, points):
    """The largest error of the image's values at physical points; a shift of 0.1 mm gives about 1."""
    points = np.reshape(points, (-1, 3))
    image = sitk.Cast(image, sitk.sitkFloat64)
    return np.abs([image.EvaluateAtPhysicalPoint(point.tolist()) for point in points] - ramp(points)).max()


def assert_same_image(found, expected, tolerance=1e-5):
    assert found.GetPixelID() == expected.GetPixelID()
    np.testing.assert_array_equal(sitk.GetArrayViewFromImage(found), sitk.GetArrayViewFromImage(expected))
    assert_same_grid(found, expected, tolerance)


def assert_same_grid(found, expected, tolerance=1e-5):
    assert found.GetSize() == expected.GetSize()
    for getter in (sitk.Image.GetOrigin, sitk.Image.GetSpacing, sitk.Image.GetDirection):
        np.testing.assert_allclose(getter(found), getter(expected), atol=tolerance, rtol=0)


def codes(loaded):
    return [finding.code for finding in loaded.findings]

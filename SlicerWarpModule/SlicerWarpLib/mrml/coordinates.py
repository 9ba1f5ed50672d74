"""Between Slicer's frames (RAS, parent transforms) and SlicerWarp's (LPS, and two axes for pictures)."""

from typing import Any

import numpy as np
import SimpleITK as sitk
import slicer
import vtk
from numpy.typing import ArrayLike, NDArray

from SlicerWarpLib.mrml.settings import Node, Role, Settings

Array = NDArray[Any]

RAS_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])  # its own inverse


def to_lps(ras: ArrayLike) -> Array:
    return np.asarray(np.asarray(ras) * (-1.0, -1.0, 1.0) + 0.0)


def to_ras(lps: ArrayLike) -> Array:
    """Points or vectors. 2D ones land in the plane S = 0, where Slicer puts pictures."""
    lps = np.asarray(lps)
    ras = np.zeros((*lps.shape[:-1], 3))
    ras[..., : lps.shape[-1]] = lps
    ras[..., :2] *= -1
    return ras


def index_to_ras(image: sitk.Image) -> Array:
    """The 4 × 4 matrix of a 2D or 3D image."""
    d, matrix = image.GetDimension(), np.eye(4)
    matrix[:d, :d] = np.reshape(image.GetDirection(), (d, d)) * image.GetSpacing()
    matrix[:d, 3] = image.GetOrigin()
    return np.asarray(RAS_LPS @ matrix)


def set_geometry(image: sitk.Image, matrix: Array) -> sitk.Image:
    """The reverse of `index_to_ras`, in place."""
    d, lps = image.GetDimension(), RAS_LPS @ matrix
    spacing = np.linalg.norm(lps[:d, :d], axis=0)
    image.SetOrigin(lps[:d, 3].tolist())
    image.SetSpacing(spacing.tolist())
    image.SetDirection((lps[:d, :d] / spacing).ravel().tolist())
    return image


def placement(node: Node, settings: Settings) -> Node:
    """The transform from a node's own coordinates to the world, stopping short of the module's own result.

    An input that is put under the result would otherwise be registered from where the result has moved it.
    """
    chain = vtk.vtkGeneralTransform()
    top = settings.node(Role.TRANSFORM) if settings.is_warped(node) else None
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(node.GetParentTransformNode(), top, chain)
    return chain


def linear_matrix(transform: Node) -> Array | None:
    """None if the transform is not linear."""
    linear = vtk.vtkTransform()
    if not slicer.vtkMRMLTransformNode.IsGeneralTransformLinear(transform, linear):
        return None
    return np.asarray(slicer.util.arrayFromVTKMatrix(linear.GetMatrix()))


def transformed(transform: Node, points: ArrayLike) -> Array:
    return np.array([transform.TransformDoublePoint(point) for point in np.asarray(points).tolist()]).reshape(-1, 3)

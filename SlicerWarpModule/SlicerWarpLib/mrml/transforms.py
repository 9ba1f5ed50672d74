"""VTK's transforms from warps. Fixed to moving is what Slicer calls the transform from the parent."""

import numpy as np
import SimpleITK as sitk
import slicer
import vtk

import slicerwarp as sw
from SlicerWarpLib.mrml.coordinates import RAS_LPS, Array, index_to_ras, to_ras
from SlicerWarpLib.mrml.settings import Node
from SlicerWarpLib.mrml.volumes import image_data

_FAR_FROM_IDENTITY = 0.4  # a turn of 23°, or a stretch of 40%
_NEARLY_SINGULAR = 1e3


def matrix_transform(warp: sw.Warp) -> Node | None:
    """None unless the warp is linear. Unlike a grid, a matrix holds beyond the image too."""
    d, lps = warp.dimension, np.eye(4)
    try:
        lps[np.ix_([*range(d), 3], [*range(d), 3])] = warp.matrix
    except sw.UndefinedError:
        return None
    return _linear(RAS_LPS @ lps @ RAS_LPS)


def linear_part(warp: sw.Warp) -> Array | None:
    """The warp's overall turn and scale as a 4 × 4 RAS matrix, if they are too large to leave in the grid.

    Slicer moves markups and models by searching for the grid's inverse. Outside the grid it sees no turn, so after a
    large one the search goes astray and leaves them in the wrong place.
    """
    d, points, matrix = warp.dimension, np.delete(warp.fixed_points, warp.outliers, axis=0), np.eye(4)
    slope = warp.jacobian(points).mean(axis=0)
    if np.linalg.norm(slope - np.eye(d), 2) < _FAR_FROM_IDENTITY or np.linalg.cond(slope) > _NEARLY_SINGULAR:
        return None
    matrix[:d, :d], matrix[:d, 3] = slope, (warp(points) - points @ slope.T).mean(axis=0)
    return np.asarray(RAS_LPS @ matrix @ RAS_LPS)


def field_transform(field: sitk.Image, linear: Array | None = None) -> Node:
    """With `linear`, the same mapping is stored as a grid followed by that matrix."""
    vectors, matrix = to_ras(sitk.GetArrayViewFromImage(field)), index_to_ras(field)
    if linear is None:
        return _grid(vectors, matrix, field)
    back, d = np.linalg.inv(linear), field.GetDimension()
    index_to_shift = back @ matrix - matrix
    vectors = vectors @ back[:3, :3].T + index_to_shift[:3, 3]
    lattice: tuple[Array, ...] = np.indices(vectors.shape[:d], sparse=True)
    for axis, indices in enumerate(lattice[::-1]):
        vectors += indices[..., None] * index_to_shift[:3, axis]
    chain = vtk.vtkGeneralTransform()
    chain.PostMultiply()
    chain.Concatenate(_grid(vectors, matrix, field))
    chain.Concatenate(_linear(linear))
    return chain


def restore_interpolation(node: Node) -> None:
    """Slicer reads every grid back as cubic, but the transform's accuracy was checked for linear interpolation."""
    parts = vtk.vtkCollection()
    node.FlattenGeneralTransform(parts, node.GetTransformFromParent())
    for part in parts:
        if part.IsA("vtkOrientedGridTransform"):
            part.SetInterpolationModeToLinear()


def _linear(matrix: Array) -> Node:
    transform = vtk.vtkTransform()
    transform.SetMatrix(matrix.ravel().tolist())
    return transform


def _grid(vectors: Array, matrix: Array, like: sitk.Image) -> Node:
    data, spacing, axes = image_data(vectors, like), np.linalg.norm(matrix[:3, :3], axis=0), np.eye(4)
    axes[:3, :3] = matrix[:3, :3] / spacing
    data.SetOrigin(matrix[:3, 3])
    data.SetSpacing(spacing)
    grid = slicer.vtkOrientedGridTransform()
    grid.SetDisplacementGridData(data)
    grid.SetGridDirectionMatrix(slicer.util.vtkMatrixFromArray(axes))
    grid.SetInterpolationModeToLinear()
    return grid

"""Bringing landmarks into the physical space and dimension of their image."""

from dataclasses import replace

import numpy as np
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.landmarks.lists import UNSCALED_PIXELS, Landmarks
from warpsolver.basics import Finding, LandmarkError
from warpsolver.basics.arrays import Array
from warpsolver.basics.findings import withdrawn
from warpsolver.geometry import Grid

# Points count as lying in one plane if z varies by less than this share of their extent in x and y.
_FLATNESS = 1e-3


def fit_to_image(landmarks: Landmarks, image: sitk.Image) -> Landmarks:
    """The landmarks in the physical space of `image`, with as many coordinates as it has dimensions."""
    grid = grid_of(image)
    points = landmarks.points
    findings = list(withdrawn(landmarks.findings, UNSCALED_PIXELS))
    if points.shape[1] > grid.dimension:
        points = _drop_constant_z(landmarks)
        sentence = f"The landmarks of {landmarks.name} all have the same z and their image is 2D, so z was dropped."
        findings.append(Finding("landmarks-made-2d", sentence))
    elif points.shape[1] < grid.dimension:
        points = _put_on_slice(landmarks, grid)
        sentence = f"The 2D landmarks of {landmarks.name} were placed on the only slice of their image."
        findings.append(Finding("landmarks-made-3d", sentence))
    if landmarks.in_voxels:
        points = grid.index_to_point(points)
    return replace(landmarks, points=points, findings=tuple(findings), in_voxels=False)


def _drop_constant_z(landmarks: Landmarks) -> Array:
    points = landmarks.points
    if len(points) and np.ptp(points[:, 2]) > _FLATNESS * np.ptp(points[:, :2], axis=0).max():
        raise LandmarkError(
            f"The landmarks of {landmarks.name} are 3D (z runs from {points[:, 2].min():g} to {points[:, 2].max():g}) "
            "but their image is 2D; use the volume that they were placed on, or 2D landmarks."
        )
    return points[:, :2].copy()


def _put_on_slice(landmarks: Landmarks, grid: Grid) -> Array:
    if grid.dimension != 3 or 1 not in grid.size:
        raise LandmarkError(
            f"The landmarks of {landmarks.name} are 2D but their image is {grid.dimension}D "
            f"({' x '.join(map(str, grid.size))} voxels); give each landmark a z coordinate, or use a 2D image."
        )
    thin_axis = 2 - grid.size[::-1].index(1)
    if landmarks.in_voxels:
        return np.insert(landmarks.points, thin_axis, 0.0, axis=1)
    if np.abs(np.delete(grid.direction[2], thin_axis)).max() > 1e-6:
        raise LandmarkError(
            f"The landmarks of {landmarks.name} have only x and y, which do not locate a point on a slice that is not "
            "axial; give each landmark a z coordinate, or give pixel coordinates."
        )
    return np.insert(landmarks.points, 2, grid.origin[2], axis=1)

"""Small registration cases in a scene, with a known warp. Everything here is in RAS and uses none of the module."""

from dataclasses import dataclass

import numpy as np
import slicer
import vtk
from scipy.spatial.transform import Rotation
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

FLIP = np.array([-1, -1, 1])  # between RAS and LPS
INPUTS = ("FixedVolume", "MovingVolume", "FixedPoints", "MovingPoints")


class Refusing:
    """Dialogs that are answered with no."""

    def confirm(self, question):
        return False


@dataclass
class Case:
    fixed: object
    moving: object
    fixed_points: object
    moving_points: object

    @property
    def nodes(self):
        return self.fixed, self.moving, self.fixed_points, self.moving_points


def true_warp(ras):
    return ras + (3, -2, 1) + 2.5 * np.sin(np.roll(ras, 1, axis=-1) / 30)


def anatomy(ras):
    return 500 + 200 * np.sin(ras / 11 + (0.3, 1.1, 2.0)).sum(axis=-1) / 3


def matrix_of(turn=(0, 0, 0), scale=(1, 1, 1), shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn).as_matrix() * scale, shift
    return matrix


def centred(size, turn, spacing):
    matrix = matrix_of(turn, spacing)
    matrix[:3, 3] = -matrix[:3, :3] @ (np.array(size) - 1) / 2
    return matrix


def apply(matrix, points):
    return np.asarray(points) @ matrix[:3, :3].T + matrix[:3, 3]


def voxel_positions(size, matrix):
    return apply(matrix, np.stack(np.indices(size[::-1])[::-1], axis=-1))


def add_volume(session, name, voxels, matrix, class_name=None):
    class_name = class_name or ("vtkMRMLVectorVolumeNode" if voxels.ndim == 4 else "vtkMRMLScalarVolumeNode")
    node, data = session.scene.AddNewNodeByClass(class_name, name), vtk.vtkImageData()
    data.SetDimensions(voxels.shape[2::-1])
    data.GetPointData().SetScalars(numpy_to_vtk(voxels.reshape(data.GetNumberOfPoints(), -1), deep=True))
    node.SetAndObserveImageData(data)
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(matrix))
    node.CreateDefaultDisplayNodes()
    return node


def add_transform(session, matrix):
    node = session.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    slicer.util.updateTransformMatrixFromArray(node, matrix)
    return node


def volume_case(session, count=20):
    """Oblique and anisotropic, with a left-handed moving grid. The pairs are labelled A, B, C..."""
    size, matrix = (20, 18, 14), centred((20, 18, 14), (0.2, -0.1, 0.3), (3, 3.5, 4.5))
    fixed = add_volume(session, "fixed", anatomy(true_warp(voxel_positions(size, matrix))).astype(np.int16), matrix)
    random = np.random.default_rng(3)
    points = apply(matrix, random.uniform(1, np.array(size) - 2, (count, 3)))
    size, matrix = (44, 48, 40), centred((44, 48, 40), (-0.1, 0.2, 0.1), (-2.5, 2.4, 2.8))
    moving = add_volume(session, "moving", anatomy(voxel_positions(size, matrix)).astype(np.int16), matrix)
    labels = [chr(ord("A") + row) for row in range(count)]
    partners = true_warp(points) + random.normal(0, 0.1, points.shape)
    return Case(fixed, moving, session.add_points("F", points, labels), session.add_points("M", partners, labels))


def slice_case(session, fixed_matrix, moving_matrix, thin_axis=2, colour=False):
    """Two single slices, whose pixels are related by a smooth warp."""

    def in_volume(pixels):
        return np.insert(pixels, thin_axis, 0, axis=-1)

    def warp(pixels):
        return pixels + (6, 5) + 1.5 * np.sin(pixels[..., ::-1] / 15)

    def volume(name, size, move, matrix):
        values = anatomy(in_volume(2 * move(np.stack(np.indices(size[::-1])[::-1], axis=-1)))) / 3
        values = np.stack([values, 255 - values, values / 2], axis=-1) if colour else values
        return add_volume(session, name, np.expand_dims(values, 2 - thin_axis).astype(np.uint8), matrix)

    pixels = np.stack(np.meshgrid([2, 14, 26, 37], [2, 11, 20, 29]), axis=-1).reshape(-1, 2).astype(float)
    return Case(
        volume("fixed", (40, 32), warp, fixed_matrix),
        volume("moving", (54, 46), lambda pixels: pixels, moving_matrix),
        session.add_points("F", apply(fixed_matrix, in_volume(pixels))),
        session.add_points("M", apply(moving_matrix, in_volume(warp(pixels)))),
    )


def textured_case(session, count=12):
    """The same grids and warp, with detail that the images can be matched by."""
    random = np.random.default_rng(5)
    waves, phases = random.normal(0, 0.2, (3, 30)), random.uniform(0, 7, 30)
    case = volume_case(session, count)
    for volume, move in ((case.fixed, true_warp), (case.moving, np.asarray)):
        values = 500 + 40 * np.sin(move(world_positions(volume)) @ waves + phases).sum(axis=-1)
        slicer.util.arrayFromVolume(volume)[:] = values
        slicer.util.arrayFromVolumeModified(volume)
    return case


def own_matrix(volume):
    volume.GetIJKToRASMatrix(matrix := vtk.vtkMatrix4x4())
    return slicer.util.arrayFromVTKMatrix(matrix)


def world_positions(volume):
    return voxel_positions(volume.GetImageData().GetDimensions(), own_matrix(volume))


def add_balls(session, volume, radius, **centres):
    """A segmentation on that volume's grid, with a layer for each ball, whose name is also its ID."""
    node = session.scene.AddNewNodeByClass("vtkMRMLSegmentationNode", "balls")
    node.CreateDefaultDisplayNodes()
    for name, centre in centres.items():
        inside = np.linalg.norm(world_positions(volume) - centre, axis=-1) < radius
        layer, segment = slicer.vtkOrientedImageData(), slicer.vtkSegment()
        layer.SetDimensions(inside.shape[::-1])
        layer.GetPointData().SetScalars(numpy_to_vtk(inside.astype(np.uint8).ravel(), deep=True))
        layer.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(own_matrix(volume)))
        segment.SetName(name)
        segment.AddRepresentation("Binary labelmap", layer)
        node.GetSegmentation().AddSegment(segment, name)
    return node


def segment_positions(node, name):
    """Of its voxels, and the matrix of their grid."""
    segment, matrix = node.GetSegmentation().GetSegment(name), vtk.vtkMatrix4x4()
    layer = segment.GetRepresentation("Binary labelmap")
    layer.GetImageToWorldMatrix(matrix)
    values = vtk_to_numpy(layer.GetPointData().GetScalars()).reshape(layer.GetDimensions()[::-1])
    indices = np.argwhere(values == segment.GetLabelValue())[:, ::-1] + layer.GetExtent()[::2]
    return apply(matrix := slicer.util.arrayFromVTKMatrix(matrix), indices), matrix


def positions(points):
    return slicer.util.arrayFromMarkupsControlPoints(points, world=True)


def voxels(volume):
    return slicer.util.arrayFromVolume(volume).astype(float)


def through(transform, ras):
    """Fixed to moving."""
    return np.array([transform.GetTransformFromParent().TransformDoublePoint(point) for point in ras.tolist()])


def nudge(points, row, shift):
    points.SetNthControlPointPosition(row, np.add(points.GetNthControlPointPosition(row), shift))

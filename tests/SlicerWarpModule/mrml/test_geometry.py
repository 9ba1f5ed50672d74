"""Slices, colours, labels and parent transforms."""

import numpy as np
import pytest
import slicer
import vtk

from SlicerWarpLib.logic.input_reading import read_inputs, read_pairs
from SlicerWarpLib.mrml.settings import Role
from tests.support import slicer_cases as cases
from tests.support.slicer_cases import matrix_of, positions, through, voxels

PICTURE = matrix_of(scale=(-0.5, -0.5, 1))
CORONAL = matrix_of((np.pi / 2, 0, 0), (1, 1.5, 3), (4, 30, -7))
OBLIQUE = matrix_of((0.4, -0.7, 0.2), (1.2, 0.9, -2), (10, -20, 5))


def assert_registered(case, output, most=12):
    assert np.abs(voxels(output("Registered")) - voxels(case.fixed)).mean() < most
    for role in ("Registered", "ErrorMap", "JacobianMap"):
        assert output(role).GetImageData().GetDimensions() == case.fixed.GetImageData().GetDimensions()


def world_matrix(volume):
    own, parent = vtk.vtkMatrix4x4(), vtk.vtkMatrix4x4()
    volume.GetIJKToRASMatrix(own)
    slicer.vtkMRMLTransformNode.GetMatrixTransformBetweenNodes(volume.GetParentTransformNode(), None, parent)
    return slicer.util.arrayFromVTKMatrix(parent) @ slicer.util.arrayFromVTKMatrix(own)


@pytest.mark.parametrize(
    ("fixed", "moving", "thin_axis", "colour", "dimension"),
    [
        (PICTURE, PICTURE, 2, True, 2),
        (CORONAL, CORONAL, 2, False, 3),
        (OBLIQUE, CORONAL, 0, True, 3),
        (PICTURE, OBLIQUE, 1, False, 3),
    ],
    ids=["pictures", "coronal", "different planes", "thin in j"],
)
def test_single_slices_in_any_plane(fixed, moving, thin_axis, colour, dimension, session, presenter, register, output):
    case = cases.slice_case(session, fixed, moving, thin_axis, colour)
    # Clicks land anywhere within the slice's thickness.
    for points, matrix in ((case.fixed_points, fixed), (case.moving_points, moving)):
        cases.nudge(points, 5, 0.4 * matrix[:3, thin_axis])
    state = register(case)
    assert presenter.logic.outcome.result.warp.dimension == dimension
    assert not any("projected" in text for text in state.report.warnings)
    assert_registered(case, output, most=1)
    assert np.allclose(world_matrix(output("Registered")), fixed)
    case.moving_points.SetAndObserveTransformNodeID(output("Transform").GetID())
    misses = np.delete(positions(case.moving_points) - positions(case.fixed_points), 5, axis=0)
    assert np.linalg.norm(misses, axis=1).max() < 0.4
    for name, matrix in (("Red", fixed), ("Yellow", moving)):
        normal = slicer.util.arrayFromVTKMatrix(session.slice_logic(name).GetSliceNode().GetSliceToRAS())[:3, 2]
        assert abs(normal @ matrix[:3, thin_axis]) == pytest.approx(np.linalg.norm(matrix[:3, thin_axis]))


def test_a_point_off_its_slice_is_projected_and_named(session, presenter, register):
    case = cases.slice_case(session, PICTURE, PICTURE)
    cases.nudge(case.moving_points, 2, (0, 0, 9))
    (warning,) = register(case).report.warnings
    assert "projected onto it: M-3." in warning
    assert warning in presenter.logic.outcome.result.findings


def test_a_colour_volume_and_a_label_map_keep_their_kind(session, case, register, output):
    grey, matrix = slicer.util.arrayFromVolume(case.moving), world_matrix(case.moving)
    case.moving = cases.add_volume(session, "rgb", np.stack([grey // 3, grey // 6, 0 * grey], -1).astype("u1"), matrix)
    register(case)
    assert output("Registered").GetClassName() == "vtkMRMLVectorVolumeNode"
    assert np.abs(voxels(output("Registered")) - voxels(case.fixed)[..., None] * (1 / 3, 1 / 6, 0)).mean() < 3

    case.moving = cases.add_volume(session, "labels", grey * 10, matrix, "vtkMRMLLabelMapVolumeNode")
    register(case)
    assert output("Registered").GetClassName() == "vtkMRMLLabelMapVolumeNode"
    assert not (voxels(output("Registered")) % 10).any()
    assert len(slicer.util.getNodes("SlicerWarp registered*", session.scene, useLists=True)) == 2  # one for each case


def test_inputs_under_linear_parents_are_taken_where_they_are_shown(session, case, register, output):
    parents = matrix_of((0.3, 0, 0.5), (1.1, 1.1, 1.1), (40, 0, -9)), matrix_of((0, -0.4, 0), shift=(-15, 60, 8))
    inner, outer = cases.add_transform(session, parents[0]), cases.add_transform(session, parents[1])
    inner.SetAndObserveTransformNodeID(outer.GetID())
    for node, parent in zip(case.nodes, (inner, outer) * 2, strict=True):
        node.SetAndObserveTransformNodeID(parent.GetID())
    register(case)
    assert_registered(case, output)
    assert np.allclose(world_matrix(output("Registered")), world_matrix(case.fixed))
    assert np.abs(through(output("Transform"), positions(case.fixed_points)) - positions(case.moving_points)).max() < 1


@pytest.mark.parametrize("scale", [(1, 1, 1), (-3, 3, 3)], ids=["turned", "mirrored and larger"])
def test_markups_land_after_a_large_turn(scale, session, case, presenter, register, output, tmp_path):
    for node in (case.moving, case.moving_points):
        node.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(matrix_of((0, 0.5, 2.6), scale, (300, -100, 50))))
    register(case)
    fixed, exact = positions(case.fixed_points), presenter.logic.outcome.result.transform
    expected = np.array([exact.TransformPoint(point) for point in fixed * (-1, -1, 1)]) * (-1, -1, 1)
    case.moving_points.SetAndObserveTransformNodeID(output("Transform").GetID())
    for reopen in (False, True):
        if reopen:
            assert session.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
            session.open_bundle(tmp_path / "scene.mrb")
        assert presenter.wait().is_current
        assert np.allclose(through(output("Transform"), fixed), expected, rtol=0, atol=1e-4)
        assert np.abs(positions(output("MovingPoints")) - fixed).max() < 1


def test_a_moving_volume_under_a_warp_is_resampled_through_it(session, case, presenter, register, output):
    corners = np.vstack([50 * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1), [0, 0, 0]]).astype(float)
    spline, source, target = vtk.vtkThinPlateSplineTransform(), vtk.vtkPoints(), vtk.vtkPoints()
    for corner in corners:
        source.InsertNextPoint(corner)
        target.InsertNextPoint(corner + 7 + 3 * (not corner.any()))
    spline.SetBasisToR()
    spline.SetSourceLandmarks(source)
    spline.SetTargetLandmarks(target)
    parent = session.scene.AddNewNodeByClass("vtkMRMLTransformNode")
    parent.SetAndObserveTransformFromParent(spline)
    before = voxels(case.moving)
    for node in (case.moving, case.moving_points):
        node.SetAndObserveTransformNodeID(parent.GetID())
    assert any("non-linear transform" in note for note in register(case).report.notes)
    assert_registered(case, output)
    assert np.array_equal(voxels(case.moving), before)

    for node in (case.fixed, case.fixed_points):
        node.SetAndObserveTransformNodeID(parent.GetID())
    inputs = read_inputs(presenter.logic.settings, read_pairs(presenter.logic.settings))
    presenter.logic.preview.show(inputs.moving, presenter.logic.sketching(inputs)(lambda *_: None))
    mapped = through(presenter.logic.preview.transform, positions(case.fixed_points))
    assert np.abs(mapped - positions(case.moving_points)).max() < 1


@pytest.mark.parametrize("with_parent", [False, True])
def test_the_moving_inputs_are_not_warped_by_their_own_result(with_parent, session, case, presenter, register, output):
    tops = [case.moving, case.moving_points]
    if with_parent:
        parent = cases.add_transform(session, matrix_of((0, 0, 0.2), shift=(9, 0, 0)))
        for node in tops:
            node.SetAndObserveTransformNodeID(parent.GetID())
        tops = [parent]
    register(case)
    first = voxels(output("Registered"))
    for node in tops:
        node.SetAndObserveTransformNodeID(output("Transform").GetID())
    assert presenter.wait().is_current
    presenter.apply()
    presenter.wait()
    assert np.array_equal(voxels(output("Registered")), first)
    assert np.abs(positions(case.moving_points) - positions(case.fixed_points)).max() < 1


def test_placing_is_refused_while_only_the_volume_is_under_the_result(case, presenter, register, output):
    register(case)
    case.moving.SetAndObserveTransformNodeID(output("Transform").GetID())
    assert "put both under it" in presenter.wait().status.text
    presenter.place(True)
    assert not presenter.wait().placing


@pytest.mark.parametrize("role", [Role.MOVING_VOLUME, Role.MOVING_POINTS])
def test_an_input_hardened_with_the_result_is_not_warped_twice(role, case, presenter, register, output):
    register(case)
    node, registered = output(role), output("Registered")
    first = voxels(registered)
    node.SetAndObserveTransformNodeID(output("Transform").GetID())
    node.HardenTransform()
    state = presenter.wait()
    assert "was hardened" in state.status.text
    assert state.inputs[role] is None
    assert np.array_equal(voxels(registered), first)

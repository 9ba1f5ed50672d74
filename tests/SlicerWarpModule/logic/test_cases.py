"""Whose outputs are whose, and the kind of transform node."""

import numpy as np
import pytest
import slicer

import slicerwarp as sw
from tests.support import slicer_cases as cases
from tests.support.slicer_cases import FLIP, nudge, positions, through, voxels

FAR = np.array([[300.0, -400, 500]])


@pytest.mark.parametrize("changed", ["all", "moving", "moving_points"])
def test_another_case_leaves_the_first_alone_and_going_back_finds_it(changed, session, case, logic, output, tmp_path):
    logic.change(kernel="tps")
    logic.run(*case.nodes, anchors=session.add_points("anchors", [(40, 40, 40)]))
    first = {role: output(role) for role in ("Transform", "Registered", "ErrorMap", "Table", "Anchors")}
    child = session.add_points("child", positions(case.moving_points))
    child.SetAndObserveTransformNodeID(first["Transform"].GetID())
    before = positions(child), voxels(first["Registered"])
    other = cases.volume_case(session, 10)
    nudge(other.moving_points, 0, (1, 0, 0))
    logic.run(*(other if changed == "all" else cases.Case(**vars(case) | {changed: getattr(other, changed)})).nodes)
    assert not any(output(role) is first[role] for role in ("Transform", "Registered", "ErrorMap", "Table"))
    assert (output("Anchors") is None) == (changed != "moving_points")  # they belong to the volumes
    assert np.array_equal(positions(child), before[0])
    assert np.array_equal(voxels(first["Registered"]), before[1])

    names = [node.GetID() for node in (*case.nodes, *first.values())]
    if changed == "all":
        assert session.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
        session.open_bundle(tmp_path / "scene.mrb")
    logic.run(*map(session.scene.GetNodeByID, names[:4]))
    assert [output(role).GetID() for role in first] == names[4:]


def test_the_user_chooses_the_outputs_but_never_an_input(session, case, logic, output):
    transform = session.scene.AddNewNodeByClass("vtkMRMLTransformNode", "mine")
    volume = session.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "also mine")
    logic.run(*case.nodes, model="affine", transform=transform, registered=volume)
    assert (output("Transform"), output("Registered")) == (transform, volume)
    assert np.abs(through(transform, positions(case.fixed_points)) - positions(case.moving_points)).max() < 1
    assert np.abs(voxels(volume) - voxels(case.fixed)).mean() < 12
    parent = cases.add_transform(session, np.eye(4))
    case.fixed.SetAndObserveTransformNodeID(parent.GetID())
    labels = session.scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode")
    for wrong in ({"registered": case.moving}, {"transform": parent}, {"registered": labels}, {"transform": labels}):
        with pytest.raises(sw.InputError, match="choose another node"):
            logic.run(*case.nodes, **wrong)


@pytest.mark.parametrize("model", ["rigid", "similarity", "affine"])
def test_a_linear_model_holds_beyond_the_volume(model, case, logic, output):
    warp = logic.run(*case.nodes, model=model).warp
    assert output("Transform").IsA("vtkMRMLLinearTransformNode")
    assert np.allclose(through(output("Transform"), FAR), warp(FAR * FLIP) * FLIP, rtol=0, atol=1e-9)


def test_a_node_of_another_kind_takes_over_the_name_and_the_children(session, logic, output):
    case = cases.slice_case(session, *[cases.matrix_of(scale=(-1, -1, 1))] * 2)
    logic.run(*case.nodes)
    output("Transform").SetName("mine")
    child = session.add_points("child", FAR)
    child.SetAndObserveTransformNodeID(output("Transform").GetID())
    warp = logic.run(*case.nodes, model="rigid").warp
    assert [node.GetName() for node in slicer.util.getNodesByClass("vtkMRMLTransformNode", session.scene)] == ["mine"]
    assert np.allclose(positions(child)[0], [*-warp.inverse(-FAR[0, :2]), FAR[0, 2]], atol=2e-3)

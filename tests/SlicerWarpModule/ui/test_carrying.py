"""Following the transform, hardening, and DICOM output."""

import sys
import types

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

import slicerwarp as sw
from tests.support import slicer_cases as cases
from tests.support.cases import SAMPLE
from tests.support.slicer_cases import FLIP, positions, true_warp, voxels


@pytest.mark.parametrize("mirrored", [False, True])
def test_every_kind_of_node_is_hardened_into_the_fixed_space(mirrored, session, case, presenter, register, output):
    turn = cases.matrix_of((0.2, 0, 0.9), (-1 if mirrored else 1, 1, 1), (20, 0, 5))
    parent, centres = cases.add_transform(session, turn), {"a": np.array([4.0, -3, 2]), "b": np.array([-2.0, 2, 0])}
    balls = cases.add_balls(session, case.moving, 12, **{name: true_warp(each) for name, each in centres.items()})
    twin = cases.add_volume(session, "twin", slicer.util.arrayFromVolume(case.moving), cases.own_matrix(case.moving))
    points = session.add_points("points", true_warp(np.array([*centres.values()])), ["a", "b"])
    sphere = vtk.vtkSphereSource(center=true_warp(centres["a"]), radius=8)
    sphere.Update()
    model = session.scene.AddNewNodeByClass("vtkMRMLModelNode", "model")
    model.SetAndObserveMesh(sphere.GetOutput())
    for node in (case.moving, case.moving_points, balls, twin, points, model):
        node.SetAndObserveTransformNodeID(parent.GetID())
    assert list(register(case, kernel="tps").followers) == [balls, twin, points, model]
    presenter.follow(points, True)  # and so all under its parent
    assert all(presenter.wait().followers.values())
    assert np.abs(positions(points) - [*centres.values()]).max() < 0.5
    presenter.harden()
    assert "originals are back" in presenter.wait().status.text
    assert parent.GetParentTransformNode() is None

    copy = {
        name: session.scene.GetFirstNodeByName(f"{name} registered") for name in ("balls", "twin", "points", "model")
    }
    warp = presenter.logic.outcome.result.warp
    assert np.array_equal(voxels(copy["twin"]), voxels(output("Registered")))
    assert np.allclose(warp(positions(copy["points"]) * FLIP) * FLIP, positions(points), atol=2e-3)
    for name, centre in centres.items():  # they overlap
        inside, matrix = cases.segment_positions(copy["balls"], name)
        assert np.allclose(matrix, cases.own_matrix(case.fixed))
        assert inside.mean(axis=0) == pytest.approx(centre, abs=0.7)
        assert len(inside) * 3 * 3.5 * 4.5 == pytest.approx(4 / 3 * np.pi * 12**3, rel=0.1)
    mesh, vertices = copy["model"].GetMesh(), slicer.util.arrayFromModelPoints(copy["model"])
    assert np.abs(true_warp(vertices) - slicer.util.arrayFromModelPoints(model)).max() < 0.5
    outwards = (vertices - centres["a"]) / np.linalg.norm(vertices - centres["a"], axis=1, keepdims=True)
    assert (vtk_to_numpy(mesh.GetPointData().GetNormals()) * outwards).sum(axis=1).min() > 0.97
    faces = vertices[slicer.util.arrayFromModelPolyIds(copy["model"]).reshape(-1, 4)[:, 1:]] - centres["a"]
    assert (np.linalg.det(faces) > 0).all()


def test_nothing_follows_that_would_move_the_fixed_side_or_another_case(session, case, presenter, register):
    parent, points = cases.add_transform(session, np.eye(4)), session.add_points("points", [(0, 0, 0)])
    presenter.follow(points, True)
    assert "no transform to follow" in presenter.wait().status.text
    for node in (case.fixed, points):
        node.SetAndObserveTransformNodeID(parent.GetID())
    register(case, model="affine")
    presenter.follow(points, True)
    assert "with the fixed side" in presenter.wait().status.text
    presenter.harden()
    assert "Nothing follows" in presenter.wait().status.text
    points.SetAndObserveTransformNodeID(None)
    presenter.follow(points, True)
    register(cases.volume_case(session))
    presenter.follow(points, True)
    assert "another case" in presenter.wait().status.text


def test_dicom_output_needs_the_series_as_they_were_loaded(session, presenter, register, output, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    volumes, files = [], {}
    for side in ("fixed", "moving"):
        (tmp_path / side).mkdir()
        own = {f"{side}.{path.stem}": str(path) for path in sorted((SAMPLE / side).iterdir())[24:36]}
        for uid, path in own.items():
            (tmp_path / side / uid).symlink_to(path)
        sitk.WriteImage(sw.read_image(tmp_path / side)[:, :, ::-1], tmp_path / f"{side}.nrrd")
        volumes.append(session.load_volume(tmp_path / f"{side}.nrrd"))
        volumes[-1].SetAttribute("DICOM.instanceUIDs", " ".join(own))
        files |= own
    register(cases.Case(*volumes, *map(session.load_points, sorted(SAMPLE.glob("*_points.mrk.json")))), model="rigid")

    def export():
        presenter.export(tmp_path / "result", types.SimpleNamespace(confirm=lambda text: "not empty" in text), "dicom")
        return presenter.wait().status.text

    assert "in Slicer's DICOM database" in export()
    monkeypatch.setattr(slicer, "dicomDatabase", types.SimpleNamespace(fileForInstance=files.get), raising=False)
    assert export().startswith("The result is in")
    written = sitk.GetArrayFromImage(sitk.DICOMOrient(sw.read_image(tmp_path / "result" / "registered")))
    assert np.abs(written - sitk.GetArrayFromImage(sitk.DICOMOrient(presenter.logic.outcome.result.image))).max() <= 1
    assert pydicom.dcmread(tmp_path / "result" / "registration.dcm").Modality == "REG"
    volumes[1].SetOrigin(np.add(volumes[1].GetOrigin(), (2, 0, 0)))
    assert "was moved, cropped or changed" in export()

"""Segmentations and markups that Slicer wrote, carried across and read by Slicer again."""

import json

import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.images import grid_of
from tests.support.cases import small_case, voxels
from tests.support.mrml import make_scene

pytest.importorskip("slicer")


@pytest.fixture(scope="module")
def case():
    return small_case(3)


@pytest.fixture(scope="module")
def warp(case, tmp_path_factory):
    path = tmp_path_factory.mktemp("warp") / "warp.json"
    case.register().warp.save(path)
    return path


def stored(scene, class_name, path):
    node = scene.AddNewNodeByClass(class_name)
    node.AddDefaultStorageNode(str(path))
    node.GetStorageNode().SetFileName(str(path))
    return node, node.GetStorageNode()


@pytest.mark.parametrize("layers", [1, 2])
def test_segments_keep_their_names_and_all_their_voxels(layers, case, warp, run, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    scene, _logics = make_scene()
    boxes = np.zeros((2, *voxels(case.moving).shape), np.uint8)
    k, j, i = np.rint(grid_of(case.moving).point_to_index(case.moving_points).mean(axis=0)).astype(int)[::-1]
    middle = boxes[:, k - 2 : k + 2, j - 3 : j + 3, i - 5 : i + 5]
    middle[0, ..., :5], middle[1, ..., 9 - 3 * layers :] = 1, 2
    extent = f"{i - 5} {i + 4} {j - 3} {j + 2} {k - 2} {k + 1}"
    image = sitk.GetImageFromArray(boxes.sum(axis=0, dtype=np.uint8) if layers == 1 else np.stack(boxes, axis=-1))
    image.CopyInformation(case.moving)
    sitk.WriteImage(image, tmp_path / "plain.nrrd")
    names = ["Tumour", "Ödem: links"]
    for n, name in enumerate(names):
        fields = {"ID": f"id{n}", "Name": name, "Color": f"{n} 0.5 0", "LabelValue": n + 1, "Layer": n % layers}
        for key, value in (fields | {"Extent": extent, "Tags": "Reader:one|"}).items():
            image.SetMetaData(f"Segment{n}_{key}", str(value))
    image.SetMetaData("Segmentation_MasterRepresentation", "Binary labelmap")
    sitk.WriteImage(image, tmp_path / "made.seg.nrrd")
    node, storage = stored(scene, "vtkMRMLSegmentationNode", tmp_path / "made.seg.nrrd")
    assert storage.ReadData(node)
    storage.SetFileName(str(tmp_path / "in.seg.nrrd"))
    assert storage.WriteData(node)

    run("apply", warp, tmp_path / "in.seg.nrrd", "-o", tmp_path / "out.seg.nrrd")
    run("apply", warp, tmp_path / "plain.nrrd", "-o", tmp_path / "expected.nrrd", "--interpolation", "nearest")
    expected = sitk.ReadImage(tmp_path / "expected.nrrd")
    node, storage = stored(scene, "vtkMRMLSegmentationNode", tmp_path / "out.seg.nrrd")
    assert storage.ReadData(node)
    assert node.GetSegmentation().GetNumberOfLayers() == layers
    for n, name in enumerate(names):
        segment = node.GetSegmentation().GetSegment(f"id{n}")
        assert (segment.GetName(), segment.GetColor(), segment.HasTag("Reader")) == (name, (n, 0.5, 0), True)
        labelmap = segment.GetRepresentation("Binary labelmap")
        count = (vtk_to_numpy(labelmap.GetPointData().GetScalars()) == segment.GetLabelValue()).sum()
        assert count == (voxels(expected) == n + 1).sum() > 0
    reference = node.GetSegmentation().GetConversionParameter("Reference image geometry")
    numbers = np.array(reference.strip(";").split(";"), float)
    corner = numbers[:16].reshape(4, 4) @ [*numbers[17::2], 1]
    last = expected.TransformIndexToPhysicalPoint([side - 1 for side in expected.GetSize()])
    assert corner[:3] * [-1, -1, 1] == pytest.approx(last, abs=1e-3)
    assert "not their names" in run("apply", warp, tmp_path / "in.seg.nrrd", "-o", tmp_path / "out.nii")


def write_markup(path, kind, points):
    markup = {"type": kind, "coordinateSystem": "LPS", "controlPoints": [{"position": p} for p in points.tolist()]}
    path.write_text(json.dumps({"markups": [markup]}))


@pytest.mark.parametrize(("kind", "count"), [("Line", 2), ("Angle", 3), ("Curve", 5), ("ClosedCurve", 5)])
def test_a_markup_keeps_its_type(kind, count, case, warp, run, tmp_path):
    scene, logics = make_scene()
    write_markup(tmp_path / "in.mrk.json", kind, case.moving_points[:count])
    assert "control points" not in run("apply", warp, tmp_path / "in.mrk.json", "-o", tmp_path / "out.mrk.json")
    node = scene.GetNodeByID(logics["Markups"].LoadMarkups(str(tmp_path / "out.mrk.json")))
    assert node.GetClassName() == f"vtkMRMLMarkups{kind}Node"
    points = np.array([node.GetNthControlPointPosition(n) for n in range(count)]) * [-1, -1, 1]
    np.testing.assert_allclose(points, case.fixed_points[:count], atol=0.5)


@pytest.mark.parametrize(("kind", "name"), [("ROI", "out.mrk.json"), ("Curve", "out.fcsv")])
def test_a_type_that_is_lost_is_reported(kind, name, case, warp, run, tmp_path):
    write_markup(tmp_path / "in.mrk.json", kind, case.moving_points[:1])
    assert "only the control points" in run("apply", warp, tmp_path / "in.mrk.json", "-o", tmp_path / name)

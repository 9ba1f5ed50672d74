"""Masks, regions to ignore, check points and anchors reach `register` where they are shown."""

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from SlicerWarpLib.mrml.settings import Extra, Role
from tests.support import slicer_cases as cases
from tests.support.slicer_cases import FLIP, positions, true_warp


def marked_positions(image):
    indices = np.argwhere(sitk.GetArrayViewFromImage(image))[:, ::-1].tolist()
    return np.array([*map(image.TransformIndexToPhysicalPoint, indices)]) * FLIP


@pytest.mark.parametrize("form", ["segment", "segmentation", "label map", "image"])
def test_a_region_in_any_form_lies_where_it_is_shown(form, session, case, logic):
    balls = cases.add_balls(session, case.moving, 9, tumour=(5, -8, 3), other=(-15, 12, 0))  # a left-handed grid
    balls.SetAndObserveTransformNodeID(cases.add_transform(session, cases.matrix_of(shift=(2, 0, 1))).GetID())
    inside = np.linalg.norm(cases.world_positions(case.moving) - (7, -8, 4), axis=-1) < 9
    labels = cases.add_volume(session, "labels", inside.astype("u1"), cases.own_matrix(case.moving))
    image = sitk.Image([3, 3, 3], sitk.sitkUInt8) + 1
    image.SetOrigin((-8, 7, 3))
    region = {"segment": (balls, "tumour"), "segmentation": balls, "label map": labels, "image": image}[form]
    result = logic.run(*case.nodes, model="affine", mask=region, ignore=region)
    expected = (-3, 2, 2.5) if form == "segmentation" else (7, -8, 4)
    for name in ("mask", "ignore"):
        assert marked_positions(logic.outcome.images[name]).mean(axis=0) == pytest.approx(expected, abs=0.5)
    assert result.summary["region"]["name"] == "mask"


def test_check_points_and_anchors(session, case, logic):
    ras = positions(case.fixed_points)[:4] + 2
    checks = {"check_fixed": session.add_points("CF", ras), "check_moving": session.add_points("CM", true_warp(ras))}
    anchor = np.array([[45.0, 45, 45]])
    result = logic.run(*case.nodes, kernel="tps", anchors=session.add_points("A", anchor), **checks)
    errors = np.linalg.norm(result.warp(ras * FLIP) - true_warp(ras) * FLIP, axis=1)
    assert result.summary["check_points"]["errors_mm"] == pytest.approx(errors)
    assert np.allclose(result.warp(anchor * FLIP), anchor * FLIP, atol=0.05)
    with pytest.raises(sw.InputError, match="both check lists"):
        logic.run(*case.nodes, check_moving=None)
    with pytest.raises(sw.OptionError, match="cannot be the anchor list"):
        logic.run(*case.nodes, anchors=case.fixed)


def test_the_border_holds_in_the_result_and_in_the_preview(session, presenter, register, output):
    case = cases.slice_case(session, *[cases.matrix_of(scale=(-1, -1, 1))] * 2)
    register(case, kernel="tps", folds="warn")
    presenter.choose_extra(Role.ANCHORS, Extra(None, "border"))
    assert presenter.wait().is_current
    assert np.allclose(cases.through(output("Transform"), np.zeros((1, 3))), 0, atol=0.5)
    sketch = presenter.logic.sketching(presenter._session.inputs)(lambda *_: None)
    assert np.allclose(sketch.transform.TransformPoint(0, 0, 0), 0, atol=0.5)


def test_a_changed_or_deleted_segment_is_noticed(session, case, presenter, register, output, tmp_path):
    register(case, model="affine")
    balls = cases.add_balls(session, case.fixed, 9, tumour=(5, -8, 3), other=(-15, 12, 0))
    assert ("balls: tumour", Extra(balls, "tumour")) in presenter.wait().extras[Role.IGNORE][0]
    presenter.choose_extra(Role.IGNORE, Extra(balls, "tumour"))
    assert presenter.wait().is_current
    assert session.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    session.open_bundle(tmp_path / "scene.mrb")
    assert presenter.wait().is_current
    segments = output("Ignore").GetSegmentation()
    layer = segments.GetSegment("tumour").GetRepresentation("Binary labelmap")
    layer.GetPointData().GetScalars().Fill(segments.GetSegment("tumour").GetLabelValue())
    layer.Modified()
    assert not presenter.wait().is_current
    segments.RemoveSegment("tumour")
    assert "is empty or was deleted" in presenter.wait().status.text
    session.scene.RemoveNode(output("Ignore"))
    assert presenter.wait().status.text == "The region to ignore was deleted; choose another."

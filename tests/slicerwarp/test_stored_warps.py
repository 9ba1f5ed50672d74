"""Warps that users have stored keep opening. The files are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw

STORED = Path(__file__).parent / "stored"
VALUES = json.loads((STORED / "values.json").read_text())


@pytest.mark.parametrize("name", VALUES)
def test_a_stored_warp_opens_whole(name):
    warp, expected = sw.load(STORED / name), VALUES[name]
    np.testing.assert_allclose(warp(expected["points"]), expected["warped"], atol=1e-8)
    assert (list(warp.labels), warp.outliers) == (expected["labels"], expected["outliers"])
    assert [finding.code for finding in warp.findings] == expected["findings"]
    assert (warp.error_radius(expected["points"]) > 0).all()


def test_a_stored_warp_remembers_its_unit_and_its_plane():
    picture = sitk.Image([40, 30], sitk.sitkUInt8)
    picture.SetSpacing((0.5, 0.5))
    with pytest.raises(sw.InputError, match="fitted in pixels"):
        sw.displacement_field(sw.load(STORED / "1/pixels.json"), picture)
    assert list(sw.load(STORED / "1/section.json").kernels) == ["tps"]  # r² log r, the thin-plate spline of its plane


def test_a_stored_refined_warp_keeps_its_errors_and_its_start():
    warp, expected = sw.load(STORED / "2/refined.json"), VALUES["2/refined.json"]
    np.testing.assert_allclose(warp.error_radius(expected["points"]), expected["radii"], rtol=1e-6)
    np.testing.assert_allclose(warp.unrefined(expected["points"]), expected["unrefined"], atol=1e-8)
    assert warp.expected_error == pytest.approx(expected["expected_error"])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.pop("refinement"),
        lambda data: data.update(version=1),
        lambda data: data.update(mapping=data["mapping"]["start"]),
        lambda data: data["refinement"].update(support=data["mapping"]["correction"]["coefficients"]),
        lambda data: data["refinement"].update(errors_before=[1.0]),
        lambda data: data["mapping"]["correction"].update(origin=[0.0, 0.0]),
    ],
)
def test_a_damaged_refined_warp_is_refused(damage, tmp_path):
    damage(data := json.loads((STORED / "2/refined.json").read_text()))
    (tmp_path / "warp.json").write_text(json.dumps(data))
    with pytest.raises(sw.InputError, match="damaged"):
        sw.load(tmp_path / "warp.json")

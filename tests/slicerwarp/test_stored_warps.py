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

"""Warps that users have stored keep opening. The files are never regenerated."""

import json
from pathlib import Path

import numpy as np
import pytest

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

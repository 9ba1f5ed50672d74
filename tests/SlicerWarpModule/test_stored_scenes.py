"""Scenes that released versions saved. Each folder under `stored` is one version of the format, and is never remade."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import slicer

from itkadapters.images import grid_of
from itkadapters.transforms.conversion import to_sitk
from itkadapters.transforms.node_spacing import transform_grid
from slicerwarp.warps.warp import check_warp
from tests.support.slicer_cases import FLIP, nudge, through, voxels

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def stored(request, session, presenter, tmp_path):
    """Opens the scene, and returns the values that it had when it was saved."""
    session.open_bundle(shutil.copy(request.param / "scene.mrb", tmp_path))  # Slicer unpacks it beside itself
    presenter.wait()
    return json.loads((request.param / "values.json").read_text(encoding="utf-8"))


def as_json(value):
    return json.loads(json.dumps(value, default=dataclasses.asdict))


def assert_outputs(stored, output, tolerance, rounding=None):
    for role, values in stored["values"].items():
        expected = pytest.approx(values, rel=tolerance + (rounding or {}).get(role, 0))
        assert voxels(output(role))[*np.transpose(stored["voxels_kji"])] == expected, role
    table = output("Table")
    for index, (name, values) in enumerate(stored["table"].items()):
        assert table.GetColumnName(index) == name
        if name.endswith("_mm"):  # Slicer writes six digits
            assert slicer.util.arrayFromTableColumn(table, name) == pytest.approx(values, rel=1e-5, abs=tolerance)
        else:
            assert [table.GetCellText(row, index) for row in range(table.GetNumberOfRows())] == values


def test_a_stored_scene_opens_as_it_was_saved(stored, presenter, output):
    state = presenter.state()
    assert state.is_current
    assert presenter.logic.outcome is None  # so all of this was read, and none of it computed again
    for name in ("choices", "report"):  # later versions may add fields
        assert {key: as_json(getattr(state, name))[key] for key in stored[name]} == stored[name]
    assert as_json([state.status, state.rows]) == [stored["status"], stored["rows"]]
    assert {role: output(role).GetName() for role in stored["nodes"]} == stored["nodes"]
    mapped = through(output("Transform"), np.array(stored["fixed_ras"]))
    assert np.allclose(mapped, stored["moving_ras"], rtol=0, atol=1e-6)
    assert_outputs(stored, output, 1e-6)


def test_an_edit_registers_a_stored_scene_again(stored, session, presenter, output):
    count, probes = session.scene.GetNumberOfNodes(), np.array(stored["fixed_ras"])
    nudge(output("MovingPoints"), 0, (2, 0, 0))
    state = presenter.wait()
    assert state.is_current
    assert state.report.fingerprint != stored["report"]["fingerprint"]
    assert np.abs(through(output("Transform"), probes) - stored["moving_ras"]).max() > 0.1
    assert session.scene.GetNumberOfNodes() == count

    nudge(output("MovingPoints"), 0, (-2, 0, 0))
    assert as_json(presenter.wait().rows) == stored["rows"]
    assert_outputs(stored, output, 1e-3, rounding={"ErrorMap": 2**-7, "JacobianMap": 2**-9})
    # Today's transform has finer nodes. On the stored one's, at the image's corners, the warp is still the same.
    warp, fixed = presenter.logic.outcome.result.warp, presenter.logic.outcome.result.image
    assert np.linalg.norm(through(output("Transform"), probes) - warp(probes * FLIP) * FLIP, axis=1).max() < 0.25
    coarse = to_sitk(check_warp(warp).mapping, transform_grid(check_warp(warp).mapping, grid_of(fixed), spacing=1000))
    mapped = [coarse.TransformPoint(point) for point in (probes * FLIP).tolist()]
    assert np.allclose(mapped * FLIP, stored["moving_ras"], rtol=0, atol=1e-3)

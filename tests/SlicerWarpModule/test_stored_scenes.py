"""Scenes that released versions saved. Each folder under `stored` is one version of the format, and is never remade."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import slicer

from tests.support.slicer_cases import nudge, through, voxels

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def stored(request, session, presenter, tmp_path):
    """Opens the scene, and returns the values that it had when it was saved."""
    session.open_bundle(shutil.copy(request.param / "scene.mrb", tmp_path))  # Slicer unpacks it beside itself
    presenter.wait()
    return json.loads((request.param / "values.json").read_text(encoding="utf-8"))


def as_json(value):
    return json.loads(json.dumps(value, default=dataclasses.asdict))


def assert_outputs(stored, output, tolerance):
    mapped = through(output("Transform"), np.array(stored["fixed_ras"]))
    assert np.allclose(mapped, stored["moving_ras"], rtol=0, atol=tolerance)
    for role, values in stored["values"].items():
        assert voxels(output(role))[*np.transpose(stored["voxels_kji"])] == pytest.approx(values, rel=tolerance), role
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
    assert_outputs(stored, output, 1e-3)

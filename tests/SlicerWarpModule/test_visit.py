"""A clinician's whole visit, on two liver scans of one patient."""

import json
import sys

import numpy as np
import pytest

import slicerwarp as sw
from SlicerWarpLib.mrml.settings import Role
from tests.support import slicer_cases as cases
from tests.support.slicer_cases import FLIP, Refusing, positions, through


def spread_out(points, count):
    rows = [0]
    while len(rows) < count:
        rows.append(int(np.linalg.norm(points[:, None] - points[rows], axis=-1).min(axis=1).argmax()))
    return rows


def test_a_whole_visit(real_data, session, presenter, output, tmp_path, monkeypatch):
    folder = real_data / "pairs" / "liver" / "23_1_4"
    fixed, moving = (
        each * FLIP for each in np.hsplit(np.loadtxt(folder / "landmarks.csv", delimiter=",", skiprows=1), 2)
    )
    rows = spread_out(fixed, 10)

    def error():
        return np.delete(np.linalg.norm(through(output("Transform"), fixed) - moving, axis=1), rows).mean()

    for role, side in ((Role.FIXED_VOLUME, "fixed"), (Role.MOVING_VOLUME, "moving")):
        presenter.choose(role, session.load_volume(next(folder.glob(f"{side}.*"))))
    presenter.place(True)
    accepted = 0
    for row in rows:
        session.view("Red").click(fixed[row])
        proposal = presenter.wait().has_proposal and presenter.logic.proposals.shown
        if proposal and np.linalg.norm(proposal.ras - moving[row]) < 4:  # within a slice of the published partner
            presenter.accept()
            accepted += 1
        else:
            assert not proposal or proposal.doubtful
            session.view("Red+").click(moving[row])
        presenter.wait()
    presenter.place(False)
    assert accepted >= 7

    slip = positions(output("MovingPoints"))[7]
    session.view("Red+").drag(slip, np.add(slip, (40, 0, 0)))
    presenter.apply()
    presenter.sort(True)
    assert presenter.wait().rows[0].label == "8"
    presenter.select(0)
    presenter.snap()
    presenter.wait()
    presenter.accept()
    assert presenter.wait().is_current
    assert np.linalg.norm(positions(output("MovingPoints"))[7] - moving[rows[7]]) < 4

    unrefined = error()
    presenter.refine()
    before, after = presenter.wait().report.refinement
    assert after < before
    assert error() < 0.7 * unrefined

    unseen = int(np.linalg.norm(fixed - fixed.mean(axis=0), axis=1).argmin())
    presenter.follow(cases.add_balls(session, output("MovingVolume"), 12, lesion=moving[unseen]), True)
    presenter.harden()
    saved, mapped = presenter.wait(), presenter.logic.outcome.result.warp(fixed * FLIP)
    assert session.scene.WriteToMRB(str(tmp_path / "visit.mrb"))

    session.open_bundle(tmp_path / "visit.mrb")
    assert presenter.wait().is_current
    lesion = cases.segment_positions(session.scene.GetFirstNodeByName("balls registered"), "lesion")[0]
    assert lesion.mean(axis=0) == pytest.approx(fixed[unseen], abs=2.5)
    monkeypatch.delattr("warpsolver.fitting.fit.fit")
    monkeypatch.setitem(sys.modules, "jinja2", None)
    presenter.export(tmp_path / "result", Refusing())
    assert presenter.wait().status.text.startswith("The result is in")
    assert np.array_equal(sw.load(tmp_path / "result")(fixed * FLIP), mapped)
    assert json.loads((tmp_path / "result" / "summary.json").read_bytes())["verdict"] == saved.report.verdict

"""The command, with its jobs run in this process and without reports. test_runners.py uses real processes."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from slicerwarp.batch import runners, worker


@pytest.fixture(autouse=True)
def ran(monkeypatch):
    """The names of the cases that were run."""
    names = []

    def run_here(job, stop):
        names.append(job["case"]["name"])
        return worker.run_job(json.loads(json.dumps(job)))

    monkeypatch.setattr(runners, "run_in_process", run_here)
    monkeypatch.setattr("slicerwarp.report.render_report", lambda *_: "report")
    monkeypatch.setattr(sw.Warp, "compare", lambda *_: [])
    return names


def test_the_table_runs_from_worst_to_best(study):
    for case, noise in [("fine", 0.02), ("rough", 0.3), ("blunder", 0.02)]:
        study.add(case, noise)
    study.add("folded", kernel="tps", smoothing="0", folds="warn")
    study.add("missing", moving="nowhere.nrrd")
    study.add("mistyped", smoothing="lots")
    for row in (2, 3):
        points = np.loadtxt(study.home / f"moving{row}.csv", delimiter=",", skiprows=1)
        study.write_points(f"moving{row}.csv", points[[1, 0, *range(2, 12)]])
    assert study.run() == 1
    assert list(study.statuses().items()) == [
        *(("missing", "failed"), ("mistyped", "failed"), ("folded", "folds")),
        *(("blunder", "warning"), ("rough", "ok"), ("fine", "ok")),
    ]
    entries = study.entries()
    assert "nowhere.nrrd does not exist" in entries["missing"]["message"]
    assert "lots" in entries["mistyped"]["message"]
    assert entries["blunder"]["suspects"] == "2"
    alone = sw.fit(study.home / "fixed.csv", study.home / "moving1.csv")
    assert float(entries["rough"]["expected_error_mm"]) == pytest.approx(alone.expected_error, rel=1e-3)
    assert study.listing() == ["blunder", "fine", "folded", "rough", "summary.csv"]


def test_a_cell_overrides_the_flag(study):
    study.add("flag")
    checks = {"check_fixed": "fixed.csv", "check_moving": "moving0.csv"}
    study.add("cell", model="Rigid", format="mha", field="field.nrrd", trusted="1; 2", mask="image.nrrd", **checks)
    study.add("comma", model="spline", kernel="tps", smoothing="0,5", centres="8.0")
    study.add("thousands", background="1,000")
    assert study.run("--model", "affine") == 1
    assert [study.summary(case)["fit"]["model"] for case in ("flag", "cell")] == ["affine", "rigid"]
    assert {"registered.mha", "field.nrrd"} < set(study.listing("cell"))
    assert sw.load(study.out / "cell").statuses[:3] == ("trusted", "trusted", "ok")
    assert study.summary("cell")["region"]["name"] == "mask"
    assert float(study.entries()["cell"]["check_error_mm"]) > 0
    assert study.summary("comma")["fit"]["smoothing"] == 0.5
    assert "centres 8" in study.summary("comma")["fit"]["description"]
    assert "Line 5 of cases.csv: Correct the background" in study.entries()["thousands"]["message"]


def test_a_rerun_redoes_only_what_changed(study, ran):
    for case in ("same", "touched", "points", "option", "deleted", "edited"):
        study.add(case, model="affine")
    assert study.run() == 0
    table = study.entries()
    ran.clear()
    study.rows.reverse()
    assert (study.run("--overwrite", "--folds", "repair"), ran, study.entries()) == (0, [], table)
    study.rows.reverse()
    shutil.copy(study.home / "moving1.csv", study.home / "copy.csv")
    study.rows[1]["moving_points"] = "copy.csv"
    study.write_points("moving2.csv", study.points + 2)
    study.rows[3]["model"] = "rigid"
    (study.out / "deleted" / "transform.h5").unlink()
    (study.out / "edited" / "warp.json").write_text("{}")
    (study.out / "points" / "notes.txt").write_text("mine")
    assert study.run() == 0
    assert sorted(ran) == ["deleted", "edited", "option", "points"]
    np.testing.assert_allclose(sw.load(study.out / "points")([5, 5]), [7, 7])
    assert (study.out / "points" / "notes.txt").read_text() == "mine"
    assert ".outdated" not in study.listing()


def test_a_failed_rerun_leaves_no_result_in_place_and_loses_none(study, ran):
    study.add("a", model="affine")
    study.run()
    whole, points = study.listing("a"), (study.home / "moving0.csv").read_bytes()
    (study.out / "a" / "notes.txt").write_text("mine")
    for breakage in (lambda path: path.write_text("l,p\n1,2\n"), lambda path: path.unlink()):
        breakage(study.home / "moving0.csv")
        assert study.run() == 1
        assert (study.listing("a"), study.listing(".outdated/a")) == (["notes.txt"], whole)
        assert ".outdated" in study.entries()["a"]["message"]
        assert study.entries()["a"]["expected_error_mm"] == ""
    ran.clear()
    (study.home / "moving0.csv").write_bytes(points)
    assert (study.run(), ran, study.listing()) == (0, [], ["a", "summary.csv"])
    assert study.listing("a") == sorted([*whole, "notes.txt"])


def test_inputs_that_change_during_the_run_fail_the_case(study, monkeypatch):
    def register_then_edit(**arguments):
        result = sw.register(**arguments)
        study.write_points("moving0.csv", study.points)
        return result

    monkeypatch.setattr(worker, "register", register_then_edit)
    study.add("a", model="affine")
    assert (study.run(), study.listing()) == (1, ["summary.csv"])
    assert "changed" in study.entries()["a"]["message"]


def test_a_worker_that_writes_elsewhere_is_not_believed(study, monkeypatch):
    monkeypatch.setattr(runners, "run_in_process", lambda *_: "")
    study.add("a")
    assert study.run() == 1
    assert "same paths" in study.entries()["a"]["message"]


def test_what_others_made_needs_overwrite(study, capsys):
    study.add("theirs", model="affine")
    study.add("new", model="affine")
    (study.out / "theirs").mkdir(parents=True)
    for name in ("summary.csv", "theirs/warp.json", "theirs/notes.txt"):
        (study.out / name).write_text("theirs")
    assert (study.run(), (study.out / "summary.csv").read_text()) == (2, "theirs")
    assert "--overwrite" in capsys.readouterr().err
    (study.out / "summary.csv").unlink()
    assert (study.run(), study.statuses()) == (1, {"theirs": "failed", "new": "ok"})
    assert (study.out / "theirs" / "warp.json").read_text() == "theirs"
    assert study.run("--overwrite") == 0
    assert sw.load(study.out / "theirs").model == "affine"
    assert (study.out / "theirs" / "notes.txt").read_text() == "theirs"


def test_inputs_are_never_replaced(study):
    (study.out / "a").mkdir(parents=True)
    sitk.WriteImage(study.image, study.out / "a" / "registered.nrrd")
    study.add("a", moving="out/a/registered.nrrd")
    assert (study.run("--overwrite"), study.listing("a")) == (1, ["registered.nrrd"])
    study.table = study.out / "summary.csv"
    assert study.run("--overwrite") == 2
    assert study.table.read_text().startswith("case,fixed,")


def test_names_stay_text_and_dropped_cases_are_named(study, capsys):
    for case in ("=1+1", "../up", "007"):
        study.add(case, model="affine")
    assert study.run() == 0
    assert set(study.entries()) == {"'=1+1", "../up", "007"}
    assert {"summary.csv", *(row["folder"] for row in study.entries().values())} == set(study.listing())
    study.rows.pop()
    study.run()
    assert "may be outdated: 007." in capsys.readouterr().out


def test_help_loads_nothing_heavy():
    script = "import sys, slicerwarp.cli; sys.exit(bool({'SimpleITK', 'distributed', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_carried_files_land_in_the_folder_and_count_as_inputs(study, ran):
    study.add("a", noise=0, carry="cells.csv; image.nrrd")
    for x in (5, 6):
        (study.home / "cells.csv").write_text(f"l,p,kind\n{x},9,T cell\n")
        assert study.run() == study.run() == 0
        assert study.listing("a/carried") == study.summary("a")["carried"] == ["cells.csv", "image.nrrd"]
        np.testing.assert_allclose(sw.read_landmarks(study.out / "a/carried/cells.csv").points, [[x, 8]], atol=1e-4)
    study.rows[0]["carry"] = ""
    assert study.run() == 0
    assert ran == ["a"] * 3
    assert "carried" not in study.listing("a")

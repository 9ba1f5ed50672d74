import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import slicerwarp as sw
from slicerwarp import fit_and_register
from tests.support.cases import folding_case, point_flags, small_case


def test_register_prints_the_verdict_and_every_finding(run, tmp_path):
    printed = run("register", *folding_case(2).write(tmp_path), "-o", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert printed.startswith("\n".join(summary["verdict"]))
    assert {"outlier", "swap", "paired-by-label"} <= {finding["code"] for finding in summary["findings"]}
    assert all(finding["sentence"] in printed for finding in summary["findings"])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--kernel tps --smoothing 0.5", {"kernel": "tps", "smoothing": 0.5}),
        (
            "--kernel lobachevsky6 --width 20 --trend identity",
            {"kernel": sw.Lobachevsky(order=6, alpha=0.05), "trend": "identity"},
        ),
        ("--model mls-rigid --falloff 1", {"model": "mls-rigid", "falloff": 1}),
        ("--centres 9 --layout grid --smoothing gcv", {"centres": 9, "layout": "grid", "smoothing": "gcv"}),
        ("--exclusion-radius 4 --outliers keep", {"exclusion_radius": 4, "outliers": "keep"}),
        ("--trusted a --trusted b", {"trusted": [0, 1]}),
    ],
)
def test_fit_gives_what_python_gives(flags, options, run, tmp_path):
    case = folding_case(3)
    points = case.write(tmp_path, list("abcdefghijklmnopqrstuvwx"))[2:]
    run("fit", *points, *flags.split(), "-o", tmp_path / "warp.json")
    expected = sw.fit(case.fixed_points, case.moving_points, **options)
    np.testing.assert_allclose(sw.load(tmp_path / "warp.json")(case.moving_points), expected(case.moving_points))


def test_fit_says_when_its_warp_folds(run, tmp_path):
    printed = run("fit", *folding_case(2).write(tmp_path)[2:], "--smoothing", "0", "-o", tmp_path / "warp.json")
    assert "The warp folds tissue" in printed


def test_fit_claims_no_more_than_it_checked(run, tmp_path):
    inputs = small_case(3).write(tmp_path)
    assert "throughout the space around the landmarks" in run("fit", *inputs[2:], "-o", tmp_path / "a.json")
    assert "throughout the image" in run("fit", *inputs[2:], "--fixed-image", inputs[0], "-o", tmp_path / "b.json")


def test_compare_ranks_the_models_and_marks_the_choice(run, tmp_path):
    case = small_case(2)
    lines = run("compare", *case.write(tmp_path)[2:], "--model", "rigid").splitlines()
    (chosen,) = [line.split() for line in lines if line.startswith("*")]
    assert chosen[-1] == "rigid"
    assert float(chosen[1]) == pytest.approx(
        sw.fit(case.fixed_points, case.moving_points, model="rigid").expected_error, abs=1e-3
    )


def test_sample_writes_what_register_reads(run, tmp_path):
    assert "slicerwarp register" in run("sample", tmp_path / "sample")
    assert sw.read_image(tmp_path / "sample/fixed").GetDimension() == 3
    assert "--overwrite" in run("sample", tmp_path / "sample", status=2)


def table(points):
    return "l,p,s\n" + "".join(",".join(map(str, point)) + "\n" for point in points)


@pytest.mark.parametrize(
    ("fixed", "moving", "words"),
    [
        (lambda p: p[:2], lambda p: p[:2], "Too few"),
        (lambda p: np.linspace(p[0], p[1], 6), lambda p: p[:6], "collinear"),
        (lambda p: np.vstack([p[1:], [np.nan, 0, 0]]), lambda p: p, "NaN|nan"),
        (lambda p: p, lambda p: p[:9], "24.*9"),
    ],
)
def test_bad_landmarks_get_a_sentence_and_leave_nothing(fixed, moving, words, run, tmp_path):
    case = small_case(3)
    images = case.write(tmp_path)[:2]
    (tmp_path / "a.csv").write_text(table(fixed(case.fixed_points)))
    (tmp_path / "b.csv").write_text(table(moving(case.moving_points)))
    before, points = set(tmp_path.iterdir()), point_flags(tmp_path / "a", tmp_path / "b", ".csv")
    for command in (["register", *images], ["fit"]):
        assert re.search(f"^Error: .*({words})", run(*command, *points, "-o", tmp_path / "out", status=2))
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("which", [0, 1, 3, 5])
def test_a_missing_or_unreadable_file_is_named(which, run, tmp_path):
    inputs = small_case(2).write(tmp_path)
    path = Path(inputs[which])
    path.write_bytes(path.read_bytes()[:300])
    assert path.name in run("register", *inputs, "-o", tmp_path / "out", status=2)
    path.unlink()
    assert path.name in run("register", *inputs, "-o", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--kernel sinc", "gaussian"),
        ("--kernel lobachevsky3", "even"),
        ("--kernel gaussian --width -2", "positive"),
        ("--model demons", "mrls"),
        ("--smoothing lots", "loocv"),
        ("--anchors border", "fixed image"),
        ("--trusted nose", "point a0"),
    ],
)
def test_a_bad_option_lists_what_is_allowed(flags, words, run, tmp_path):
    assert words in run("fit", *small_case(2).write(tmp_path)[2:], *flags.split(), "-o", tmp_path / "w.json", status=2)


def test_ctrl_c_gives_a_sentence(run, tmp_path, monkeypatch):
    def interrupt(**arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(fit_and_register, "register", interrupt)
    assert "Interrupted" in run("register", *small_case(2).write(tmp_path), "-o", tmp_path / "out", status=130)


def test_a_terminal_without_accents_still_gets_the_findings(tmp_path):
    points = folding_case(2).write(tmp_path, [f"côté {letter}" for letter in "abcdefghijklmnopqrstuvwx"])[2:]
    command = [sys.executable, "-m", "slicerwarp", "fit", *points, "-o", tmp_path / "warp.json"]
    finished = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp866"})
    assert (finished.returncode, finished.stderr) == (0, b"")
    assert b"c?t? a" in finished.stdout

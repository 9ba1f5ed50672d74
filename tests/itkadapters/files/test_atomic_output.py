import errno
import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest
import SimpleITK as sitk

from itkadapters.files.atomic_output import check_output, staged_file, staged_folder
from warpsolver.basics import OutputError

OWNED = ("registered", "registered.*", "summary.json")
EARLIER = {"registered/1.dcm": "old", "summary.json": "old", "notes.txt": "mine"}
NEW = {"registered.png": "new", "summary.json": "new"}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


def save_folder(path, overwrite=True, failure=None, **options):
    with staged_folder(path, overwrite, OWNED, **options) as staged:
        fill(staged, NEW)
        if failure:
            raise failure


def save_file(path, overwrite=True, failure=None, **options):
    with staged_file(path, overwrite, **options) as staged:
        staged.write_text("new")
        if failure:
            raise failure


def test_results_appear_only_at_the_end_with_their_parents(tmp_path):
    with staged_file(tmp_path / "a/b/c.nii.gz", False) as staged:
        staged.write_text("new")
        assert staged.name == "c.nii.gz"
        assert not (tmp_path / "a").exists()
    save_folder(tmp_path / "d/e", False)
    assert contents(tmp_path) == {"a/b/c.nii.gz": "new", "d/e/registered.png": "new", "d/e/summary.json": "new"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "d"]
    assert (tmp_path / "d/e").stat().st_mode == (tmp_path / "d").stat().st_mode


@pytest.mark.parametrize("name", ["a.mhd", "a.nhdr"])
def test_companion_files_come_along_and_are_protected_too(tmp_path, name):
    def save(value, overwrite):
        with staged_file(tmp_path / name, overwrite) as staged:
            sitk.WriteImage(sitk.Image((2, 2), sitk.sitkUInt8) + value, staged)

    save(1, False)
    save(2, True)
    assert sitk.ReadImage(tmp_path / name)[0, 0] == 2
    (tmp_path / name).unlink()
    with pytest.raises(OutputError, match=r"a\.raw already exists"):
        save(3, False)


def test_overwriting_replaces_results_and_nothing_else(tmp_path, monkeypatch):
    fill(tmp_path, EARLIER)
    monkeypatch.chdir(tmp_path)
    save_folder(".")
    assert contents(tmp_path) == NEW | {"notes.txt": "mine"}


def test_an_empty_folder_needs_no_overwrite(tmp_path):
    save_folder(tmp_path, False)
    assert contents(tmp_path) == NEW


@pytest.mark.parametrize(
    ("name", "overwrite", "folder", "message"),
    [
        (".", False, None, "not empty.*--overwrite"),
        ("notes.txt", False, None, "already exists.*--overwrite"),
        ("notes.txt", True, True, "not a folder"),
        ("registered", True, False, "is a folder"),
        ("notes.txt/a", True, None, "notes.txt is not a folder"),
    ],
)
def test_refusing_early(tmp_path, name, overwrite, folder, message):
    fill(tmp_path, EARLIER)
    with pytest.raises(OutputError, match=message):
        check_output(tmp_path / name, overwrite, folder=folder)


def test_a_folder_without_permission_is_refused_early(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(OutputError, match="no permission"):
        check_output(tmp_path / "out", False)


def test_inputs_are_never_replaced(tmp_path):
    fill(tmp_path, EARLIER)
    with pytest.raises(OutputError, match="would replace the input"):
        save_folder(tmp_path, inputs=[tmp_path / "registered/1.dcm"])
    with pytest.raises(OutputError, match="would replace the input"):
        save_file(tmp_path / "notes.txt", inputs=[tmp_path / "registered/../notes.txt"])
    assert contents(tmp_path) == EARLIER
    save_folder(tmp_path, inputs=[tmp_path, tmp_path / "notes.txt"])


@pytest.mark.parametrize(("save", "name"), [(save_folder, "."), (save_folder, "a/b"), (save_file, "notes.txt")])
def test_a_full_disk_or_ctrl_c_leaves_earlier_results_intact(tmp_path, save, name):
    fill(tmp_path, EARLIER)
    with pytest.raises(OutputError, match=r"No space left.*free some space"):
        save(tmp_path / name, failure=OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(KeyboardInterrupt):
        save(tmp_path / name, failure=KeyboardInterrupt())
    assert contents(tmp_path) == EARLIER
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("step", range(5))
def test_ctrl_c_between_any_two_moves_is_undone(tmp_path, monkeypatch, step):
    fill(tmp_path, EARLIER)
    rename, calls = Path.rename, itertools.count()

    def interrupted(source, target):
        rename(source, target)
        if next(calls) == step:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        save_folder(tmp_path)
    assert contents(tmp_path) == EARLIER


DIES_WHILE_MOVING = """
import itertools, os, pathlib, sys
from itkadapters.files.atomic_output import staged_folder
rename, calls = pathlib.Path.rename, itertools.count()
pathlib.Path.rename = lambda *paths: os._exit(9) if next(calls) == int(sys.argv[2]) else rename(*paths)
with staged_folder(sys.argv[1], True, ["registered", "registered.*"]) as staged:
    for name in ("registered.png", "summary.json"):
        (staged / name).write_text("new")
"""


@pytest.mark.parametrize("step", [0, 2, 4])
def test_the_next_write_restores_what_a_killed_process_left(tmp_path, step):
    fill(tmp_path, EARLIER)
    assert subprocess.run([sys.executable, "-c", DIES_WHILE_MOVING, tmp_path, str(step)], check=False).returncode == 9
    assert contents(tmp_path) != EARLIER
    save_file(tmp_path / "other.txt")
    assert contents(tmp_path) == EARLIER | {"other.txt": "new"}


def test_a_write_in_progress_is_left_alone_and_not_overtaken(tmp_path):
    def race(name):
        with staged_file(tmp_path / name, False) as staged:
            staged.write_text("slow")
            save_file(tmp_path / "b")

    with pytest.raises(OutputError, match="already exists"):
        race("b")
    race("a")
    assert contents(tmp_path) == {"a": "slow", "b": "new"}

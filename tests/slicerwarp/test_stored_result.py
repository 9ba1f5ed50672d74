"""A result folder that a release wrote keeps opening, and today's code gives the same. It is never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from tests.support.cases import small_case

STORED = Path(__file__).parent / "stored"
FOLDER = STORED / "1" / "result"
VALUES = json.loads((STORED / "result_values.json").read_text(encoding="utf-8"))


def image(name, folder=FOLDER):
    return sitk.ReadImage(str(folder / f"{name}.nii.gz"))


def holds(present, stored):
    """Whether every key of `stored` is there, with the same type of value."""
    if isinstance(stored, dict):
        return all(key in present and holds(present[key], value) for key, value in stored.items())
    return type(present) is type(stored)


def test_the_folder_opens_whole():
    warp = sw.load(FOLDER)
    np.testing.assert_allclose(warp(VALUES["points"]), VALUES["warped"], atol=1e-8)
    np.testing.assert_allclose(warp.error_radius(VALUES["points"]), VALUES["radii"], rtol=1e-6)
    assert warp.outliers == VALUES["outliers"]
    assert warp.expected_error == json.loads((FOLDER / "summary.json").read_text(encoding="utf-8"))["expected_error_mm"]
    transform = sitk.ReadTransform(str(FOLDER / "transform.h5"))
    np.testing.assert_allclose([transform.TransformPoint(p) for p in VALUES["points"]], VALUES["warped"], atol=0.4)


def test_its_warp_gives_its_images_again(run, tmp_path):
    sitk.WriteImage(small_case(3).moving, str(tmp_path / "moving.nrrd"))
    run("apply", FOLDER, tmp_path / "moving.nrrd", "-o", tmp_path / "registered.nii.gz")
    warp, reference = sw.load(FOLDER), FOLDER / "registered.nii.gz"
    for name, made, tolerance in [
        ("registered", image("registered", tmp_path), 0.002),
        ("error_map", sw.error_map(warp, reference), 0.1),
        ("jacobian_map", sw.jacobian_map(warp, reference), 0.01),
    ]:
        assert [image(name)[voxel] for voxel in VALUES["voxels"]] == VALUES[name]
        assert [made[voxel] for voxel in VALUES["voxels"]] == pytest.approx(VALUES[name], rel=tolerance)


def test_a_new_result_replaces_it_with_the_same_files_keys_and_columns(tmp_path):
    folder, warp = shutil.copytree(FOLDER, tmp_path / "result"), sw.load(FOLDER)
    result = sw.register(image("registered"), small_case(3).moving, warp.fixed_points, warp.moving_points)
    result.save(folder, overwrite=True)
    assert {path.name for path in FOLDER.iterdir()} <= {path.name for path in folder.iterdir()}
    for name in ("summary.json", "warp.json"):
        present, stored = (json.loads((each / name).read_text(encoding="utf-8")) for each in (folder, FOLDER))
        assert holds(present, stored)
        assert present["version"] == 1
    present, stored = (
        (each / "landmarks.csv").read_text(encoding="utf-8").splitlines()[0] for each in (folder, FOLDER)
    )
    assert present.startswith(stored)
    assert result.warp.outliers == VALUES["outliers"]

import csv
import errno
import json
import sys

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images import grid_of
from slicerwarp.results import folder as result_folder
from tests.support.cases import SAMPLE, folding_case, small_case, voxels
from tests.support.ramps import assert_same_grid


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def flat():
    return folding_case(2).register(labels=["=1+1", "<b>é</b>", *map(str, range(22))])


@pytest.mark.parametrize(("d", "suffix"), [(2, ".nrrd"), (3, ".nii.gz")])
def test_simpleitk_alone_reproduces_the_result_from_the_transform(d, suffix, tmp_path):
    case = small_case(d)
    result = case.register()
    assert result.save(tmp_path, field=tmp_path / "field.nrrd") == ()
    images = {name + suffix for name in ("registered", "error_map", "jacobian_map")}
    others = {"transform.h5", "warp.json", "landmarks.csv", "summary.json", "report.html", "field.nrrd"}
    assert set(contents(tmp_path)) == images | others | {"agreement_before.nrrd", "agreement_after.nrrd"}
    for name in images:
        assert_same_grid(sitk.ReadImage(tmp_path / name), case.fixed)

    transform = sitk.ReadTransform(tmp_path / "transform.h5")
    points = np.vstack([case.fixed_points, grid_of(case.fixed).points()[::7]])
    mapped = np.array([transform.TransformPoint(point) for point in points.tolist()])
    assert np.linalg.norm(mapped - result.warp(points), axis=1).max() < 0.25
    assert np.linalg.norm(mapped[:24] - case.moving_points, axis=1).max() < 0.5
    # The anatomy changes by at most 100 a millimetre.
    again = voxels(sitk.Resample(case.moving, case.fixed, transform))
    assert np.abs(again - voxels(sitk.ReadImage(tmp_path / f"registered{suffix}"))).max() <= 25
    grid_points = grid_of(case.fixed).points()
    field = voxels(sitk.ReadImage(tmp_path / "field.nrrd")).reshape(-1, 3)[:, :d]
    np.testing.assert_allclose(field, result.warp(grid_points) - grid_points, atol=0.02)


def test_the_table_and_summary_say_what_the_result_says(flat, tmp_path):
    flat.save(tmp_path)
    with (tmp_path / "landmarks.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["label"], row["status"]) for row in rows[:3]] == [
        ("'=1+1", "excluded"),
        ("<b>é</b>", "excluded"),
        ("0", "ok"),
    ]
    errors = [float(row["leave_one_out_error_mm"]) for row in rows]
    np.testing.assert_allclose(errors, flat.warp.leave_one_out_errors, atol=1e-6)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert [finding["sentence"] for finding in summary["findings"]] == list(flat.findings)
    assert summary["landmarks"]["excluded"] == ["=1+1", "<b>é</b>"]
    assert summary["expected_error_mm"] == pytest.approx(np.mean(errors[2:]), abs=1e-5)
    assert sum(row["chosen"] for row in summary["comparison"]) == 1


def test_overwriting_replaces_the_whole_result_and_nothing_else(flat, tmp_path):
    flat.save(tmp_path, format="mha", field=tmp_path / "field[1].mha")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(sw.OutputError, match="--overwrite"):
        flat.save(tmp_path)
    flat.save(tmp_path, overwrite=True)
    assert not list(tmp_path.glob("*.mha"))
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_an_interruption_leaves_the_earlier_result(fault, flat, tmp_path, monkeypatch):
    small_case(2).register().save(tmp_path / "out", field=tmp_path / "field.mha")
    before = contents(tmp_path)

    def fail(*arguments):
        raise fault

    monkeypatch.setattr(result_folder, "write_field", fail)
    with pytest.raises((sw.OutputError, KeyboardInterrupt)):
        flat.save(tmp_path / "out", overwrite=True, field=tmp_path / "field.mha")
    assert contents(tmp_path) == before


def test_an_input_is_never_replaced(flat, tmp_path):
    flat.save(tmp_path)
    again = sw.register(tmp_path / "registered.nrrd", flat.image, flat.warp.fixed_points, flat.warp.fixed_points)
    with pytest.raises(sw.OutputError, match="would replace the input"):
        again.save(tmp_path, overwrite=True)
    with pytest.raises(sw.OutputError, match="name of its own"):
        flat.save(tmp_path / "new", field=tmp_path / "new" / "registered.nrrd")


def test_without_a_library_of_the_report_the_rest_is_written(flat, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "contourpy", None)
    assert [finding.code for finding in flat.save(tmp_path)] == ["no-report"]
    assert not (tmp_path / "report.html").exists()
    assert "No report" in (tmp_path / "summary.json").read_text(encoding="utf-8")


def test_dicom_output_reads_back_and_no_patient_reaches_the_other_files(run, tmp_path):
    import pydicom

    for side in ("fixed", "moving"):
        (tmp_path / f"Quixote {side}").mkdir()
        for path in (SAMPLE / side).iterdir():
            dataset = pydicom.dcmread(path)
            dataset.PatientName, dataset.PatientID = "Quixote^Don", "Quixote77"
            dataset.save_as(tmp_path / f"Quixote {side}" / path.name)
    points = ["--fixed-points", SAMPLE / "fixed_points.mrk.json", "--moving-points", SAMPLE / "moving_points.mrk.json"]
    series, out = (tmp_path / "Quixote fixed", tmp_path / "Quixote moving"), tmp_path / "out"
    assert "Quixote" not in run("register", *series, *points, "-o", out, "--format", "dicom")
    expected = sw.resample(series[1], sw.load(out), series[0])
    assert_same_grid(sw.read_image(out / "registered"), expected, 1e-3)
    np.testing.assert_array_equal(voxels(sw.read_image(out / "registered")), voxels(expected))
    assert pydicom.dcmread(out / "registration.dcm").PatientID == "Quixote77"
    assert not [name for name, data in contents(out).items() if b"Quixote" in data and not name.endswith(".dcm")]


def test_dicom_output_needs_dicom_input(flat, tmp_path):
    with pytest.raises(sw.OptionError, match="not read from DICOM"):
        flat.save(tmp_path / "out", format="dicom")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("d", "image_format"), [(3, "auto"), (3, "nrrd"), (3, "mha"), (2, "tif")])
def test_the_maps_are_compressed_and_hold_what_the_result_does(d, image_format, tmp_path):
    case = small_case(d)
    if image_format == "tif":
        picture = sitk.GetImageFromArray(np.random.default_rng(0).integers(256, size=(200, 300), dtype=np.uint8))
        sitk.WriteImage(picture, tmp_path / "picture.png")
        points = np.random.default_rng(0).uniform(20, 180, (12, 2))
        result = sw.register(*[tmp_path / "picture.png"] * 2, points, points + 3 * np.sin(points[:, ::-1] / 50))
    else:
        result = case.register()
    result.save(tmp_path / "out", format=image_format)
    for name in ("error_map", "jacobian_map"):
        (path,) = (tmp_path / "out").glob(f"{name}.*")
        expected = voxels(getattr(result, name))
        assert path.stat().st_size < expected.nbytes / 2
        np.testing.assert_array_equal(voxels(sitk.ReadImage(path)), expected)


def test_a_map_that_cannot_be_written_leaves_no_folder(flat, tmp_path, monkeypatch):
    write = result_folder.write_image

    def fail_on_the_map(image, path, **options):
        if path.name.startswith("jacobian_map"):
            raise sw.OutputError("The disk is full.")
        write(image, path, **options)

    monkeypatch.setattr(result_folder, "write_image", fail_on_the_map)
    with pytest.raises(sw.OutputError, match="full"):
        flat.save(tmp_path / "out")
    assert not list(tmp_path.iterdir())

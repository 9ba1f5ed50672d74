"""Slicer's own readers, resampler and inverse against the command line."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import slicer

import slicerwarp as sw
from tests.support.slicer_cases import FLIP, Case, Refusing, positions, through, voxels

SAMPLE = Path(__file__).parents[3] / "sample_dicom"


def command_line(fixed, moving, fixed_points, moving_points, folder, image_format="auto"):
    """Without its libraries, the two calls that it makes."""
    if not all(map(importlib.util.find_spec, ("click", "tqdm"))):
        sw.register(fixed, moving, fixed_points, moving_points).save(folder, format=image_format)
        return folder
    from slicerwarp.cli import main

    arguments = [fixed, moving, "--fixed-points", fixed_points, "--moving-points", moving_points, "-o", folder]
    with pytest.raises(SystemExit) as stop:
        main(["register", *map(str, arguments), "--format", image_format])
    assert stop.value.code == 0
    return folder


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing it would take most of the time, and nothing here looks at it."""
    monkeypatch.setattr("slicerwarp.report.render_report", lambda *_: "")


@pytest.fixture
def sample_files(tmp_path):
    """As NRRD, since the DICOM reader is part of the desktop application."""
    for side in ("fixed", "moving"):
        sitk.WriteImage(sw.read_image(SAMPLE / side), tmp_path / f"{side}.nrrd")
    return tmp_path / "fixed.nrrd", tmp_path / "moving.nrrd", *sorted(SAMPLE.glob("*_points.mrk.json"))


@pytest.fixture
def brain_files(real_data):
    return [real_data / "brain" / name for name in ("mni152.nii.gz", "colin27.nii.gz", "mni152.fcsv", "colin27.fcsv")]


def load_case(session, files):
    return Case(*map(session.load_volume, files[:2]), *map(session.load_points, files[2:]))


def assert_slicer_maps_as_simpleitk(session, folder):
    transform = sitk.ReadTransform(str(folder / "transform.h5")).Downcast()
    grid, d = sitk.ReadImage(next(folder.glob("jacobian_map.*"))), transform.GetDimension()
    indices = np.random.default_rng(0).uniform(0, np.array(grid.GetSize()) - 1, (200, d))
    points = [grid.TransformContinuousIndexToPhysicalPoint(index) for index in indices.tolist()]
    ras, expected = (
        np.pad(each, [(0, 0), (0, 3 - d)]) * FLIP for each in (points, [*map(transform.TransformPoint, points)])
    )
    node = session.logics["Transforms"].AddTransform(str(folder / "transform.h5"), session.scene)
    assert np.abs(expected - ras).max() > 2
    assert np.abs(through(node, ras) - expected).max() < 0.25 * min(grid.GetSpacing())  # loaded as cubic
    node.GetTransformFromParentAs("vtkOrientedGridTransform").SetInterpolationModeToLinear()
    assert np.abs(through(node, ras) - expected).max() < 1e-3


@pytest.mark.parametrize("files", ["sample_files", "brain_files"])
def test_slicer_and_the_command_line_agree(files, request, session, register, output, tmp_path):
    files = request.getfixturevalue(files)
    folder, case = command_line(*files, tmp_path / "result", "nrrd"), load_case(session, files)
    state = register(case)
    expected = sitk.GetArrayFromImage(sitk.ReadImage(folder / "registered.nrrd")).astype(float)
    assert state.report.verdict == json.loads((folder / "summary.json").read_text(encoding="utf-8"))["verdict"]
    assert np.abs(voxels(output("Registered")) - expected).max() <= 1

    for node in (case.moving, case.moving_points):
        node.SetAndObserveTransformNodeID(output("Transform").GetID())
    resampled = voxels(session.logics["Volumes"].ResampleVolumeToReferenceVolume(case.moving, case.fixed))
    # Slicer fills in another background, so only what lies well within the moving volume counts.
    ones = sitk.ReadImage(files[1], sitk.sitkFloat32) * 0 + 1
    inner = sitk.Resample(
        ones[2:-2, 2:-2, 2:-2], sitk.ReadImage(files[0]), sitk.ReadTransform(str(folder / "transform.h5"))
    )
    misses = np.abs(resampled - expected)[sitk.GetArrayViewFromImage(inner) > 0] / np.ptp(expected)
    assert misses.size > 0.5 * expected.size
    assert misses.mean() < 0.002
    assert np.quantile(misses, 0.999) < 0.03

    warp = sw.load(folder)
    landed, quarter = positions(case.moving_points), 0.25 * min(case.fixed.GetSpacing())
    assert np.linalg.norm(landed - warp.inverse(warp.moving_points) * FLIP, axis=1).max() < 1.5 * quarter
    assert (np.linalg.norm(landed - positions(case.fixed_points), axis=1) < 1.5 * (warp.residuals + quarter)).all()
    assert_slicer_maps_as_simpleitk(session, folder)


def test_pictures_are_registered_and_exported_as_by_the_command_line(session, presenter, register, output, tmp_path):
    rows, columns = np.indices((50, 60))
    points = np.random.default_rng(1).uniform(8, 42, (12, 2))
    partners = points + 3 + 2 * np.sin(points[:, ::-1] / 12)
    files = [tmp_path / name for name in ("fixed.png", "moving.png", "fixed.mrk.json", "moving.mrk.json")]
    for shift, lps, picture, list_file in zip((0, 3), (points, partners), files[:2], files[2:], strict=True):
        colours = np.stack([3 * rows, 4 * columns, 120 + 90 * np.sin((rows + shift) / 5)], axis=-1)
        sitk.WriteImage(sitk.GetImageFromArray(colours.astype(np.uint8), isVector=True), picture)
        storage = session.scene.AddNewNodeByClass("vtkMRMLMarkupsJsonStorageNode")
        storage.SetFileName(str(list_file))
        assert storage.WriteData(session.add_points(picture.stem, np.pad(-lps, [(0, 0), (0, 1)])))
    folder, exported = command_line(*files, tmp_path / "result"), tmp_path / "exported"
    assert_slicer_maps_as_simpleitk(session, folder)

    for picture in files[:2]:  # slicer-core has no PNG reader
        sitk.WriteImage(sitk.ReadImage(picture), picture.with_suffix(".mha"))
    register(load_case(session, [*(picture.with_suffix(".mha") for picture in files[:2]), *files[2:]]))
    presenter.export(exported, Refusing())
    presenter.wait()
    expected = sitk.GetArrayFromImage(sitk.ReadImage(folder / "registered.png"))
    assert output("Registered").IsA("vtkMRMLVectorVolumeNode")
    assert np.array_equal(slicer.util.arrayFromVolume(output("Registered"))[0], expected)
    assert {path.name for path in exported.iterdir()} == {path.name for path in folder.iterdir()}
    assert (exported / "registered.png").read_bytes() == (folder / "registered.png").read_bytes()
    assert np.allclose(sw.load(exported)(points), sw.load(folder)(points))

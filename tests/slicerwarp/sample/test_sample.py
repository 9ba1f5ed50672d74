from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk

from itkadapters.image_loading import load_image
from itkadapters.landmarks.reading import read_landmarks
from slicerwarp.sample.deformation import fixed_to_moving
from slicerwarp.sample.files import CLICK_NOISE_MM, GRIDS, write_sample
from tests.support.ramps import assert_same_grid
from warpsolver.basics import OutputError

SAMPLE = Path(__file__).parents[3] / "sample_dicom"
ROLES = ("fixed", "moving")


def files_in(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def pairs(kind):
    fixed, moving = (read_landmarks(SAMPLE / f"{role}_{kind}.mrk.json") for role in ROLES)
    assert fixed.labels == moving.labels
    return fixed.labels, fixed.points, moving.points


@pytest.fixture(scope="module")
def images():
    return [load_image(SAMPLE / role).image for role in ROLES]


def test_the_committed_sample_is_what_the_generator_writes(tmp_path, images):
    write_sample(tmp_path)
    assert files_in(tmp_path) == files_in(SAMPLE)
    assert (tmp_path / "README.md").read_text() == (SAMPLE / "README.md").read_text()
    for role, committed in zip(ROLES, images, strict=True):
        loaded = load_image(tmp_path / role)
        assert loaded.findings == ()
        assert_same_grid(loaded.image, committed)
        assert np.abs(sitk.GetArrayFromImage(loaded.image - committed)).max() <= 1
        headers = [pydicom.dcmread(root / role / "0007.dcm", stop_before_pixels=True) for root in (tmp_path, SAMPLE)]
        assert list(headers[0]) == list(headers[1])
    for path in SAMPLE.glob("*.json"):
        new, committed = read_landmarks(tmp_path / path.name), read_landmarks(path)
        assert new.labels == committed.labels
        np.testing.assert_allclose(new.points, committed.points, atol=1e-3)


def test_it_replaces_nothing(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(OutputError):
        write_sample(tmp_path)
    assert (tmp_path / "README.md").read_text() == "mine"


def test_it_is_small():
    assert sum((SAMPLE / path).stat().st_size for path in files_in(SAMPLE)) < 3_000_000


def test_check_points_are_exact_and_landmarks_noisy():
    check_labels, fixed, moving = pairs("check")
    np.testing.assert_allclose(fixed_to_moving(fixed), moving, atol=1e-3)
    labels, fixed, moving = pairs("points")
    assert not set(labels) & set(check_labels)
    assert (fixed_to_moving(fixed) - moving).std() == pytest.approx(np.sqrt(2) * CLICK_NOISE_MM, rel=0.25)


def test_points_lie_on_what_their_labels_name(images):
    for kind in ("points", "check"):
        labels, *points_by_role = pairs(kind)
        for image, points in zip(images, points_by_role, strict=True):
            for label, point in zip(labels, points, strict=True):
                value = image.EvaluateAtPhysicalPoint(point.tolist())
                if " rib " in label or label.endswith("body"):
                    assert value > 300, label
                elif label.endswith("nodule"):
                    assert value > -100, label
                elif label in ("Carina", "Stomach gas"):
                    assert value < -800, label


def test_the_true_warp_aligns_the_scans_and_does_not_fold(images):
    fixed, moving = images
    grid = GRIDS["fixed"]
    mapped = fixed_to_moving(grid.points())
    field = sitk.GetImageFromArray((mapped - grid.points()).reshape(*grid.shape, 3), isVector=True)
    field.CopyInformation(fixed)
    before, after = (
        np.abs(sitk.GetArrayFromImage(sitk.Resample(moving, fixed, transform, defaultPixelValue=-1000) - fixed)).mean()
        for transform in (sitk.Transform(), sitk.DisplacementFieldTransform(field))
    )
    assert after < before / 5
    derivatives = np.stack(np.gradient(mapped.reshape(*grid.shape, 3), axis=(2, 1, 0)), axis=-1)
    assert (np.linalg.det(derivatives) / np.linalg.det(grid.steps)).min() > 0.5

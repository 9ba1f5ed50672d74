import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images import grid_of
from tests.support.cases import point_flags, voxels


def test_the_brain_pair_needs_no_flags(real_data, run, tmp_path):
    fixed, moving = real_data / "brain/mni152", real_data / "brain/colin27"
    run("register", f"{fixed}.nii.gz", f"{moving}.nii.gz", *point_flags(fixed, moving, ".fcsv"), "-o", tmp_path / "out")
    run("apply", tmp_path / "out/warp.json", f"{moving}_labels.nii.gz", "-o", tmp_path / "labels.nii")
    labels, brain = voxels(sitk.ReadImage(tmp_path / "labels.nii")), voxels(sw.read_image(f"{fixed}.nii.gz")) > 0
    assert set(np.unique(labels)) == set(np.unique(voxels(sitk.ReadImage(f"{moving}_labels.nii.gz"))))
    # Following the two occipital horns, which are 20 mm shorter in Colin, would pull the lobes out of the skull.
    assert sw.load(tmp_path / "out").outliers == [28, 29]
    assert brain[labels > 0].mean() > 0.95


def test_the_histology_pair_needs_no_flags(real_data, run, tmp_path):
    from scipy.ndimage import gaussian_filter

    fixed, moving = real_data / "histology/he", real_data / "histology/prospc"
    run("register", f"{fixed}.jpg", f"{moving}.jpg", *point_flags(fixed, moving, ".csv"), "-o", tmp_path)
    target, registered = sw.read_image(f"{fixed}.jpg"), sitk.ReadImage(tmp_path / "registered.png")
    assert registered.GetPixelID() == target.GetPixelID()
    greys = [gaussian_filter(voxels(image).mean(axis=2), 4).ravel() for image in (target, registered)]
    assert np.corrcoef(greys)[0, 1] > 0.85
    pixels = np.loadtxt(f"{fixed}.csv", delimiter=",", skiprows=1)[:, 1:]
    np.testing.assert_allclose(sw.load(tmp_path).fixed_points, pixels * target.GetSpacing())


@pytest.mark.parametrize(("subject", "culprits"), [("0263", {"29", "30"}), ("0266", {"27", "28"})])
def test_a_raters_blunders_fold_the_interpolating_spline_until_it_is_repaired(subject, culprits, real_data):
    template = sw.read_image(real_data / "brain/mni152.nii.gz")
    warp = sw.fit(real_data / "raters/template.fcsv", real_data / f"raters/{subject}_single.fcsv", smoothing=0)
    check = sw.check_folds(warp, template)
    assert {warp.labels[row] for row in check.folds[0].landmarks} == culprits
    repaired = sw.repair_folds(warp, template)
    assert sw.check_folds(repaired, template).status == "fold-free"
    # By central differences, since ITK's determinant filter ignores the image's direction.
    per_voxel = np.stack(np.gradient(voxels(sw.displacement_field(repaired, template)), axis=(2, 1, 0)), axis=-1)
    steps = grid_of(template).steps.astype(np.float32)
    assert (np.linalg.det(per_voxel + steps) / np.linalg.det(steps)).min() > 0
    assert (
        max(residual for residual, label in zip(repaired.residuals, warp.labels, strict=True) if label not in culprits)
        < 1
    )

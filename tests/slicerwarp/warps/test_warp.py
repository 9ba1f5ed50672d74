import json
import pickle

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from tests.support.cases import folding_case, small_case, voxels


@pytest.fixture(scope="module", params=[2, 3])
def case(request):
    return small_case(request.param)


@pytest.fixture(scope="module")
def warp(case):
    return sw.fit(case.fixed_points, case.moving_points)


def test_shapes_of_many_points_one_point_and_none(warp, case):
    points, d = case.fixed_points[:5], warp.dimension
    for function, shape in [
        (warp, (d,)),
        (warp.inverse, (d,)),
        (warp.jacobian, (d, d)),
        (warp.error_radius, ()),
        (warp.error_bound, ()),
    ]:
        assert function(points).shape == (5, *shape)
        assert function(points[:0]).shape == (0, *shape)
        np.testing.assert_allclose(function(tuple(points[0])), function(points)[0], atol=1e-6)
        with pytest.raises(sw.LandmarkError, match="shape"):
            function(np.zeros((3, 5 - d)))


def test_bad_levels_and_click_errors(warp, case):
    with pytest.raises(sw.OptionError, match="between 0 and 1"):
        warp.error_radius(case.fixed_points, 95)
    with pytest.raises(sw.OptionError, match="epsilon"):
        warp.error_bound(case.fixed_points, -1)
    with pytest.raises(sw.OptionError, match="Expected a Warp"):
        sw.resample(case.moving, case.fixed, warp)


def test_the_maps_are_the_pointwise_values(warp, case):
    points = grid_of(case.fixed).points()
    np.testing.assert_allclose(voxels(sw.error_map(warp, case.fixed, 0.8)).ravel(), warp.error_radius(points, 0.8), 0.1)
    bounds = warp.error_bound(points, 2.0, 0.5)
    np.testing.assert_allclose(voxels(sw.bound_map(warp, case.fixed, 2.0, 0.5)).ravel(), bounds, 0.1)


def test_fields_and_transforms_in_both_directions(warp, case):
    for inverse, reference, exact, tolerance in [
        (False, case.fixed, warp, 0.02),
        (True, case.moving, warp.inverse, 0.001),
    ]:
        points = grid_of(reference).points()[::11]
        field = sw.displacement_field(warp, reference, inverse=inverse)
        assert field.GetPixelID() == sitk.sitkVectorFloat32
        moved = points + voxels(field).reshape(-1, warp.dimension)[::11]
        assert np.linalg.norm(moved - exact(points), axis=1).max() <= tolerance
        transform = sw.to_sitk(warp, reference, inverse=inverse)
        assert transform.TransformPoint(points[40].tolist()) == pytest.approx(exact(points[40]), abs=tolerance)


def test_points_that_have_no_inverse_are_named():
    corners = np.array([[0.0, 0], [9, 0], [0, 9], [9, 9]])
    bounded = sw.fit(corners, corners + 1, kernel=sw.Gaussian(width=8), smoothing=0, trend="none")
    points = [bounded([4, 4]), [500, 500]]
    with pytest.raises(sw.FoldError, match="rows 1,"):
        bounded.inverse(points)
    assert np.isnan(bounded.inverse(points, strict=False)[:, 0]).tolist() == [False, True]
    with pytest.warns(sw.SlicerWarpWarning, match="does not converge"):
        sw.displacement_field(bounded, sitk.Image([20, 20], sitk.sitkUInt8), inverse=True)


def test_resampling_through_a_fold_warns_until_it_is_repaired(recwarn):
    case = folding_case(2)
    warp = sw.fit(case.fixed_points, case.moving_points, smoothing=0, labels=list("abcdefghijklmnopqrstuvwx"))
    assert sw.check_folds(warp).status == "folds"
    repaired = sw.repair_folds(warp, case.fixed)
    assert sw.repair_folds(repaired, case.fixed) is repaired
    sw.resample(case.moving, repaired, case.fixed)
    assert not recwarn
    with pytest.warns(sw.SlicerWarpWarning, match="folds"):
        sw.resample(case.moving, warp, case.fixed)
    with pytest.raises(sw.UndefinedError, match="repaired"):
        repaired.error_bound(case.fixed_points)


def test_landmarks_go_by_label_or_index(case):
    warp = sw.fit(case.fixed_points, case.moving_points, labels=list("abcdefghijklmnopqrstuvwx"))
    np.testing.assert_array_equal(sw.safe_region(warp, "c").vertices, sw.safe_region(warp, 2).vertices)
    form = sw.determinant_form(warp, case.fixed_points + 1, ["a", 5])
    np.testing.assert_allclose(form.constant, np.linalg.det(warp.jacobian(case.fixed_points + 1)))
    for free in (["z"], [24], [2, "c"], []):
        with pytest.raises(sw.LandmarkError):
            sw.safe_ellipsoids(warp, free)


def test_the_suggestion_lies_in_the_body_and_away_from_the_landmarks():
    grid = grid_of(sitk.Image([100, 80], sitk.sitkUInt8))
    body = (np.linalg.norm(grid.points() - [50, 40], axis=1) < 32).reshape(grid.shape)
    random = np.random.default_rng(0)
    fixed = random.uniform([25, 20], [45, 60], (20, 2))
    warp = sw.fit(fixed, fixed + 2 * np.sin(fixed / 9))
    position, expects, gain = sw.suggest_landmark(warp, image_on(grid, (body * 900 - 1000).astype(np.int16)))
    assert position[0] > 55
    assert np.linalg.norm(position - [50, 40]) < 32
    assert expects == pytest.approx(warp(position))
    assert 0 < gain < 1


def test_scores_against_refits(warp, case):
    basis, misses = np.pad(case.fixed_points, ((0, 0), (0, 1)), constant_values=1), []
    for row in range(len(basis)):
        matrix = np.linalg.lstsq(np.delete(basis, row, 0), np.delete(case.moving_points, row, 0))[0]
        misses.append(np.sum((basis[row] @ matrix - case.moving_points[row]) ** 2))
    assert warp.affine_press() == pytest.approx(np.sqrt(np.mean(misses)))
    energies, modes = warp.principal_warps()
    bent = sw.fit(case.fixed_points, case.fixed_points + modes[:, [2]] * np.eye(warp.dimension)[0], smoothing=0)
    assert bent.bending_energy() == pytest.approx(energies[2])


def test_a_warp_survives_a_file_and_another_process(warp, case, tmp_path):
    warp.save(tmp_path / "warp.json")
    with pytest.raises(sw.OutputError, match="already exists"):
        warp.save(tmp_path / "warp.json")
    for copy in (sw.load(tmp_path), pickle.loads(pickle.dumps(warp))):
        np.testing.assert_array_equal(copy(case.moving_points), warp(case.moving_points))
        np.testing.assert_allclose(copy.error_radius(case.moving_points), warp.error_radius(case.moving_points))
        assert (copy.findings, copy.description) == (warp.findings, warp.description)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "not complete JSON"),
        (lambda text: "[" * 100_000, "not complete JSON"),
        (lambda text: json.dumps(json.loads(text) | {"version": 99}), "upgrade SlicerWarp"),
        (lambda text: json.dumps(json.loads(text) | {"images": {"fixed": {"size": [1]}}}), "geometry"),
        (lambda text: "{}", "not a SlicerWarp warp"),
    ],
)
def test_a_damaged_or_newer_warp_is_refused(damage, words, warp, tmp_path):
    path = tmp_path / "warp.json"
    warp.save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(sw.InputError, match=words):
        sw.load(path)

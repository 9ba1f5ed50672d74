import itertools

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from tests.support.cases import SAMPLE, anatomy, folding_case, small_case, true_warp, voxels
from tests.support.fields import oblique_grid
from tests.support.ramps import assert_same_grid, codes


@pytest.mark.parametrize("d", [2, 3])
def test_the_moving_image_lands_on_the_fixed_one(d):
    case = small_case(d)
    before = voxels(case.moving), case.fixed_points.copy()
    result = case.register()
    assert_same_grid(result.image, case.fixed)
    assert result.image.GetPixelID() == sitk.sitkInt16
    unwarped = np.abs(voxels(sitk.Resample(case.moving, case.fixed)) - voxels(case.fixed)).mean()
    assert np.abs(voxels(result.image) - voxels(case.fixed)).mean() < 0.12 * unwarped
    assert result.fold_check.status == "fold-free"
    np.testing.assert_array_equal(voxels(case.moving), before[0])
    np.testing.assert_array_equal(case.fixed_points, before[1])


@pytest.mark.parametrize("refine", ["off", "always"])
def test_a_stored_warp_gives_its_result_again_without_a_fit(refine, tmp_path, monkeypatch):
    case = small_case(2)
    first = case.register(refine=refine)
    first.warp.save(tmp_path / "warp.json")
    monkeypatch.delattr("warpsolver.fitting.fit.fit")
    monkeypatch.delattr("slicerwarp.registration.matching.refine")
    again = case.register(refine=refine, warp=sw.load(tmp_path / "warp.json"))
    np.testing.assert_array_equal(voxels(again.image), voxels(first.image))
    assert (again.verdict, again.findings, again.warp.refined) == (first.verdict, first.findings, refine == "always")
    case.moving_points[0] += 1
    with pytest.raises(sw.LandmarkError, match="other landmarks"):
        case.register(warp=first.warp)


@pytest.mark.parametrize("model", sw.MODELS)
def test_every_model_goes_through_to_a_whole_result(model, tmp_path):
    result = small_case(2).register(model=model)
    points = grid_of(result.image).points()
    np.testing.assert_allclose(voxels(result.image).ravel(), anatomy(result.warp(points)), atol=12)
    np.testing.assert_allclose(voxels(result.error_map).ravel(), result.warp.error_radius(points), rtol=0.1)
    np.testing.assert_allclose(
        voxels(result.jacobian_map).ravel(), np.linalg.det(result.warp.jacobian(points)), atol=0.02
    )
    result.warp.save(tmp_path / "warp.json")
    np.testing.assert_array_equal(sw.load(tmp_path / "warp.json")(points), result.warp(points))


def test_a_single_oblique_slice():
    flat, grid = small_case(2), oblique_grid((44, 36, 1))
    points = [np.pad(grid_of(flat.fixed).point_to_index(flat.fixed_points), ((0, 0), (0, 1)))] * 2
    image = image_on(grid, np.arange(44 * 36, dtype=np.float32).reshape(grid.shape))
    result = sw.register(image, image, grid.index_to_point(points[0]), grid.index_to_point(points[1] + [0, 0.5, 0]))
    np.testing.assert_allclose(voxels(result.image)[0, :-1], voxels(image)[0, :-1] + 22, atol=0.1)
    assert "coplanar" in codes(result)
    assert result.summary["folds"]["status"] == "fold-free"


@pytest.mark.parametrize("d", [2, 3])
def test_the_three_ways_to_handle_folds(d):
    case = folding_case(d)
    warned = case.register(smoothing=0, folds="warn")
    assert voxels(warned.jacobian_map).min() < 0
    assert "folds" in codes(warned)
    assert {"1", "2"} <= {label for place in warned.summary["folds"]["places"] for label in place["landmarks"]}
    assert "folds" not in codes(sw.repair_folds(warned.warp))
    with pytest.raises(sw.FoldError, match="because of landmark"):
        case.register(smoothing=0, folds="fail")
    repaired = case.register(smoothing=0)
    assert voxels(repaired.jacobian_map).min() > 0
    assert "folds-repaired" in codes(repaired)
    assert repaired.verdict[-1].startswith("Folds were found and repaired.")
    default = case.register()
    assert (default.warp.outliers, default.warp.repaired) == ([0, 1], False)
    assert "landmarks 1 and 2 look wrong and were left out" in " ".join(default.verdict)


def test_border_anchors_hold_the_corners():
    case = small_case(3)
    corners = grid_of(case.fixed).corners()
    np.testing.assert_allclose(case.register(anchors="border").warp(corners), corners, atol=1e-6)


def test_a_mask_on_another_grid_sets_the_region_of_the_figures():
    case = small_case(3)
    grid = grid_of(case.fixed).with_size((22, 18, 20))
    inside = np.linalg.norm(grid.points() - case.fixed_points[0], axis=1) < 5
    result = case.register(mask=image_on(grid, inside.reshape(grid.shape).astype(np.uint8)))
    region, radii = result.summary["region"], result.warp.error_radius(grid.points()[inside])
    assert region["name"] == "mask"
    assert region["volume"] == pytest.approx(inside.sum() * grid.spacing.prod())
    assert region["error_radius_mm"]["max"] == pytest.approx(radii.max())
    assert np.linalg.norm(region["next_landmark"]["position"] - case.fixed_points[0]) < 5
    with pytest.raises(sw.InputError, match="empty"):
        case.register(mask=case.fixed * 0)


def test_check_points_measure_the_true_error():
    case = small_case(3)
    checks = (case.fixed_points[:10] + case.fixed_points[10:20]) / 2
    result = case.register(check_fixed=checks, check_moving=true_warp(checks))
    errors = np.linalg.norm(result.warp(checks) - true_warp(checks), axis=1)
    assert result.summary["check_points"]["errors_mm"] == pytest.approx(errors)
    assert "checks-not-independent" not in codes(result)
    assert "checks-not-independent" in codes(
        case.register(check_fixed=case.fixed_points, check_moving=case.moving_points)
    )


def test_check_points_that_miss_their_radii_are_a_finding():
    case = small_case(2)
    checks = case.fixed_points[:10] + 1
    assert "checks-disagree" not in codes(case.register(check_fixed=checks, check_moving=true_warp(checks)))
    assert "checks-disagree" in codes(case.register(check_fixed=checks, check_moving=true_warp(checks) + 2))


def test_landmarks_in_one_corner_do_not_vouch_for_the_rest():
    case = small_case(2)
    assert "far-from-landmarks" not in codes(case.register())
    case.fixed_points = case.fixed_points[0] + (case.fixed_points - case.fixed_points[0]) / 8
    case.moving_points = true_warp(case.fixed_points) + np.random.default_rng(0).normal(0, 0.3, (24, 2))
    case.moving_points += 0.8 * np.sin(case.fixed_points[:, ::-1])
    assert "far-from-landmarks" in codes(case.register())


def test_too_few_landmarks_give_no_error_map_and_say_so(tmp_path):
    result = small_case(3, count=4).register()
    assert result.error_map is None
    assert "no-error-estimate" in codes(result)
    assert result.verdict[0].startswith("The error is unknown")
    result.save(tmp_path / "out")
    assert not list((tmp_path / "out").glob("error_map*"))


def test_progress_only_rises_and_cancelling_leaves_nothing(tmp_path):
    shares = []
    result = folding_case(2).register(smoothing=0, progress=lambda stage, share: shares.append(share))
    assert all(a <= b + 1e-9 for a, b in itertools.pairwise(shares))
    assert shares[-1] == pytest.approx(1)

    def cancel_late(stage, share):
        if share > 0.6:
            raise sw.CancelledError

    with pytest.raises(sw.CancelledError):
        result.save(tmp_path / "out", progress=cancel_late)
    assert not list(tmp_path.iterdir())


def test_itk_images_in_and_out():
    itk = pytest.importorskip("itk")
    case = small_case(3)
    fixed, moving = sw.to_itk_image(case.fixed), sw.to_itk_image(case.moving)
    result = sw.register(fixed, moving, case.fixed_points, case.moving_points)
    expected = voxels(case.register().image)
    np.testing.assert_array_equal(itk.array_from_image(result.image), expected)
    np.testing.assert_array_equal(itk.array_from_image(sw.resample(moving, result.warp, fixed)), expected)
    piped = itk.resample_image_filter(
        moving, transform=sw.to_itk(result.warp, fixed), use_reference_image=True, reference_image=fixed
    )
    assert np.abs(itk.array_from_image(piped) - expected).max() <= 3


def test_the_sample_is_registered_to_within_its_predicted_error():
    files = [SAMPLE / name for name in ("fixed", "moving", "fixed_points.mrk.json", "moving_points.mrk.json")]
    result = sw.register(
        *files, check_fixed=SAMPLE / "fixed_check.mrk.json", check_moving=SAMPLE / "moving_check.mrk.json"
    )
    checks = result.summary["check_points"]
    assert checks["mean_error_mm"] < min(result.warp.expected_error, 0.2 * checks["mean_before_mm"])
    assert checks["within_radius"] == checks["count"]
    assert result.summary["region"]["name"] == "body"
    position = result.summary["region"]["next_landmark"]["position"]
    assert sw.read_image(files[0]).EvaluateAtPhysicalPoint(position) > -950


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"folds": "ignore"}, "repair, warn, fail"),
        ({"interpolation": "cubic"}, "bspline"),
        ({"smothing": 0}, "Did you mean smoothing"),
        ({"check_fixed": np.zeros((1, 2))}, "both"),
        ({"field_spacing": -1}, "positive"),
    ],
)
def test_bad_options_list_what_is_allowed(options, words):
    with pytest.raises(sw.OptionError, match=words):
        small_case(2).register(**options)


def test_mixed_dimensions_are_refused():
    flat, solid = small_case(2), small_case(3)
    with pytest.raises(sw.SlicerWarpError, match="2D and the moving one 3D"):
        sw.register(flat.fixed, solid.moving, flat.fixed_points, solid.moving_points)
    with pytest.raises(sw.LandmarkError, match="2D"):
        sw.register(solid.fixed, solid.moving, flat.fixed_points, flat.moving_points)
    with pytest.raises(sw.InputError, match="the warp is 2D"):
        sw.displacement_field(flat.register().warp, solid.fixed)


def test_a_mask_made_from_an_array_takes_the_fixed_geometry():
    case = small_case(3)
    inside = np.zeros(grid_of(case.fixed).shape, np.uint8)
    inside[5:9, 5:9, 5:9] = 1
    result = case.register(mask=sitk.GetImageFromArray(inside))
    assert result.summary["region"]["volume"] == pytest.approx(64 * np.prod(case.fixed.GetSpacing()))
    assert "geometry-matched" in codes(result)


def test_a_frame_is_never_ignored():
    case = small_case(3)
    expected, ras = case.register().warp.fixed_points, case.fixed_points * [-1, -1, 1]
    case.fixed_points = ras
    np.testing.assert_array_equal(case.register(fixed_coordinates="ras").warp.fixed_points, expected)
    case.fixed_points = sw.make_landmarks(ras)
    with pytest.raises(sw.OptionError, match="already read as lps"):
        case.register(fixed_coordinates="ras")


def test_clicks_on_two_neighbouring_slices_do_not_crush_the_volume():
    random = np.random.default_rng(0)
    true = np.column_stack([random.uniform(-90, 90, (14, 2)), np.tile([0, 1.5], 7)])
    warp = sw.fit(true, true + 5 + random.normal(0, 0.7, true.shape))
    assert "coplanar" in codes(warp)
    assert np.linalg.norm(warp([0, 0, 100]) - [5, 5, 105]) < 3
    assert "coplanar" not in codes(sw.fit(true, true * [1, 1, 2]))

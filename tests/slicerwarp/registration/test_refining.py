import json
import pickle

import numpy as np
import pytest
import scipy
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images import grid_of
from tests.support.cases import SAMPLE, point_flags, voxels
from tests.support.textures import (
    errors,
    inside,
    painted,
    probes,
    refined_result,
    repainted,
    said,
    texture,
    textured_case,
    truth,
)
from warpsolver.geometry import Grid


def gain(result, points):
    return errors(result.warp, points).mean() / errors(result.warp.unrefined, points).mean()


def near(points, centre, radius):
    return np.linalg.norm(points - centre, axis=1) < radius


def middle(case):
    return grid_of(case.fixed).corners().mean(axis=0)


@pytest.mark.parametrize("d", [2, 3])
def test_ten_landmarks_and_the_images_give_a_third_of_the_error_and_say_so(d):
    result, case = refined_result(d), textured_case(d)
    warp, points = result.warp, probes(case)
    assert warp.refined
    assert gain(result, points) < 0.33
    assert 0.7 < warp.expected_error / errors(warp, points).mean() < 3
    assert (errors(warp, points) <= warp.error_radius(points)).mean() > 0.9
    assert np.median(warp.error_radius(points) / warp.unrefined.error_radius(points)) < 0.5
    assert (warp.error_radius(points, 0.5) < warp.error_radius(points, 0.99)).all()
    assert result.fold_check.status == "fold-free"
    figures = result.summary["images"]
    assert figures["hidden_error_refined_mm"] == warp.expected_error < figures["hidden_error_unrefined_mm"]
    assert figures["agreement_after"] > figures["agreement_before"] + 0.3
    assert said(result, "refined")[0] in result.verdict


@pytest.mark.parametrize("d", [2, 3])
def test_it_is_off_unless_asked_for_and_then_only_suggested(d):
    case = textured_case(d)
    plain, unrefined, points = case.register(), refined_result(d).warp.unrefined, probes(case)
    assert plain.warp.unrefined is plain.warp
    assert not unrefined.refined
    np.testing.assert_array_equal(plain.warp(points), sw.fit(case.fixed_points, case.moving_points)(points))
    np.testing.assert_array_equal(plain.warp(points), unrefined(points))
    assert plain.warp.findings == unrefined.findings
    assert "--refine auto" in said(plain, "refine-may-help")[0]


def test_it_is_not_suggested_where_the_landmarks_have_done_all():
    case = textured_case(2, 30)
    case.fixed, case.moving_points = repainted(case.fixed, lambda p, _: texture(p + 3)), case.fixed_points + 3
    assert not said(case.register(), "refine-may-help")


def test_a_hidden_landmark_shapes_nothing_that_predicts_it():
    case, slip = textured_case(2), np.array([3.0, 0])
    moved = case.moving_points.copy()
    moved[4] += slip
    warp = textured_case(2, moving_points=moved).register(refine="always", outliers="keep").warp
    assert warp.leave_one_out_errors[4] == pytest.approx(
        np.linalg.norm(moved - truth(case.fixed_points), axis=1)[4], abs=0.5
    )
    assert warp.residuals[4] < warp.leave_one_out_errors[4] - 0.3


@pytest.mark.parametrize("d", [2, 3])
def test_a_refined_warp_is_a_whole_warp(d, tmp_path):
    result, case = refined_result(d), textured_case(d)
    warp, grid, points = result.warp, grid_of(case.fixed), probes(case, 60)
    np.testing.assert_allclose(warp.inverse(warp(points)), points, atol=1e-3)
    nodes, side = grid.points(), grid.spacing.min()
    field = voxels(sw.displacement_field(warp, case.fixed)).reshape(-1, d)
    assert np.linalg.norm(nodes + field - warp(nodes), axis=1).max() <= side / 10
    back = voxels(sw.displacement_field(warp, case.fixed, inverse=True)).reshape(-1, d)
    assert np.linalg.norm(nodes + back - warp.inverse(nodes), axis=1)[::7].max() <= side / 10
    through = np.array([result.transform.TransformPoint(point) for point in points.tolist()])
    assert np.linalg.norm(through - warp(points), axis=1).max() <= side / 4
    np.testing.assert_allclose(
        voxels(result.jacobian_map).ravel(), np.linalg.det(warp.jacobian(nodes)), rtol=0.01, atol=0.01
    )
    np.testing.assert_allclose(voxels(result.error_map).ravel(), warp.error_radius(nodes), rtol=0.1)
    by_itk = sitk.Resample(case.moving, case.fixed, sw.to_sitk(warp, case.fixed))
    assert np.abs(voxels(by_itk) - voxels(result.image)).mean() < 1
    assert sw.check_folds(warp).status == "fold-free"
    assert sw.repair_folds(warp) is warp
    with pytest.raises(sw.UndefinedError, match="unrefined"):
        warp.error_bound(points)

    warp.save(tmp_path / "refined.json")
    warp.unrefined.save(tmp_path / "plain.json")
    assert [json.loads((tmp_path / f"{name}.json").read_text())["version"] for name in ("refined", "plain")] == [2, 1]
    for again in (sw.load(tmp_path / "refined.json"), pickle.loads(pickle.dumps(warp))):
        for one, other in ((again, warp), (again.unrefined, warp.unrefined)):
            np.testing.assert_array_equal(one(points), other(points))
            np.testing.assert_allclose(one.error_radius(points), other.error_radius(points), rtol=1e-6)
            assert (one.refined, one.findings, one.expected_error) == (
                other.refined,
                other.findings,
                other.expected_error,
            )


def test_the_same_inputs_give_the_same_warp_in_any_order_unit_and_place():
    case, shift = textured_case(2), np.array([500.0, -300])
    points, expected = probes(case), refined_result(2).warp
    np.testing.assert_array_equal(case.register(refine="auto").warp(points), expected(points))

    def elsewhere(image):
        grid = grid_of(image)
        return painted(
            Grid(grid.size, 25 * grid.origin + shift, 25 * grid.spacing, grid.direction), voxels(image).ravel()
        )

    lists = (25 * each[::-1] + shift for each in (case.fixed_points, case.moving_points))
    warp = sw.register(elsewhere(case.fixed), elsewhere(case.moving), *lists, refine="auto").warp
    np.testing.assert_allclose((warp(25 * points + shift) - shift) / 25, expected(points), atol=0.1)


@pytest.mark.parametrize(
    "appearance",
    [
        lambda _, v: np.abs(v - 450) + 1e5,
        lambda _, v: np.column_stack([v, 1000 - v, 0 * v + 300]),
        lambda p, v: v * (1 + p[:, 0] / 300) + np.random.default_rng(0).normal(0, 15, len(v)),
        lambda p, v: np.where(np.random.default_rng(0).random(len(v)) < 0.02, np.nan, v),
    ],
    ids=["other modality", "colours of one brightness", "bias and noise", "scattered missing values"],
)
def test_it_matches_structure_and_not_values(appearance):
    case = textured_case(2)
    case.moving = repainted(case.moving, appearance)
    assert gain(case.register(refine="auto"), probes(case)) < 0.45


def test_a_mirrored_turned_and_magnified_moving_image():
    case, matrix = textured_case(2), np.array([[0.6, 0.8], [0.8, -0.6]])
    grid, points = grid_of(case.moving), probes(case)
    case.moving = painted(
        Grid(grid.size, 3 * matrix @ grid.origin, 3 * grid.spacing, matrix), voxels(case.moving).ravel()
    )
    case.moving_points = 3 * case.moving_points @ matrix.T
    result = case.register(refine="auto")
    assert (result.fold_check.status, result.fold_check.mirrored) == ("fold-free", True)
    assert np.linalg.norm(result.warp(points) @ matrix / 3 - truth(points), axis=1).mean() < 0.6


def test_a_single_slice_in_space_is_refined_within_its_plane():
    case, axes = textured_case(2), np.array([[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]])

    def lift(points):
        return np.column_stack([points, np.zeros(len(points))]) @ axes.T

    def as_slice(image):
        grid, direction = grid_of(image), np.eye(3)
        direction[:2, :2] = grid.direction
        placed = Grid((*grid.size, 1), lift(grid.origin[None])[0], np.append(grid.spacing, 3), axes @ direction)
        return painted(placed, voxels(image).ravel())

    lists, points = map(lift, (case.fixed_points, case.moving_points)), probes(case)
    result = sw.register(as_slice(case.fixed), as_slice(case.moving), *lists, refine="auto")
    assert result.fold_check.status == "fold-free"
    assert np.linalg.norm(result.warp(lift(points)) - lift(truth(points)), axis=1).mean() < 0.6


@pytest.mark.parametrize("lack", ["cropped", "blank", "nan", "ct padding", "ignored"])
def test_where_there_is_nothing_to_match_the_landmarks_radius_stays(lack):
    case, options = textured_case(2), {}
    edge, points = truth(middle(case)[None])[0, 0] + 15, probes(case, 1000)
    if lack == "cropped":
        case.moving = case.moving[: case.moving.TransformPhysicalPointToIndex([edge, 0])[0]]
        options = {"moving_coordinates": "lps"}
    elif lack == "ignored":
        options = {"ignore": repainted(case.fixed, lambda p, _: truth(p)[:, 0] > edge)}
        case.fixed = repainted(case.fixed, lambda p, v: np.where(truth(p)[:, 0] > edge, texture(truth(p) + 5), v))
    else:
        value, lower = {"blank": (500, 0), "nan": (np.nan, 0), "ct padding": (-3024, 1400)}[lack]
        case.moving = repainted(case.moving, lambda p, v: np.where(p[:, 0] > edge, value, v - lower))
    result, across = case.register(refine="always", **options), truth(points)[:, 0] - edge
    assert gain(result, points[across < -8]) < 0.4
    assert gain(result, points[across > 0]) < 1.1
    beyond = points[across > 20]
    assert len(beyond) > 20
    np.testing.assert_allclose(result.warp.error_radius(beyond), result.warp.unrefined.error_radius(beyond), rtol=0.02)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    "other",
    [lambda p, _: np.random.default_rng(0).normal(size=len(p)), lambda p, _: texture(p, 5), lambda p, v: 0 * v + 0.5],
    ids=["noise", "unrelated", "blank"],
)
def test_images_that_have_nothing_in_common_change_nothing(d, other):
    case = textured_case(d)
    case.moving = repainted(case.moving, other)
    result = case.register(refine="auto")
    assert not result.warp.refined
    assert "nothing in common" in said(result, "not-refined")[0]


def test_always_on_noise_warns_and_narrows_no_radius():
    case = textured_case(2)
    case.moving = repainted(case.moving, lambda p, _: np.random.default_rng(0).normal(size=len(p)))
    result, points = case.register(refine="always"), probes(case)
    assert result.warp.refined
    assert said(result, "refined")[0].severity == "warning"
    assert np.median(result.warp.error_radius(points) / result.warp.unrefined.error_radius(points)) > 0.95


def test_images_that_contradict_the_landmarks_are_not_followed():
    case = textured_case(2, 40)
    case.moving = repainted(case.moving, lambda p, _: texture(p + 2.5 * np.sin(p[:, ::-1] / 17 + 1)))
    result = case.register(refine="auto")
    assert not result.warp.refined
    assert "no clear gain: hidden landmarks are missed by" in said(result, "not-refined")[0]


@pytest.mark.parametrize("d", [2, 3])
def test_a_resection_is_named_and_harms_nothing_around_it(d):
    case = textured_case(d)
    centre, radius, points = middle(case), 24 if d == 2 else 13, probes(case, 2000)
    case.fixed = repainted(case.fixed, lambda p, v: np.where(near(p, centre, radius), 250, v))
    result, cavity = case.register(refine="auto"), near(points, centre, radius)
    assert gain(result, points[~cavity]) < 0.5
    assert gain(result, points[~cavity & near(points, centre, radius + 5)]) < 0.8
    assert errors(result.warp, points[cavity]).mean() < 0.7 * errors(result.warp.unrefined, points).mean()
    assert (errors(result.warp, points) <= result.warp.error_radius(points))[cavity].mean() > 0.9
    assert "--ignore" in (finding := said(result, "images-differ")[0])
    assert near(np.array([finding.partition("(")[2].partition(")")[0].split(",")], float), centre, radius).all()


def test_a_label_map_is_not_matched():
    case = textured_case(2)
    case.moving = repainted(case.moving, lambda _, v: v // 150)
    result = case.register(refine="always")
    assert not result.warp.refined
    assert result.agreement is None
    assert "moving one looks like a label map" in said(result, "not-refined")[0]


def test_anchors_and_trusted_or_interpolated_landmarks_stay_where_they_were():
    case = textured_case(2)
    anchors = grid_of(case.fixed).corners()
    warp = case.register(refine="always", anchors=anchors, trusted=[3]).warp
    np.testing.assert_allclose(warp(anchors), anchors, atol=1e-4)
    moved = np.linalg.norm(warp(case.fixed_points) - warp.unrefined(case.fixed_points), axis=1)
    assert moved[3] < 1e-4 < 0.01 < np.delete(moved, 3).min()
    assert case.register(refine="always", smoothing=0).warp.residuals.max() < 1e-4


def test_an_exclusion_zone_hides_a_landmarks_twin_too():
    case = textured_case(2, 16)
    case.moving = repainted(case.moving, lambda _, v: 0 * v + 0.5)
    case.fixed_points, case.moving_points = (
        np.vstack([each, each + 0.5]) for each in (case.fixed_points, case.moving_points)
    )
    twinned, zoned = (case.register(refine="always", **options).warp for options in ({}, {"exclusion_radius": 3}))
    assert zoned.expected_error > 2 * twinned.expected_error


def test_a_blunder_is_left_out_of_the_refinement_too():
    case = textured_case(2, 20)
    case.moving_points = case.moving_points + 30 * np.eye(20)[5][:, None]
    warp = case.register(refine="auto").warp
    assert warp.outliers == [5]
    assert errors(warp, case.fixed_points[5:6]) < 1
    assert warp.leave_one_out_errors[5] == pytest.approx(30 * 2**0.5, abs=1.5)


@pytest.mark.parametrize("model", ["rigid", "mls-affine", "ffd"])
def test_any_model_can_be_the_start(model):
    case = textured_case(2)
    assert gain(case.register(refine="auto", model=model), probes(case)) < 0.45


def test_landmarks_too_few_to_spare_one_are_refined_only_on_demand():
    case = textured_case(2, 3)
    assert "too few to measure" in said(case.register(refine="auto", model="affine"), "not-refined")[0]
    warp = case.register(refine="always", model="affine").warp
    assert (warp.refined, warp.expected_error) == (True, None)


def test_progress_only_rises_and_cancelling_stops_every_thread():
    case, shares = textured_case(2), []
    case.register(refine="auto", progress=lambda stage, share: shares.append((share, stage)))
    assert [share for share, _ in shares] == pytest.approx(sorted(share for share, _ in shares))
    assert sum(stage == "Refining" for _, stage in shares) > 10

    def cancel(stage, share):
        if stage == "Refining" and share > 0.35:
            raise sw.CancelledError("Stop.")

    with pytest.raises(sw.CancelledError, match="Stop"):
        case.register(refine="auto", progress=cancel)


def test_bad_choices_are_named():
    with pytest.raises(sw.OptionError, match="off, auto, always"):
        textured_case(2).register(refine=True)
    with pytest.raises(sw.InputError, match="region to ignore is 3D"):
        textured_case(2).register(ignore=textured_case(3).fixed)


def test_the_command_line_and_a_batch_refine_alike(run, tmp_path):
    case = textured_case(2)
    sitk.WriteImage(repainted(case.fixed, lambda p, _: near(p, middle(case), 9)), str(tmp_path / "ignore.nrrd"))
    printed = run(
        "register",
        *case.write(tmp_path),
        "--refine",
        "auto",
        "--ignore",
        tmp_path / "ignore.nrrd",
        "-o",
        tmp_path / "one",
    )
    assert printed.count("The images refined the warp") == 1
    (tmp_path / "cases.csv").write_text(
        "case,fixed,moving,fixed_points,moving_points,refine,ignore\n"
        "a,fixed.nrrd,moving.nrrd,fixed.mrk.json,moving.mrk.json,auto,ignore.nrrd\n"
    )
    run("batch", tmp_path / "cases.csv", "-o", tmp_path / "all")
    one, other, points = sw.load(tmp_path / "one"), sw.load(tmp_path / "all" / "a"), probes(case)
    np.testing.assert_allclose(one(points), other(points), atol=0.02)
    assert np.abs(one(points) - refined_result(2).warp(points)).max() > 0.05


def test_the_sample_gains_at_its_check_points_and_its_dicom_registration_holds_the_refinement(run, tmp_path):
    import pydicom

    checks = ["--check-fixed", SAMPLE / "fixed_check.mrk.json", "--check-moving", SAMPLE / "moving_check.mrk.json"]
    points = point_flags(SAMPLE / "fixed", SAMPLE / "moving", "_points.mrk.json")
    run(
        "register",
        SAMPLE / "fixed",
        SAMPLE / "moving",
        *points,
        *checks,
        "--refine",
        "auto",
        "--format",
        "dicom",
        "-o",
        tmp_path,
    )
    warp, (fixed, moving) = sw.load(tmp_path), (sw.read_landmarks(path).points for path in checks[1::2])
    assert (
        np.linalg.norm(warp(fixed) - moving, axis=1).mean()
        < 0.85 * np.linalg.norm(warp.unrefined(fixed) - moving, axis=1).mean()
    )
    items = pydicom.dcmread(tmp_path / "registration.dcm").DeformableRegistrationSequence
    stored = next(
        item.DeformableRegistrationGridSequence[0] for item in items if "DeformableRegistrationGridSequence" in item
    )
    row, column = np.reshape(stored.ImageOrientationPatient, (2, 3)).astype(float)
    axes = np.column_stack([row, column, np.cross(row, column)])
    nodes = Grid(
        tuple(stored.GridDimensions),
        np.array(stored.ImagePositionPatient, float),
        np.array(stored.GridResolution),
        axes,
    ).points()[::97]
    np.testing.assert_allclose(
        nodes + np.frombuffer(stored.VectorGridData, "<f4").reshape(-1, 3)[::97], warp(nodes), atol=0.3
    )


def test_thick_slices_are_not_matched_slice_to_slice():
    def slab(size, origin, warp):
        grid = Grid(size, np.full(3, origin), np.array([1.0, 1, 5]), np.eye(3))
        return painted(
            grid, np.mean([texture(warp(grid.points() + np.array([0, 0, z]))) for z in range(-2, 3)], axis=0)
        )

    fixed, moving = slab((70, 60, 8), 0.0, truth), slab((86, 76, 12), -8.0, lambda points: points)
    points = inside(grid_of(fixed), 10, 1)
    assert gain(sw.register(fixed, moving, points, truth(points), refine="auto"), inside(grid_of(fixed), 200, 3)) < 0.6


def test_a_real_liver_and_the_wall_that_it_slides_along(real_data):
    folder = real_data / "pairs" / "liver" / "18_1_10"
    fixed, moving = np.hsplit(
        np.random.default_rng(1).permutation(np.loadtxt(folder / "landmarks.csv", delimiter=",", skiprows=1)), 2
    )
    images = (next(folder.glob(f"{side}.*")) for side in ("fixed", "moving"))
    warp = sw.register(*images, fixed[:10], moving[:10], refine="auto").warp
    after, before = (np.linalg.norm(each(fixed[10:]) - moving[10:], axis=1) for each in (warp, warp.unrefined))
    assert after.mean() < 0.5 * before.mean()
    assert (after <= warp.error_radius(fixed[10:])).mean() > 0.85


@pytest.mark.parametrize("stripped", ["fixed", "moving", "both"])
def test_the_edge_of_a_cut_out_image_is_not_drawn_to_the_others_skin(stripped):
    case = textured_case(2)
    centre = truth(middle(case)[None])[0]
    here = inside(grid_of(case.fixed), 3000, 0)
    depth = np.linalg.norm(truth(here) - centre, axis=1)
    case.fixed_points = here[depth < 38][:10]
    case.moving_points = truth(case.fixed_points)
    radii = {side: 44 if stripped in (side, "both") else 54 for side in ("fixed", "moving")}
    case.fixed = repainted(case.fixed, lambda p, v: v * near(truth(p), centre, radii["fixed"]))
    case.moving = repainted(case.moving, lambda p, v: v * near(p, centre, radii["moving"]))
    result = case.register(refine="auto")
    assert [finding.split()[1] for finding in said(result, "cut-out")] == ([] if stripped == "both" else [stripped])
    assert gain(result, here[(depth > 36) & (depth < 44)]) < 0.5


def test_the_cortex_of_a_real_brain_agrees_better_than_before(real_data):
    folder = real_data / "brain"
    fixed, moving = (sw.read_image(folder / f"{name}.nii.gz") for name in ("mni152", "colin27"))
    result = sw.register(fixed, moving, folder / "mni152.fcsv", folder / "colin27.fcsv", refine="auto")
    brain = voxels(fixed) > 0
    cortex = brain & scipy.ndimage.maximum_filter(~brain, 21)
    before, after = (
        np.corrcoef(voxels(fixed)[cortex], voxels(each)[cortex])[0, 1]
        for each in (sitk.Resample(moving, fixed), result.image)
    )
    assert after > before + 0.02

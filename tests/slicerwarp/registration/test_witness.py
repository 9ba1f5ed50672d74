import csv

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from itkadapters.images import grid_of
from tests.support.cases import voxels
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


def centred_pair(d, spacing=1.0, origin=None):
    """On one grid, so that every reading of the lists lies in both images."""
    size, spacing = (120, 110) if d == 2 else (50, 46, 40), np.full(d, spacing)
    grid = Grid(size, -spacing * size / 2 if origin is None else np.full(d, origin), spacing, np.eye(d))
    points = inside(Grid(tuple(n - 16 for n in size), grid.index_to_point(np.full(d, 8)), spacing, np.eye(d)), 12, 0)
    return painted(grid, texture(truth(grid.points()))), painted(grid, texture(grid.points())), points, truth(points)


def alarms(result):
    return {finding.code for finding in result.findings} & {"misread-lists", "worse-than-before"}


@pytest.mark.parametrize("d", [2, 3])
def test_exchanged_and_ras_lists_are_named_with_what_mends_them(d):
    fixed, moving, a, b = centred_pair(d)
    assert not alarms(sw.register(fixed, moving, a, b))
    assert "exchange --fixed-points and" in said(sw.register(fixed, moving, b, a), "misread-lists")[0]
    a, b = (points * np.array([-1, -1, 1])[:d] for points in (a, b))
    finding = said(sw.register(fixed, moving, a, b), "misread-lists")[0]
    assert (finding.severity, finding.endswith("--fixed-coordinates ras --moving-coordinates ras.")) == (
        "warning",
        True,
    )
    assert not alarms(sw.register(fixed, moving, a, b, fixed_coordinates="ras", moving_coordinates="ras"))


def test_indices_that_were_read_as_millimetres():
    fixed, moving, *lists = centred_pair(2, 1.8, origin=-5)
    a, b = map(grid_of(fixed).point_to_index, lists)
    assert said(sw.register(fixed, moving, a, b), "misread-lists")[0].endswith("--moving-coordinates voxel.")


@pytest.mark.parametrize("d", [2, 3])
def test_hasty_clicks_on_aligned_scans_make_it_worse(d):
    fixed, _, points, _ = centred_pair(d)
    hasty = points + np.random.default_rng(0).normal(0, 2.5, points.shape)
    result = sw.register(fixed, fixed, points, hasty)
    assert alarms(result) == {"worse-than-before"}
    assert np.nanmean(voxels(result.agreement.before)) > 0.9 > 0.7 > np.nanmean(voxels(result.agreement.after))
    assert not alarms(sw.register(fixed, fixed, points, points))


def test_the_map_shows_where_the_images_disagree():
    case = textured_case(2, 200)
    spot = grid_of(case.fixed).index_to_point(np.array([95.0, 35]))
    case.fixed = repainted(case.fixed, lambda p, v: np.where(np.linalg.norm(p - spot, axis=1) < 22, texture(p, 3), v))
    after = case.register().agreement.after
    distances, values = np.linalg.norm(grid_of(after).points() - spot, axis=1), voxels(after).ravel()
    assert np.nanmean(values[distances < 8]) < 0.35
    assert np.nanmean(values[distances > 40]) > 0.8


@pytest.mark.parametrize("d", [2, 3])
def test_partners_are_found_far_closer_than_the_warp_guesses(d):
    case = textured_case(d)
    warp, points = refined_result(d).warp.unrefined, probes(case, 30)
    found = sw.find_partners(warp, case.fixed, case.moving, points)
    assert np.median(np.linalg.norm(found.points - truth(points), axis=1)) < 0.5 * np.median(errors(warp, points))
    one = sw.find_partners(warp, case.fixed, case.moving, points[0])
    np.testing.assert_allclose(one.points, found.points[0], atol=0.3)
    assert sw.find_partners(warp, case.fixed, case.moving, points[:0]).points.shape == (0, d)


def test_confidence_is_high_on_a_match_low_on_none_and_zero_on_nothing():
    case = textured_case(2)
    warp, points = refined_result(2).warp.unrefined, probes(case, 20)
    appearances = lambda _, v: v, lambda p, _: texture(p, 5), lambda _, v: 0 * v + 0.5
    right, wrong, blank = (
        sw.find_partners(warp, case.fixed, repainted(case.moving, each), points) for each in appearances
    )
    assert 1 >= right.confidence.max() >= right.confidence.min() > wrong.confidence.max()
    np.testing.assert_array_equal(blank.confidence, 0)
    np.testing.assert_array_equal(blank.points, warp(points))
    assert sw.find_partners(warp, case.fixed, case.moving, [9000, 9000]).confidence == 0
    with pytest.warns(sw.SlicerWarpWarning, match="label map"):
        assert not sw.find_partners(
            warp, case.fixed, repainted(case.moving, lambda _, v: v // 150), points
        ).confidence.any()


def test_the_table_shows_where_the_images_would_put_a_slipped_click(tmp_path):
    case = textured_case(2)
    case.moving_points = case.moving_points + np.eye(10)[2][:, None] * [3, 0]
    result = case.register()
    result.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "landmarks.csv").read_text(encoding="utf-8-sig").splitlines()))
    np.testing.assert_allclose(
        [[float(row[f"images_{axis}"]) for axis in "lp"] for row in rows], truth(case.fixed_points), atol=1
    )
    assert np.argmax([float(row["images_distance_mm"]) for row in rows]) == 2
    stored = sitk.ReadImage(str(tmp_path / "agreement_after.nrrd"))
    np.testing.assert_array_equal(voxels(stored), voxels(result.agreement.after))


def test_indices_that_count_from_one(run, tmp_path):
    fixed, moving, a, b = centred_pair(3, 2.0)
    np.savetxt(tmp_path / "b.txt", grid_of(moving).point_to_index(b) + 1)
    slipped = sw.register(fixed, moving, a, tmp_path / "b.txt", moving_coordinates="voxel")
    assert said(slipped, "misread-lists")[0].endswith("give --moving-coordinates voxel-from-1.")
    for source in (tmp_path / "b.txt", np.loadtxt(tmp_path / "b.txt")):
        mended = sw.register(fixed, moving, a, source, moving_coordinates="voxel-from-1")
        np.testing.assert_allclose(mended.warp.moving_points, b, atol=1e-9)
        assert not alarms(mended)


@pytest.mark.parametrize("real", [True, False])
def test_the_images_tell_a_lone_real_shift_from_a_blunder(real):
    grid, spot, shift = Grid((200, 180), np.zeros(2), np.ones(2), np.eye(2)), np.array([100.0, 90]), np.array([12.0, 5])

    def bulge(points):
        return points + real * shift * np.exp(
            -(np.square(np.linalg.norm(points - spot, axis=1, keepdims=True) / 36) ** 3)
        )

    points = inside(grid, 60, 0)
    points = np.vstack([spot, points[np.linalg.norm(points - spot, axis=1) > 55]])
    clicks = np.vstack([spot + shift, points[1:]]) + np.random.default_rng(0).normal(0, 0.3, points.shape)
    result = sw.register(
        painted(grid, texture(bulge(grid.points()))), painted(grid, texture(grid.points())), points, clicks
    )
    assert sw.fit(points, clicks).outliers == [0]
    assert result.warp.outliers == ([] if real else [0])
    assert len(said(result, "shift-upheld")) == real
    assert not said(result, "trusted-outlier")
    np.testing.assert_allclose(result.warp(spot), spot + real * shift, atol=1.5)


def test_the_verdict_opens_with_misread_lists_and_nothing_advises_refining_them():
    fixed, moving, a, b = centred_pair(2)
    assert "do not trust" not in " ".join(sw.register(fixed, moving, a, b).verdict)
    turned = sw.register(fixed, fixed, a, -a)
    assert turned.verdict[0].endswith("do not trust this result.")
    assert alarms(turned) == {"misread-lists", "worse-than-before"}
    assert not any("--refine" in finding for finding in turned.findings)

"""The proof for the warps with bounds of their own, and what is said when it runs out of work."""

import numpy as np
import pytest

import slicerwarp as sw
from tests.support.cases import small_case
from tests.support.fields import oblique_grid
from tests.support.folds import crossed_pairs, gentle_pairs, region_in, solve
from warpsolver.basics import no_progress
from warpsolver.folds import search
from warpsolver.folds.check import check_folds
from warpsolver.folds.proof import Proof
from warpsolver.geometry import Grid, Region
from warpsolver.mappings import Composition, KernelMap

WARPS = [{"model": model} for model in ("mrls", "mls-rigid", "mls-similarity", "mls-affine")]
WARPS += [{"kernel": kernel, "width": 150, "smoothing": 0} for kernel in ("lobachevsky2", "lobachevsky4")]


def proof_of(mapping, region, work=2e7):
    return Proof(mapping, region, 1, work).run(no_progress)


@pytest.mark.parametrize("options", WARPS, ids=str)
def test_a_gentle_warp_is_proved_in_3d(options):
    assert not proof_of(solve(*gentle_pairs(3, count=5), **options).mapping, region_in(3), 4e8).unproved


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", WARPS, ids=str)
def test_no_folded_point_is_in_a_proved_cell(options, d):
    """Without the sampling that would find the fold first."""
    mapping, region = solve(*crossed_pairs(d), outliers="keep", **options).mapping, region_in(d)
    points = region.grid.thinned(2000).points()
    folded = mapping.determinant(points) <= 0
    covered = proof_of(mapping, region, 2e6).covers(points)
    assert folded.any()
    assert not covered[folded].any()


@pytest.mark.parametrize("options", WARPS, ids=str)
def test_the_verdict_turns_where_brute_force_does(options):
    (fixed, crossed), region = crossed_pairs(2), Region(region_in(2).grid.with_size((30, 25)))
    options = options | {"outliers": "keep"} | ({"smoothing": 1} if options.get("model") == "mrls" else {})

    def pushed(share):
        return solve(fixed, fixed + share * (crossed - fixed), **options).mapping

    beside_landmarks = (fixed[:, None] + 1e-3 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])).reshape(-1, 2)
    low, high, points = 0.0, 1.0, np.vstack([region.grid.with_size((40, 30)).points(), beside_landmarks])
    for _ in range(5):
        middle = (low + high) / 2
        low, high = (middle, high) if pushed(middle).determinant(points).min() > 0 else (low, middle)
    assert low > 0
    assert proof_of(pushed(high), region).unproved
    below = proof_of(mapping := pushed(0.5 * low), region, 4e8)
    if below.unproved:  # it must then have met a fold too small for brute force, which differences confirm
        worst, steps = below.folded[0][[below.folded[1].argmin()]], 1e-7 * np.eye(2)
        assert np.linalg.det(mapping(worst + steps) - mapping(worst - steps)) < 0


@pytest.mark.parametrize("model", ["mrls", "mls-similarity", "mls-affine"])
def test_coplanar_landmarks_on_a_single_slice(model):
    grid = oblique_grid((60, 50, 1))
    indices = [np.pad(region_in(2).grid.point_to_index(points), ((0, 0), (0, 1))) for points in gentle_pairs(2, 6)]
    assert not proof_of(solve(*map(grid.index_to_point, indices), model=model).mapping, Region(grid), 4e8).unproved


def test_the_balls_cover_a_sheared_grid():
    balls = []

    class Recording(KernelMap):
        def enclose_jacobian(self, points, radius):
            balls.append((points, radius))
            return super().enclose_jacobian(points, radius)

    region = Region(Grid((40, 40), np.zeros(2), np.ones(2), np.array([[1, 0.6], [0, 0.8]])))
    assert not proof_of(Recording.affine(np.eye(2), np.zeros(2)), region).unproved
    [(centres, radius)] = balls
    assert np.linalg.norm(region.corners[:, None] - centres, axis=2).min(axis=1).max() <= radius + 1e-9


@pytest.fixture
def short_of_work(monkeypatch):
    monkeypatch.setattr(search, "_PROOF_WORK", 6e5)
    monkeypatch.setattr(search, "_MOST_SAMPLES", 600)


@pytest.mark.parametrize("masked", [False, True])
def test_an_unfinished_proof_gives_its_share_and_the_rest(masked, short_of_work):
    solution, grid = solve(*gentle_pairs(2), model="mls-similarity"), region_in(2).grid
    region = Region(grid, np.indices(grid.shape).sum(axis=0) > 25) if masked else Region(grid)
    check, points = check_folds(solution, region), region.voxel_sample(3000)
    covered = proof_of(solution.mapping, region, search._PROOF_WORK).covers(points)
    assert check.status == "undecided"
    assert 0.3 < check.proved_share < 1
    assert check.proved_share == pytest.approx(covered.mean(), abs=0.01)
    assert ((points[~covered] >= check.unproved.lower) & (points[~covered] <= check.unproved.upper)).all()
    nearest = np.linalg.norm(points[~covered, None] - solution.pairs.fixed, axis=2).argmin(axis=1)
    assert np.bincount(nearest).argmax() in check.unproved.landmarks
    assert f"in {int(1000 * check.proved_share) / 10:g}% of the image" in check.sentence
    assert solution.pairs.names(sorted(check.unproved.landmarks)) in check.sentence


def test_the_rest_of_a_later_step_is_traced_back_to_the_fixed_image(short_of_work):
    fixed, moving = gentle_pairs(2)
    region, shift = region_in(2), KernelMap.affine(np.eye(2), np.array([500.0, 0]))
    warp = solve(shift(fixed), moving, model="mls-similarity").mapping
    rest = search.search(Composition((shift, warp)), region, 1).remainder
    assert 0.3 < rest.proved_share < 1
    assert region.contains(rest.points).all()
    assert np.median(np.linalg.norm(rest.points[:, None] - fixed, axis=2).min(axis=1)) < 6


def test_the_finding_the_summary_and_the_report_give_the_share(short_of_work, tmp_path):
    case = small_case(2)
    result = sw.register(case.fixed, case.moving, case.fixed_points, case.moving_points, model="mls-rigid")
    check, folds = result.fold_check, result.summary["folds"]
    assert (folds["status"], folds["proved_share"]) == ("undecided", check.proved_share)
    assert folds["unproved"]["lower"] == list(check.unproved.lower)
    assert folds["unproved"]["landmarks"] == [result.warp.labels[row] for row in check.unproved.landmarks]
    assert check.sentence in [str(finding) for finding in result.findings]
    result.save(tmp_path / "result")
    page = (tmp_path / "result" / "report.html").read_text(encoding="utf-8")
    assert f"{int(1000 * check.proved_share) / 10:g}% proved" in page
    assert check.sentence in page

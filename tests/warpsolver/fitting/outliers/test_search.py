import numpy as np
import pytest

from tests.support.fits import clicked_pairs, codes, deformation, fitted, points_in_box, sentence


def suspects(solution):
    return np.flatnonzero(solution.suspects).tolist()


@pytest.fixture(params=[2, 3])
def d(request):
    return request.param


def test_a_blunder_is_named_with_its_distance_and_leaves_no_trace(d):
    (fixed, moving), points = clicked_pairs(40, d), points_in_box(20, d)
    moving[6, 0] += 30
    solution = fitted(fixed, moving, labels=[f"L{i}" for i in range(40)])
    without = fitted(np.delete(fixed, 6, 0), np.delete(moving, 6, 0)).mapping
    distance = np.linalg.norm(without(fixed[6:7]) - moving[6])
    assert solution.findings == (f"Landmark L6 is {distance:.1f} mm from where the others place it, and was left out.",)
    np.testing.assert_allclose(solution.mapping(points), without(points), atol=1e-9)


@pytest.mark.parametrize("options", [{"outliers": "keep"}, {"smoothing": 0}])
def test_a_kept_blunder_is_still_named(options):
    fixed, moving = clicked_pairs(40, 3)
    moving[6, 0] += 30
    solution = fitted(fixed, moving, **options)
    assert suspects(solution) == [6]
    assert not solution.excluded.any()
    assert "was kept" in sentence(solution, "outlier")


@pytest.mark.parametrize("seed", range(4))
def test_two_blunders_that_vouch_for_each_other_are_both_found(seed, d):
    fixed, moving = clicked_pairs(30, d, seed)
    fixed[1] = fixed[0] + 1.5
    moving[:2] = deformation(fixed[:2]) + 30
    interpolated = fitted(fixed, moving, smoothing=0)
    assert interpolated.held_out_errors.argmax() > 1
    assert suspects(fitted(fixed, moving)) == [0, 1]


def test_a_quarter_of_blunders_is_found(d):
    fixed, moving = clicked_pairs(80, d)
    push = np.random.default_rng(1).normal(size=(20, d))
    moving[:20] += 30 * push / np.linalg.norm(push, axis=1, keepdims=True)
    solution = fitted(fixed, moving)
    assert suspects(solution) == list(range(20))
    assert "8 more" in sentence(solution, "outlier")


@pytest.mark.parametrize("side", [0, 1], ids=["fixed", "moving"])
@pytest.mark.parametrize("typo", [100, 500, 1e4, 1e7])
def test_a_mistyped_coordinate_is_found(typo, side, d):
    pairs, points = clicked_pairs(30, d), points_in_box(20, d)
    pairs[side][3, 1] += typo
    solution = fitted(*pairs)
    assert suspects(solution) == [3]
    assert codes(solution) == ["outlier"]
    without = fitted(*(np.delete(points, 3, 0) for points in pairs))
    np.testing.assert_allclose(solution.mapping(points), without.mapping(points), atol=1e-9)


def test_clean_lists_rarely_lose_a_landmark(d):
    alarms = sum(fitted(*clicked_pairs(n, d, seed)).suspects.any() for n in (9, 15, 40) for seed in range(20))
    assert alarms <= 2


def test_swapped_labels_are_named_as_a_swap(d):
    fixed, moving = clicked_pairs(30, d)
    moving[[4, 11]] = moving[[11, 4]]
    solution = fitted(fixed, moving)
    assert suspects(solution) == [4, 11]
    assert "landmarks 5 and 12 look swapped" in sentence(solution, "swap")


def test_a_trusted_landmark_is_never_excluded_but_doubt_is_voiced(d):
    fixed, moving = clicked_pairs(40, d)
    moving[[4, 11]] = moving[[11, 4]]
    solution = fitted(fixed, moving, trusted=[4])
    assert suspects(solution) == [11]
    assert "landmark 5" in sentence(solution, "trusted-outlier")
    assert not fitted(fixed, moving, trusted=np.ones(40, bool)).excluded.any()


def test_a_trusted_blunder_does_not_cost_good_landmarks_or_hide_other_blunders(d):
    for seed in range(5):
        fixed, moving = clicked_pairs(50, d, seed)
        moving[4] += 40
        moving[9] -= 12
        assert suspects(fitted(fixed, moving, trusted=[4])) == [9]


def test_a_trusted_landmark_vouches_for_a_neighbour_that_agrees_with_it(d):
    fixed, moving = clicked_pairs(40, d, noise=0.1)
    fixed[1] = fixed[0] + 1
    moving[:2] = deformation(fixed[:2]) + 12
    assert suspects(fitted(fixed, moving)) == [0, 1]
    assert suspects(fitted(fixed, moving, trusted=[0])) == []


def around_a_tumour(d, seed, count, motion):
    """Landmarks on a tumour of radius 12 mm, then others that keep clear of it and do not feel it."""
    random = np.random.default_rng(seed)
    fixed, moving = clicked_pairs(60, d, seed)
    clear = np.linalg.norm(fixed - 50, axis=1) > 25
    if d == 2:
        angles = 2 * np.pi * np.arange(count) / count + random.normal(0, 0.2, count)
        rim = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        rim = np.vstack([np.eye(3), -np.eye(3)])[np.arange(count) % 6] + random.normal(0, 0.3, (count, 3))
    rim *= 12 / np.linalg.norm(rim, axis=1, keepdims=True)
    moved = deformation(50 + motion(rim)) + random.normal(0, 0.4, rim.shape)
    return np.vstack([50 + rim, fixed[clear]]), np.vstack([moved, moving[clear]])


@pytest.mark.parametrize("count", [4, 6, 10])
@pytest.mark.parametrize(
    "motion", [lambda rim: 0.4 * rim, lambda rim: 1.6 * rim, lambda rim: rim + 5], ids=["shrinks", "swells", "shifts"]
)
def test_a_tumour_that_changes_stays_in_the_fit(motion, count, d):
    for seed in range(4):
        solution = fitted(*around_a_tumour(d, seed, count, motion))
        assert not suspects(solution)
        assert solution.residuals[:count].max() < 2.5


def test_the_few_landmarks_far_from_a_well_marked_tumour_stay_in_the_fit(d):
    for seed in range(4):
        fixed, moving = around_a_tumour(d, seed, 14, lambda rim: 0.5 * rim)
        solution = fitted(fixed[:19], moving[:19])
        assert not suspects(solution)
        assert solution.residuals.max() < 2.5


def test_a_blunder_beside_a_shrinking_tumour_is_still_found(d):
    for seed in range(4):
        fixed, moving = around_a_tumour(d, seed, 6, lambda rim: 0.4 * rim)
        moving[20] += 25
        assert suspects(fitted(fixed, moving)) == [20]


def test_neighbours_that_jump_across_the_image_together_are_blunders(d):
    fixed, moving = clicked_pairs(50, d)
    fixed[:3] = 30 + points_in_box(3, d) / 20
    moving[:3] = deformation(fixed[:3]) + 45
    assert suspects(fitted(fixed, moving)) == [0, 1, 2]


def fiducials(path):
    rows = [line.split(",") for line in path.read_text().splitlines() if line and not line.startswith("#")]
    return np.array([row[1:4] for row in sorted(rows, key=lambda row: int(row[11]))], float)


@pytest.mark.parametrize(
    ("rater", "named", "allowed", "swapped"),
    [("0263", {29, 30}, set(), ""), ("0266", {27, 28}, {26}, "27 and 28"), ("0256", set(), set(), "")],
)
def test_real_raters(real_data, rater, named, allowed, swapped):
    solution = fitted(*(fiducials(real_data / "raters" / f"{name}.fcsv") for name in ("template", f"{rater}_single")))
    assert named <= {row + 1 for row in suspects(solution)} <= named | allowed
    assert codes(solution).count("swap") == bool(swapped)
    assert swapped in sentence(solution, "swap")

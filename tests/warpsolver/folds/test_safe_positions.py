import numpy as np
import pytest

from tests.support.folds import crossed_pairs, gentle_pairs, region_in, solve
from warpsolver.basics import FoldError, UndefinedError
from warpsolver.folds.determinants import FreeLandmarks
from warpsolver.folds.ellipsoids import ellipsoids
from warpsolver.folds.probes import unit_vectors
from warpsolver.folds.safe_region import safe_region
from warpsolver.folds.search import search


def refit(fixed, moving, rows, positions, **options):
    moving = moving.copy()
    moving[rows] = np.reshape(positions, (len(rows), -1))
    return solve(fixed, moving, **{"smoothing": 0, "outliers": "keep"} | options).mapping


@pytest.mark.parametrize(("d", "free"), [(2, [3]), (2, range(14)), (3, [3]), (3, [7, 2])])
@pytest.mark.parametrize("options", [{}, {"kernel": "gaussian", "width": 20.0, "trend": "identity"}], ids=str)
def test_the_form_gives_the_determinant_of_a_refit(options, d, free):
    (fixed, moving), free = gentle_pairs(d), list(free)
    points, shifts = region_in(d).voxel_sample(20), np.random.default_rng(0).normal(0, 5, len(free) * d)
    form = FreeLandmarks(solve(fixed, moving, smoothing=0, **options).model, free).form(points)
    expected = refit(fixed, moving, free, moving[free].ravel() + shifts, **options).determinant(points)
    found = form.quadratic @ shifts @ shifts + 2 * form.linear @ shifts + form.constant
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_in_2d_the_form_is_the_papers():
    fixed, moving = gentle_pairs(2)
    solution, point = solve(fixed, moving, smoothing=0), fixed[:1] + 2
    matrix = FreeLandmarks(solution.model, range(14)).form(point).quadratic[0]
    assert moving.ravel() @ matrix @ moving.ravel() == pytest.approx(solution.mapping.determinant(point)[0])
    values = np.linalg.eigvalsh(matrix)
    np.testing.assert_allclose(values / values[-1], [-1, -1, *[0] * 24, 1, 1], atol=1e-9)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("options", [{}, {"kernel": "tps", "smoothing": 0.01}, {"kernel": "cubic"}], ids=str)
def test_just_inside_the_safe_region_does_not_fold_and_just_outside_does(options, d):
    (fixed, moving), region = gentle_pairs(d), region_in(d)
    safe = safe_region(solve(fixed, moving, **{"smoothing": 0} | options), 4, region)
    assert safe.bounded
    random = np.random.default_rng(0)
    edge = [*random.choice(safe.vertices, 3), *safe.vertices[random.choice(safe.faces, 3)].mean(axis=1)]
    for point in edge:
        for scale, inside in [(0.98, True), (1.02, False)]:
            position = moving[4] + scale * (point - moving[4])
            assert safe.contains([position])[0] == inside
            found = search(refit(fixed, moving, [4], position, **options), region, 1)
            assert (found.proved, found.folds) == (inside, not inside)


@pytest.mark.parametrize("d", [2, 3])
def test_the_region_of_a_misplaced_landmark_shows_where_to_put_it(d):
    fixed, moving = crossed_pairs(d)
    solution = solve(fixed, moving, smoothing=0)
    safe = safe_region(solution, 0, region_in(d))
    assert safe.contains([moving[0], gentle_pairs(d)[1][0]]).tolist() == [False, True]
    furthest = int(np.linalg.norm(fixed - fixed[0], axis=1).argmax())
    with pytest.raises(FoldError, match="wherever"):
        safe_region(solution, furthest, region_in(d))


def test_a_corner_of_a_triangle_may_go_anywhere_on_its_side():
    corners = np.array([[0.0, 0], [10, 0], [3, 8]])
    safe = safe_region(solve(corners, corners, kernel="tps"), 2, region_in(2))
    assert not safe.bounded
    assert safe.contains([[1e5, 0.1], [-40, 1e6], [3, -0.1]]).tolist() == [True, True, False]


def test_questions_without_an_answer_say_so():
    with pytest.raises(UndefinedError, match="not linear"):
        safe_region(solve(*gentle_pairs(2), model="mls-rigid"), 0, region_in(2))
    with pytest.raises(UndefinedError, match="left out"):
        safe_region(solve(*crossed_pairs(3)), 0, region_in(3))
    with pytest.raises(UndefinedError, match="cubic"):
        ellipsoids(solve(*gentle_pairs(3)), [0, 1, 2], region_in(3))
    with pytest.raises(FoldError, match="already folds"):
        ellipsoids(solve(*crossed_pairs(2), smoothing=0), [0], region_in(2))


@pytest.mark.parametrize(("d", "free"), [(2, [4]), (2, [4, 9, 0]), (3, [4, 9])])
def test_inside_the_inscribed_ellipsoid_nothing_folds_and_outside_the_covering_one_all_does(d, free):
    (fixed, moving), region = gentle_pairs(d), region_in(d)
    inner, outer = ellipsoids(solve(fixed, moving, smoothing=0), free, region)
    for direction in unit_vectors(np.random.default_rng(1), 10, d * len(free)):
        assert not search(refit(fixed, moving, free, inner.centre + inner.axes @ direction), region, 1).folds
        assert search(refit(fixed, moving, free, outer.centre + outer.axes @ direction), region, 1).folds
        assert outer.contains(inner.centre + inner.axes @ direction)[0]


def test_for_one_landmark_the_ellipsoids_are_the_polytopes_extremal_ones():
    import cvxpy

    solution, region = solve(*gentle_pairs(2), smoothing=0), region_in(2)
    safe, (inner, outer) = safe_region(solution, 4, region), ellipsoids(solution, [4], region)
    axes, centre = cvxpy.Variable((2, 2), PSD=True), cvxpy.Variable(2)
    inside = cvxpy.norm(safe.normals @ axes, axis=1) + safe.normals @ centre <= safe.offsets
    cvxpy.Problem(cvxpy.Maximize(cvxpy.log_det(axes)), [inside]).solve(solver="CLARABEL")
    assert 0.9 < abs(np.linalg.det(inner.axes)) / np.linalg.det(axes.value) <= 1
    assert outer.contains(safe.vertices).all()
    assert not outer.contains(outer.centre + 1.1 * (safe.vertices - outer.centre)).all()


def test_too_few_landmarks_held_leave_the_set_unbounded():
    fixed, moving = gentle_pairs(2, count=4)
    found = ellipsoids(solve(fixed, moving, smoothing=0), [0, 1], region_in(2))
    assert (found.bounded, found.covering) == (False, None)
    assert not search(refit(fixed, moving, [0, 1], found.inscribed.centre), region_in(2), 1).folds

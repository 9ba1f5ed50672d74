import numpy as np
import pytest

from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.pairing import pair_landmarks
from tests.support.landmark_files import codes, read
from warpsolver.basics import LandmarkError

SITES = np.random.default_rng(0).uniform(-50, 50, (12, 3))
CLICKS = 1.1 * SITES + np.random.default_rng(1).normal(5, 1, SITES.shape)


def pair(fixed, moving, fixed_sites=None, moving_sites=None, **options):
    """Pair lists given as labels between bars, where a leading ? marks an unplaced row."""

    def build(text, points, sites, name):
        labels = text.split("|")
        placed = [not label.startswith("?") for label in labels]
        points = points[list(sites or range(len(labels)))]
        return make_landmarks(points, [label.lstrip("?") for label in labels], placed=placed, name=name)

    return pair_landmarks(
        build(fixed, SITES, fixed_sites, "f.csv"), build(moving, CLICKS, moving_sites, "m.csv"), **options
    )


def named(stem, numbers):
    return "|".join(f"{stem}{number}" for number in numbers)


@pytest.mark.parametrize(
    ("fixed", "moving", "how", "rows"),
    [
        ("a|b|c", "c|a|b", "label", [(0, 1), (1, 2), (2, 0)]),
        ("Left Eye|b|c", "B| left_eye |C", "label", [(0, 1), (1, 0), (2, 2)]),
        ("N|n|S", "n|N|S", "label", [(0, 1), (1, 0), (2, 2)]),
        ("1|2|3", "01|3.0|2", "label", [(0, 0), (1, 2), (2, 1)]),
        ("a|b|c|d", "d|b", "label", [(1, 1), (3, 0)]),
        ("a|b|c|d", "a|b|c|e", "label", [(0, 0), (1, 1), (2, 2)]),
        ("F-1|F-2|F-3|F-4", "F-1|F-3|F-4", "label", [(0, 0), (2, 1), (3, 2)]),
        ("a|?b|c", "c|b|a", "label", [(0, 2), (2, 0)]),
        ("F-1|F-2|F-3", "F_1-1|F_1-2|F_1-3", "order", [(0, 0), (1, 1), (2, 2)]),
        ("F-1|F-2|F-3", "F-4|F-5|F-6", "order", [(0, 0), (1, 1), (2, 2)]),
        ("F-1|?F-2|F-3|F-4", "G-1|G-2|G-3|?G-4", "order", [(0, 0), (2, 2)]),
        ("F-1|F-2|?F-3", "G-1|G-2", "order", [(0, 0), (1, 1)]),
        ("0|1|2", "1|2|3", "order", [(0, 0), (1, 1), (2, 2)]),
        ("||", "a|b|c", "order", [(0, 0), (1, 1), (2, 2)]),
        ("a||c", "a|b|c", "order", [(0, 0), (1, 1), (2, 2)]),
        ("a|a|c", "a|a|c", "order", [(0, 0), (1, 1), (2, 2)]),
        ("p|p|p", "p|p|p", "order", [(0, 0), (1, 1), (2, 2)]),
        ("AC|Nase|Kinn", "AC|nose|chin", "order", [(0, 0), (1, 1), (2, 2)]),
    ],
)
def test_automatic_pairing(fixed, moving, how, rows):
    pairs = pair(fixed, moving)
    assert list(zip(pairs.fixed_rows, pairs.moving_rows, strict=True)) == rows
    np.testing.assert_array_equal(pairs.fixed, SITES[pairs.fixed_rows])
    np.testing.assert_array_equal(pairs.moving, CLICKS[pairs.moving_rows])
    assert f"paired by {how}" in pairs.findings[0]


@pytest.mark.parametrize(
    ("fixed", "moving", "options", "message"),
    [
        ("F-1|F-2|F-3", "G-1|G-2", {}, r"3 fixed landmarks \(f.csv\) but 2 moving.*--pair-by order"),
        ("F-1|F-2|F-3", "G-1|G-3", {}, "--pair-by label"),
        ("F-1|?F-2|F-3", "G-1|G-2", {}, "3 fixed"),
        ("0|1|2|3", "1|2|3", {}, "4 fixed"),
        ("a|a|b", "a|b|a", {}, '"a" is used more than once in f.csv'),
        ("L|L|R|R", "R|R|L|L", {}, "more than once"),
        ("a|b|c", "a|b|b|c", {}, "more than once in m.csv"),
        ("a|b", "c|d", {"pair_by": "label"}, "no label in common"),
        ("a|?b", "?a|b", {}, "No landmark is placed in both"),
    ],
)
def test_lists_that_cannot_be_paired(fixed, moving, options, message):
    with pytest.raises(LandmarkError, match=message):
        pair(fixed, moving, **options)


def test_leftovers_are_named():
    _, fixed, moving = pair("a|b|c|d", "e|d|b").findings
    assert "fixed landmarks a and c (f.csv)" in fixed
    assert "moving landmark e (m.csv)" in moving


def test_the_user_can_decide():
    assert pair("a|b|c", "c|a|b", pair_by="order").moving_rows.tolist() == [0, 1, 2]
    assert codes(pair("||", "|", pair_by="order").findings) == ["paired-by-order", "landmarks-unpaired"]
    assert pair("F-1|F-2|F-3", "G-1|G-3", pair_by="label").fixed_rows.tolist() == [0, 2]


def test_a_point_deleted_and_placed_again_leaves_a_gap_in_the_names():
    gap = [1, 2, *range(4, 11)]
    pairs = pair(named("F-", range(1, 10)), named("G-", gap))
    assert (pairs.moving_rows.tolist(), pairs.findings[0].severity) == (list(range(9)), "warning")
    with pytest.raises(LandmarkError, match="pairing by order fits the positions far better"):
        pair(named("F-", range(1, 10)), named("F-", gap))


def test_different_points_deleted_from_each_list():
    fixed, moving = [0, *range(2, 10)], [*range(8), 9]
    pairs = pair(named("F-", fixed), named("F-", moving), fixed, moving)
    assert (
        [fixed[row] for row in pairs.fixed_rows] == [moving[row] for row in pairs.moving_rows] == [0, *range(2, 8), 9]
    )
    with pytest.raises(LandmarkError, match="pairing by label fits the positions far better"):
        pair(named("F-", fixed), named("G-", moving), fixed, moving)


def test_row_numbers_in_lists_of_unequal_length_get_a_warning():
    assert "only count the rows" in pair("1|2|3|4", "1|2|3").findings[0]


def test_pairs_always_have_labels():
    assert pair("a||", "|b|").labels == ("a", "b", "3")


def test_mixed_dimensions():
    with pytest.raises(LandmarkError, match=r"are 3D but .* are 2D"):
        pair_landmarks(make_landmarks(SITES), make_landmarks(SITES[:, :2]))


def test_sigma_and_trusted_follow_their_points(tmp_path):
    fixed = make_landmarks(SITES[:2], ["a", "b"], sigma=[3, 5], trusted=[True, True])
    pairs = pair_landmarks(fixed, make_landmarks(CLICKS[:2], ["b", "a"], sigma=[12, 4], trusted=[False, True]))
    assert (pairs.sigma.tolist(), pairs.trusted.tolist()) == ([5, 13], [True, False])
    table = "fixed_x,fixed_y,moving_x,moving_y,sigma\n1,2,3,4,0.5\n"
    pairs = pair_landmarks(*(read(tmp_path, table, side=side) for side in ("fixed", "moving")))
    assert (pairs.sigma.tolist(), pairs.trusted) == ([0.5], None)

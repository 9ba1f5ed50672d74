import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from slicerwarp.report.charts import check_chart, score_chart
from slicerwarp.report.drawing import Box, Drawing
from slicerwarp.report.labels import write_labels
from tests.slicerwarp.report.svg import centres, runs, svg_of, texts

pytestmark = pytest.mark.filterwarnings("error")

DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def scene_with(smoothing=None, affine=None):
    return SimpleNamespace(
        unit="pixels", unit_length=2, summary={"fit": {"smoothing": smoothing, "affine_press_mm": affine}}
    )


def curve_with(smoothing, loocv, residual):
    return SimpleNamespace(smoothing=np.array(smoothing), loocv=np.array(loocv), residual=np.array(residual))


def read_off(svg, places, decades=False):
    """The values at `places`, by the chart's own tick labels."""
    values = []
    for axis, style in enumerate(("across", "up")):
        words, at = zip(*texts(svg, style), strict=True)
        ticks = [float(each[2:].translate(DIGITS) if decades and not axis else each) for each in words]
        values.append(np.polyval(np.polyfit(np.array(at)[:, axis], ticks, 1), places[:, axis]))
    return np.column_stack(values)


def test_what_has_no_finite_place_is_left_out():
    drawing, places = Drawing(9, 9), np.array([[0, 0], [1, 1], [np.nan, 2], [3, 3], [4, np.inf], [5, 5], [6, 6]])
    drawing.trace("a", [places, places[2:3], places[:0]])
    drawing.mark("a", "star", 1, places)
    drawing.write("a", np.nan, 0, "lost")
    drawing.fill(Box(0, 0, np.inf, 1), [0, 0, 0])
    svg = svg_of(drawing)
    assert [run[:, 0].tolist() for run in runs(svg, "a")] == [[0, 1], [5, 6]]
    assert centres(svg, "a")[:, 0].tolist() == [0, 1, 3, 5, 6]
    assert [*svg.iter("text"), *svg.iter("rect")] == []


def test_labels_of_close_marks_keep_apart_and_inside():
    drawing = Drawing(400, 400)
    write_labels(
        drawing, Box(0, 0, 400, 400), [(150, 200, "first"), (153, 204, "other"), (156, 198, "third"), (395, 3, "edge")]
    )
    for a, b in itertools.combinations(drawing.texts, 2):
        assert abs(a.y - b.y) >= 20 or {a.anchor, b.anchor} == {"start", "end"}
    (edge,) = (each for each in drawing.texts if each.words == "edge")
    assert (edge.anchor, edge.x < 395, edge.y >= 10) == ("end", True, True)


def test_check_points_are_where_the_axes_say():
    svg = svg_of(check_chart(scene_with(), {"radii_mm": [4, 6, 2], "errors_mm": [1, 5, 9]}))
    np.testing.assert_allclose(read_off(svg, centres(svg, "held")[:-1]), [[2, 0.5], [3, 2.5]], atol=0.005)
    np.testing.assert_allclose(read_off(svg, centres(svg, "missed")[:-1]), [[1, 4.5]], atol=0.005)
    np.testing.assert_allclose(*read_off(svg, runs(svg, "reference")[0]).T, atol=0.005)
    assert [words for words, _ in texts(svg, "legend")] == ["Within (2)", "Beyond (1)", "Error = radius"]


def test_scores_are_where_the_axes_say_and_a_wild_one_flattens_nothing():
    curve = curve_with([0, 1e-4, 1e-3, 1e-2, 1, 100], [9, np.inf, 1e30, 2, 3, 4], [0, 0, 0.2, np.nan, 1, 3])
    svg = svg_of(score_chart(scene_with(0.01, 5), curve))
    unseen, seen, affine, chosen = (
        read_off(svg, runs(svg, style)[-2], decades=True) for style in ("unseen", "seen", "reference", "choice")
    )
    np.testing.assert_allclose(unseen[1:], [[-2, 1], [0, 1.5], [2, 2]], atol=0.005)
    np.testing.assert_allclose(seen, [[0, 0.5], [2, 1.5]], atol=0.005)
    np.testing.assert_allclose([affine[:, 1], chosen[:, 0]], [[2.5, 2.5], [-2, -2]], atol=0.005)
    assert float(texts(svg, "up")[-1][0]) == 3
    assert np.abs(runs(svg, "unseen")[0]).max() < 1e6


@pytest.mark.parametrize("smoothing", [[0.0], [0.3], [2.0, 3.0]])
def test_a_curve_of_hardly_any_length_still_has_axes(smoothing):
    zeros = np.zeros(len(smoothing))
    svg = svg_of(score_chart(scene_with(0), curve_with(smoothing, zeros, zeros)))
    assert texts(svg, "across")
    assert texts(svg, "up")

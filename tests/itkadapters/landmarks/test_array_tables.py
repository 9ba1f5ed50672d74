"""Tables written from arrays, whose headers name no x and y."""

import numpy as np
import pytest

from tests.support.landmark_files import codes, oblique_image, physical, read
from warpsolver.basics import InputError

POINTS = np.random.default_rng(0).uniform(3, 25, (6, 3)).round(2)


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(("d", "start"), [(3, 0), (2, 0), (3, 1)])
@pytest.mark.parametrize("corner", [None, "", "index"])
def test_column_numbers_are_no_landmark(tmp_path, delimiter, d, start, corner):
    rows = [range(start, start + d), *POINTS[:, :d]]
    if corner is not None:
        rows = [[corner if k < 0 else k, *row] for k, row in enumerate(rows, -1)]
    found = read(tmp_path, lines(rows, delimiter), coordinates="lps")
    np.testing.assert_array_equal(found.points, POINTS[:, :d])
    assert "numbered-header" in codes(found.findings)


@pytest.mark.parametrize(("first", "count"), [((0, 1, 2), 6), ((1, 2, 3), 7)])
def test_among_whole_numbers_the_choice_is_a_warning(tmp_path, first, count):
    found = read(tmp_path, lines([first, *POINTS.astype(int)]))
    assert len(found.points) == count
    assert [each.severity for each in found.findings if each.code == "numbered-header"] == ["warning"]


@pytest.mark.parametrize("first", ["0.0,1.0,2.0\n", "x,y,z\n0,1,2\n"])
def test_a_landmark_at_0_1_2_stays(tmp_path, first):
    assert read(tmp_path, first + lines(POINTS)).points[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize("d", [2, 3])
def test_napari_lists_the_last_axis_last(tmp_path, d):
    image, header = oblique_image((40, 50, 30)[:d]), ["index", *(f"axis-{k}" for k in range(d)), "size"]
    content = lines([header, *([float(k), *point[:d][::-1], 10] for k, point in enumerate(POINTS))])
    np.testing.assert_allclose(read(tmp_path, content, image=image).points, physical(image, POINTS[:, :d]))


def test_napari_points_in_time_are_refused(tmp_path):
    with pytest.raises(InputError, match="4 numbered axes"):
        read(tmp_path, "index,axis-0,axis-1,axis-2,axis-3\n0,1,2,3,4\n")


@pytest.mark.parametrize("d", [2, 3])
def test_elastix_points_without_a_keyword_are_indices(tmp_path, d):
    image, content = oblique_image((40, 50, 30)[:d]), "6\n" + lines(POINTS[:, :d], " ")
    np.testing.assert_allclose(read(tmp_path, content, image=image).points, physical(image, POINTS[:, :d]))
    with pytest.raises(InputError, match="no position without their image"):
        read(tmp_path, content)
    with pytest.raises(InputError, match="announces 7 points but holds 6"):
        read(tmp_path, "7" + content[1:], image=image)


def test_a_blank_first_cell_makes_no_labels_of_x(tmp_path):
    with pytest.raises(InputError, match="column 1 is empty"):
        read(tmp_path, ",1,2\n" + lines(POINTS))


@pytest.mark.parametrize("start", ["Case 7\nindex\n6\n", "# clicked twice\n6\n", "// a\n\nINDEX 6\n"])
def test_text_above_an_elastix_file_does_not_make_it_millimetres(tmp_path, start):
    found = read(tmp_path, start + lines(POINTS, " "), image=oblique_image())
    np.testing.assert_allclose(found.points, physical(oblique_image(), POINTS))

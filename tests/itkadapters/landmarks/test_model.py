import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.lists import make_landmarks
from tests.support.landmark_files import codes, oblique_image, physical, read
from warpsolver.basics import InputError, LandmarkError, OptionError
from warpsolver.models.pairs import MOST_LANDMARKS


def test_arrays_are_copied_and_unplaced_rows_may_hold_anything():
    points = np.array([[1.0, 2, 3], [np.nan] * 3, [4, 5, 6]])
    landmarks = make_landmarks(points, ["A", "B", " C\n"], placed=[True, False, True], coordinates="ras")
    points[:] = 0
    assert landmarks.points.tolist() == [[-1, -2, 3], [-4, -5, 6]]
    assert (landmarks.labels, landmarks.rows.tolist(), landmarks.row_count) == (("A", "C"), [0, 2], 3)


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[1, 2], [np.nan, 3]], {"labels": ["A", "B"]}, "landmark B has a coordinate that is NaN"),
        ([[1, 2], [1e300, 3]], {}, "landmark 2 has a coordinate beyond"),
        ([[1, 2], [3, 4, 5]], {}, "rows of 2 or 3 numbers"),
        ([[1j, 2]], {}, "complex"),
        (np.zeros((3, 4)), {}, r"\(3, 4\)"),
        ([[1, 2]], {"labels": ["A", "B"]}, "Expected 1 labels"),
        ([[1, 2]], {"sigma": [-1]}, "sigma"),
    ],
)
def test_bad_arrays_are_refused(points, options, message):
    with pytest.raises(LandmarkError, match=message):
        make_landmarks(points, **options)


def test_unknown_options_are_refused(tmp_path):
    with pytest.raises(OptionError, match="auto, lps, ras, voxel"):
        read(tmp_path, "1,2,3", coordinates="ijk")


def test_limits(tmp_path):
    with pytest.raises(InputError, match="limit of 100,000"):
        make_landmarks(np.zeros((MOST_LANDMARKS + 1, 3)))
    with pytest.raises(InputError, match="limit of 100,000"):
        read(tmp_path, "x,y\n" + "1,2\n" * (MOST_LANDMARKS + 1))
    with pytest.raises(InputError, match="nested past the limit of 32"):
        read(tmp_path, '{"markups":' + "[" * 100_000, "a.json")


def test_slicer_points_on_a_picture_lose_their_constant_z():
    landmarks = fit_to_image(make_landmarks([[1, 2, 5], [30, 40, 5]]), oblique_image((9, 9)))
    assert (landmarks.points.tolist(), codes(landmarks.findings)) == ([[1, 2], [30, 40]], ["landmarks-made-2d"])
    assert fit_to_image(landmarks, oblique_image((9, 9))).findings == landmarks.findings


@pytest.mark.parametrize(("size", "index"), [((9, 9, 1), [3, 4, 0]), ((9, 1, 9), [3, 0, 4])])
def test_pixels_on_a_single_slice_become_3d(tmp_path, size, index):
    image = oblique_image(size)
    np.testing.assert_allclose(read(tmp_path, "x,y\n3,4\n", image=image).points, physical(image, [index]))


def test_millimetres_on_an_axial_slice_become_3d():
    image = sitk.Image((9, 9, 1), sitk.sitkUInt8)
    image.SetOrigin((0, 0, -7))
    assert fit_to_image(make_landmarks([[3, 4]]), image).points.tolist() == [[3, 4, -7]]


def test_pixels_read_without_their_image_are_converted_later(tmp_path):
    pixels, image = read(tmp_path, " ,X,Y\n1,3,4\n"), oblique_image((9, 9))
    assert pixels.points.tolist() == [[3, 4]]
    assert "pixels-without-image" in codes(pixels.findings)
    landmarks = fit_to_image(fit_to_image(pixels, image), image)
    np.testing.assert_allclose(landmarks.points, physical(image, [[3, 4]]))
    assert "pixels-without-image" not in codes(landmarks.findings)


@pytest.mark.parametrize(
    ("points", "size", "message"),
    [
        ([[1, 2, 3], [4, 5, 6]], (9, 9), "are 3D .* image is 2D"),
        ([[1, 2]], (9, 9, 9), "are 2D but their image is 3D"),
        ([[1, 2]], (9, 9, 1), "not axial"),
    ],
)
def test_dimensions_that_truly_differ(points, size, message):
    with pytest.raises(LandmarkError, match=message):
        fit_to_image(make_landmarks(points), oblique_image(size))

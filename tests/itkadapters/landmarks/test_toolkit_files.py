import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk

from itkadapters.landmarks.pairing import pair_landmarks
from tests.support.landmark_files import oblique_image, physical, read
from warpsolver.basics import InputError

BIGWARP = """\
"Pt-0","true","1.0","2.0","11.0","12.0"
"Pt-1","false","3.0","4.0","13.0","14.0"
"Pt-2","true","5.0","6.0","Infinity","Infinity"
"Pt-3","true","7.0","8.0","17.0","18.0"
"""


def test_bigwarp_has_the_moving_point_first_and_inactive_rows(tmp_path):
    pairs = pair_landmarks(*(read(tmp_path, BIGWARP, side=side) for side in ("fixed", "moving")))
    assert pairs.fixed.tolist() == [[11, 12], [17, 18]]
    assert pairs.moving.tolist() == [[1, 2], [7, 8]]
    assert pairs.labels == ("Pt-0", "Pt-3")


def test_elastix_points_and_indices(tmp_path):
    image, numbers = oblique_image(), [[1, 2.5, 3], [4, 5, 6]]
    assert read(tmp_path, "point\n2\n1 2.5 3\n4 5 6\n", "a.txt", image=image).points.tolist() == numbers
    indexed = read(tmp_path, "INDEX\n2\n1 2.5 3\n\n4\t5 6", "a.txt", image=image)
    np.testing.assert_allclose(indexed.points, physical(image, numbers))
    assert read(tmp_path, "point\n1\n1 2\n", "a.txt", image=oblique_image((9, 9))).points.tolist() == [[1, 2]]


@pytest.mark.parametrize("volumes", [1, 2])
def test_tag_files_that_vtk_writes(tmp_path, volumes):
    ras = np.array([[[1.5, -2, 3], [4, 5, -6.25]], [[7, 8, 9], [-10, 11, 12]]])
    writer, labels = vtk.vtkMNITagPointWriter(), vtk.vtkStringArray()
    for label in ('the "left"; 50%', "b"):
        labels.InsertNextValue(label)
    for port in range(volumes):
        points = vtk.vtkPoints()
        points.SetData(numpy_to_vtk(ras[port], deep=True))
        writer.SetPoints(port, points)
    writer.SetLabelText(labels)
    writer.SetComments("Points = 3; by hand")
    writer.SetFileName(str(tmp_path / "vtk.tag"))
    writer.Write()
    for points, side in zip(ras[:volumes], ("fixed", "moving"), strict=False):
        landmarks = read(tmp_path, (tmp_path / "vtk.tag").read_bytes(), "a.tag", side=side)
        np.testing.assert_array_equal(landmarks.points, points * [-1, -1, 1])
        assert landmarks.labels == ('the "left"; 50%', "b")


def test_tag_weights_are_not_coordinates(tmp_path):
    landmarks = read(tmp_path, 'MNI Tag Point File\nVolumes = 1;\nPoints =\n 1 2 3 0 -1 -1 "a"\n 4 5 6 1 1 1;', "a.tag")
    assert (landmarks.labels, landmarks.points.tolist()) == (("a", ""), [[-1, -2, 3], [-4, -5, 6]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("index\n1\n1 2\n", "give the image"),
        ("point\n3\n1 2 3\n4 5 6\n", "announces 3 points but holds 2"),
        ("point\n2\n1 2 3\n4 5\n", "line 4"),
        ("MNI Tag Point File\nVolumes = 1;\nPoints =\n 1 2 3\n 4 5 6", "cut short"),
        ("MNI Tag Point File\nVolumes = 3;\nPoints =\n 1 2 3;", "Volumes = 1"),
        ("MNI Tag Point File\nVolumes = 2;\nPoints =\n 1 2 3;", "expected 6 coordinates"),
        (BIGWARP + '"Pt-4","true","1.0"', "line 5"),
    ],
)
def test_damaged_files_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, "a.txt", side="fixed")

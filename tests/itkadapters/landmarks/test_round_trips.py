import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.reading import read_landmarks
from itkadapters.landmarks.writing import write_landmarks
from tests.support.landmark_files import oblique_image, physical, read

awkward = st.text("ab1 ,;|\"'=+-@#%\\é右", max_size=8)
labels = st.one_of(awkward, st.text(max_size=8))
numbers = st.floats(-1e6, 1e6)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
line_ends = st.sampled_from(["\n", "\r\n", "\r"])


def arrays(width):
    return st.lists(st.tuples(*[numbers] * width), min_size=1, max_size=8).map(np.array)


@pytest.mark.parametrize(("suffix", "dimension"), [(".mrk.json", 3), (".fcsv", 3), (".csv", 3), (".csv", 2)])
@given(data=st.data())
def test_written_files_read_back_exactly(suffix, dimension, data):
    points = data.draw(arrays(dimension))
    names, placed = (
        data.draw(st.lists(each, min_size=len(points), max_size=len(points))) for each in (labels, st.booleans())
    )
    written = make_landmarks(points, names, placed=[*placed[1:], True])
    with tempfile.TemporaryDirectory() as folder:
        write_landmarks(written, Path(folder, f"a{suffix}"))
        landmarks = read_landmarks(Path(folder, f"a{suffix}"))
    np.testing.assert_array_equal(landmarks.points, written.points)
    assert (landmarks.labels, landmarks.unplaced) == (written.labels, written.unplaced)


def lines(template, rows, delimiter):
    return "".join(template.format(n, delimiter.join(map(repr, row))) + "\n" for n, row in enumerate(rows.tolist(), 1))


def flipped(points):
    return points * [-1, -1, 1]


# Each writes its format independently of the product, from the fixed points `p`.
FORMATS = {
    "Slicer RAS table": lambda p: "label,r,a,s\n" + lines("P{},{}", flipped(p), ","),
    "Slicer 3": lambda p: "# Fiducial List file\n" + lines("P{},{},1,1", flipped(p), ","),
    "TSV": lambda p: "x\ty\tz\n" + lines("{1}", p, "\t"),
    "decimal commas": lambda p: "x;y;z\n" + lines("{1}", p, ";").replace(".", ","),
    "white space": lambda p: lines("  {1}", p, "   "),
    "pairs": lambda p: "moving_x,moving_y,moving_z,fixed_x,fixed_y,fixed_z\n" + lines("1,2,3,{1}", p, ","),
    "BigWarp": lambda p: lines('"Pt-{}","true","1","2","3","{}"', p, '","'),
    "elastix": lambda p: f"point\n{len(p)}\n" + lines("{1}", p, " "),
    "tag": lambda p: "MNI Tag Point File\nVolumes = 2;\nPoints =\n" + lines(' {1} 1 2 3 "{0}"', flipped(p), " ") + ";",
}
VOXEL_FORMATS = {
    "ImageJ": (2, lambda p: " ,Area,X,Y\n" + lines("{},0,{}", p, ",")),
    "BigWarp": (2, lambda p: lines('"Pt-{}","true","1","2","{}"', p, '","')),
    "elastix": (3, lambda p: f"index\n{len(p)}\n" + lines("{1}", p, " ")),
    "table": (3, lambda p: "i,j,k\n" + lines("{1}", p, ",")),
}


@pytest.mark.parametrize("name", FORMATS)
@given(points=arrays(3), encoding=encodings, line_end=line_ends)
def test_physical_formats_in_any_encoding(name, points, encoding, line_end):
    with tempfile.TemporaryDirectory() as folder:
        content = FORMATS[name](points).replace("\n", line_end).encode(encoding)
        np.testing.assert_array_equal(read(Path(folder), content, "a.txt", side="fixed").points, points)


@pytest.mark.parametrize("name", VOXEL_FORMATS)
@given(data=st.data())
def test_voxel_formats_agree_with_itk(name, data):
    dimension, write = VOXEL_FORMATS[name]
    indices, image = data.draw(arrays(dimension)), oblique_image((4,) * dimension)
    with tempfile.TemporaryDirectory() as folder:
        landmarks = read(Path(folder), write(indices), side="fixed", image=image)
    np.testing.assert_allclose(landmarks.points, physical(image, indices), atol=1e-8)

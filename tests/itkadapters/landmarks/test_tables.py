import numpy as np
import pytest

from tests.support.landmark_files import codes, oblique_image, physical, read
from warpsolver.basics import InputError, LandmarkError

LABELS = ("left eye", "nose", "chin")
POINTS = [[1234.5, -2.25, 3.0], [-4.0, 5.75, 6.5], [7.0, 8.0, -9.125]]
BODY = "left eye,1234.5,-2.25,3\nnose,-4,5.75,6.5\nchin,7,8,-9.125\n"
PLAIN = "label,x,y,z\n" + BODY
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
SPACED = PLAIN.replace(",", "  ").replace("left eye", '"left eye"')

SAME_AS_PLAIN = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "spaces and units": SPACED.replace("x  y  z", "x (mm)  y (mm)  z (mm)"),
    "commented header": "# " + SPACED,
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"'),
    "declared separator": "sep=;\n" + GERMAN,
    "title rows": 'Patient 7, visit 2; x and y checked\n\n"Exported",2026-01-05\n' + PLAIN,
    "blank rows": PLAIN.replace("\n", "\n \n,,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "upper case and units": " Name , X (mm), Y [mm], Z_MM\n" + BODY,
    "position words": "Label,Position X,Position Y,Position Z\n" + BODY,
    "label under another heading": "Struktur,x,y,z\n" + BODY,
    "units row": "label,x,y,z\n,mm,mm,mm\n" + BODY,
    "reordered": "z,y,note,x,label\n3,-2.25,a,1234.5,left eye\n6.5,5.75,b,-4,nose\n-9.125,8,c,7,chin",
    "typographic minus": PLAIN.replace("-", "\u2212"),
    "line break in a label": PLAIN.replace("left eye", '"left\neye"'),
    "totals": PLAIN + "Total,1237.5,11.5,0.375\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "Slicer LPS": "label,l,p,s\n" + BODY,
    "Slicer RAS": "label,R,A,S\nleft eye,-1234.5,2.25,3\nnose,4,-5.75,6.5\nchin,-7,-8,-9.125\n",
    "RAS in a comment": "# frame: RAS\nlabel,x,y,z\nleft eye,-1234.5,2.25,3\nnose,4,-5.75,6.5\nchin,-7,-8,-9.125\n",
    "centimetres": "label,x_cm,y_cm,z_cm\nleft eye,123.45,-.225,.3\nnose,-.4,.575,.65\nchin,.7,.8,-.9125\n",
    "no header": BODY,
    "no header, title and totals": f"My points\n{BODY}Total,1237.5,11.5,0.375\n",
    "no header, spaces": BODY.replace(",", " "),
    "no header, labels last": "1234.5 -2.25 3 left eye\n-4 5.75 6.5 nose\n7 8 -9.125 chin\n",
}


@pytest.mark.parametrize("content", SAME_AS_PLAIN.values(), ids=SAME_AS_PLAIN)
def test_tables_as_people_save_them(tmp_path, content):
    landmarks = read(tmp_path, content)
    np.testing.assert_allclose(landmarks.points, POINTS, rtol=1e-14)
    assert (landmarks.labels, landmarks.row_count) == (LABELS, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("label,x,y,z\n", "no placed landmarks"),
        ("Dear colleague,\nhere they are.\n", "holds no coordinates"),
        ("<?xml version='1.0'?>\n<point>1 2 3</point>", "is XML"),
        (PLAIN.replace("5.75", "NaN"), 'line 3: column 3 holds "NaN"'),
        (PLAIN.replace("5.75", ""), "line 3: column 3 is empty"),
        (PLAIN.replace("5.75", "5_75"), "line 3"),
        (PLAIN.replace("5.75", "5,75"), "5 cells under 4 headings"),
        (PLAIN.replace("-9.125\n", "").rstrip(","), "line 4: column 4 is empty"),
        (SPACED.replace('"left eye"', "eye 2"), "5 cells under 4 headings"),
        (GERMAN.replace("5,75", "5.75"), "both with a comma"),
        ("x;y\n870;1.204\n1.530;655\n", "thousands"),
        ("x\ty\n870\t1,204\n1,530\t655\n", "thousands"),
        ("x,y,z\n#DIV/0!,2,3\n4,5,6\n", "line 2"),
        ("x,y,z,x,y,z\n1,2,3,4,5,6\n", "several columns"),
        ("x_px,y_px,z\n1,2,3\n", "not named like"),
        ("x_mm,y_mm,z_um\n1,2,3\n", "different units"),
        ("dim-0,dim-1\n1,2\n3,4\n", "neither a point nor a known header"),
        (" ,X\n1,20.5\n2,31\n", "neither a point nor a known header"),
        ("1,2,3\nx,y,z\n4,5,6\n", "above the header"),
        ("1.5,2,3,4,5,6\n7,8,9,10,11,12\n", "6 columns of numbers"),
        ("100,20,103,24\n70,80,79,81\n", "4 columns of numbers"),
        ("1,5,6\n2,7,1\n3,9,4\n4,2,2\n", "either row numbers or x"),
        ("i,j,k\n1,2,3\n", "voxel indices.*--coordinates lps"),
        ("x,y,z,defined\n1,2,3,perhaps\n", "true or false"),
        ("x_mm,y_mm,slice\n1,2,3\n4,5,6\n", "only as ImageJ writes it"),
    ],
)
def test_ambiguous_or_damaged_tables_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, content)
    assert "points.csv" in str(caught.value)


def test_three_columns_are_lps_unless_told_otherwise(tmp_path):
    image = oblique_image()
    assumed = read(tmp_path, PLAIN, image=image, side="moving")
    assert assumed.points.tolist() == POINTS
    assert "--moving-coordinates" in assumed.findings[0]
    ras = read(tmp_path, PLAIN, coordinates="ras")
    assert (ras.points.tolist(), ras.findings) == ((np.array(POINTS) * [-1, -1, 1]).tolist(), ())
    np.testing.assert_allclose(read(tmp_path, PLAIN, image=image, coordinates="voxel").points, physical(image, POINTS))


def test_overriding_a_stated_frame_is_a_warning(tmp_path):
    landmarks = read(tmp_path, "r,a,s\n1,2,3\n", coordinates="lps")
    assert landmarks.points.tolist() == [[1, 2, 3]]
    assert [(each.code, each.severity) for each in landmarks.findings] == [("frame-overridden", "warning")]


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n10,20\n30.5,4\n7,8\n",
        "x,y,z\n10,20,\n30.5,4,\n7,8,\n",
        "10 20\n30.5 4\n7 8\n",
        "1,10,20\n2,30.5,4\n3,7,8\n",
        "row,col\n20,10\n4,30.5\n8,7\n",
        " ,X,Y\n1,10,20\n2,30.5,4\n3,7,8\n",
        "X\tY\n1\t10\t20\n2\t30.5\t4\n3\t7\t8\n",
        " ,Label,Area,X,Y,FeretX,FeretY,Slice\n1,a.tif,0,10,20,0,0,1\n2,a.tif,0,30.5,4,0,0,1\n3,a.tif,0,7,8,0,0,1\n",
        " ,Label,X,Y\n1,,10,20\n2,,30.5,4\n3,,7,8\n4,Mean,16,11\n5,SD,12,8\n6,Min,7,4\n7,Max,30.5,20\n",
    ],
)
def test_two_columns_are_pixels(tmp_path, content):
    image = oblique_image((40, 50))
    landmarks = read(tmp_path, content, image=image)
    np.testing.assert_allclose(landmarks.points, physical(image, [[10, 20], [30.5, 4], [7, 8]]))
    assert landmarks.labels in (("", "", ""), ("1", "2", "3"))
    assert any("read as pixels" in finding for finding in landmarks.findings)


def test_two_columns_in_millimetres_are_not_pixels(tmp_path):
    assert read(tmp_path, "x_mm,y_mm\n10,20\n", image=oblique_image((40, 50))).points.tolist() == [[10, 20]]


@pytest.mark.parametrize("content", [" ,X,Y,Slice\n1,10,20,1\n2,30,4,8\n", "i,j,k\n10,20,0\n30,4,7\n"])
def test_voxel_tables_of_volumes(tmp_path, content):
    image = oblique_image()
    np.testing.assert_allclose(read(tmp_path, content, image=image).points, physical(image, [[10, 20, 0], [30, 4, 7]]))


def test_rows_without_a_position_keep_their_place(tmp_path):
    landmarks = read(tmp_path, "label,l,p,s,defined\nA,1,2,3,1\nB,0,0,0,0\nC,,,,1\nD,4,5,6,1\n")
    assert (landmarks.labels, landmarks.rows.tolist(), landmarks.unplaced) == (("A", "D"), [0, 3], {1: "B", 2: "C"})
    assert "B and C" in landmarks.findings[0]


def test_a_commented_out_landmark_is_reported_and_a_numbered_one_is_kept(tmp_path):
    landmarks = read(tmp_path, "label,l,p,s\n#1,1,2,3\n# B,4,5,6\n# a remark\n#3,7,8,9\n")
    assert landmarks.labels == ("#1", "#3")
    assert codes(landmarks.findings) == ["rows-skipped"]
    assert "line 3)" in landmarks.findings[0]


def test_numbered_rows_without_a_header(tmp_path):
    landmarks = read(tmp_path, "Point 2 1.5 2 3\nPoint 1 4 5 6\n")
    assert (landmarks.labels, landmarks.points.tolist()) == (("Point 2", "Point 1"), [[1.5, 2, 3], [4, 5, 6]])


def test_sigma_and_trusted(tmp_path):
    landmarks = read(tmp_path, "x,y,z,Sigma (mm),Trusted\n1,2,3,0.5,yes\n,,,,no\n4,5,6,2,\n")
    assert (landmarks.sigma.tolist(), landmarks.trusted.tolist()) == ([0.5, 2], [True, False])
    assert (read(tmp_path, PLAIN).sigma, read(tmp_path, PLAIN).trusted) == (None, None)
    with pytest.raises(LandmarkError, match="landmark 2 has no usable sigma"):
        read(tmp_path, "x,y,z,sigma\n1,2,3,0.5\n4,5,6,\n")


def test_a_table_of_pairs_gives_the_half_asked_for(tmp_path):
    content = "Moving X,Moving Y,Moving Z,fixed_x,fixed_y,fixed_z\n1,2,3,4,5,6\n,,,7,8,9\n"
    assert read(tmp_path, content, side="fixed").points.tolist() == [[4, 5, 6], [7, 8, 9]]
    assert read(tmp_path, content, side="moving").unplaced == {1: ""}
    assert read(tmp_path, content, side="fixed", list_name="moving").points.tolist() == [[1, 2, 3]]
    with pytest.raises(InputError, match=r'"fixed".*"moving".*--list'):
        read(tmp_path, content)
    with pytest.raises(InputError, match="only fixed columns"):
        read(tmp_path, "fixed_x,fixed_y\n1,2\n", side="moving")

import json

import numpy as np
import pytest
import slicer

from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.reading import read_landmarks
from itkadapters.landmarks.writing import write_landmarks
from tests.support.landmark_files import codes, oblique_image, physical, read
from tests.support.mrml import make_scene
from warpsolver.basics import InputError, OutputError

VERSION = "# Markups fiducial file version = 4.11\n"
ROWS = 'a,1.5,-2,3,0,0,0,1,1,1,0,"eye, ""left""",,\nb,4,5,6,0,0,0,1,1,1,0,nose,tip,vtkMRMLScalarVolumeNode1\n'
LABELS = ["Tür, links", "skipped", "unplaced", "右 3", "nose"]
PLACED = [True, False, False, True, True]
LPS = np.array([[1.25, -2.5, 3], [0, 0, 0], [0, 0, 0], [-40.5, 5, 6], [7, 80.125, -9]])


@pytest.fixture
def mrml():
    return make_scene()


def markups(*lists):
    point = {"label": "A", "position": [1, 2, 3]}
    return json.dumps({"markups": [{"type": "Fiducial", "controlPoints": [point], **each} for each in lists]})


def load_in_slicer(mrml, path):
    """The labels, LPS positions and rows of the points that Slicer regards as placed."""
    scene, logics = mrml
    if path.suffix == ".csv":
        node = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
        assert logics["Markups"].ImportControlPointsFromCSV(node, str(path))
    else:
        node = scene.GetNodeByID(logics["Markups"].LoadMarkups(str(path)))
    rows = [row for row in range(node.GetNumberOfControlPoints()) if node.GetNthControlPointPositionStatus(row) == 2]
    points = slicer.util.arrayFromMarkupsControlPoints(node)[rows] * [-1, -1, 1]
    return tuple(map(node.GetNthControlPointLabel, rows)), points.tolist(), rows


def summary(landmarks):
    return landmarks.labels, landmarks.points.tolist(), landmarks.rows.tolist()


AS_SLICER_READS = {
    **{
        f"{system}.fcsv": f"{VERSION}# CoordinateSystem = {system}\n{ROWS}"
        for system in ("0", "RAS", "1", "LPS", "2", "IJK")
    },
    "no system.fcsv": VERSION + ROWS,
    "crlf.fcsv": f"{VERSION}# CoordinateSystem = LPS\n{ROWS}".replace("\n", "\r\n"),
    "columns.fcsv": f"{VERSION}# columns = label,z,y,x\n{ROWS}",
    "statuses.fcsv": VERSION + "".join(f"{s},{s},2,3,0,0,0,1,1,1,0,P{s},,,{s},0\n" for s in (0, 3, 2)),
    "apostrophe.fcsv": VERSION + ROWS.replace("nose", "'=1"),
    "slicer3.fcsv": "# Fiducial List file a.fcsv\n# color = 0.4,1,1\nA,1,2,3,1,1\nB,4,5,6,1,1\n",
    "minimum.mrk.json": markups({}),
    "ras.mrk.json": markups({"coordinateSystem": "RAS", "coordinateUnits": ["mm", "UCUM", "millimeter"]}),
    "curve.mrk.json": markups({"type": "Curve"}),
    "unplaced.mrk.json": markups(
        {
            "controlPoints": [
                {"label": "A", "position": "", "positionStatus": "undefined"},
                {"label": "B", "position": [1, 1, 1], "positionStatus": "missing"},
                {"label": "C", "position": [1, 1]},
                {"label": "D"},
                {"label": "E", "position": [1, 2, 3]},
            ]
        }
    ),
}


@pytest.mark.parametrize("name", AS_SLICER_READS)
def test_reading_agrees_with_slicer(tmp_path, mrml, name):
    assert summary(read(tmp_path, AS_SLICER_READS[name], name)) == load_in_slicer(mrml, tmp_path / name)


def test_real_files_agree_with_slicer(real_data, mrml):
    for path in (real_data / "files/afids.mrk.json", *real_data.glob("*/*.fcsv")):
        assert summary(read_landmarks(path)) == load_in_slicer(mrml, path), path.name


@pytest.mark.parametrize("suffix", [".mrk.json", ".fcsv", ".csv"])
@pytest.mark.parametrize("system", [0, 1], ids=["RAS", "LPS"])
def test_files_that_slicer_writes(tmp_path, mrml, suffix, system):
    scene, logics = mrml
    node, path = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode"), tmp_path / f"a{suffix}"
    for point, label in zip(LPS * [-1, -1, 1], LABELS, strict=True):
        node.AddControlPoint(point.tolist(), label)
    node.SetNthControlPointPositionMissing(1)
    node.UnsetNthControlPointPosition(2)
    if suffix == ".csv":
        assert logics["Markups"].ExportControlPointsToCSV(node, str(path), bool(system))
    else:
        storage = scene.AddNewNodeByClass(f"vtkMRMLMarkups{'Fiducial' if suffix == '.fcsv' else 'Json'}StorageNode")
        storage.SetFileName(str(path))
        storage.SetCoordinateSystem(system)
        assert storage.WriteData(node)
    landmarks = read_landmarks(path)
    assert summary(landmarks) == summary(make_landmarks(LPS, LABELS, placed=PLACED))
    assert landmarks.coordinates == ("ras", "lps")[system]


@pytest.mark.parametrize("suffix", [".mrk.json", ".fcsv", ".csv"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_slicer_reads_what_is_written(tmp_path, mrml, suffix, dimension):
    landmarks = make_landmarks(LPS[:, :dimension] / 3, LABELS, placed=PLACED, sigma=[1] * 5)
    write_landmarks(landmarks, tmp_path / f"a{suffix}", image=oblique_image((9,) * dimension))
    labels, points, rows = load_in_slicer(mrml, tmp_path / f"a{suffix}")
    assert (labels, rows) == (landmarks.labels, [0, 3, 4])
    np.testing.assert_allclose(points, LPS[PLACED] / 3 * [1, 1, dimension - 2], rtol=1e-14)


def test_a_table_written_with_its_image_has_pixels_too(tmp_path):
    image = oblique_image((40, 50))
    write_landmarks(make_landmarks(physical(image, [[3, 4]]), ["A"]), tmp_path / "a.csv", image=image)
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    np.testing.assert_allclose([table["x_px"], table["y_px"]], [3, 4])


@pytest.mark.parametrize(("name", "message"), [("a.txt", "end the name with"), ("a.fcsv", "are pixels")])
def test_what_cannot_be_written(tmp_path, name, message):
    with pytest.raises(OutputError, match=message):
        write_landmarks(make_landmarks([[1, 2]], coordinates="voxel"), tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [
        f"\ufeff{VERSION}# CoordinateSystem = LPS\n{ROWS}",
        f'{VERSION.strip()};;;\n# CoordinateSystem = LPS;;;\n"# columns = id";x;y;z\na;1,5;-2;3\nb;4;5;6\n',
        "label,l,p,s\na,1.5,-2,3\nb,4,5,6\n",
    ],
    ids=["byte-order mark", "saved by a spreadsheet", "a plain table"],
)
def test_fcsv_files_that_slicer_itself_misreads(tmp_path, content):
    assert read(tmp_path, content, "a.fcsv").points.tolist() == [[1.5, -2, 3], [4, 5, 6]]


@pytest.mark.parametrize("start", [f"Visit 2\n{VERSION}", f"{VERSION}Visit 2,,,,\n,,,,\n"])
def test_a_title_in_an_fcsv_file_shifts_no_row(tmp_path, start):
    landmarks = read(tmp_path, start + ROWS, "a.fcsv")
    assert landmarks.rows.tolist() == [0, 1]
    assert "rows-skipped" in codes(landmarks.findings)


def test_statuses_that_pandas_saved_with_a_decimal_point(tmp_path):
    rows = "".join(f"1,1,2,3,0,0,0,1,1,1,0,P{status},,,{status}.0,0\n" for status in (0, 2))
    assert read(tmp_path, VERSION + rows, "a.fcsv").labels == ("P2",)


def test_lower_case_lps_is_lps_with_a_warning(tmp_path):
    landmarks = read(tmp_path, markups({"coordinateSystem": "lps"}), "a.mrk.json")
    assert landmarks.points.tolist() == [[1, 2, 3]]
    assert "mistake for RAS" in landmarks.findings[0]


def test_lps_without_the_version_line_needs_the_flag(tmp_path):
    content = "# CoordinateSystem = LPS\nA,1,2,3,1,1\n"
    with pytest.raises(InputError, match="--fixed-coordinates lps or --fixed-coordinates ras"):
        read(tmp_path, content, "a.fcsv", side="fixed")
    assert read(tmp_path, content, "a.fcsv", coordinates="ras").points.tolist() == [[-1, -2, 3]]


@pytest.mark.parametrize("units", ["um", ["um", "UCUM", "micrometer"]])
def test_micrometres_are_converted_unless_the_image_is_in_them_too(tmp_path, units):
    def in_micrometres(points, image):
        content = markups({"coordinateUnits": units, "controlPoints": [{"position": p} for p in points.tolist()]})
        return read(tmp_path, content, "a.mrk.json", image=image)

    image = oblique_image()
    image.SetOrigin((0, 0, 0))
    points = physical(image, [[5, 5, 5], [30, 40, 20]])
    for landmarks, code in [
        (in_micrometres(points * 1000, None), "units-converted"),
        (in_micrometres(points * 1000, image), "units-converted"),
        (in_micrometres(points, image), "units-kept"),
    ]:
        np.testing.assert_allclose(landmarks.points, points)
        assert code in codes(landmarks.findings)


def test_several_lists_in_one_file(tmp_path):
    second = {"name": "After", "coordinateSystem": "RAS"}
    with pytest.raises(InputError, match=r'2 lists.*1 and 2 \("After"\).*--moving-list'):
        read(tmp_path, markups({}, second), "a.mrk.json", side="moving")
    for list_name in ("after", "2"):
        assert read(tmp_path, markups({}, second), "a.mrk.json", list_name=list_name).points.tolist() == [[-1, -2, 3]]
    with pytest.raises(InputError, match='no lists called "3"'):
        read(tmp_path, markups({}, second), "a.mrk.json", list_name="3")
    beside_a_ruler = read(tmp_path, markups({"type": "Line"}, second), "a.mrk.json")
    assert (beside_a_ruler.points.tolist(), codes(beside_a_ruler.findings)) == ([[-1, -2, 3]], ["list-chosen"])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.fcsv", VERSION + "a,1,two,3\n", 'line 2: column 3 holds "two"'),
        ("a.fcsv", VERSION + ROWS + "c,7,8", "line 4"),
        ("a.fcsv", VERSION + "a,1,2,3,0,0,0,1,1,1,0,A,,,7,0\n", "position status"),
        ("a.json", markups({})[:-9], "not valid JSON"),
        ("a.json", '{"format": 1}', 'no "markups"'),
        ("a.json", markups({"controlPoints": [3]}), "not a list of points"),
        ("a.json", markups({"coordinateUnits": "furlong"}), "coordinateUnits"),
        ("a.json", markups({"controlPoints": [{"positionStatus": "guessed"}]}), "positionStatus"),
        ("a.json", markups({"controlPoints": [{"position": [1, None, 3]}]}), "not three numbers"),
    ],
)
def test_damaged_files_are_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, name)

import json

import numpy as np
import pytest
import SimpleITK as sitk

import slicerwarp as sw
from tests.support.ramps import ramp_image

POINTS = np.array([[11.5, 20, 30], [40, 52.25, 60]])


def each(form, points=POINTS):
    return "".join(form.format(*point) for point in points.tolist())


TEXTS = {
    "a.mps": '<?xml version="1.0"?><point_set_file><point_set><time_series><Geometry3D><Offset x="1" y="1" z="1"/>'
    + "</Geometry3D>"
    + each("<point><x>{}</x><y>{}</y><z>{}</z></point>", POINTS - 1)
    + "</time_series></point_set></point_set_file>",
    "r.txt": '"V1" "V2" "V3"\n' + each('"a" {} {} {}\n') + '"b" NA NA NA\n',
    "outputpoints.txt": each(
        "Point\t0\t; InputPoint = [ 1 2 3 ]\t; OutputPoint = [ {} {} {} ]\t; Deformation = [ 0 0 0 ]\n"
    ),
    "a.tag": "MNI Tag Point File\nVolumes = 1;\nPoints = " + each('-{} -{} {} "a" ') + ";",
    "a.vtk": "# vtk DataFile Version 3.0\nSPACE=RAS\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n"
    + each("-{} -{} {} ")
    + "\n",
    "imagej.csv": " ,Area,XM,YM\n" + each("1,9,{},{}\n", POINTS + 0.5),
    "qupath.tsv": "x\ty\tclass\tname\tcolor\n" + each("{}\t{}\t\t\t-3\n", POINTS + 0.5),
    "a.geojson": json.dumps(
        [{"type": "Feature", "geometry": {"type": "Point", "coordinates": p}} for p in (POINTS[:, :2] + 0.5).tolist()]
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_each_programs_points(name, tmp_path):
    (tmp_path / name).write_text(TEXTS[name])
    found = sw.read_landmarks(tmp_path / name).points
    np.testing.assert_allclose(found, POINTS[:, : found.shape[1]])


def test_tag_records_that_cannot_be_told_apart_are_refused(tmp_path):
    (tmp_path / "a.tag").write_text("MNI Tag Point File\nVolumes = 1;\nPoints = " + each("{} {} {} ") * 2 + ";")
    with pytest.raises(sw.InputError, match="several records"):
        sw.read_landmarks(tmp_path / "a.tag")


def test_a_label_image_gives_the_centre_of_each_blob(tmp_path):
    image = ramp_image(dtype=np.int16) * 0
    image[1:3, 2:5, 3:4], image[8, 8, 6] = 7, 2
    sitk.WriteImage(image, tmp_path / "blobs.nrrd")
    found = sw.read_landmarks(tmp_path / "blobs.nrrd")
    assert found.labels == ("2", "7")
    np.testing.assert_allclose(
        found.points, [image.TransformContinuousIndexToPhysicalPoint(i) for i in ((8, 8, 6), (1.5, 3, 3))]
    )
    image[0, 9, 0] = 2
    sitk.WriteImage(image, tmp_path / "blobs.nrrd")
    with pytest.raises(sw.InputError, match="separate blobs"):
        sw.read_landmarks(tmp_path / "blobs.nrrd")

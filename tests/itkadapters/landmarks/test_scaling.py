import json

import numpy as np
import pytest
from PIL import Image

from itkadapters.image_loading import load_image
from tests.support.landmark_files import read
from warpsolver.basics import InputError

PIXELS = np.array([[10, 12, 0], [90, 20, 2], [80, 70, 5], [15, 66, 7], [70, 60, 6.0]])


def picture(folder, unit=None, width=0.5, slices=1, name="a.tif", **options):
    """100 × 80 pixels; slices are 3 units apart."""
    if unit:
        options["tiffinfo"] = {270: f"ImageJ=1.54f\nunit={unit}\nspacing=3\n", 282: 1 / width, 283: 1 / width, 296: 1}
    page = Image.new("L", (100, 80))
    page.save(folder / name, **options, **({"save_all": True, "append_images": [page] * (slices - 1)} if unit else {}))
    return load_image(folder / name).image


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)])


def bigwarp(rows):
    return "\n".join(",".join(map(str, [f"Pt-{n}", "true", *row, *row])) for n, row in enumerate(rows))


def markups(rows):
    points = [{"position": [*row, 0][:3]} for row in rows.tolist()]
    return json.dumps({"markups": [{"coordinateSystem": "LPS", "controlPoints": points}]})


@pytest.mark.parametrize("d", [2, 3])
def test_every_kind_of_list_lands_on_a_calibrated_picture(tmp_path, d):
    image = picture(tmp_path, "micron", slices=8 if d == 3 else 1)
    pixels, plain = PIXELS[:, :d], ",".join("xyz"[:d])
    microns = pixels * [0.5, 0.5, 3][:d]
    cases = [
        (table(plain, pixels), "auto"),
        (table(plain, pixels), "voxel"),
        (table(",".join(f"{axis} (um)" for axis in "XYZ"[:d]), microns), "auto"),
        (table(",".join(f"{axis} (mm)" for axis in "XYZ"[:d]), microns / 1000), "auto"),
        (table(plain, microns), "lps"),
        (table(plain, microns / 1000), "lps"),
        (bigwarp(microns), "lps"),
        (markups(pixels), "auto"),  # placed in Slicer on the file as it loads
        (markups(microns / 1000), "auto"),  # and after setting the spacing there
    ]
    if d == 3:
        slices = pixels[:, 2] + 1
        cases += [(table("X,Y,Slice", np.c_[pixels[:, :2], slices]), "auto")]
        cases += [(table("X,Y,Slice", np.c_[microns[:, :2], slices]), "lps")]
    for content, coordinates in cases:
        landmarks = read(tmp_path, content, image=image, coordinates=coordinates, side="fixed")
        np.testing.assert_allclose(landmarks.points, microns / 1000, err_msg=content)
        assert all(finding.severity == "note" for finding in landmarks.findings)


def test_numbers_that_fit_only_as_calibrated_units_are_read_so(tmp_path):
    landmarks = read(tmp_path, bigwarp(PIXELS[:, :2] * 4), image=picture(tmp_path, "um", 4), side="moving")
    np.testing.assert_allclose(landmarks.points, PIXELS[:, :2] * 0.004)


def test_numbers_that_fit_both_ways_are_refused_unless_both_agree(tmp_path):
    pixels = PIXELS[:, :2]
    with pytest.raises(InputError, match=r"pixels, give --fixed-coordinates voxel.*0\.001 mm, give --fixed-coor"):
        read(tmp_path, bigwarp(pixels / 2), image=picture(tmp_path, "um"), side="fixed")
    coarse = picture(tmp_path, "mm", 4)
    with pytest.raises(InputError, match="Slicer read, give --coordinates voxel"):
        read(tmp_path, markups(pixels), image=coarse)
    np.testing.assert_allclose(read(tmp_path, markups(pixels), image=coarse, coordinates="voxel").points, pixels * 4)
    np.testing.assert_allclose(read(tmp_path, markups(pixels), image=coarse, coordinates="lps").points, pixels)
    np.testing.assert_allclose(
        read(tmp_path, table("x,y", pixels), image=picture(tmp_path, "um", 1)).points, pixels / 1000
    )


@pytest.mark.parametrize(("unit", "options"), [("um", {}), ("cm", {}), ("um", {"dpi": (25, 25)})])
def test_stated_units_are_refused_on_a_picture_without_a_scale(tmp_path, unit, options):
    image, content = picture(tmp_path, name="a.jpg", **options), table(f"x ({unit}),y ({unit})", PIXELS[:, :2] / 20)
    with pytest.raises(InputError, match=r"no scale that fits.*--coordinates voxel"):
        read(tmp_path, content, image=image)
    points = read(tmp_path, content, image=image, coordinates="voxel").points
    np.testing.assert_allclose(points / image.GetSpacing(), PIXELS[:, :2] / 20)


def test_micrometres_follow_the_resolution_of_a_microscope_but_not_of_a_printer(tmp_path):
    microns, fine = PIXELS[:, :2] / 2, picture(tmp_path, dpi=(50800, 50800))
    with pytest.raises(InputError, match="two ways"):
        read(tmp_path, table("x,y", microns), image=fine)
    np.testing.assert_allclose(
        read(tmp_path, table("x,y", microns), image=fine, coordinates="lps").points, microns / 1000
    )
    with pytest.raises(InputError, match="no scale that fits"):
        read(tmp_path, table("x (um),y (um)", microns * 100), image=picture(tmp_path, dpi=(72, 72)))


def test_inches_follow_the_resolution_of_a_scan(tmp_path):
    image = picture(tmp_path, dpi=(300, 300))
    points = read(tmp_path, table("x (inch),y (inch)", PIXELS[:, :2] / 300), image=image).points
    np.testing.assert_allclose(points / image.GetSpacing(), PIXELS[:, :2], rtol=1e-6)

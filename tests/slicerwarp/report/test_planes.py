import itertools

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from itkadapters.images import LoadedImage
from itkadapters.images.geometry import image_on
from itkadapters.images.loaded import DicomSource
from slicerwarp.report.planes import cut, planes_through
from slicerwarp.report.sheet import Sheet
from tests.slicerwarp.report.svg import centres, runs, svg_of, texts
from warpsolver.geometry import Grid

TURNED = Rotation.from_euler("xyz", [25, -35, 100], degrees=True).as_matrix()
SHUFFLED = np.array([[0, 0, -1.0], [-1, 0, 0], [0, 1, 0]])


def positions_image(size, direction, spacing=(1.0, 1.5, 2.5)):
    """Each voxel holds its own position, and the middle is at the origin."""
    d = len(size)
    spacing = np.array(spacing[:d])
    grid = Grid(size, -direction @ (spacing * (np.array(size) - 1) / 2), spacing, direction)
    return LoadedImage(image_on(grid, grid.points().reshape(*grid.shape, d).astype(np.float32)), "image")


def screen_directions(loaded, plane):
    values = cut(loaded.image, plane, (41, 41), smooth=False)
    right, down = values[20, 21] - values[20, 20], values[21, 20] - values[20, 20]
    return np.array([right / np.linalg.norm(right), down / np.linalg.norm(down)])


@pytest.mark.parametrize("direction", [np.eye(3), TURNED, SHUFFLED, TURNED * [1, -1, 1]])
def test_planes_are_the_patients_in_radiological_convention(direction):
    loaded = positions_image((60, 40, 30), direction)
    axial, coronal, sagittal = planes_through(loaded, np.array([3.0, -4, 5]))
    assert [axial.title, coronal.title, sagittal.title] == ["Axial, S 5 mm", "Coronal, A 4 mm", "Sagittal, L 3 mm"]
    assert ["".join(plane.letters) for plane in (axial, coronal, sagittal)] == ["RLAP", "RLSI", "APSI"]
    left, posterior, superior = np.eye(3)
    np.testing.assert_allclose(screen_directions(loaded, axial), [left, posterior], atol=1e-3)
    np.testing.assert_allclose(screen_directions(loaded, coronal), [left, -superior], atol=1e-3)
    np.testing.assert_allclose(screen_directions(loaded, sagittal), [posterior, -superior], atol=1e-3)
    assert cut(loaded.image, axial, (41, 41))[20, 20, 2] == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize(("thin", "flip"), list(itertools.product(range(3), (1, -1))))
def test_a_single_slice_is_upright_however_it_is_stored(thin, flip):
    loaded = positions_image(tuple(1 if axis == thin else 30 for axis in range(3)), SHUFFLED * flip)
    (plane,) = planes_through(loaded, np.array([0.2, 0.3, 0.1]))
    name, letters, directions = [
        ("Coronal", "RLSI", [[1, 0, 0], [0, 0, -1]]),
        ("Axial", "RLAP", [[1, 0, 0], [0, 1, 0]]),
        ("Sagittal", "APSI", [[0, 1, 0], [0, 0, -1]]),
    ][thin]
    assert plane.title.startswith(name)
    assert "".join(plane.letters) == letters
    np.testing.assert_allclose(screen_directions(loaded, plane), directions, atol=1e-3)
    assert not np.isnan(cut(loaded.image, plane, (50, 50))).any()


def test_an_oblique_slice_names_both_directions():
    tilted = Rotation.from_euler("x", 30, degrees=True).as_matrix()
    (plane,) = planes_through(positions_image((30, 30, 1), tilted), np.zeros(3))
    assert (plane.title, plane.letters) == ("Oblique axial", ("R", "L", "AI", "PS"))


@pytest.mark.parametrize(
    ("stated", "letters"), [(["R", "F"], ("L", "R", "S", "I")), (["x", "F"], ()), ("", ()), (None, ())]
)
@pytest.mark.filterwarnings("ignore:Invalid value")
def test_a_2d_image_has_only_the_letters_that_it_states(stated, letters):
    header = pydicom.Dataset()
    header.PatientOrientation = stated
    loaded = LoadedImage(sitk.Image([8, 8], sitk.sitkUInt8), "", dicom=DicomSource("DX", header, ()))
    assert planes_through(loaded, np.zeros(2))[0].letters == letters


def test_fine_texture_is_averaged():
    noise = sitk.GetImageFromArray(np.random.default_rng(0).integers(256, size=(600, 600, 3), dtype=np.uint8), True)
    (plane,) = planes_through(LoadedImage(noise, ""), np.zeros(2))
    values = cut(noise, plane, (60, 60))
    assert values.mean() == pytest.approx(127.5, abs=1)
    assert values.std() < 74 / 2.5


def test_a_ball_is_drawn_round_and_on_the_side_of_its_letter():
    loaded = positions_image((90, 60, 40), TURNED * [1, -1, 1])
    centre = np.array([15.0, -12, 10])  # left, anterior, superior
    sheet = Sheet(planes_through(loaded, centre), "mm", 1)
    for panel in sheet.panels:
        inside = np.linalg.norm(cut(loaded.image, panel.plane, panel.pixels) - centre, axis=-1) < 10
        panel.show(inside[..., None] * np.array([0, 1.0, 0]))
        panel.mark(centre[None], "near", "circle", 3)
    picture, markers = np.asarray(sheet.picture()), centres(svg_of(sheet.drawing), "near")
    widths = []
    for panel, marker, side in zip(sheet.panels, markers, (1, 1, -1), strict=True):
        part = picture[panel.box.top : panel.box.bottom, panel.box.left : panel.box.right]
        rows, columns = np.nonzero((part == [0, 255, 0]).all(axis=-1))
        assert side * (columns.mean() - part.shape[1] / 2) > 20
        assert rows.mean() < part.shape[0] / 2 - 20
        np.testing.assert_allclose(marker - panel.box[:2] - 0.5, [columns.mean(), rows.mean()], atol=0.2)
        widths += [np.ptp(rows), np.ptp(columns)]
    assert np.ptp(widths) <= 2


@pytest.mark.parametrize(
    ("size", "direction"),
    [
        ((40, 30, 20), TURNED * [1, -1, 1]),
        ((40, 30, 20), SHUFFLED),
        ((40, 30, 1), TURNED * [-1, 1, 1]),
        ((40, 30), np.array([[0.6, 0.8], [0.8, -0.6]])),
    ],
    ids=["oblique", "flipped", "slice", "picture"],
)
def test_marks_and_contours_lie_on_the_pixels_that_show_their_place(size, direction):
    loaded = positions_image(size, direction)
    sheet = Sheet(planes_through(loaded, np.array([3.0, -2, 1])[: len(size)]), "mm", 1)
    for order, panel in enumerate(sheet.panels):
        plane, positions = panel.plane, cut(loaded.image, panel.plane, panel.pixels)
        points = plane.centre + np.random.default_rng(0).uniform(-8, 8, (6, 2)) @ plane.axes
        panel.mark(np.vstack([points, plane.centre + 500 * plane.axes[0]]), f"mark{order}", "circle", 5)
        x, y, nodes = plane.nodes(100)
        panel.contour(np.linalg.norm(nodes - points[0], axis=1).reshape(len(y), len(x)), [4], f"ring{order}")
        svg = svg_of(sheet.drawing)
        marks, (ring,) = centres(svg, f"mark{order}"), runs(svg, f"ring{order}")
        at_marks, at_ring = (
            np.column_stack([ndimage.map_coordinates(each, indices, order=1) for each in np.moveaxis(positions, 2, 0)])
            for indices in ((places - panel.box[:2] - 0.5).T[::-1] for places in (marks, ring))
        )
        np.testing.assert_allclose(at_marks, points, atol=0.02)  # a pixel is about 0.15 mm
        np.testing.assert_allclose(np.linalg.norm(at_ring - points[0], axis=1), 4, atol=0.04)


def test_letters_stand_at_their_sides_and_the_scale_bar_is_true():
    sheet = Sheet(planes_through(positions_image((60, 40, 30), np.eye(3)), np.zeros(3)), "mm", 1)
    svg, box = svg_of(sheet.drawing), sheet.panels[0].box
    places = dict(texts(svg, "side")[:4])
    assert places["R"][0] < box.left < box.right < places["L"][0]
    assert places["A"][1] < box.top < box.bottom < places["P"][1]
    ((words, _),), (bar,) = texts(svg, "length"), runs(svg, "ruler")
    assert np.ptp(bar[:, 0]) / box.width * 60 == pytest.approx(float(words.removesuffix(" mm")), rel=0.005)

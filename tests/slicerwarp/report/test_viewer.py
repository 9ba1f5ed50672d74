"""The viewer in a real browser, judged by the pixels that it shows."""

import base64
import contextlib
import io

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation

import slicerwarp as sw
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from slicerwarp.report import page as report_page
from slicerwarp.report import render_report
from slicerwarp.report.bands import AGREEMENT_BANDS
from slicerwarp.report.figures import Plate, plates
from slicerwarp.report.planes import cut, planes_through
from slicerwarp.report.viewer import volumes
from tests.slicerwarp.report.pairs import textured_pair
from tests.support.browser import chromium, opened
from tests.support.reports import extracts_of
from warpsolver.basics import no_progress
from warpsolver.geometry import Grid

# Balls in LPS, each known by its brightness: one, and one each to its left, behind it and above it.
HUB, GAP, RADIUS = np.array([14.0, -38, 95]), 18, 5
BALLS = {250: HUB, 190: HUB + GAP * np.eye(3)[0], 130: HUB + GAP * np.eye(3)[1], 70: HUB + GAP * np.eye(3)[2]}
SHIFT = np.array([-8.0, 6, 0])
# Each plane's letters, and the way on the screen (right, down) from the hub to the other balls that it cuts.
PLANES = {
    "Axial": ("RLAP", {190: [1, 0], 130: [0, 1]}),
    "Coronal": ("RLSI", {190: [1, 0], 70: [0, -1]}),
    "Sagittal": ("APSI", {130: [1, 0], 70: [0, -1]}),
}
FLIPPED = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, -1]])
OBLIQUE = Rotation.from_euler("xyz", [20, -25, 40], degrees=True).as_matrix() @ FLIPPED


def balls_on(size, spacing, direction, shift=0, centre=HUB + 4):
    spacing = np.array(spacing, float)
    grid = Grid(size, centre - direction @ (spacing * (np.array(size) - 1) / 2), spacing, direction)
    points = grid.points() - shift
    values = sum(value * (np.linalg.norm(points - place, axis=1) < RADIUS) for value, place in BALLS.items())
    return image_on(grid, values.reshape(grid.shape).astype(np.float32))


def registered_balls(direction):
    points = np.array(list(BALLS.values()))
    fixed, moving = balls_on((72, 60, 33), (1, 1.2, 2), direction), balls_on((48, 48, 48), (1.5,) * 3, FLIPPED, SHIFT)
    return sw.register(fixed, moving, points, points + SHIFT, model="rigid", labels=["hub", "left", "back", "top"])


class Viewer:
    def __init__(self, page):
        self.page, self.screen = page, page.locator("#viewer-screen")

    def click(self, *choices):
        for words in choices:
            self.page.locator("#viewer-controls").get_by_text(words, exact=True).click()

    def press(self, *keys):
        self.screen.focus()
        for key in keys:
            self.page.keyboard.press(key)

    def settle(self):
        self.page.wait_for_selector("#viewer-screen[aria-busy=false]")

    def text(self, name):
        self.settle()
        return self.page.inner_text(f"#viewer-{name}")

    def pixels(self, name="picture"):
        self.settle()
        address = self.page.evaluate("name => document.getElementById(`viewer-${name}`).toDataURL()", name)
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))), float)

    def letters(self):
        self.settle()
        found = self.page.eval_on_selector_all(
            ".letter", "all => all.map(each => [each.textContent, each.offsetLeft, each.offsetTop])"
        )
        across, down = sorted(found, key=lambda each: each[1]), sorted(found, key=lambda each: each[2])
        return "".join(each[0] for each in (across[0], across[-1], down[0], down[-1]))

    def balls(self):
        """The (x, y) of each, by its brightness."""
        grey = self.pixels()[..., 0]
        parts, count = ndimage.label(grey > 35)
        centres = [np.argwhere(parts == part + 1).mean(axis=0) for part in range(count)]
        return {min(BALLS, key=lambda value: abs(value - grey[int(y), int(x)])): np.array([x, y]) for y, x in centres}

    def crosshair(self):
        rows, columns = np.nonzero(np.abs(self.pixels("marks") - [255, 225, 0, 255]).max(axis=-1) < 70)
        return np.array([columns.min() + columns.max(), rows.min() + rows.max()]) / 2

    def colour_at_crosshair(self):
        x, y = self.crosshair().astype(int)
        return self.pixels()[y, x, :3]


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def view(browser, tmp_path, monkeypatch):
    """Opens a result's report, without the still figures. Any complaint or request of the page fails the test."""
    monkeypatch.setattr(report_page, "plates", lambda scene: [])
    with contextlib.ExitStack() as stack:
        complaints = []

        def open_report(result, width=900):
            page, own = stack.enter_context(opened(browser, write(result, tmp_path), viewport=window(width)))
            complaints.append(own)
            return Viewer(page)

        yield open_report
        assert complaints == [[]]


def window(width):
    return {"width": width, "height": 600}


def write(result, folder):
    source = render_report(result._registration, result.summary | {"comparison": []}, extracts_of(result), no_progress)
    (folder / "report.html").write_text(source, "utf-8")
    return folder / "report.html"


@pytest.fixture(scope="module")
def upright():
    return registered_balls(np.eye(3))


@pytest.fixture(scope="module")
def marked_report(tmp_path_factory):
    """Its one figure shows a ball of an oblique image in green, with a cross and a label at its centre."""

    def draw(scene):
        sheet = scene.sheet(planes_through(scene.registration.fixed, HUB), key=True)
        for panel in sheet.panels:
            values = cut(ball, panel.plane, panel.pixels)
            panel.show((values < 12) * np.array([0, 1.0, 0]))
            panel.mark(HUB[None], "wrong", "cross", 10)
            panel.label(HUB[None], ["כבד 12"])
        return sheet

    result = registered_balls(OBLIQUE)
    grid = grid_of(result.image)
    ball = image_on(grid, np.linalg.norm(grid.points() - HUB, axis=1).reshape(grid.shape))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report_page, "plates", lambda scene: [Plate("trust", "Ball", "", lambda: draw(scene))])
        return write(result, tmp_path_factory.mktemp("marked"))


@pytest.fixture(scope="module")
def refined():
    return sw.register(*textured_pair(), refine="auto")


@pytest.mark.parametrize(
    ("direction", "most_voxels"), [(FLIPPED, 60_000), (OBLIQUE, 10**6)], ids=["flipped and shrunk", "oblique"]
)
def test_each_plane_shows_the_patient_as_a_radiologist_expects(view, monkeypatch, direction, most_voxels):
    monkeypatch.setattr(volumes, "_MOST_VOXELS", most_voxels)
    viewer = view(registered_balls(direction))
    viewer.page.select_option("#viewer-landmark", label="hub")
    for plane, (letters, others) in PLANES.items():
        viewer.press(plane[0])
        for shown in "Fixed", "Moving: after":
            viewer.press(" ")
            assert viewer.text("caption") == shown
            balls, hub = viewer.balls(), viewer.crosshair()
            assert set(balls) == {250, *others}
            scale = np.mean([np.linalg.norm(balls[value] - hub) for value in others]) / GAP
            for value, way in ({250: [0, 0]} | others).items():
                np.testing.assert_allclose((balls[value] - hub) / scale, GAP * np.array(way), atol=0.9)
        assert viewer.letters() == letters
        assert viewer.colour_at_crosshair() == pytest.approx([255] * 3, abs=12)


def test_slices_are_stepped_by_key_slider_and_wheel(view, upright):
    viewer = view(upright)
    viewer.click("Fixed")
    viewer.page.locator("#viewer-slice").fill("14")
    assert viewer.text("level") == "15 of 33, S 95.0 mm"
    assert set(viewer.balls()) == {250, 190, 130}
    viewer.press("PageUp", "ArrowDown")
    assert viewer.text("level") == "24 of 33, S 113.0 mm"
    assert set(viewer.balls()) == {70}
    viewer.screen.hover()
    scrolled = viewer.page.evaluate("scrollY")
    viewer.page.mouse.wheel(0, 100)
    viewer.page.get_by_text("23 of 33, S 111.0 mm").wait_for()
    assert viewer.page.evaluate("scrollY") == scrolled
    viewer.press("End", "ArrowUp")
    assert viewer.text("level") == "33 of 33, S 131.0 mm"
    assert viewer.balls() == {}


def test_a_table_row_or_a_click_chooses_the_point_that_all_planes_pass_through(view, upright):
    viewer = view(upright, width=360)
    viewer.click("Fixed")
    viewer.page.get_by_role("button", name="top", exact=True).click()
    assert viewer.colour_at_crosshair() == pytest.approx([70] * 3, abs=8)
    assert 0 <= viewer.screen.bounding_box()["y"] < 300
    viewer.click("Coronal")
    x, y = viewer.balls()[190]
    viewer.screen.click(position={"x": x, "y": y})
    viewer.click("Sagittal", "Zoom in")
    assert set(viewer.balls()) == {190}
    np.testing.assert_allclose(viewer.balls()[190], viewer.crosshair(), atol=5)
    assert viewer.page.evaluate("document.documentElement.scrollWidth") == 360


def test_blinking_alternates_until_it_is_stopped(view, upright):
    viewer = view(upright)
    viewer.page.select_option("#viewer-landmark", label="hub")
    viewer.click("Fixed", "Before")
    fixed = viewer.balls()
    viewer.click("Moving")
    scale = np.linalg.norm(fixed[190] - fixed[250]) / GAP
    np.testing.assert_allclose((viewer.balls()[250] - fixed[250]) / scale, SHIFT[:2], atol=0.7)
    watch = """([x, y]) => new Promise(done => {
        const seen = [], picture = document.getElementById("viewer-picture"), copy = new OffscreenCanvas(1, 1);
        const context = copy.getContext("2d", {willReadFrequently: true});
        setInterval(() => {
            context.drawImage(picture, -x, -y);
            const bright = context.getImageData(0, 0, 1, 1).data[0] > 128;
            if (bright !== seen.at(-1) && seen.push(bright) === 3) done(seen);
        }, 20);
        setTimeout(() => done(seen), 10000);
    })"""
    viewer.press("b")
    assert viewer.page.evaluate(watch, fixed[250].round().tolist()) in ([True, False, True], [False, True, False])
    viewer.press("b")
    assert viewer.text("caption") == "Overlay: before"


def test_each_stage_agrees_better_with_the_fixed_image(view, refined, monkeypatch):
    monkeypatch.setattr(volumes, "_MOST_VOXELS", 2500)  # so that the landmarks' image is drawn from joined voxels
    viewer, misfits = view(refined), []
    for key, stage in zip("123", ("before", "landmarks only", "refined"), strict=True):
        viewer.press(key)
        assert viewer.text("caption") == f"Overlay: {stage}"
        middle = viewer.pixels()[100:-100, 100:-100]
        misfits.append(np.abs(middle[..., 0] - middle[..., 2]).mean())
    assert misfits[0] > 1.5 * misfits[1] > 3 * misfits[2]


def test_the_worst_spot_is_where_the_images_differ_and_the_maps_show_their_values(view):
    fixed, _, points, _ = textured_pair()
    voxels = sitk.GetArrayFromImage(fixed)
    voxels[25:65, 95:135] = voxels[70:110, 20:60].T
    noise = np.random.default_rng(0).normal(0, 0.1, points.shape)
    result = sw.register(fixed, sitk.GetImageFromArray(voxels), points, points + noise, model="rigid")
    viewer = view(result)
    viewer.click("Worst agreement", "Agreement after")
    height, width = viewer.pixels().shape[:2]
    scale = width / 160
    place = (viewer.crosshair() - [width / 2, height / 2]) / scale + [79.5, 63.5]
    assert np.abs(place - [115, 45]).max() < 20
    assert viewer.page.locator(".key:visible").inner_text().endswith("Local agreement")

    def usual_band(bands, place):
        x, y = (scale * (place - [79.5, 63.5]) + [width / 2, height / 2]).astype(int)
        colours = viewer.pixels()[y - 12 : y + 12, x - 12 : x + 12, None, :3]
        return (np.abs(colours - 255 * bands.colours).max(axis=-1) < 1).sum(axis=(0, 1)).argmax()

    assert usual_band(AGREEMENT_BANDS, place) < 4
    assert usual_band(AGREEMENT_BANDS, np.array([40, 40])) >= 8
    viewer.click("Jacobian")
    assert viewer.pixels()[height // 2, :, :3].max(axis=0) == pytest.approx([246, 246, 246], abs=2)


def test_a_colour_picture_keeps_its_colours_and_a_label_stays_text(view):
    voxels = np.full((60, 90, 3), 240, np.uint8)
    voxels[8:24, 60:76], voxels[36:52, 10:26] = (200, 30, 40), (20, 60, 180)
    picture, points = sitk.GetImageFromArray(voxels, isVector=True), np.array([[68.0, 16], [18, 44], [20, 10]])
    labels = ["</script><script>console.log(1)</script>", "<img src=x onerror=console.log(2)><!--", "肝臓"]
    viewer = view(sw.register(picture, picture, points, points, labels=labels))
    viewer.click("Moving")
    places = []
    for label, colour in (labels[0], [200, 30, 40]), (labels[1], [20, 60, 180]):
        viewer.page.get_by_role("button", name=label).click()
        assert viewer.colour_at_crosshair() == pytest.approx(colour, abs=8)
        places.append(viewer.crosshair())
    assert np.sign(places[0] - places[1]).tolist() == [1, -1]
    assert viewer.letters() == ""
    assert not viewer.page.is_visible("#viewer-slice")


def test_a_single_slice_is_shown_in_its_own_plane(view):
    image = balls_on((60, 70, 1), (1.2, 1, 3), np.array([[0.0, 0, 1], [0, -1, 0], [1, 0, 0]]), centre=HUB)
    points = np.array([BALLS[250], BALLS[130], BALLS[70]])
    assert grid_of(image).contains(points).all()
    viewer = view(sw.register(image, image, points, points, model="rigid"))
    viewer.press(" ", "ArrowUp")
    balls = viewer.balls()
    assert viewer.letters() == "APSI"
    for value, way in PLANES["Sagittal"][1].items():
        offset = balls[value] - balls[250]
        np.testing.assert_allclose(offset / np.linalg.norm(offset), way, atol=0.05)
    assert not viewer.page.is_visible("#viewer-slice")


@pytest.mark.parametrize(
    ("width", "media"), [(1100, "screen"), (360, "screen"), (700, "print")], ids=["desk", "phone", "print"]
)
def test_a_still_figures_drawing_lies_exactly_on_its_picture(browser, marked_report, width, media):
    options = {"viewport": window(width), "device_scale_factor": 1100 / width, "java_script_enabled": False}
    with opened(browser, marked_report, **options) as (page, complaints):
        page.emulate_media(media=media)
        picture, drawing = page.locator(".sheet img"), page.locator(".sheet > svg")
        assert drawing.bounding_box() == pytest.approx(picture.bounding_box(), abs=0.05)
        shown = np.asarray(Image.open(io.BytesIO(picture.screenshot())).convert("RGB"), int)
        crosses, labels = ([each.bounding_box() for each in page.locator(name).all()] for name in (".wrong", ".label"))
    assert complaints == []
    is_ball, is_cross = (np.abs(shown - colour).max(axis=-1) < 50 for colour in ([0, 255, 0], [213, 94, 0]))
    parts, count = ndimage.label(ndimage.binary_fill_holes(is_ball))
    assert count == 3
    for part in range(1, count + 1):
        ball = parts == part
        np.testing.assert_allclose(np.argwhere(ball & is_cross).mean(axis=0), np.argwhere(ball).mean(axis=0), atol=1)
    for cross, label in zip(crosses, labels, strict=True):  # it reads from right to left, and is still beside its mark
        assert not label["x"] < cross["x"] + cross["width"] / 2 < label["x"] + label["width"]


def test_still_figures_stand_in_for_the_viewer_in_print_and_without_script(browser, refined, tmp_path, monkeypatch):
    monkeypatch.setattr(report_page, "plates", lambda scene: plates(scene)[1:3])  # the two that are looked for

    def shown(page):
        return [page.is_visible(each) for each in ("#viewer", "img[alt='Fixed image']", "img[alt=After]", "td button")]

    path = write(refined, tmp_path)
    with opened(browser, path) as (page, complaints):
        Viewer(page).settle()
        assert shown(page) == [True, False, True, True]
        page.emulate_media(media="print")
        assert shown(page) == [False, True, True, True]
    assert complaints == []
    with opened(browser, path, java_script_enabled=False) as (page, _):
        assert shown(page) == [False, True, True, True]

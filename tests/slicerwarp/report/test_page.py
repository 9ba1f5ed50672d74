import base64
import hashlib
import io
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy.spatial.transform import Rotation

import slicerwarp as sw
from slicerwarp.report import panels, render_report
from slicerwarp.report.bands import error_bands
from slicerwarp.report.labels import short_label
from slicerwarp.report.page import MOST_ROWS
from slicerwarp.report.scene import Scene
from tests.slicerwarp.report.pairs import textured_pair
from tests.slicerwarp.report.svg import centres, runs, svg_of, texts
from tests.support.reports import extracts_of
from warpsolver.basics import no_progress

pytestmark = pytest.mark.filterwarnings("error")

SAMPLE = Path(__file__).parents[3] / "sample_dicom"
SCRIPTS = [{"id": "viewer-content", "type": "application/json"}, {"type": "module"}]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.images, self.words, self.scripts = source, [], {}, [], []
        self.feed(source)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "img":
            address = dict(attributes)["src"].removeprefix("data:image/jpeg;base64,")
            picture = Image.open(io.BytesIO(base64.b64decode(address, validate=True)))
            self.images[dict(attributes)["alt"]] = np.asarray(picture.convert("RGB"), float)
        elif tag == "svg" and dict(attributes).get("role") == "img":
            self.images[dict(attributes)["aria-label"]] = None

    def drawing(self, title):
        return ElementTree.fromstring(
            re.search(f"<h3>{title}</h3>.*?(<svg.*?</svg>)\\s*(</div>|<figc)", self.source, re.S)[1]
        )

    def handle_data(self, data):
        (self.scripts if self.cdata_elem == "script" else self.words).append(data)


def page_of(result, progress=no_progress, **changes):
    summary = result.summary | {"comparison": []} | changes
    return Page(render_report(result._registration, summary, extracts_of(result), progress))


def scene_of(result, error_map=None):
    return Scene(result._registration, result.summary, extracts_of(result, error_map))


def pattern(shift=0.0):
    y, x = np.indices((48, 64))
    return sitk.GetImageFromArray((np.sin((x - shift) / 4) * np.sin(y / 5) + 1).astype(np.float32))


def pairs(count=20, seed=0):
    random = np.random.default_rng(seed)
    fixed = random.uniform([3, 3], [56, 44], (count, 2))
    return fixed, fixed + np.array([4, 0]) + random.normal(0, 0.1, fixed.shape)


def registered(points=None, **options):
    return sw.register(pattern(), pattern(4), *(points or pairs()), **options)


def colourfulness(picture):
    return np.abs(picture[..., 0] - picture[..., 2]).mean()


def share_of_yellow(picture):
    return (np.abs(picture[:-100] - [255, 225, 0]).max(axis=-1) < 12).mean()  # above the colour bar


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "result"
    names = "fixed", "moving", "fixed_points.mrk.json", "moving_points.mrk.json"
    checks = {f"check_{side}": SAMPLE / f"{side}_check.mrk.json" for side in ("fixed", "moving")}
    sw.register(*(SAMPLE / name for name in names), **checks).save(folder)
    return Page((folder / "report.html").read_text("utf-8")), json.loads((folder / "summary.json").read_text("utf-8"))


def test_the_verdict_comes_first_and_every_part_follows(sample):
    page, summary = sample
    assert all(0 < page.text.index(sentence) < page.text.index("Alignment") for sentence in summary["verdict"])
    assert list(page.images) == [
        *("Before", "After", "Fixed image", "Registered image", "Agreement before", "Agreement after"),
        *("Deformed grid", "Error map", "Jacobian map"),
        *("Measured against predicted", "Choice of smoothing"),
    ]
    expected = [finding["sentence"] for finding in summary["findings"]] + summary["check_points"]["labels"]
    expected += [row["description"] for row in summary["comparison"]]
    expected += sw.read_landmarks(SAMPLE / "fixed_points.mrk.json").labels
    assert [words for words in expected if words not in page.text] == []
    assert colourfulness(page.images["After"]) < colourfulness(page.images["Before"]) / 2


def test_the_page_stands_alone_and_names_no_patient_or_path(sample):
    page, _ = sample
    assert not any("href" in attributes or tag == "link" for tag, attributes in page.tags)
    assert [attributes for tag, attributes in page.tags if tag == "script"] == SCRIPTS
    (policy,) = (attributes["content"] for _, attributes in page.tags if "http-equiv" in attributes)
    digest = base64.b64encode(hashlib.sha256(page.scripts[1].encode()).digest()).decode()
    assert policy.split("; ") == [
        *("default-src 'none'", "img-src data:", "style-src 'unsafe-inline'", f"script-src 'sha256-{digest}'"),
        *("base-uri 'none'", "form-action 'none'"),
    ]
    header = pydicom.dcmread(SAMPLE / "fixed" / "0001.dcm")
    private = str(header.PatientName), header.PatientID, header.StudyInstanceUID, "sample_dicom", "url(", "://"
    assert [words for words in private if words in page.text + re.sub(r'"data:[^"]*"', "", "".join(page.scripts))] == []


def test_labels_and_file_names_stay_text(tmp_path):
    labels = ["<script>alert(1)</script>", r"$\frac{$", "肝臓", "{{ 7*7 }}", *map(str, range(16))]
    fixed, moving = pairs()
    moving[:3] += [[-9, 9], [0, 12], [-10, -8]]
    sitk.WriteImage(pattern(), tmp_path / "a&lt;b.nrrd")
    result = sw.register(tmp_path / "a&lt;b.nrrd", pattern(4), fixed, moving, labels=labels)
    assert result.warp.suspects == [0, 1, 2]
    page = page_of(result)
    assert all(words in page.text for words in [*labels, "a&lt;b.nrrd", "Read the warnings"])
    assert [attributes for tag, attributes in page.tags if tag == "script"] == SCRIPTS
    assert [each["label"] for each in json.loads(page.scripts[0])["landmarks"]] == labels
    assert {words for words, _ in texts(page.drawing("Error map"), "label")} == set(labels[:3])
    assert str(tmp_path) not in page.source


def test_figures_show_a_label_in_any_script_and_the_row_for_none():
    assert [short_label(label, 4) for label in ("Hépar $x$", "肝臓", "כבד", "")] == [
        "Hépar $x$",
        "肝臓",
        "כבד",
        "row 5",
    ]
    assert len(short_label("long " * 50, 0)) < 30


def test_each_picture_has_a_drawing_of_its_size_with_only_finite_places(sample):
    page, _ = sample
    for title, picture in page.images.items():
        svg = page.drawing(title)
        assert picture is None or svg.get("viewBox") == f"0 0 {picture.shape[1]} {picture.shape[0]}"
        assert not re.search("nan|inf", " ".join(value for each in svg.iter() for value in each.attrib.values()))


def test_the_error_map_marks_the_landmarks_the_mask_and_the_best_next_place():
    fixed, moving = pairs()
    moving[0] += [-9, 9]
    y, x = np.indices((48, 64))
    result = registered((fixed, moving), mask=sitk.GetImageFromArray(np.uint8(np.hypot(x - 36, y - 20) < 15)))
    scene, svg = scene_of(result), page_of(result).drawing("Error map")
    box = scene.sheet(scene.planes).panels[0].box

    def points(places):
        return (places - box[:2]) / box[2:] * [64, 48] - 0.5

    np.testing.assert_allclose(points(centres(svg, "near")), fixed[1:], atol=0.01)
    np.testing.assert_allclose(points(centres(svg, "wrong")), fixed[:1], atol=0.01)
    best = result.summary["region"]["next_landmark"]["position"]
    np.testing.assert_allclose(points(centres(svg, "next")), [best], atol=0.01)
    (outline,) = runs(svg, "mask")
    np.testing.assert_allclose(np.linalg.norm(points(outline) - [36, 20], axis=1), 15, atol=0.9)


@pytest.mark.parametrize(("model", "curve"), [("ffd", True), ("mrls", True), ("mls-rigid", False), ("rigid", False)])
def test_each_kind_of_model_is_drawn(model, curve):
    page = page_of(registered(model=model))
    assert ("Choice of smoothing" in page.images) == curve
    assert ("no smoothing curve" in page.text) != curve
    assert colourfulness(page.images["After"]) < colourfulness(page.images["Before"]) / 3


def test_three_landmarks_promise_nothing():
    fixed, moving = pairs(5, seed=1)
    page = page_of(registered(pairs(3), check_fixed=fixed, check_moving=moving))
    assert "Landmarks" in page.images
    assert "Error map" not in page.images
    assert "Expected error at landmarks Unknown" in page.text
    assert "Suspect landmarks Unknown" in page.text
    assert "nan" not in page.text.split()


def test_a_long_table_is_cut_short_but_keeps_the_suspects():
    fixed, moving = pairs(400)
    moving[-1] += 8
    page = page_of(registered((fixed, moving), model="affine"))
    rows = [attributes["class"] for tag, attributes in page.tags if tag == "tr" and attributes]
    assert rows == ["excluded"] + ["ok"] * (MOST_ROWS - 1)
    assert f"{MOST_ROWS} of 400" in page.text


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_fold_is_shown_and_a_mirror_image_is_not_one(mirrored):
    fixed, moving = pairs()
    moving[:, 0] = 63 - moving[:, 0] if mirrored else moving[:, 0]
    assert share_of_yellow(page_of(registered((fixed, moving), model="affine")).images["Jacobian map"]) == 0
    moving[[0, 1]] = moving[[1, 0]]
    result = registered((fixed, moving), kernel="tps", smoothing=0, folds="warn")
    page = page_of(result)
    assert "Do not use this result" in page.text
    assert 0.01 < share_of_yellow(page.images["Jacobian map of the fold"]) < 0.6
    x, y = centres(page.drawing("Jacobian map"), "fold")[0].astype(int)
    assert page.images["Jacobian map"][y, x, 2] < 30  # yellow, if darkened by an outline


def test_check_points_that_disagree_are_the_headline():
    fixed, moving = pairs(8, seed=1)
    assert "further off than predicted" in page_of(registered(check_fixed=fixed, check_moving=moving + 3)).text


def test_clustered_landmarks_get_no_all_clear():
    fixed, moving = pairs(12)
    flat = sitk.Image([64, 48], sitk.sitkUInt8)  # or else the images would have the graver objection
    result = sw.register(flat, flat, fixed / 6 + 20, fixed / 6 + 20 + 8 * (moving - fixed - [4, 0]), model="affine")
    findings = [each for each in result.summary["findings"] if each["code"] == "far-from-landmarks"]
    assert "Trust this result only near the landmarks" in page_of(result, findings=findings).text


def test_the_images_can_overrule_landmarks_that_agree_with_each_other():
    fixed, moving, points, partners = textured_pair()
    exchanged = sw.register(fixed, moving, partners, points)
    assert exchanged.fold_check.status == "fold-free"
    assert "Do not use this result" in page_of(exchanged).text
    stretched = 1.2 * points - 8
    assert (
        "The images agree less after the warp than before" in page_of(sw.register(fixed, fixed, points, stretched)).text
    )


def test_a_wrong_landmark_that_cannot_be_named_stops_the_reader():
    fixed = np.array([[0, 0, 0], [50, 0, 0], [100, 0, 0], [30, 60, 0], [70, 0, 60.0]])
    moving = fixed + np.random.default_rng(0).normal(0, 0.1, fixed.shape)
    moving[3] = Rotation.from_euler("x", 0.15).apply(moving[3])  # about the line of the first three
    blank = sitk.Image([12, 8, 8], sitk.sitkUInt8)
    blank.SetSpacing((10, 10, 10))
    page = page_of(sw.register(blank, blank, fixed, moving, model="rigid"))
    assert "the others cannot tell which" in page.text
    assert "Do not use this result" in page.text


def test_a_refined_warp_is_described_as_one():
    result = sw.register(*textured_pair(), refine="auto")
    page, figures = page_of(result), result.summary["images"]
    stated = re.search(r"Expected error at landmarks (\S+) pixels (\S+) pixels without the images", page.text)
    both = [figures["hidden_error_refined_mm"], figures["hidden_error_unrefined_mm"]]
    assert list(map(float, stated.groups())) == pytest.approx(both, abs=0.05)
    expected = "Error when hidden", "describe the landmarks' own warp", "misses at hidden landmarks"
    assert [words for words in expected if words not in page.text] == []
    assert "predicted from the others" not in page.text
    yellow = [(page.images[f"Agreement {when}"][:-100, :, 0] > 150).mean() for when in ("before", "after")]
    assert yellow[1] < yellow[0] / 3


def test_a_refinement_that_was_not_kept_gives_both_errors():
    result = registered()
    tried = {"refine": "auto", "hidden_error_refined_mm": 2.5, "hidden_error_unrefined_mm": 1.5}
    page = page_of(result, images=result.summary["images"] | tried)
    assert "with the images (not used) 2.5 pixels 1.5 pixels without the images" in page.text
    assert "Landmarks only" not in page.text


def test_the_table_says_how_far_the_images_would_move_a_click():
    fixed, moving, points, partners = textured_pair()
    partners[5] += [3, 4]
    result = sw.register(fixed, moving, points, partners)
    row = re.search(r'data-landmark="5".*?</tr>', page_of(result).source, re.DOTALL).group()
    *_, move, confidence = map(float, re.findall(r'class="number">([^<]*)', row))
    assert move == pytest.approx(5, abs=1)
    assert confidence == pytest.approx(result.partners.confidence[5], abs=0.005)


def test_the_error_maps_colours_are_those_of_its_bar():
    flat = sitk.Image([64, 48], sitk.sitkUInt8)
    result = sw.register(flat, flat, *pairs())
    y, x = np.indices((48, 64))
    scene = scene_of(result, error_map=sitk.GetImageFromArray(np.float32(x + 2 * y) / 200))
    sheet, bands = scene.sheet(scene.planes), error_bands(scene)
    (panel,) = sheet.panels
    panels.paint_error(scene, panel)
    sheet.draw_key(bands.colours, bands.labels, bands.title)
    picture, svg = np.asarray(sheet.picture()), svg_of(sheet.drawing)
    patches = {each.get("fill"): (int(each.get("x")), int(each.get("width"))) for each in svg.iter("rect")}
    edges = {place[0]: float(words.rstrip("+")) for words, place in texts(svg, "band")[:-1]}
    points = pairs(60, seed=5)[0]
    for point, (column, row) in zip(points, panel.places(points).astype(int), strict=True):
        left, width = patches["#" + picture[row, column].tobytes().hex()]
        assert edges[left] - 0.001 <= point @ [1, 2] / 200 <= edges.get(left + width, np.inf) + 0.001  # half a pixel


def test_the_grid_lines_map_to_a_square_grid_even_if_the_image_is_turned():
    fixed, _ = pairs()
    bent = fixed + 3 * np.sin(fixed[:, ::-1] / 12)
    result = sw.register(pattern(), pattern(), fixed, bent @ [[0, 1], [-1, 0]] + [55, -5])
    scene = scene_of(result)
    (panel,) = scene.sheet(scene.planes).panels
    panels.paint_grid(scene, panel, step=5)
    families = [lines for lines in panel.drawing.lines if lines.style.startswith("grid")]
    for lines in families:
        warped = [result.warp((run - panel.box[:2]) / panel.pixels * [64, 48] - 0.5) for run in lines.runs]
        longest = max(warped, key=len)
        normal = np.linalg.svd(longest - longest.mean(axis=0))[2][1]
        assert max(np.ptp(line @ normal) for line in warped) < 0.1
        np.testing.assert_allclose(np.abs(np.diff([(line @ normal).mean() for line in warped])), 5, atol=0.05)
    assert len(families) == 2


def test_images_in_distant_frames_are_brought_together_for_before():
    far, (fixed, moving) = pattern(4), pairs()
    far.SetOrigin((500, -300))
    page = page_of(sw.register(pattern(), far, fixed, moving + np.array([500, -300])))
    assert "shifted by 587 pixels" in page.text
    assert colourfulness(page.images["Before"]) < 10


def test_the_planes_pass_through_a_mask_in_two_parts():
    volume, mask = np.random.default_rng(0).random((20, 20, 40), np.float32), np.zeros((20, 20, 40), np.uint8)
    mask[4:12, 6:14, 2:10] = mask[4:12, 6:14, 30:38] = 1
    image, points = sitk.GetImageFromArray(volume), np.random.default_rng(0).uniform(2, 18, (12, 3))
    result = sw.register(image, image, points, points, model="rigid", mask=sitk.GetImageFromArray(mask))
    x, y, z = np.round(scene_of(result).planes[0].centre).astype(int)
    assert mask[z - 1 : z + 2, y - 1 : y + 2, x - 1 : x + 2].all()
    assert "middle of the mask" in page_of(result).text


def test_drawing_in_threads_shares_no_state():
    result = registered()
    alone = page_of(result).source
    with ThreadPoolExecutor(2) as pool:
        assert [page.source == alone for page in pool.map(page_of, [result] * 2)] == [True, True]


def test_it_can_be_cancelled():
    def cancel(stage, fraction):
        if fraction > 0.2:
            raise sw.CancelledError

    with pytest.raises(sw.CancelledError):
        page_of(registered(), cancel)


@pytest.mark.parametrize("module", ["jinja2", "contourpy"])
def test_a_missing_package_is_named_before_any_work(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sw.MissingPackageError, match=f"pip install {module}"):
        render_report(None, {}, None, no_progress)


def test_its_libraries_load_late_and_matplotlib_never():
    script = (
        "import sys, slicerwarp.report; assert not {'contourpy', 'jinja2'} & set(sys.modules);"
        "import slicerwarp.report.page; assert 'matplotlib' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

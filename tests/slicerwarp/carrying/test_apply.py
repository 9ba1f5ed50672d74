import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

import slicerwarp as sw
from itkadapters.images import grid_of
from itkadapters.images.geometry import image_on
from tests.support.cases import folding_case, point_flags, small_case, voxels
from tests.support.ramps import assert_same_grid


def centroid(image, label):
    return grid_of(image).points()[voxels(image).ravel() == label].mean(axis=0)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("inverse", [False, True])
def test_a_label_map_and_its_landmark_move_together(inverse, d, run, tmp_path):
    case = small_case(d)
    case.write(tmp_path)
    case.register().warp.save(tmp_path / "warp.json")
    source, target = (case.fixed, case.moving) if inverse else (case.moving, case.fixed)
    grid, row = grid_of(source), np.linalg.norm(case.fixed_points - case.fixed_points.mean(axis=0), axis=1).argmin()
    start, end = (case.fixed_points, case.moving_points)[:: 1 if inverse else -1]
    ball = np.linalg.norm(grid.points() - start[row], axis=1) < 6
    sitk.WriteImage(image_on(grid, 7 * ball.reshape(grid.shape).astype(np.uint8)), tmp_path / "ball.mha")

    apply = ["apply", *["--inverse"] * inverse, tmp_path / "warp.json"]
    run(*apply, tmp_path / "ball.mha", "-o", tmp_path / "carried.nrrd")
    run(*apply, tmp_path / f"{'fixed' if inverse else 'moving'}.mrk.json", "-o", tmp_path / "carried.fcsv")
    image = sitk.ReadImage(tmp_path / "carried.nrrd")
    points = sw.read_landmarks(tmp_path / "carried.fcsv", image=target)
    assert_same_grid(image, target)
    assert set(np.unique(voxels(image))) == {0, 7}
    assert points.labels[0] == "point a0"
    assert np.linalg.norm(points.points - end, axis=1).max() < 0.5
    assert np.linalg.norm(centroid(image, 7) - points.points[row]) < 0.5


@pytest.fixture
def pictures(tmp_path):
    """A picture with a print resolution, its copy 5 pixels to the right, and pixel landmarks."""
    random = np.random.default_rng(0)
    picture, points = random.integers(0, 255, (40, 60), np.uint8), random.uniform(5, 35, (8, 2))
    for name, shift, dpi in [("fixed", 0, 72), ("moving", 5, 150)]:
        Image.fromarray(np.roll(picture, shift, axis=1)).save(tmp_path / f"{name}.tif", dpi=(dpi, dpi))
        np.savetxt(tmp_path / f"{name}.csv", points + np.array([shift, 0]), delimiter=",", header="x,y", comments="")
    Image.fromarray(np.roll(picture, 5, axis=1)).save(tmp_path / "no_resolution.png")
    return picture, points


@pytest.mark.parametrize("with_images", [False, True])
def test_pixels_stay_pixels_whatever_the_print_resolution(with_images, pictures, run, tmp_path):
    images = ["--fixed-image", tmp_path / "fixed.tif", "--moving-image", tmp_path / "moving.tif"] * with_images
    warp = tmp_path / "warp.json"
    run("fit", *point_flags(tmp_path / "fixed", tmp_path / "moving", ".csv"), *images, "-o", warp)
    for source in ("moving.tif", "no_resolution.png"):
        run(
            "apply",
            warp,
            tmp_path / source,
            "--reference",
            tmp_path / "fixed.tif",
            "-o",
            tmp_path / "a.png",
            "--overwrite",
        )
        np.testing.assert_array_equal(np.array(Image.open(tmp_path / "a.png"))[:, :55], pictures[0][:, :55])
    run("apply", warp, tmp_path / "moving.csv", "-o", tmp_path / "carried.csv")
    fixed = sw.read_image(tmp_path / "fixed.tif")
    carried = sw.read_landmarks(tmp_path / "carried.csv", image=fixed)
    np.testing.assert_allclose(grid_of(fixed).point_to_index(carried.points), pictures[1], atol=1e-4)


def test_a_warp_in_pixels_is_not_used_on_millimetres(pictures, tmp_path):
    warp = sw.fit(tmp_path / "fixed.csv", tmp_path / "moving.csv")
    with pytest.raises(sw.InputError, match="fitted in pixels"):
        sw.resample(tmp_path / "moving.tif", warp, tmp_path / "fixed.tif")


def test_folds_and_an_assumed_grid_are_said(run, tmp_path):
    case = folding_case(3)
    case.write(tmp_path)
    sw.fit(case.fixed_points, case.moving_points, smoothing=0).save(tmp_path / "warp.json")
    printed = run("apply", tmp_path / "warp.json", tmp_path / "moving.nrrd", "-o", tmp_path / "out.nrrd")
    assert "folds tissue" in printed
    assert "--reference" in printed


def test_a_point_without_an_inverse_keeps_its_row(run, tmp_path):
    corners = np.array([[0.0, 0, 0], [9, 0, 0], [0, 9, 0], [0, 0, 9]])
    warp = sw.fit(corners, corners + 1, kernel=sw.Gaussian(width=8), smoothing=0, trend="none")
    warp.save(tmp_path / "warp.json")
    (tmp_path / "in.csv").write_text("label,l,p,s\nfar,500,500,500\nnear,{},{},{}\n".format(*warp([3, 3, 3])))
    assert "landmark far" in run("apply", tmp_path / "warp.json", tmp_path / "in.csv", "-o", tmp_path / "out.mrk.json")
    carried = sw.read_landmarks(tmp_path / "out.mrk.json")
    assert (carried.unplaced, carried.labels) == ({0: "far"}, ("near",))


def test_inputs_are_never_replaced(run, tmp_path):
    case = small_case(2)
    case.write(tmp_path)
    case.register().warp.save(tmp_path / "warp.json")
    for output in ("moving.mrk.json", "warp.json"):
        arguments = tmp_path / "warp.json", tmp_path / "moving.mrk.json", "-o", tmp_path / output, "--overwrite"
        assert "would replace the input" in run("apply", *arguments, status=2)


@pytest.fixture
def picture_warp(pictures, tmp_path):
    files = [tmp_path / name for name in ("fixed.tif", "moving.tif", "fixed.csv", "moving.csv")]
    sw.register(*files).warp.save(tmp_path / "warp.json")
    return tmp_path / "warp.json"


def test_a_warp_made_at_low_magnification_carries_the_full_size_picture(picture_warp, run, tmp_path):
    large = np.random.default_rng(1).integers(0, 255, (120, 180), np.uint8)
    Image.fromarray(large).save(tmp_path / "large_fixed.png")
    Image.fromarray(np.roll(large, 15, axis=1)).save(tmp_path / "large_moving.tif", dpi=(150, 150))
    files = tmp_path / "large_moving.tif", "--reference", tmp_path / "large_fixed.png"
    assert "another magnification" in run("apply", picture_warp, *files, "-o", tmp_path / "out.png")
    np.testing.assert_array_equal(np.array(Image.open(tmp_path / "out.png"))[:, :165], large[:, :165])
    Image.fromarray(large[:50]).save(tmp_path / "strip.png")
    assert "does not cover the same" in run("apply", picture_warp, tmp_path / "strip.png", "-o", tmp_path / "b.png")


def test_python_matches_picture_files_and_warns_of_pictures_in_memory(picture_warp, pictures, tmp_path):
    warp, copy, fixed = sw.load(picture_warp), tmp_path / "no_resolution.png", tmp_path / "fixed.tif"
    np.testing.assert_array_equal(voxels(sw.resample(copy, warp, fixed))[:, :55], pictures[0][:, :55])
    np.testing.assert_array_equal(voxels(sw.error_map(warp, copy)), voxels(sw.error_map(warp, fixed)))
    with pytest.warns(sw.SlicerWarpWarning, match="does not cover the same space"):
        sw.resample(sw.read_image(copy), warp, fixed)


def test_an_input_from_the_wrong_space_is_questioned(run, tmp_path):
    case = small_case(3)
    case.write(tmp_path)
    case.register().warp.save(tmp_path / "warp.json")
    apply = "apply", tmp_path / "warp.json", "--overwrite"
    assert "add --inverse" in run(*apply, tmp_path / "fixed.nrrd", "-o", tmp_path / "out.nrrd")
    assert "Warning" not in run(*apply, tmp_path / "moving.nrrd", "-o", tmp_path / "out.nrrd")
    (tmp_path / "far.csv").write_text("label,l,p,s\nmoon,2000,0,0\n")
    assert "does not reach landmark moon" in run(*apply, tmp_path / "far.csv", "-o", tmp_path / "out.csv")


def test_a_microscopes_calibration_is_remembered(run, tmp_path):
    picture = Image.fromarray(np.random.default_rng(0).integers(0, 255, (80, 120), np.uint8))
    picture.save(tmp_path / "slide.tif", resolution=0.25, resolution_unit=1, description="ImageJ=1.54f\nunit=micron\n")
    microns = np.random.default_rng(1).uniform(130, 300, (8, 2))
    for name, shift in [("fixed", 0), ("moving", 12)]:
        np.savetxt(tmp_path / f"{name}.csv", microns + shift, delimiter=",", header="x,y", comments="")
    images = ["--fixed-image", tmp_path / "slide.tif", "--moving-image", tmp_path / "slide.tif"]
    run("fit", *point_flags(tmp_path / "fixed", tmp_path / "moving", ".csv"), *images, "-o", tmp_path / "warp.json")
    run("apply", tmp_path / "warp.json", tmp_path / "moving.csv", "-o", tmp_path / "carried.mrk.json")
    carried = sw.read_landmarks(tmp_path / "carried.mrk.json").points[:, :2]
    np.testing.assert_allclose(carried, sw.load(tmp_path).fixed_points, atol=1e-9)
    np.testing.assert_allclose(carried, microns / 1000, atol=0.003)

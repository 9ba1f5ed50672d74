"""Linear warps as matrices, and `fit -o` with the suffix of an ITK transform."""

import numpy as np
import pytest
import SimpleITK as sitk
from click.testing import CliRunner

import slicerwarp as sw
from slicerwarp.cli.fit import fit
from tests.support.fits import clicked_pairs, points_in_box
from tests.support.ramps import OBLIQUE


def run_fit(folder, pairs, output, *flags):
    for side, points in zip(("fixed", "moving"), pairs, strict=True):
        np.savetxt(
            folder / f"{side}.csv", points, delimiter=",", header="l,p,s"[: 2 * points.shape[1] - 1], comments=""
        )
        flags += (f"--{side}-points", folder / f"{side}.csv")
    return CliRunner().invoke(fit, [*map(str, flags), "-o", str(folder / output)], catch_exceptions=False).output


def mapped(path, points):
    transform = sitk.ReadTransform(path)
    return np.array([transform.TransformPoint(point) for point in points.tolist()])


@pytest.mark.parametrize(
    ("model", "d", "name"), [("rigid", 3, "a.tfm"), ("similarity", 2, "a.mat"), ("affine", 3, "a.h5")]
)
def test_a_linear_model_is_written_as_a_matrix(tmp_path, model, d, name):
    pairs, points = clicked_pairs(6, d), 10 * points_in_box(5, d)
    assert "linear ITK transform" in run_fit(tmp_path, pairs, name, "--model", model)
    assert sitk.ReadTransform(tmp_path / name).IsLinear()
    np.testing.assert_allclose(mapped(tmp_path / name, points), sw.fit(*pairs, model=model)(points), atol=1e-8)


@pytest.mark.parametrize("name", ["a.tfm", "a.mat", "a.h5"])
def test_a_deformable_model_is_written_as_a_field_if_it_has_a_grid(tmp_path, name):
    pairs, image = clicked_pairs(12, 3), sitk.Image([14, 12, 10], sitk.sitkUInt8)
    with pytest.raises(sw.OutputError, match="--fixed-image"):
        run_fit(tmp_path, pairs, name)
    assert not (tmp_path / name).exists()
    image.SetSpacing((8, 10, 12))
    image.SetDirection((OBLIQUE * (1, 1, -1)).ravel().tolist())
    sitk.WriteImage(image, tmp_path / "fixed.nrrd")
    run_fit(tmp_path, pairs, name, "--fixed-image", tmp_path / "fixed.nrrd")
    points = np.array([image.TransformIndexToPhysicalPoint(index) for index in [(0, 0, 0), (5, 7, 3), (13, 11, 9)]])
    np.testing.assert_allclose(mapped(tmp_path / name, points), sw.fit(*pairs)(points), atol=8 / 4)


def test_the_matrix_maps_as_the_warp_does_even_from_coplanar_landmarks():
    fixed, moving = (np.pad(side, [(0, 0), (0, 1)]) @ OBLIQUE + 9 for side in clicked_pairs(8, 2))
    warp, points = sw.fit(fixed, moving, model="affine"), points_in_box(5, 3)
    homogeneous = [np.column_stack([side, np.ones(5)]) for side in (points, warp(points))]
    np.testing.assert_allclose(homogeneous[0] @ warp.matrix.T, homogeneous[1])
    with pytest.raises(sw.UndefinedError, match="deformable"):
        _ = sw.fit(fixed, moving).matrix


def test_the_verdict_warns_of_nearly_collinear_landmarks(tmp_path):
    fixed = np.array([[0, 0, 0], [30, 3, 0], [60, 0, 3], [100, -2, -2.0]])
    said = " ".join(run_fit(tmp_path, (fixed, fixed + 2), "a.json", "--model", "rigid").split())
    assert "The landmarks are nearly collinear" in said

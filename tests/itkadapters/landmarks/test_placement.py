import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.images import grid_of
from itkadapters.landmarks.frames import fit_to_image
from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.pairing import pair_landmarks
from itkadapters.landmarks.placement import check_placement
from itkadapters.landmarks.reading import read_landmarks
from tests.support.landmark_files import codes, oblique_image, physical
from warpsolver.basics import LandmarkError

FIXED, MOVING = oblique_image(), oblique_image()
MOVING.SetOrigin((300, 200, -150))
INDICES = np.random.default_rng(0).uniform(2, 28, (10, 3))
IN_FIXED, IN_MOVING = physical(FIXED, INDICES), physical(MOVING, INDICES)
FLIP = [-1, -1, 1]


def check(fixed, moving, *, read_as="lps", stated=False, images=(FIXED, MOVING)):
    moving = fit_to_image(make_landmarks(moving, coordinates=read_as), images[1])
    pairs = pair_landmarks(make_landmarks(fixed), moving)
    return check_placement(pairs, *map(grid_of, images), fixed_stated=stated, moving_stated=stated)


def test_landmarks_in_their_images_pass():
    assert check(IN_FIXED, IN_MOVING) == []


@pytest.mark.parametrize(
    ("fixed", "moving", "read_as", "message"),
    [
        (IN_FIXED * FLIP, IN_MOVING, "lps", r"RAS instead of LPS \(--fixed-coordinates ras\)"),
        (IN_FIXED, IN_MOVING, "ras", r"LPS instead of RAS \(--moving-coordinates lps\)"),
        (IN_FIXED, INDICES, "lps", "--moving-coordinates voxel"),
        (IN_FIXED, INDICES, "ras", "--moving-coordinates voxel"),
        (IN_FIXED, IN_MOVING, "voxel", "LPS instead of voxel indices"),
        (IN_MOVING, IN_FIXED, "lps", "lists are exchanged"),
        (IN_FIXED + 1000, IN_MOVING, "lps", "placed on this image.*confirm it with --fixed-coordinates lps"),
    ],
)
def test_mistakes_stop_the_work_until_the_coordinates_are_stated(fixed, moving, read_as, message):
    with pytest.raises(LandmarkError, match=message):
        check(fixed, moving, read_as=read_as)
    assert "landmarks-outside" in codes(check(fixed, moving, read_as=read_as, stated=True))


@pytest.mark.parametrize(("count", "names"), [(1, "landmark 1 lies"), (4, "landmarks 1, 2, 3 and 4 lie")])
def test_some_landmarks_outside_only_warn(count, names):
    moving = IN_MOVING.copy()
    moving[:count, 2] += 200
    (finding,) = check(IN_FIXED, moving)
    assert (f"moving {names} outside" in finding, finding.severity) == (True, "warning")


def test_landmarks_around_a_single_slice_only_warn():
    assert codes(check(IN_FIXED, IN_MOVING, images=(FIXED[:, :, :1], MOVING))) == ["landmarks-outside"]


def test_mixed_frames_in_centred_images_are_noticed_by_the_half_turn():
    image = sitk.Image((61, 61, 61), sitk.sitkUInt8)
    image.SetOrigin((-30, -30, -30))
    assert codes(check(INDICES, INDICES * FLIP, images=(image, image))) == ["landmarks-turned"]


@pytest.mark.parametrize(
    ("header", "scale", "expected"),
    [("x,y,z", 1, ["landmarks-may-be-voxels"] * 2), ("l,p,s", 1, []), ("x,y,z", 3, [])],
    ids=["indices", "stated millimetres", "millimetres"],
)
def test_indices_that_fit_their_image_as_millimetres_too(tmp_path, header, scale, expected):
    image = sitk.Image((30, 30, 30), sitk.sitkUInt8)
    image.SetSpacing((3, 3, 3))
    np.savetxt(tmp_path / "a.csv", INDICES * scale, delimiter=",", header=header, comments="")
    landmarks, grid = read_landmarks(tmp_path / "a.csv", image=image), grid_of(image)
    pairs = pair_landmarks(landmarks, landmarks)
    assert codes(check_placement(pairs, grid, grid, fixed_stated=False, moving_stated=False)) == expected


def test_a_2d_image_with_3d_landmarks():
    with pytest.raises(LandmarkError, match="3D but the fixed image is 2D"):
        check(IN_FIXED, IN_MOVING, images=(oblique_image((9, 9)), MOVING))

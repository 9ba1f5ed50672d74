"""Origin, orientation, unit and the order of the landmarks change nothing but what they must."""

from typing import NamedTuple

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

import slicerwarp as sw
from itkadapters.images.geometry import image_on
from tests.support.fields import oblique_grid
from warpsolver.geometry import Grid

GRID = oblique_grid((11, 10, 9), spacing=(6, 7, 8))
VOXELS = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 1000, GRID.shape), 2).astype(np.float32)
PROBES = GRID.thinned(60).points()
TURN = Rotation.from_rotvec([0.4, -0.7, 0.5]).as_matrix()
QUARTER_TURN = np.array([[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]])


class Change(NamedTuple):
    """Another description of the same two images and the same landmarks."""

    fixed_shift: tuple = (0, 0, 0)
    moving_shift: tuple = (0, 0, 0)
    turn: np.ndarray = np.eye(3)
    unit: float = 1.0
    flipped: bool = False
    shuffled: bool = False

    def points(self, points, shift):
        return self.unit * points @ self.turn.T + shift

    def image(self, shift):
        first = GRID.index_to_point(np.array([self.flipped * (GRID.size[0] - 1), 0, 0]))
        direction = self.turn @ GRID.direction * (-1 if self.flipped else 1, 1, 1)
        grid = Grid(GRID.size, self.points(first, shift), GRID.spacing * self.unit, direction)
        return image_on(grid, self.voxels(VOXELS))

    def voxels(self, voxels):
        return voxels[..., ::-1] if self.flipped else voxels

    def register(self, fixed, moving, **options):
        """The warp at the probes and the registered voxels, in the first description; and the result."""
        order = np.random.default_rng(1).permutation(len(fixed)) if self.shuffled else slice(None)
        result = sw.register(
            self.image(self.fixed_shift),
            self.image(self.moving_shift),
            self.points(fixed[order], self.fixed_shift),
            self.points(moving[order], self.moving_shift),
            **options,
        )
        warped = (result.warp(self.points(PROBES, self.fixed_shift)) - self.moving_shift) @ self.turn / self.unit
        return warped, self.voxels(sitk.GetArrayFromImage(result.image)), result


MOVED = {"fixed_shift": (900, -400, 250), "moving_shift": (-300, 700, 1200)}
CHANGES = {
    "moved, shuffled, in micrometres": Change(**MOVED, shuffled=True, unit=1000),
    "turned, flipped, in metres": Change(turn=TURN, flipped=True, unit=0.001),
}


def landmarks(seed):
    random = np.random.default_rng(seed)
    fixed = GRID.index_to_point(random.uniform(0.1, 0.9, (14, 3)) * (np.array(GRID.size) - 1))
    return fixed, fixed + 2 * np.sin(fixed[:, ::-1] / 25) + random.normal(0, 0.3, fixed.shape)


@pytest.mark.parametrize("model", sw.MODELS)
def test_a_registration_does_not_depend_on_how_it_is_described(model):
    pairs = landmarks(0)
    warped, voxels, first = Change().register(*pairs, model=model)
    for name, change in CHANGES.items():
        if model == "ffd" and change.turn is TURN:  # its lattice runs along the axes of space
            change = change._replace(turn=QUARTER_TURN)
        found, found_voxels, result = change.register(*pairs, model=model)
        np.testing.assert_allclose(found, warped, atol=1e-3, err_msg=name)
        # The field is exact to a share of a voxel, within which a point at the edge may fall outside.
        assert np.mean(np.abs(found_voxels - voxels) > 0.1 * VOXELS.std()) < 0.01, name
        assert result.warp.expected_error / change.unit == pytest.approx(first.warp.expected_error, rel=1e-3), name
        assert [each.code for each in result.findings] == [each.code for each in first.findings], name


def test_nor_does_the_repair_of_a_fold():
    fixed, moving = landmarks(1)
    fixed[1] = fixed[0] + [5, 1, 0]
    moving[:2] = fixed[1::-1]
    options = {"kernel": "tps", "smoothing": 0}
    warped, _, first = Change().register(fixed, moving, **options)
    assert first.warp.repaired
    np.testing.assert_allclose(Change(**MOVED, shuffled=True).register(fixed, moving, **options)[0], warped, atol=0.01)


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_mask_wholly_inside_a_fold_folds(mirror):
    ring = [(x, y) for x in (10, 50, 90) for y in (10, 50, 90) if (x, y) != (50, 50)]
    moving = np.array([*ring, (58, 50), (42, 50)]) * (mirror, 1)
    warp = sw.fit([*ring, (42, 50), (58, 50)], moving, kernel="tps", smoothing=0)
    for place, status in ((np.s_[48:53, 47:54], "folds"), (np.s_[10:20, 10:20], "fold-free")):
        inside = np.zeros((100, 100), np.uint8)
        inside[place] = 1
        check = sw.check_folds(warp, mask=sitk.GetImageFromArray(inside))
        assert (check.status, check.mirrored) == (status, mirror < 0)

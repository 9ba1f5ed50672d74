import base64
import io

import numpy as np
import pytest
from PIL import Image

from slicerwarp.report.tones import Window
from slicerwarp.report.viewer.volumes import Volume, packed, shrink_factors, windowed
from warpsolver.geometry import Grid

pytestmark = pytest.mark.filterwarnings("error")


def grid_with(size, spacing):
    return Grid(size, np.full(len(size), 5.0), np.array(spacing, float), np.eye(len(size))[::-1])


@pytest.mark.parametrize(
    ("size", "spacing", "colour", "factors"),
    [
        ((512, 512, 128), (0.7, 0.7, 2.5), False, [2, 2, 1]),
        ((197, 233, 189), (1, 1, 1), False, [1, 1, 1]),
        ((4000, 4000, 1), (1, 1, 0.01), False, [2, 2, 1]),
        ((4000, 4000), (1, 1), True, [3, 3]),
        ((20_000, 10), (1, 1), False, [3, 1]),
    ],
)
def test_only_the_finest_voxels_of_a_large_image_are_joined(size, spacing, colour, factors):
    assert shrink_factors(grid_with(size, spacing), colour).tolist() == factors


def test_joined_voxels_keep_their_place_and_cover_the_image():
    grid, slopes = grid_with((31, 20, 7), (1, 2, 3)), [3, 1, 2]
    ramp = (grid.points() @ slopes).reshape(*grid.shape, 1).astype(np.int16)
    small, shown = windowed(grid, ramp, Window(0, 255), np.array([3, 2, 1]))
    assert small.contains(grid.corners()).all()
    expected = (small.points() @ slopes).reshape(shown.shape)
    np.testing.assert_allclose(shown[:, :, :-1], expected[:, :, :-1], atol=0.51)


def test_missing_values_show_as_background():
    voxels = np.array([[np.nan, 1, np.inf, -np.inf, 1, 1]])[..., None]
    assert windowed(grid_with((6, 1), (1, 1)), voxels, Window(0, 1), np.array([2, 1])).voxels.ravel().tolist() == [
        0,
        0,
        255,
    ]


def test_a_tall_volume_is_packed_in_order_and_noise_within_its_budget():
    grid = grid_with((40, 100, 90), (1, 1, 1))
    volume = Volume(grid, np.random.default_rng(0).integers(256, size=(*grid.shape, 1), dtype=np.uint8))
    sheets = [Image.open(io.BytesIO(base64.b64decode(each.partition(",")[2]))) for each in packed(volume)["sheets"]]
    assert len(sheets) == 2
    np.testing.assert_array_equal(np.vstack(sheets).ravel(), volume.voxels.ravel())
    budget = int(2_500_000 / 9_000_000 * grid.voxel_count)  # as for each of four images of the largest size
    assert sum(map(len, packed(volume, budget)["sheets"])) <= budget

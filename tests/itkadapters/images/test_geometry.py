import gc

import numpy as np
import pytest
import SimpleITK as sitk

from itkadapters.images import filled_image, grid_of
from itkadapters.images.geometry import image_on
from tests.support.fields import oblique_grid


@pytest.mark.parametrize("size", [(5, 4), (5, 4, 3), (5, 4, 1)])
@pytest.mark.parametrize("components", [(), (1,), (3,)])
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_voxels_lie_where_simpleitk_puts_them(size, components, dtype):
    grid = oblique_grid(size)
    array = np.random.default_rng(0).integers(100, size=(*grid.shape, *components)).astype(dtype)
    image = image_on(grid, array)
    index = tuple(count - 1 for count in size)
    np.testing.assert_allclose(image.TransformIndexToPhysicalPoint(index), grid.index_to_point(np.array(index)))
    np.testing.assert_array_equal(image[index], array[index[::-1]])
    assert sitk.GetArrayViewFromImage(image).dtype == dtype
    np.testing.assert_allclose(grid_of(image).points(), grid.points())


def test_fill_writes_the_images_own_memory_and_keeps_it_alive():
    kept = []
    image = filled_image(oblique_grid((300, 400)), 2, kept.append)
    assert np.shares_memory(kept[0], sitk.GetArrayViewFromImage(image))
    kept[0][...] = 7
    del image
    gc.collect()
    assert (kept[0] == 7).all()


@pytest.mark.parametrize("size", [(5, 4), (5, 4, 3), (1, 4, 3), (1, 1, 1)])
@pytest.mark.parametrize("components", [None, 2, 3])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_what_is_not_filled_is_zero(size, components, dtype):
    assert not sitk.GetArrayFromImage(filled_image(oblique_grid(size), components, id, dtype)).any()

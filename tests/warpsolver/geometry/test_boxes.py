import numpy as np
import pytest

from warpsolver.geometry.boxes import bars_of, blocks_of, shape_of


@pytest.mark.parametrize("cut", [bars_of, blocks_of])
@pytest.mark.parametrize("shape", [(7, 30, 41), (1, 1, 1), (3, 2500), (900, 1, 2)])
def test_boxes_cover_each_voxel_once_and_the_first_is_largest(cut, shape):
    visits, boxes = np.zeros(shape, int), cut(shape, 1100)
    for box in boxes:
        visits[box] += 1
        assert visits[box].size <= 1100
        assert (np.array(shape_of(box)) <= shape_of(boxes[0])).all()
    assert (visits == 1).all()

import numpy as np
import pytest

from warpsolver.errors import CancelledError
from warpsolver.fields import blas, work


@pytest.mark.parametrize("cut", [work.bars_of, work.blocks_of])
@pytest.mark.parametrize("shape", [(7, 30, 41), (1, 1, 1), (3, 2500), (900, 1, 2)])
def test_boxes_cover_each_voxel_once_and_the_first_is_largest(cut, shape):
    visits, boxes = np.zeros(shape, int), cut(shape, 1100)
    for box in boxes:
        visits[box] += 1
        assert visits[box].size <= 1100
        assert (np.array(work.shape_of(box)) <= work.shape_of(boxes[0])).all()
    assert (visits == 1).all()


def test_blas_has_one_thread_within_ours_and_gets_its_own_back_after_cancelling():
    count = blas.thread_count()
    if count is None or count.get() == 1:
        pytest.skip("NumPy has no threaded OpenBLAS of its own")
    before = count.get()
    assert set(work.in_threads(lambda _: count.get(), range(9))) == {1}
    assert count.get() == before

    def cancel(*_):
        raise CancelledError

    with pytest.raises(CancelledError):
        work.for_each(lambda _: work.for_each(id, range(3)), range(9), cancel)
    assert count.get() == before

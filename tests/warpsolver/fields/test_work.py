import functools
import os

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


def test_blas_has_one_thread_within_ours_and_gets_its_own_back_after_cancelling(request, monkeypatch):
    count = blas.thread_count()
    if count is None:
        pytest.skip("NumPy has no OpenBLAS of its own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    request.addfinalizer(functools.partial(count.set, count.get()))
    count.set(2)
    assert set(work.in_threads(lambda _: count.get(), range(9))) == {1}
    assert count.get() == 2

    def cancel(*_):
        raise CancelledError

    with pytest.raises(CancelledError):
        work.for_each(lambda _: work.for_each(id, range(3)), range(9), cancel)
    assert count.get() == 2

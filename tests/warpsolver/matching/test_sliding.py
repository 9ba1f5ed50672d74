import math

import numpy as np
import pytest

from warpsolver.matching.sliding import sliding_correlation


def by_brute_force(patch, box):
    t, side = patch.ndim - 1, patch.shape[1]
    bell = math.prod(np.ix_(*[np.exp(-2 * np.linspace(-1, 1, side) ** 2)] * t))
    found = np.empty((box.shape[1] - side + 1,) * t)
    for place in np.ndindex(found.shape):
        part = box[(slice(None), *(slice(start, start + side) for start in place))]
        both = np.isfinite(patch[0] + part[0])
        moments = sum(np.cov(a[both], b[both], aweights=bell[both], ddof=0) for a, b in zip(patch, part, strict=True))
        overlap = min(2 * bell[both].sum() / bell.sum() - 0.2, 1)
        found[place] = overlap * moments[0, 1] / np.sqrt(np.prod(moments.diagonal() + 1e-3))
    return found


@pytest.mark.parametrize("gaps", ["", "patch", "box", "patch box"])
@pytest.mark.parametrize(("t", "side", "reach"), [(2, 9, 3), (2, 9, 0), (3, 5, 1), (3, 5, 0)])
def test_against_brute_force(t, side, reach, gaps):
    random = np.random.default_rng(0)
    box = random.random((2 * t, *[side + 2 * reach] * t), np.float32)
    patch = box[(slice(None), *[slice(side)] * t)] + random.random((2 * t, *[side] * t), np.float32)
    if "patch" in gaps:
        patch[:, :2] = np.nan
    if "box" in gaps:
        box[..., -2:] = np.nan
    np.testing.assert_allclose(sliding_correlation(patch, box), by_brute_force(patch, box), atol=2e-5)


@pytest.mark.parametrize("nothing", [np.nan, 0.5])
def test_what_is_missing_or_flat_agrees_with_nothing(nothing):
    seen = np.random.default_rng(0).random((4, 11, 11), np.float32)
    assert not sliding_correlation(np.full_like(seen[:, :7, :7], nothing), seen).any()
    assert not sliding_correlation(seen[:, :7, :7], np.full_like(seen, nothing)).any()

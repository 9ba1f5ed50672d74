"""The agreement of a patch with every place of a box that is as large or larger."""

import functools
import math

import numpy as np
import scipy

from warpsolver.basics.arrays import Array
from warpsolver.fields.bspline import along_axes

_FAINT = 1e-3


def sliding_correlation(patch: Array, box: Array) -> Array:
    """Of two cubes of features, (channels, side, ...), weighted by a bell, over the voxels that are NaN in neither.

    It is 0 where either shows nothing. Most patches lack no voxel, and then most sums need no Fourier transform.
    """
    t, side, count = patch.ndim - 1, patch.shape[1], box.shape[1] - patch.shape[1] + 1
    bell, shifted_bells = _bells(side, count)
    in_patch, in_box = np.isfinite(patch[0]), np.isfinite(box[0])
    weights = in_patch * math.prod(np.ix_(*[bell] * t))
    patch, box = np.where(in_patch, patch, np.float32(0)), np.where(in_box, box, np.float32(0))

    of_patch = weights * np.stack([in_patch, np.square(patch).sum(axis=0), *patch])
    if in_box.all():
        patch_sums = of_patch.sum(axis=tuple(range(1, t + 1)), keepdims=True)
    else:
        patch_sums = _slide(of_patch[:, None], in_box[None, None].astype(np.float32))
    of_box = np.stack([np.square(box).sum(axis=0), *box])
    box_sums = (
        along_axes([shifted_bells] * t, of_box) if in_patch.all() else _slide(weights[None, None], of_box[:, None])
    )

    share = patch_sums[0]
    total = np.maximum(share, 0.05)
    patch_means, box_means = patch_sums[2:] / total, box_sums[1:] / total
    patch_variance = patch_sums[1] / total - np.square(patch_means).sum(axis=0)
    box_variance = box_sums[0] / total - np.square(box_means).sum(axis=0)
    covariance = _slide(of_patch[None, 2:], box[None])[0] / total - (patch_means * box_means).sum(axis=0)
    spread = np.sqrt((np.maximum(patch_variance, 0) + _FAINT) * (np.maximum(box_variance, 0) + _FAINT))
    # A small overlap agrees well by chance.
    agreements = covariance / spread * np.clip(2 * share - 0.2, 0, 1)
    return np.asarray(np.where(np.minimum(patch_variance, box_variance) > _FAINT, agreements, 0))


@functools.cache
def _bells(side: int, count: int) -> tuple[Array, Array]:
    """The weights along one axis, and a row with them for each place in the box."""
    bell = np.exp(-2 * np.linspace(-1, 1, side, dtype=np.float32) ** 2)
    bell /= bell.sum()
    return bell, np.array([np.pad(bell, (place, count - 1 - place)) for place in range(count)])


def _slide(small: Array, large: Array) -> Array:
    """Sums of products over the channels and the small cube, at each place; both are (sums, channels, side, ...)."""
    t, count = small.ndim - 2, large.shape[-1] - small.shape[-1] + 1
    if count == 1:
        return np.asarray((small * large).sum(axis=tuple(range(1, t + 2))).reshape(-1, *[1] * t))
    shape, axes = [scipy.fft.next_fast_len(large.shape[-1], real=True)] * t, range(-t, 0)
    spectra = (scipy.fft.rfftn(small, shape, axes).conj() * scipy.fft.rfftn(large, shape, axes)).sum(axis=1)
    return np.asarray(scipy.fft.irfftn(spectra, shape, axes)[(..., *[slice(count)] * t)])

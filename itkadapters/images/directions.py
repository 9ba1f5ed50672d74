"""The components of vectors and tensors, and expressing them along other axes."""

import numpy as np

from itkadapters.images.statements import Components
from warpsolver.basics.arrays import Array

DIRECTED: tuple[Components, ...] = ("vector", "covariant-vector", "tensor")


def in_other_axes(values: Array, kind: Components, matrices: Array) -> Array:
    """M·v, or M·T·Mᵀ, for `values` of shape (n, components) and one matrix, or one for each.

    A tensor is a whole matrix by rows, or its upper triangle by rows, perhaps after a confidence.
    """
    if kind != "tensor":
        return np.asarray((matrices @ values[:, :, None])[:, :, 0])
    d = matrices.shape[-1]
    if values.shape[1] == d * d:
        return np.asarray(matrices @ values.reshape(-1, d, d) @ matrices.mT).reshape(values.shape)
    rows, columns = np.triu_indices(d)
    tensors, result = np.empty((len(values), d, d)), values.copy()
    tensors[:, rows, columns] = tensors[:, columns, rows] = values[:, -len(rows) :]
    result[:, -len(rows) :] = (matrices @ tensors @ matrices.mT)[:, rows, columns]
    return result

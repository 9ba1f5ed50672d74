"""How det J depends on the moving landmarks (Erikson and Åström, "On the Bijectivity of Thin-plate Splines").

Shifting moving point j by sⱼ adds sⱼ∇ℓⱼᵀ to J. So det J is affine in one shift, quadratic in any number of them in 2D,
and quadratic in two of them in 3D. This holds while the kernel and the smoothing stay as they are.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import Array
from warpsolver.models.model import Model


class DeterminantForm(NamedTuple):
    """det J = sᵀ·quadratic·s + 2·linear·s + constant at each point; s holds the shifts, landmark after landmark."""

    quadratic: Array  # (n, kd, kd)
    linear: Array  # (n, kd)
    constant: Array  # (n,)


def cofactors(jacobians: Array) -> Array:
    """The derivative of the determinant by each entry; unlike det·J⁻ᵀ it exists at a fold."""
    if jacobians.shape[-1] == 2:
        return np.asarray(jacobians[:, ::-1, ::-1] * np.array([[1, -1], [-1, 1]]))
    return np.cross(jacobians[:, [1, 2, 0]], jacobians[:, [2, 0, 1]])


def determinant_slopes(model: Model, jacobians: Array, points: Array) -> Array:
    """∂ det J / ∂sⱼ for every fitted landmark; (points, rows, d)."""
    return np.asarray(model.influence_gradients(points) @ cofactors(jacobians).mT)


class FreeLandmarks:
    """A model in which the moving points of some pairs may be shifted."""

    def __init__(self, model: Model, pairs: Sequence[int]) -> None:
        self.model = model
        model.influence(model.pairs.fixed[:1])  # refuses the models that are not linear
        if len(pairs) > 2 and model.pairs.dimension == 3:
            raise UndefinedError("In 3D the determinant is cubic in three or more landmarks; free at most two.")
        self.places = [self._place(pair) for pair in pairs]
        self._step = model.estimator.problem.scale
        self._nudged = []
        for place in self.places:
            shifts = np.zeros((len(model.rows), model.pairs.dimension))
            shifts[place, 0] = self._step
            self._nudged.append(model.shifted(shifts))

    def _place(self, pair: int) -> int:
        places = np.flatnonzero(self.model.rows == self.model.pairs.same_pair[pair])
        if not len(places):
            raise UndefinedError(
                f"The warp does not depend on {self.model.pairs.names([pair])}, which was left out; "
                "choose another, or mark it as trusted."
            )
        return int(places[0])

    def form(self, points: Array) -> DeterminantForm:
        jacobians = self.model.mapping.jacobian(points)
        gradients = np.stack([(each.jacobian(points) - jacobians)[:, 0] / self._step for each in self._nudged], axis=1)
        n, k, d = gradients.shape
        quadratic = np.zeros((n, k, d, k, d))
        for a, b in itertools.combinations(range(k), 2):
            if d == 2:
                block = np.linalg.det(gradients[:, [a, b]])[:, None, None] * np.array([[0, 1], [-1, 0]])
            else:
                axis = np.einsum("nij,nj->ni", jacobians, np.cross(gradients[:, a], gradients[:, b]))
                block = np.cross(axis[:, None, :], np.eye(3))
            quadratic[:, a, :, b], quadratic[:, b, :, a] = block / 2, block.mT / 2
        linear = (gradients @ cofactors(jacobians).mT).reshape(n, k * d) / 2
        return DeterminantForm(quadratic.reshape(n, k * d, k * d), linear, np.linalg.det(jacobians))

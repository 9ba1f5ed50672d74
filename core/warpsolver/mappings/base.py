"""What every mapping provides."""

from abc import ABC, abstractmethod

import numpy as np

from warpsolver.arrays import Array


class Mapping(ABC):
    """A function of physical points, from (n, d) to (n, k). A warp has k = d; its cardinal functions have more."""

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """The values; (n, k)."""

    @abstractmethod
    def jacobian(self, points: Array) -> Array:
        """The analytic derivative; (n, k, d), with [:, a, b] = ∂fₐ/∂x_b."""

    @property
    @abstractmethod
    def rough_points(self) -> Array:
        """The points about which the mapping changes fastest, and which a sampler must not step over; (m, d)."""

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array] | None:
        """An enclosure (see `warpsolver.enclosure`) of J about each point, or None where the model gives no bound."""
        return None

    def determinant(self, points: Array) -> Array:
        """det J; (n,)."""
        return np.asarray(np.linalg.det(self.jacobian(points)))

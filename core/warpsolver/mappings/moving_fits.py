"""Mappings that fit anew at every point, with weights wᵢ(p) = weightᵢ · |p − xᵢ|^(−2·falloff).

Distances are counted in units of `scale`, so that nothing depends on the images' units.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from warpsolver.basics import check_choice
from warpsolver.basics.arrays import Array, in_chunks, stored_array
from warpsolver.basics.choices import MOST_FALLOFF, PLAIN_MODELS
from warpsolver.geometry.procrustes import best_matrix, best_matrix_change
from warpsolver.kernels import Polyharmonic, thin_plate
from warpsolver.mappings.base import Data, Mapping, Reader
from warpsolver.mappings.moving_bounds.least_squares import enclose_least_squares
from warpsolver.mappings.moving_bounds.reference_fit import ReferenceFit
from warpsolver.mappings.moving_bounds.regularised import RegularisedBound
from warpsolver.mappings.moving_bounds.weights import UNBOUNDED, Weighting

_SOFTENING = 1e-12  # added to squared distances: keeps the weight on a landmark finite


@dataclass(frozen=True, eq=False)
class MovingFit(Mapping):
    fixed: Array  # (m, d), distinct
    moving: Array  # (m, k)
    weights: Array  # (m,)
    scale: float
    falloff: float

    @property
    def rough_points(self) -> Array:
        return self.fixed

    @property
    def is_slow(self) -> bool:
        return True

    def to_data(self) -> Data:
        return {"type": self.stored_as} | {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}

    @staticmethod
    def _shared_fields(data: Data, d: int, k: int) -> tuple[Array, Array, Array, float, float]:
        weights = stored_array(data["weights"], m := len(data["fixed"]))
        scale, falloff = float(stored_array(data["scale"])), float(stored_array(data["falloff"]))
        if min(scale, weights.min()) <= 0 or not 1 <= falloff <= MOST_FALLOFF:
            raise ValueError("a scale, weight or falloff is out of range")
        return stored_array(data["fixed"], m, d), stored_array(data["moving"], m, k), weights, scale, falloff

    @abstractmethod
    def leave_one_out(self, rows: Array) -> Array:
        """The values at those fixed points, each from the fit without that point."""

    def _weights_at(self, points: Array) -> tuple[Array, Array]:
        """The weights, (n, m), and the gradients of their logarithms in scaled units, (n, m, d)."""
        offsets = (points[:, None, :] - self.fixed) / self.scale
        squares = np.einsum("nmd,nmd->nm", offsets, offsets) + _SOFTENING
        return self.weights * squares**-self.falloff, offsets * (-2 * self.falloff / squares)[:, :, None]

    def _weights_without(self, rows: Array, left_out_weight: float) -> Array:
        weights = self._weights_at(self.fixed[rows])[0]
        weights[np.arange(len(rows)), rows] = left_out_weight
        return weights


@dataclass(frozen=True, eq=False)
class MovingLeastSquares(MovingFit):
    """Schaefer, McPhail and Warren's deformation; `kind` is "rigid", "similarity" or "affine"."""

    kind: str
    stored_as = "mls"

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "MovingLeastSquares":
        check_choice("kind", data["kind"], PLAIN_MODELS)
        return cls(*cls._shared_fields(data, d, k), data["kind"])

    @property
    def enclosure_cost(self) -> float:
        return (400.0 if self.kind == "affine" else 550.0) + 3 * len(self.fixed)

    def __call__(self, points: Array) -> Array:
        return in_chunks(lambda chunk: self._values(chunk, self._weights_at(chunk)[0]), points, len(self.fixed))

    def jacobian(self, points: Array) -> Array:
        return in_chunks(self._jacobians, points, len(self.fixed))

    def leave_one_out(self, rows: Array) -> Array:
        return in_chunks(
            lambda some: self._values(self.fixed[some], self._weights_without(some, 0)), rows, len(self.fixed)
        )

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array]:
        d, k = points.shape[1], self.moving.shape[1]
        centre = self.fixed.mean(axis=0)
        # A plane that turns in space is treated as part of that space.
        embedding = np.eye(d, d if self.kind == "affine" else k) / self.scale
        fixed, moving = (self.fixed - centre) @ embedding, (self.moving - self._moving_centre) / self.scale
        weighting = Weighting(fixed, self.weights, self.falloff, _SOFTENING)
        fit = ReferenceFit(self.kind, weighting, moving, (points - centre) @ embedding, radius / self.scale)
        jacobians, strays = enclose_least_squares(fit)
        return jacobians[:, :, :d], np.fmin(strays, UNBOUNDED)[:, None, None] ** 2 * np.eye(k)

    @cached_property
    def _moving_centre(self) -> Array:
        return np.asarray(self.moving.mean(axis=0))

    def _centred(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """The landmarks, (n, m, d), and the points, (n, d), about each weighted centroid."""
        # Measured from the heaviest landmark, whose tiny offset from the centroid would otherwise be lost to rounding.
        heaviest = self.fixed[weights.argmax(axis=1)]
        landmarks = self.fixed - heaviest[:, None, :]
        centroids = weights[:, None, :] @ landmarks / weights.sum(axis=1)[:, None, None]
        return landmarks - centroids, points - heaviest - centroids[:, 0]

    def _moments(self, weights: Array, landmarks: Array) -> tuple[Array, Array]:
        weighted = weights[:, :, None] * landmarks
        return (self.moving - self._moving_centre).T @ weighted, landmarks.mT @ weighted

    def _values(self, points: Array, weights: Array) -> Array:
        landmarks, offsets = self._centred(points, weights)
        matrices = best_matrix(self.kind, *self._moments(weights, landmarks))
        centroids = weights @ self.moving / weights.sum(axis=1)[:, None]
        return np.asarray(centroids + np.einsum("nkd,nd->nk", matrices, offsets))

    def _jacobians(self, points: Array) -> Array:
        weights, log_gradients = self._weights_at(points)
        total = weights.sum(axis=1)[:, None]
        landmarks, offsets = self._centred(points, weights)
        moving = self.moving - self._moving_centre
        moving_centroids = weights @ moving / total
        cross, scatter = self._moments(weights, landmarks)
        matrices = best_matrix(self.kind, cross, scatter)
        jacobians = matrices.copy()
        for axis in range(points.shape[1]):
            change = weights * log_gradients[:, :, axis] / self.scale
            fixed_shift = np.einsum("nm,nmd->nd", change, landmarks)
            moving_shift = change @ moving - change.sum(axis=1)[:, None] * moving_centroids
            cross_change, scatter_change = self._moments(change, landmarks)
            cross_change -= moving_centroids[:, :, None] * fixed_shift[:, None, :]
            matrix_change = best_matrix_change(self.kind, cross, scatter, cross_change, scatter_change)
            jacobians[:, :, axis] += (moving_shift - np.einsum("nkd,nd->nk", matrices, fixed_shift)) / total
            jacobians[:, :, axis] += np.einsum("nkd,nd->nk", matrix_change, offsets)
        return jacobians


@dataclass(frozen=True, eq=False)
class MovingRegularisedSpline(MovingFit):
    """Zhou et al., "Non-rigid image deformation algorithm based on MRLS-TPS", objective (8).

    Its minimiser at p solves L(p)·(c, a) = (y, 0) with L(p) = [K + λW(p)⁻¹, P; Pᵀ, 0]: O(m³) for each point.
    """

    smoothing: float
    stored_as = "mrls"

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "MovingRegularisedSpline":
        return cls(*cls._shared_fields(data, d, k), float(stored_array(data["smoothing"])))

    @property
    def cost(self) -> float:
        return 2.0 * len(self.fixed) ** 2 + len(self.fixed) ** 3 / 100

    @property
    def enclosure_cost(self) -> float:
        return 1500.0 + 25 * len(self.fixed) + len(self.fixed) ** 2 / 20

    def __call__(self, points: Array) -> Array:
        return in_chunks(lambda chunk: self._values(chunk, self._weights_at(chunk)[0]), points, self._system.size // 4)

    def jacobian(self, points: Array) -> Array:
        return in_chunks(self._jacobians, points, self._system.size // 4)

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array]:
        return self._bound.enclose((points - self.fixed.mean(axis=0)) / self.scale, radius / self.scale)

    def leave_one_out(self, rows: Array) -> Array:
        def predict(some: Array) -> Array:
            systems = self._systems(self._weights_without(some, 1))
            # An identity row and column take the landmark out of its own system.
            own, basis = np.arange(len(some)), self._basis(self.fixed[some])
            systems[own, some, :] = systems[own, :, some] = basis[own, some] = 0
            systems[own, some, some] = 1
            return np.asarray(np.linalg.solve(systems, basis[:, :, None])[:, : len(self.fixed), 0] @ self.moving)

        return in_chunks(predict, rows, self._system.size // 4)

    @cached_property
    def _bound(self) -> RegularisedBound:
        fixed, moving = ((points - points.mean(axis=0)) / self.scale for points in (self.fixed, self.moving))
        weights = self.weights / max(self.smoothing, 1 / UNBOUNDED)
        return RegularisedBound(Weighting(fixed, weights, self.falloff, _SOFTENING), moving, self._system)

    @cached_property
    def _kernel(self) -> Polyharmonic:
        return thin_plate(self.fixed.shape[1], self.scale)

    def _basis(self, points: Array) -> Array:
        trend = (points - self.fixed.mean(axis=0)) / self.scale
        return np.column_stack([self._kernel.matrix(points, self.fixed), np.ones(len(points)), trend])

    @cached_property
    def _system(self) -> Array:
        m, d = self.fixed.shape
        top = self._basis(self.fixed)
        return np.block([[top], [top[:, m:].T, np.zeros((d + 1, d + 1))]])

    def _systems(self, weights: Array) -> Array:
        systems = np.tile(self._system, (len(weights), 1, 1))
        diagonal = np.arange(len(self.fixed))
        systems[:, diagonal, diagonal] += self.smoothing / weights
        return systems

    def _values(self, points: Array, weights: Array) -> Array:
        cardinal = np.linalg.solve(self._systems(weights), self._basis(points)[:, :, None])
        return np.asarray(cardinal[:, : len(self.fixed), 0] @ self.moving)

    def _jacobians(self, points: Array) -> Array:
        # f = bᵀL⁻¹y, so ∂f = (∂b − ∂L L⁻¹b)ᵀ L⁻¹y.
        m, d = self.fixed.shape
        weights, log_gradients = self._weights_at(points)
        sides = np.zeros((len(points), m + d + 1, 1 + self.moving.shape[1]))
        sides[:, :, 0], sides[:, :m, 1:] = self._basis(points), self.moving - self.moving.mean(axis=0)
        solved = np.linalg.solve(self._systems(weights), sides)
        changes = np.zeros((len(points), m + d + 1, d))
        changes[:, :m] = self._kernel.jacobian(points, self.fixed, np.eye(m)) * self.scale
        changes[:, :m] += (self.smoothing / weights)[:, :, None] * log_gradients * solved[:, :m, :1]
        changes[:, m + 1 :] = np.eye(d)
        return np.asarray(solved[:, :, 1:].mT @ changes / self.scale)

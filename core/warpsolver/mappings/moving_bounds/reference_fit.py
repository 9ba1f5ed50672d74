"""The least-squares fit under the middle weights of each ball, and how far the fit at any point of the ball is from it.

The reference has the residuals eⱼ. In the norm ‖v‖² = Σ wⱼ|v(xⱼ)|², an affine fit under other weights w differs from it
by at most √Σ (wⱼ − ŵⱼ)² |eⱼ|² / wⱼ. The curvature of the rotations adds a little to that.

Arrays have the balls along their last axis. Positions are counted from each ball's nearest landmark: its weight then
enters one entry of the moments alone, and cannot swamp the others.
"""

from typing import NamedTuple

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry import small_matrices as small
from warpsolver.geometry.procrustes import small_motions
from warpsolver.mappings.moving_bounds.weights import Factors, Weighting

_ROUNDING = 1e-14  # of a moment, against the sum of its terms' sizes
_MOST_ROUNDED = 0.01  # of the least inertia
_LEAST_FIRMNESS = 0.05


class Curvature(NamedTuple):
    """What the curvature of the rotations does. The stiffness against a small motion is no longer just its inertia."""

    gain: Array | float = 1.0  # on the distance between the fits
    angle: Array | float = 0.0  # the most between their rotations
    firmness: Array | float = 1.0  # the least stiffness over the inertia
    mismatch: Array | float = 0.0  # the most that this ratio differs from 1
    stiffness_change: Array | float = 0.0  # the most force that its change adds to a unit of spin


class ReferenceFit:
    """Nothing is bounded where `holds` is false. Both sets of landmarks should be centred, against rounding."""

    def __init__(self, kind: str, weighting: Weighting, moving: Array, points: Array, radius: float) -> None:
        self.kind, self.radius, d = kind, radius, points.shape[1]
        features = np.column_stack([np.ones(len(moving)), weighting.fixed, moving]).T
        rounding = _ROUNDING * np.square(features[1:]).sum(axis=0).max()
        self._take_moments(weighting, features, points, rounding)
        self.points = points.T - weighting.fixed.T[:, self.weights.nearest]
        self.motions = np.eye(d)[:, None] if kind == "affine" else small_motions(kind, d)
        """The ways in which the matrix can change; an affine fit is one problem for each row."""

        least_centroid, least = _about_mean(self.sums.least)
        self.least_centroid, self.least_total = least_centroid[:d], self.sums.least[0, 0]
        ridge = rounding * self.weights.most_total
        self.whitening, definite = small.whitening(self.inertia(least[:d, :d]))
        self.rounded = ridge * small.norm(self.whitening) ** 2
        self.holds = self.weights.bounded & definite & (self.rounded < _MOST_ROUNDED)
        self.whitening *= self.holds * (1 + self.rounded)
        self.yielding = small.stretch_bound(self.whitening)
        """The largest matrix that a motion of unit norm can have."""

        centroid, middle = _about_mean(self.sums.middle)
        self.centroid = centroid[:d]
        self._fit(middle[:d, :d], middle[d:, :d])
        misses = np.concatenate(
            [-self.matrix, np.broadcast_to(small.identity(len(self.matrix)), middle[d:, d:].shape)], 1
        )
        misses = np.concatenate([-small.applied(misses, centroid)[:, None], misses], axis=1)
        self.misses = misses if kind == "affine" else small.product(small.transposed(self.turn), misses)
        """Takes (1, x, y) to the residual, turned back by the fit's rotation."""

        force = self.miss_norm(self.sums.change)
        self.curvature = Curvature() if kind == "affine" else self._curvature(force)
        self.holds &= self.curvature.firmness > _LEAST_FIRMNESS
        self.distance = self.curvature.gain * force
        """Between the fit at any point of the ball and this one, in the norm of the weights there."""

    def inertia(self, scatter: Array) -> Array:
        q, _, d = self.motions.shape
        pairs = np.einsum("aij,bik->abjk", self.motions, self.motions).reshape(q * q, -1)
        return np.asarray(pairs @ scatter.reshape(d * d, -1)).reshape(q, q, -1)

    def arms(self, centroid: Array) -> Array:
        """How each small motion about the centroid moves the ball's centre; (motions, rows, n)."""
        return np.asarray(self.motions @ (self.points - centroid))

    def miss_norm(self, moments: Array, misses: Array | None = None) -> Array:
        """√Σ u|e|²; for an affine fit, whose coordinates do not mix, along the worst direction."""
        squares = small.sandwich(self.misses if misses is None else misses, moments)
        return small.root_of_largest(squares) if self.kind == "affine" else np.sqrt(np.abs(small.trace(squares)))

    @property
    def most(self) -> Array:
        """The moments under the most weights."""
        return np.asarray(self.sums.change + 2 * self.sums.middle - self.sums.least)

    def _take_moments(self, weighting: Weighting, features: Array, points: Array, rounding: float) -> None:
        """Σ uφφᵀ for φ = (1, x, y): `sums` over all landmarks, and `others` without the nearest."""
        rows, columns = np.triu_indices(len(features))
        places = np.zeros((len(features),) * 2, int)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        self.weights = weighting.ranges(points, self.radius, features[rows] * features[columns])
        moments, origin = self.weights.sums[:, places], features[:, self.weights.nearest]
        for axis in range(1, len(features)):
            moments[:, axis] -= origin[axis] * moments[:, 0]
        for axis in range(1, len(features)):
            moments[:, :, axis] -= origin[axis] * moments[:, :, 0]
        factors, diagonal = Factors.of(moments), np.arange(1, len(features))
        for squares in (factors.change, factors.steep, factors.drift):
            squares[diagonal, diagonal] += rounding * squares[0, 0]
        self.others_total, self.others_mean = factors.least[0, 0].copy(), factors.middle[0, 1:] / factors.middle[0, 0]
        self.others_change, self.others_steep = factors.change.copy(), factors.steep.copy()
        moments[:, 0, 0] += self.weights.own
        self.sums = factors

    def _fit(self, scatter: Array, cross: Array) -> None:
        stiffness = self.inertia(scatter)
        if self.kind != "affine":
            self.turn, found = small.nearest_rotation(cross)
            turned = small.product(small.transposed(self.turn), cross)
            self.holds &= found & (small.trace(turned) > 0)
            fitted = self.holds & (self.kind == "similarity")
            self._size = np.divide(small.trace(turned), small.trace(scatter), out=np.ones(len(found)), where=fitted)
            # Residuals that pull outwards resist a rotation, beyond the landmarks' inertia.
            outwards = (turned + small.transposed(turned)) / (2 * self._size) - scatter
            turns = np.einsum("aii->a", self.motions) == 0
            self._extra_stiffness = self.inertia(outwards) * np.outer(turns, turns)[:, :, None]
            stiffness += self._extra_stiffness
        root, definite = small.whitening(stiffness)
        self.holds &= definite
        self.compliance = small.product(small.transposed(root), root) * self.holds
        self.matrix = small.product(cross, self.compliance) if self.kind == "affine" else self.turn * self._size

    def _curvature(self, force: Array) -> Curvature:
        extra = small.sandwich(self.whitening, self._extra_stiffness)
        softening = np.maximum(small.largest_eigenvalue_bound(-extra), 0)
        torque = force * self.yielding / self._size
        firmness = np.maximum(1 - softening - torque, _LEAST_FIRMNESS)
        angle, scales = np.arctan(torque / firmness), self.kind == "similarity"
        gain = (1 + scales * angle) ** 1.5 / firmness
        least_size = np.maximum(1 - scales * torque * (1 + angle), _LEAST_FIRMNESS)
        change = ((1 + gain) * force + angle * self.miss_norm(self.most)) / (self._size * least_size)
        change += small.stretch_bound(small.product(self.whitening, self._extra_stiffness)) * (1 / least_size - 1)
        firmness = np.maximum(1 - softening - change * self.yielding, _LEAST_FIRMNESS)
        return Curvature(gain, angle, firmness, small.stretch_bound(extra) + change * self.yielding, change)


def _about_mean(moments: Array) -> tuple[Array, Array]:
    mean = moments[0, 1:] / moments[0, 0]
    return mean, moments[1:, 1:] - moments[1:, :1] * mean

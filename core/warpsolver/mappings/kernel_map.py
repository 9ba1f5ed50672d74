"""An affine map plus sums of kernels: every spline, free-form deformation and plain fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from warpsolver.basics import Progress
from warpsolver.basics.arrays import Array, in_chunks, stored_array
from warpsolver.fields.kernel_sums import fill_kernel_sum
from warpsolver.geometry import Grid
from warpsolver.geometry.enclosure import add_slacks, size_of
from warpsolver.kernels import RadialKernel, Term, kernel_from_data
from warpsolver.kernels.base import distances_between
from warpsolver.kernels.bending import bending_matrix
from warpsolver.mappings.base import Data, Mapping, Reader, Target

# The norm cᵀKc cancels; this many roundings of its terms are added so that it stays an upper bound.
_NORM_ROUNDINGS = 16
_PRODUCT_KERNEL_COST = 6
_PRODUCT_ENCLOSURE_FACTOR = 2
_SHARING_PAIRS = 1 << 18


@dataclass(frozen=True, eq=False)
class KernelMap(Mapping):
    """f(x) = matrix·x + offset + Σ over terms Σⱼ cⱼ φ(x − centreⱼ). The terms share their centres."""

    matrix: Array  # (k, d)
    offset: Array  # (k,)
    centres: Array  # (m, d)
    terms: tuple[Term, ...]
    stored_as = "kernels"

    @classmethod
    def affine(cls, matrix: Array, offset: Array) -> "KernelMap":
        return cls(matrix, offset, np.empty((0, matrix.shape[1])), ())

    def __call__(self, points: Array) -> Array:
        return in_chunks(self._values, points, len(self.centres))

    def jacobian(self, points: Array) -> Array:
        return in_chunks(self._jacobians, points, len(self.centres), least_rows=64)

    def with_jacobian(self, points: Array) -> tuple[Array, Array]:
        both = in_chunks(self._values_and_jacobians, points, len(self.centres), least_rows=64)
        return both[:, :, 0], both[:, :, 1:]

    @property
    def rough_points(self) -> Array:
        return self.centres

    @property
    def has_creases(self) -> bool:
        return any(term.kernel.has_creases for term in self.terms)

    @property
    def cost(self) -> float:
        costs = [1 if isinstance(term.kernel, RadialKernel) else _PRODUCT_KERNEL_COST for term in self.terms]
        return 200.0 + len(self.centres) * sum(costs)

    @property
    def enclosure_cost(self) -> float:
        """Multiplying out the pieces of a product kernel takes longer than its value does."""
        return self.cost * (_PRODUCT_ENCLOSURE_FACTOR if self._has_products else 1)

    @property
    def homogeneous_matrix(self) -> Array | None:
        last_row = np.eye(self.matrix.shape[1] + 1)[-1]
        return None if self.terms else np.vstack([np.column_stack([self.matrix, self.offset]), last_row])

    def bending_energy(self) -> float:
        if len(self.terms) > 1:
            return super().bending_energy()
        return float(sum(np.sum(c * (bending_matrix(kernel, self.centres) @ c)) for kernel, c in self.terms))

    def to_data(self) -> Data:
        terms = [{"kernel": kernel.to_data(), "coefficients": values.tolist()} for kernel, values in self.terms]
        arrays = {name: getattr(self, name).tolist() for name in ("matrix", "offset", "centres")}
        return {"type": self.stored_as, **arrays, "terms": terms}

    @classmethod
    def from_data(cls, data: Data, d: int, k: int, read: Reader) -> "KernelMap":
        m = len(data["centres"])
        terms = [Term(kernel_from_data(t["kernel"]), stored_array(t["coefficients"], m, k)) for t in data["terms"]]
        affine = stored_array(data["matrix"], k, d), stored_array(data["offset"], k)
        return cls(*affine, stored_array(data["centres"], m, d), tuple(terms))

    def fill_determinant(self, grid: Grid, out: Array, progress: Progress) -> None:
        if self.terms:
            super().fill_determinant(grid, out, progress)
        else:
            out[...] = np.linalg.det(self.matrix)

    def _fill_less(self, shift: Array, grid: Grid, tolerance: float, out: Target, progress: Progress) -> None:
        parts = self.matrix, self.offset - shift, self.centres, self.terms
        if not fill_kernel_sum(parts, lambda at: self(at) - at - shift, grid, tolerance, out, progress):
            super()._fill_less(shift, grid, tolerance, out, progress)

    def enclose_jacobian(self, points: Array, radius: float) -> tuple[Array, Array]:
        d = points.shape[1]
        # Product kernels share their factors among the balls of a chunk.
        rows = max(256, _SHARING_PAIRS // max(len(self.centres), 1) * self._has_products)
        both = in_chunks(lambda chunk: self._enclose(chunk, radius), points, len(self.centres), least_rows=rows)
        return both[:, :, :d], both[:, :, d:]

    @property
    def _has_products(self) -> bool:
        return not all(isinstance(term.kernel, RadialKernel) for term in self.terms)

    def _reaching(self, points: Array, margin: float = 0.0) -> Array | slice:
        """The centres whose support can reach the box around the points."""
        reach = max((term.kernel.support for term in self.terms), default=np.inf) + margin
        if reach == np.inf or not len(points):
            return slice(None)
        lower, upper = points.min(axis=0) - reach, points.max(axis=0) + reach
        return np.asarray(((self.centres > lower) & (self.centres < upper)).all(axis=1))

    def _values(self, points: Array) -> Array:
        values = points @ self.matrix.T + self.offset
        used = self._reaching(points)
        distances = None
        for kernel, coefficients in self.terms:
            if isinstance(kernel, RadialKernel):
                distances = distances_between(points, self.centres[used]) if distances is None else distances
                values += kernel.of_distance(distances) @ coefficients[used]
            else:
                values += kernel.matrix(points, self.centres[used]) @ coefficients[used]
        return np.asarray(values)

    def _jacobians(self, points: Array) -> Array:
        jacobians = np.tile(self.matrix, (len(points), 1, 1))
        used = self._reaching(points)
        for kernel, coefficients in self.terms if len(points) else ():
            jacobians += kernel.jacobian(points, self.centres[used], coefficients[used])
        return jacobians

    def _values_and_jacobians(self, points: Array) -> Array:
        both = np.empty((len(points), len(self.matrix), 1 + points.shape[1]))
        both[:, :, 0], both[:, :, 1:] = points @ self.matrix.T + self.offset, self.matrix
        used = self._reaching(points)
        for kernel, coefficients in self.terms if len(points) else ():
            values, jacobians = kernel.sum_and_jacobian(points, self.centres[used], coefficients[used])
            both[:, :, 0] += values
            both[:, :, 1:] += jacobians
        return both

    def _enclose(self, points: Array, radius: float) -> Array:
        k, d = self.matrix.shape
        jacobians, slacks = np.tile(self.matrix, (len(points), 1, 1)), [np.zeros((len(points), k, k))]
        used = self._reaching(points, radius)
        for index, (kernel, coefficients) in enumerate(self.terms):
            jacobian, slack = kernel.enclose(points, radius, self.centres[used], coefficients[used])
            change = kernel.gradient_change_per_norm(radius, d)
            if change < np.inf:
                by_norm = change**2 * self._squared_norms[index]
                closer = size_of(slack) > size_of(by_norm)
                slack[closer] = by_norm
                if closer.any() and not isinstance(kernel, RadialKernel):  # its own J₀ is not the central value
                    jacobian[closer] = kernel.jacobian(points[closer], self.centres[used], coefficients[used])
            jacobians += jacobian
            slacks.append(slack)
        return np.concatenate([jacobians, add_slacks(slacks)], axis=2)

    @cached_property
    def _squared_norms(self) -> list[Array]:
        """cᵀKc of each term; (k, k)."""
        k, d = self.matrix.shape
        norms = []
        for term in self.terms:
            kernel, coefficients = term
            values = KernelMap(np.zeros((k, d)), np.zeros(k), self.centres, (term,))(self.centres)
            largest = np.abs(kernel.at_offsets(np.array([[0], [1]]) * np.ptp(self.centres, axis=0))).max()
            rounding = _NORM_ROUNDINGS * np.finfo(float).eps * largest * np.abs(coefficients).sum() ** 2
            norms.append(coefficients.T @ values + rounding * np.eye(k))
        return norms

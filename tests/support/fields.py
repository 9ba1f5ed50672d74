"""Grids and warps for testing what is evaluated on a grid, made without the fitting code."""

import numpy as np
from scipy.spatial.transform import Rotation

from warpsolver.geometry import Grid
from warpsolver.kernels import Term, kernel_named
from warpsolver.mappings import KernelMap


def oblique_grid(size, spacing=(1.0, 1.3, 2.1), flipped=True):
    d = len(size)
    direction = Rotation.from_rotvec([0.3, -0.2, 0.4] if d == 3 else [0, 0, 0.4]).as_matrix()[:d, :d]
    direction[:, 0] *= -1 if flipped else 1
    return Grid(tuple(size), np.array([40.0, -70, 25])[:d], np.array(spacing, float)[:d], direction)


def permuted_grid(size, spacing=(1.0, 1.3, 2.1)):
    """Along the LPS axes, but in another order and with one reversed."""
    d = len(size)
    direction = np.roll(np.eye(d), 1, axis=0) * [-1, 1, 1][:d]
    return Grid(tuple(size), np.array([40.0, -70, 25])[:d], np.array(spacing, float)[:d], direction)


def pairs_around(grid, count=25, noise=2.0, seed=0):
    """Landmarks in and around the grid, off its plane if it is thin, moved by an affine map and noise."""
    random = np.random.default_rng(seed)
    d = grid.dimension
    half = np.maximum(0.55 * np.array(grid.size), 8)
    fixed = grid.index_to_point((np.array(grid.size) - 1) / 2 + random.uniform(-half, half, (count, d)))
    centred = fixed - fixed.mean(axis=0)
    return fixed, fixed + centred @ random.normal(0, 0.03, (d, d)) + random.normal(0, noise, (count, d))


def spline_through(fixed, moving, names=("tps",), width=30.0, smoothing=0.0):
    m, d = fixed.shape
    kernels = [kernel_named(name, d).with_width(width) for name in names]
    trend = np.column_stack([np.ones(m), fixed])
    matrix = sum(kernel.matrix(fixed, fixed) for kernel in kernels) + smoothing * np.eye(m)
    system = np.block([[matrix, trend], [trend.T, np.zeros((d + 1, d + 1))]])
    solution = np.linalg.solve(system, np.vstack([moving, np.zeros((d + 1, d))]))
    return KernelMap(solution[m + 1 :].T, solution[m], fixed, tuple(Term(kernel, solution[:m]) for kernel in kernels))


def exact_field(mapping, grid):
    points = grid.points()
    return (mapping(points) - points).reshape(*grid.shape, -1)


def worst_error(field, mapping, grid):
    return np.linalg.norm(field - exact_field(mapping, grid), axis=-1).max()

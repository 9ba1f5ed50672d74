"""Synthetic landmark pairs, a short way to fit them, and splines solved the slow and plain way."""

import numpy as np

from warpsolver.fitting.fit import fit
from warpsolver.models.options import Options
from warpsolver.models.pairs import LandmarkPairs


def deformation(points):
    return points * 1.05 + 4 * np.sin(np.roll(points, 1, axis=1) / 20) + 7


def points_in_box(n, d, seed=99):
    return np.random.default_rng(seed).uniform(0, 100, (n, d))


def clicked_pairs(n, d, seed=0, noise=0.4):
    fixed = points_in_box(n, d, seed)
    return fixed, deformation(fixed) + np.random.default_rng(seed + 1000).normal(0, noise, (n, d))


def box_border(d, per_side=3):
    """Anchors on the border of a box that holds the landmarks with room to spare."""
    steps = np.indices((per_side,) * d).reshape(d, -1).T
    return -40 + 180 * steps[((steps == 0) | (steps == per_side - 1)).any(axis=1)] / (per_side - 1)


def fitted(fixed, moving, *, labels=None, sigma=None, trusted=None, anchors=None, **options):
    return fit(LandmarkPairs.checked(fixed, moving, labels, sigma, trusted, anchors), Options.from_keywords(**options))


def codes(solution):
    return [finding.code for finding in solution.findings]


def sentence(solution, code):
    return " ".join(finding for finding in solution.findings if finding.code == code)


def affine_basis(points, affine=True):
    return np.column_stack([np.ones(len(points)), points / 100])[:, : None if affine else 0]


def bordered(matrix, border):
    return np.block([[matrix, border], [border.T, np.zeros((border.shape[1],) * 2)]])


def direct_weights(kernel, sites, ridge, points, affine=True):
    """The weight of each site's value at the points, from (K + diag ridge)c + Pa = y and Pᵀc = 0."""
    system = bordered(kernel.matrix(sites, sites) + np.diag(ridge), affine_basis(sites, affine))
    basis = np.hstack([kernel.matrix(points, sites), affine_basis(points, affine)])
    return np.linalg.solve(system, basis.T).T[:, : len(sites)]


def direct_regression(kernel, centres, penalty, sites, values, weights, points, anchors):
    """Minimises Σ w |f(site) − value|² + cᵀ·penalty·c among the functions that vanish at the anchors."""
    from scipy.linalg import null_space

    def basis(at):
        return np.hstack([kernel.matrix(at, centres), affine_basis(at)])

    trend = sites.shape[1] + 1
    constraints = basis(anchors)
    if not kernel.decays:
        constraints = np.vstack([constraints, np.pad(affine_basis(centres).T, [(0, 0), (0, trend)])])
    free = null_space(constraints) if len(constraints) else np.eye(len(centres) + trend)
    design = basis(sites) @ free
    normal = (weights * design.T) @ design + free.T @ np.pad(penalty, (0, trend)) @ free
    return basis(points) @ free @ np.linalg.solve(normal, (weights * design.T) @ values)

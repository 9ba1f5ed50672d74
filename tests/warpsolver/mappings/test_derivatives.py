import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from warpsolver.geometry.enclosure import size_of
from warpsolver.kernels import Lobachevsky, Term, kernel_named, thin_plate
from warpsolver.mappings import Composition, Extrusion, KernelMap, MovingLeastSquares, MovingRegularisedSpline
from warpsolver.mappings.extrusion import Plane
from warpsolver.mappings.inverse import Inverse

KERNELS = ["linear", "r2logr", "cubic", "gaussian", "matern", "matern52", "wendland"]
KERNELS += ["lobachevsky2", "lobachevsky4", "lobachevsky8"]
MOVING = ["rigid", "similarity", "affine", "mrls"]


def pairs(d, n=12):
    random = np.random.default_rng(d)
    fixed = random.uniform(200, 300, (n, d))
    return fixed, fixed @ (np.eye(d) + random.normal(0, 0.1, (d, d))) + random.normal(0, 2, (n, d))


def mapping_named(name, d, n=12):
    fixed, moving = pairs(d, n)
    if name == "mrls":
        return MovingRegularisedSpline(fixed, moving, np.linspace(1, 2, n), 40.0, 2.0, 8.0)
    if name in MOVING:
        return MovingLeastSquares(fixed, moving, np.linspace(1, 2, n), 40.0, 2.0, name)
    kernel = kernel_named(name, d).with_width(40)
    coefficients = np.random.default_rng(1).normal(0, 1, (n, d))
    if not kernel.decays:
        trend = np.column_stack([np.ones(n), fixed])
        coefficients -= trend @ np.linalg.lstsq(trend, coefficients)[0]
    return KernelMap(np.eye(d) + 0.1, np.ones(d), fixed, (Term(kernel, coefficients),))


def finite_differences(mapping, points, step=1e-4):
    steps = step * np.eye(points.shape[1])
    return np.stack([mapping(points + s) - mapping(points - s) for s in steps], axis=-1) / (2 * step)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", KERNELS + MOVING)
def test_jacobian_matches_finite_differences_between_and_on_landmarks(name, d):
    mapping = mapping_named(name, d)
    points = np.vstack([np.random.default_rng(0).uniform(180, 320, (40, d)), mapping.rough_points])
    np.testing.assert_allclose(mapping.jacobian(points), finite_differences(mapping, points), atol=2e-6)


def test_composite_jacobians_match_finite_differences():
    fixed, moving = pairs(2)
    in_plane = MovingLeastSquares(
        fixed, np.column_stack([moving, fixed[:, 0] ** 0.5]), np.ones(12), 40.0, 2.0, "affine"
    )
    plane = Plane(np.array([1.0, 2, 3]), Rotation.from_rotvec([0.1, 0.2, 0.3]).as_matrix()[:, :2])
    points = np.random.default_rng(0).uniform(180, 320, (40, 3))
    steps = (mapping_named("gaussian", 3), mapping_named("cubic", 3))
    for mapping in (Extrusion(plane, in_plane, np.array([0.1, 0, 1])), Composition(steps)):
        np.testing.assert_allclose(mapping.jacobian(points), finite_differences(mapping, points), atol=1e-6)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("radius", [0.05, 2.0, 25.0])
@pytest.mark.parametrize("landmarks", [1, 12])
@pytest.mark.parametrize("name", KERNELS)
def test_enclosure_holds_every_jacobian_in_the_ball(name, landmarks, radius, d):
    mapping = mapping_named(name, d)
    if landmarks == 1:
        if name == "cubic":
            landmarks = 12  # its norm bound needs coefficients that are orthogonal to the trend
        kernel, coefficients = mapping.terms[0]
        mapping = KernelMap(
            np.eye(d), np.zeros(d), mapping.centres[:landmarks], (Term(kernel, coefficients[:landmarks]),)
        )
    random = np.random.default_rng(0)
    scatter = random.normal(0, 1, (300, d)) * random.choice([radius, 3 * radius, 30], (300, 1))
    centres = random.choice(mapping.centres, 300) + scatter
    middle, slack = mapping.enclose_jacobian(centres, radius)
    for _ in range(30):
        step = random.normal(size=(300, d))
        step *= radius * random.choice([0.5, 1], (300, 1)) / np.linalg.norm(step, axis=1, keepdims=True)
        probe = random.normal(size=(300, d, d))
        strayed = np.linalg.norm(probe @ (mapping.jacobian(centres + step) - middle), 2, axis=(1, 2))
        assert (strayed <= size_of(probe @ slack @ probe.mT) * (1 + 1e-9) + 1e-12).all()


@pytest.mark.parametrize("order", [2, 4, 10, 40])
def test_lobachevsky_matches_the_papers_sum_in_exact_arithmetic(order):
    def exact(x):
        powers = [max(x + Fraction(order, 2) - k, 0) ** (order - 1) for k in range(order + 1)]
        return sum((-1) ** k * math.comb(order, k) * power for k, power in enumerate(powers))

    kernel = Lobachevsky(order=order, alpha=0.5)
    knots = [Fraction(k, 7) for k in range(-4 * order, 4 * order)]
    expected = [float(exact(x) / exact(0)) for x in knots]
    offsets = np.array(knots, float) * math.sqrt(12 / order) / 0.5
    np.testing.assert_allclose(kernel.factor(offsets), expected, atol=1e-13)


@pytest.mark.parametrize("d", [2, 3])
def test_mrls_minimises_the_papers_objective(d):
    mapping = mapping_named("mrls", d, n=8)
    x = (mapping.fixed - 250) / mapping.scale
    kernel = thin_plate(d, 1.0)
    gram, trend = kernel.matrix(x, x), np.column_stack([np.ones(8), x])
    free = np.linalg.svd(trend)[0][:, d + 1 :]
    for p in np.random.default_rng(2).uniform(-1, 1, (3, d)):
        weights = mapping.weights * np.linalg.norm(p - x, axis=1) ** -4

        def objective(parameters, y, weights=weights):
            a, c = parameters[: d + 1], free @ parameters[d + 1 :]
            return weights @ (y - trend @ a - gram @ c) ** 2 + mapping.smoothing * c @ gram @ c

        for axis, y in enumerate(mapping.moving.T):
            best = minimize(objective, np.zeros(8), (y - 250,), "BFGS", jac="3-point", options={"gtol": 1e-8}).x
            value = 250 + best[: d + 1] @ [1, *p] + kernel.matrix(p[None], x)[0] @ free @ best[d + 1 :]
            assert mapping(250 + p[None] * mapping.scale)[0, axis] == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", MOVING)
def test_moving_fits_interpolate_and_keep_the_identity(name, d):
    mapping = mapping_named(name, d)
    np.testing.assert_allclose(mapping(mapping.fixed), mapping.moving, atol=1e-8)
    still = dataclasses.replace(mapping, moving=mapping.fixed)
    points = np.random.default_rng(0).uniform(100, 400, (30, d))
    np.testing.assert_allclose(still(points), points, atol=1e-8)


def test_rigid_moving_least_squares_matches_scipys_weighted_rotation():
    mapping = mapping_named("rigid", 3)
    point = np.array([240.0, 260, 255])
    weights = mapping.weights * np.linalg.norm(point - mapping.fixed, axis=1) ** -4
    fixed_centre, moving_centre = (np.average(p, axis=0, weights=weights) for p in (mapping.fixed, mapping.moving))
    rotation = Rotation.align_vectors(mapping.moving - moving_centre, mapping.fixed - fixed_centre, weights)[0]
    np.testing.assert_allclose(mapping(point[None])[0], moving_centre + rotation.apply(point - fixed_centre), atol=1e-8)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", ["linear", "cubic", "wendland", "lobachevsky2", "mrls", "rigid"])
def test_inverse_undoes_the_mapping(name, d):
    mapping = mapping_named(name, d)
    points = np.vstack([np.random.default_rng(0).uniform(200, 300, (200, d)), mapping.rough_points])
    found = Inverse(mapping, mapping.rough_points)(mapping(points))
    np.testing.assert_allclose(mapping(found), mapping(points), atol=1e-6)

"""The bounds of the moving fits and of the piecewise kernels, against brute force."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from warpsolver.geometry import small_matrices as small
from warpsolver.geometry.procrustes import best_matrix, best_motion
from warpsolver.kernels import Lobachevsky, Term, thin_plate
from warpsolver.kernels.piecewise import _piece
from warpsolver.kernels.plate_terms import PlateTerms
from warpsolver.mappings import KernelMap, MovingLeastSquares, MovingRegularisedSpline
from warpsolver.mappings.moving_bounds.reference_fit import ReferenceFit
from warpsolver.mappings.moving_bounds.weights import Factors, Weighting

KINDS = ["rigid", "similarity", "affine"]
SHAPES = [(2, 2), (3, 3), (2, 3)]  # the last is a plane in space


def random_mapping(name, d, k, random):
    """Few landmarks leave a bound the least room. Some clouds are flat, have a close pair or share coordinates."""
    m = random.choice([d + 1, d + 2, 7, 20])
    fixed = random.normal(0, 30, (m, d)) * random.choice([1, 1, 0.1], d) + random.choice([0, 1000])
    if close := m > d + 1 and random.random() < 0.3:
        fixed[1] = fixed[0] + random.normal(size=d) * 10 ** random.uniform(-2, 0)
    stretch = np.eye(d) + random.normal(0, random.choice([0, 0.05, 0.5]), (d, d))
    matrix = special_ortho_group.rvs(k, random_state=random)[:, :d] @ stretch * random.choice([1, 0.2, 5])
    if name.startswith("lobachevsky"):
        kernel = Lobachevsky(order=int(name[-1]), width=random.choice([2, 20, 300]))
        centres = fixed.round(random.choice([-1, 9]))
        return KernelMap(matrix, np.zeros(k), centres, (Term(kernel, random.normal(size=(m, k))),))
    moving = fixed @ matrix.T + random.normal(0, random.choice([0.01, 2, 15]), (m, k))
    shared = fixed, moving, 10 ** random.uniform(-1, 1, m), 40.0, random.choice([1, 1.5, 2, 2 if close else 4])
    if name == "mrls":
        return MovingRegularisedSpline(*shared, random.choice([0, 1e-3, 3, 1e3]))
    return MovingLeastSquares(*shared, name)


def steps_within(radius, shape, random):
    steps = random.normal(size=shape)
    return steps * radius * random.choice([0.4, 1, 1], (shape[0], 1)) / np.linalg.norm(steps, axis=1, keepdims=True)


def excess(jacobians, middle, slack):
    """Above 1 where a Jacobian is outside the enclosure by more than rounding."""
    slack = slack + (1e-10 + 1e-12 * np.trace(slack, axis1=1, axis2=2))[:, None, None] * np.eye(slack.shape[1])
    strayed = jacobians - middle
    return np.sqrt(np.linalg.eigvalsh(strayed.mT @ np.linalg.solve(slack, strayed))[:, -1])


@pytest.mark.parametrize(("d", "k"), SHAPES)
@pytest.mark.parametrize("name", [*KINDS, "mrls", "lobachevsky2", "lobachevsky4"])
def test_an_enclosure_holds_every_jacobian_in_its_ball(name, d, k):
    random, closest = np.random.default_rng(0), 0
    for _ in range(11):
        mapping, radius = random_mapping(name, d, k, random), 10 ** random.uniform(-2, 1.5)
        landmarks = random.choice(mapping.rough_points, 60)
        centres = landmarks + random.normal(size=(60, d)) * random.choice([0, radius / 2, 2 * radius, 10, 300], (60, 1))
        enclosure = [np.tile(part, (6, 1, 1)) for part in mapping.enclose_jacobian(centres, radius)]
        towards = landmarks - centres + 1e-9
        towards *= np.minimum(radius / np.linalg.norm(towards, axis=1, keepdims=True), 1)
        points = np.tile(centres, (6, 1)) + np.vstack([towards, steps_within(radius, (300, d), random)])
        closest = max(closest, excess(mapping.jacobian(points), *enclosure).max())
    assert 0.15 < closest <= 1 + 1e-6


@pytest.mark.parametrize(("d", "k"), SHAPES)
@pytest.mark.parametrize("name", [*KINDS, "mrls", "lobachevsky2", "lobachevsky4"])
def test_an_enclosure_closes_in_on_finite_differences(name, d, k):
    random = np.random.default_rng(1)
    fixed = random.uniform(0, 100, (9, d))
    moving = fixed @ np.eye(d, k) + random.normal(0, 4, (9, k))
    if name.startswith("lobachevsky"):
        mapping = KernelMap(
            np.eye(k, d), np.zeros(k), fixed, (Term(Lobachevsky(order=int(name[-1]), width=30), moving),)
        )
    elif name == "mrls":
        mapping = MovingRegularisedSpline(fixed, moving, np.ones(9), 40.0, 2.0, 3.0)
    else:
        mapping = MovingLeastSquares(fixed, moving, np.ones(9), 40.0, 2.0, name)
    points, steps = random.uniform(-20, 120, (30, d)), 1e-4 * np.eye(d)
    differences = np.stack([mapping(points + step) - mapping(points - step) for step in steps], axis=-1) / 2e-4
    middle, slack = mapping.enclose_jacobian(points, 1e-4)
    assert excess(differences, middle, slack).max() <= 1
    assert np.trace(slack, axis1=1, axis2=2).max() < 1e-3**2
    np.testing.assert_allclose(mapping.jacobian(points), differences, atol=1e-6)


@pytest.mark.parametrize("falloff", [1, 2, 3.5])
@pytest.mark.parametrize("d", [2, 3])
def test_the_weights_keep_to_their_ranges_up_to_a_shared_factor(d, falloff):
    random = np.random.default_rng(0)
    weighting = Weighting(random.normal(size=(8, d)), random.uniform(0.5, 2, 8), falloff, 1e-12)
    centres = random.normal(size=(400, d)) * random.choice([1, 5], (400, 1))
    ranges = weighting.ranges(centres, 0.15, np.eye(8))
    ranges.sums[:, ranges.nearest, np.arange(400)] = ranges.own
    factors = Factors.of(ranges.sums[:, :, ranges.bounded])
    points = (centres + steps_within(0.15, centres.shape, random))[ranges.bounded]
    weights = weighting.weights[:, None] * np.square(weighting.fixed[:, None] - points).sum(axis=2) ** -falloff
    assert len(points) > 300
    assert ((factors.least / weights).max(axis=0) <= (factors.middle**2 / factors.least / weights).min(axis=0)).all()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_every_fit_in_a_ball_is_as_close_to_the_reference_as_stated(kind, d):
    random = np.random.default_rng(0)
    fixed = random.normal(size=(d + 2, d))
    moving, centres = 1.2 * fixed + random.normal(0, 0.2, fixed.shape), random.normal(0, 2, (500, d))
    fit = ReferenceFit(kind, Weighting(fixed, np.ones(d + 2), 2.0, 1e-12), moving, centres, 0.03)
    points = centres + steps_within(0.03, centres.shape, random)
    weights = np.square(points[:, None] - fixed).sum(axis=2) ** -2
    matrices = best_motion(kind, *(np.tile(side, (500, 1, 1)) for side in (fixed, moving)), weights)[0]
    strayed = np.linalg.norm(matrices - np.moveaxis(fit.matrix, -1, 0), 2, axis=(1, 2))[fit.holds]
    assert fit.holds.mean() > 0.9
    assert 0.2 < (strayed / (fit.distance * fit.yielding)[fit.holds]).max() <= 1


@pytest.mark.parametrize("radius", [0.01, 0.4, 1, 2.5])
@pytest.mark.parametrize(("order", "derivative"), [(2, 0), (4, 0), (4, 1)])
def test_a_factor_is_within_the_error_of_its_polynomial(order, derivative, radius):
    kernel = Lobachevsky(order=order, width=(order / 12) ** 0.5)
    offsets, t = np.linspace(-4, 4, 1601), np.linspace(-1, 1, 101)
    powers, size, error = (part[0] for part in _piece(order, derivative, offsets[None], radius))
    polynomial = np.vander(t, len(powers), increasing=True) @ powers
    assert (np.abs(kernel.factor(offsets + radius * t[:, None], derivative) - polynomial) <= error + 1e-14).all()
    assert (np.abs(polynomial) <= size + 1e-14).all()


def test_jumps_that_cancel_on_a_shared_knot_leave_no_slack():
    centres, coefficients = np.array([[0.0, 5], [0, -5]]), np.array([[50.0, 0], [-50, 0]])
    mapping = KernelMap(np.eye(2), np.zeros(2), centres, (Term(Lobachevsky(order=2, width=10), coefficients),))
    assert np.trace(mapping.enclose_jacobian(np.zeros((1, 2)), 1e-3)[1][0]) < 1e-5


@pytest.mark.parametrize("radius", [0.01, 0.3])
@pytest.mark.parametrize("d", [2, 3])
def test_each_thin_plate_gradient_is_within_its_error(d, radius):
    random = np.random.default_rng(0)
    centres = random.normal(size=(500, d)) * radius * random.choice([1, 3, 10], (500, 1))
    steps = steps_within(radius, centres.shape, random)
    terms = PlateTerms.about(centres, radius, np.zeros((1, d)))
    hessians, (a, b) = np.empty((500, d, d)), np.triu_indices(d)
    hessians[:, a, b] = hessians[:, b, a] = terms.powers[:, 1 + d :, 0] / np.where(a == b, 1, np.sqrt(2))
    linear = terms.powers[:, 1 : 1 + d, 0] + np.einsum("nab,nb->na", hessians, steps)
    gradients = thin_plate(d, 1.0).jacobian(centres + steps, np.zeros((1, d)), np.ones((1, 1)))[:, 0]
    assert (np.linalg.norm(gradients - linear, axis=1) <= terms.errors[:, 0] * (1 + 1e-9)).all()


@pytest.mark.parametrize("d", [2, 3])
def test_small_matrices_agree_with_lapack(d):
    matrices = np.random.default_rng(0).normal(size=(300, d, d))
    matrices[:50, :, -1] = 0
    rotations, found = small.nearest_rotation(np.moveaxis(matrices, 0, -1))
    assert found.mean() > 0.95
    expected = best_matrix("rigid", matrices, matrices)
    np.testing.assert_allclose(np.moveaxis(rotations, -1, 0)[found], expected[found], atol=1e-9)
    assert (small.stretch_bound(matrices.T) >= np.linalg.norm(matrices, 2, axis=(1, 2)) - 1e-12).all()

    symmetric = matrices @ matrices.mT - 0.1 * np.eye(d)
    whitening, definite = small.whitening(symmetric.T)
    np.testing.assert_array_equal(definite, np.linalg.eigvalsh(symmetric)[:, 0] > 0)
    assert np.abs(small.sandwich(whitening, symmetric.T) - small.identity(d))[:, :, definite].max() < 1e-9

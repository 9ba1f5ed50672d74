import numpy as np
import pytest

from tests.support.fits import clicked_pairs, fitted
from warpsolver.basics import UndefinedError
from warpsolver.basics.arrays import spread
from warpsolver.kernels import Lobachevsky, Term
from warpsolver.kernels.bending import principal_warps
from warpsolver.mappings import KernelMap


def integrated(mapping, axis, weights, d):
    """∫ Σ (∂²f)² by the product of a one-dimensional rule, with differences of the Jacobian."""
    index = np.indices((len(axis),) * d).reshape(d, -1).T
    points, step = axis[index], 1e-4
    squares = sum(
        np.square((mapping.jacobian(points + shift) - mapping.jacobian(points - shift)) / (2 * step)).sum(axis=(1, 2))
        for shift in step * np.eye(d)
    )
    return squares @ weights[index].prod(axis=1)


def whole_line(nodes, centre, scale):
    angles = (np.arange(nodes) + 0.5) / nodes * np.pi - np.pi / 2
    return centre + scale * np.tan(angles), scale * np.pi / nodes / np.cos(angles) ** 2


def test_the_thin_plate_energy_in_2d_is_the_integral():
    mapping = fitted(*clicked_pairs(7, 2), kernel="tps", smoothing=0).mapping
    assert mapping.bending_energy() == pytest.approx(integrated(mapping, *whole_line(400, 50, 50), 2), rel=2e-3)


def test_the_thin_plate_energy_in_3d_is_the_integral():
    # The integrand has a 1/r² peak at each landmark. Spherical shells about each, blended to sum to one, absorb it.
    mapping = fitted(*clicked_pairs(6, 3), kernel="tps", smoothing=0).mapping
    radii, widths = (values[40:] for values in whole_line(80, 0, 30))
    heights, turns = (np.arange(400) + 0.5) / 200 - 1, np.arange(400) * np.pi * (3 - np.sqrt(5))
    sphere = np.column_stack([*(np.sqrt(1 - heights**2) * f(turns) for f in (np.cos, np.sin)), heights])
    total = 0
    for own, centre in enumerate(mapping.centres):
        points = (centre + radii[:, None, None] * sphere).reshape(-1, 3)
        nearness = np.linalg.norm(points[:, None] - mapping.centres, axis=2) ** -4
        hessians = [(mapping.jacobian(points + h) - mapping.jacobian(points - h)) / 2e-3 for h in 1e-3 * np.eye(3)]
        squares = np.square(hessians).sum(axis=(0, 2, 3)) * nearness[:, own] / nearness.sum(axis=1)
        total += squares.reshape(40, 400).mean(axis=1) @ (4 * np.pi * radii**2 * widths)
    assert mapping.bending_energy() == pytest.approx(total, rel=5e-3)


@pytest.mark.parametrize(("d", "order"), [(2, 4), (2, 6), (3, 4)])
def test_the_b_spline_energy_is_the_integral(d, order):
    random = np.random.default_rng(0)
    term = Term(Lobachevsky(order=order, width=2.0), random.normal(size=(4, d)))
    mapping = KernelMap(np.eye(d), np.zeros(d), random.uniform(-2, 2, (4, d)), (term,))
    axis, step = np.linspace(-11, 11, 200 if d == 2 else 45, retstep=True)
    assert mapping.bending_energy() == pytest.approx(integrated(mapping, axis, np.full(len(axis), step), d), rel=2e-3)


def test_the_ffd_minimises_the_thin_plate_objective_over_fewer_functions():
    pairs = clicked_pairs(15, 2)
    plate, lattice = (
        np.sum(solution.residuals**2) + 0.05 * spread(pairs[0]) ** 2 / (8 * np.pi) * solution.mapping.bending_energy()
        for solution in (fitted(*pairs, smoothing=0.05), fitted(*pairs, smoothing=0.05, model="ffd"))
    )
    assert plate < lattice < 2 * plate


def test_an_affine_map_has_no_energy_and_other_models_have_no_closed_form():
    pairs = clicked_pairs(20, 2)
    assert fitted(*pairs, model="affine").mapping.bending_energy() == 0
    for options in ({"model": "mrls"}, {"kernel": "gaussian"}, {"kernel": "lobachevsky2"}):
        with pytest.raises(UndefinedError, match="choose the kernel tps"):
            fitted(*pairs, **options).mapping.bending_energy()


@pytest.mark.parametrize("d", [2, 3])
def test_principal_warps_split_the_energy(d):
    fixed, moving = clicked_pairs(10, d)
    energies, warps = principal_warps(fixed)
    assert (np.diff(energies) >= 0).all()
    np.testing.assert_allclose(warps.T @ warps, np.eye(9 - d), atol=1e-12)
    for energy, warp in zip(energies, warps.T, strict=True):
        bent = fitted(fixed, fixed + np.outer(warp, np.eye(d)[0]), smoothing=0)
        assert bent.mapping.bending_energy() == pytest.approx(energy)
    total = fitted(fixed, moving, smoothing=0).mapping.bending_energy()
    assert energies @ np.square(warps.T @ moving).sum(axis=1) == pytest.approx(total)

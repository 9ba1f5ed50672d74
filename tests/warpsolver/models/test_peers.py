"""The spline against other people's implementations and published figures."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from tests.support.fits import clicked_pairs, fitted, points_in_box
from warpsolver.basics.arrays import spread
from warpsolver.kernels import Lobachevsky


def by_scipy(fixed, moving, points):
    return RBFInterpolator(fixed, moving, kernel="linear" if fixed.shape[1] == 3 else "thin_plate_spline", degree=1)(
        points
    )


def by_vtk(fixed, moving, points):
    core, transforms = (pytest.importorskip(f"vtkmodules.vtkCommon{name}") for name in ("Core", "Transforms"))
    d = fixed.shape[1]

    def as_vtk(rows):
        result = core.vtkPoints()
        result.SetDataTypeToDouble()
        for row in np.pad(rows, [(0, 0), (0, 3 - d)]):
            result.InsertNextPoint(row)
        return result

    spline = transforms.vtkThinPlateSplineTransform()
    spline.SetBasisToR() if d == 3 else spline.SetBasisToR2LogR()
    spline.SetSourceLandmarks(as_vtk(fixed))
    spline.SetTargetLandmarks(as_vtk(moving))
    return np.array([spline.TransformDoublePoint(point)[:d] for point in np.pad(points, [(0, 0), (0, 3 - d)])])


def by_itk(fixed, moving, points):
    itk = pytest.importorskip("itk")
    d = fixed.shape[1]
    spline = (itk.ThinPlateSplineKernelTransform if d == 3 else itk.ThinPlateR2LogRSplineKernelTransform)[
        itk.D, d
    ].New()
    for landmarks, rows in [(spline.GetSourceLandmarks(), fixed), (spline.GetTargetLandmarks(), moving)]:
        for index, row in enumerate(rows):
            landmarks.SetPoint(index, row.tolist())
    spline.ComputeWMatrix()
    return np.array([list(spline.TransformPoint(point.tolist())) for point in points])


@pytest.mark.filterwarnings("ignore:builtin type .* has no __module__")
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("peer", [by_scipy, by_vtk, by_itk])
def test_the_interpolating_spline_agrees_with(peer, d):
    fixed, moving = clicked_pairs(40, d)
    points = np.vstack([points_in_box(50, d) * 1.4 - 20, fixed])
    expected = peer(fixed, moving, points)
    error = fitted(fixed, moving, kernel="tps", smoothing=0).mapping(points) - expected
    assert np.abs(error).max() < 1e-6 * np.abs(expected - points).max()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(
    ("kernel", "name", "power"), [("linear", "linear", 1), ("r2logr", "thin_plate_spline", 2), ("cubic", "cubic", 3)]
)
def test_smoothing_times_a_power_of_the_spread_is_scipys_smoothing(kernel, name, power, d):
    fixed, moving = clicked_pairs(30, d)
    sigma, points = np.linspace(0.5, 2, 30), points_in_box(20, d)
    physical = 0.05 * spread(fixed) ** power * (sigma / np.median(sigma)) ** 2
    expected = RBFInterpolator(fixed, moving, kernel=name, degree=1, smoothing=physical)(points)
    solution = fitted(fixed, moving, kernel=kernel, smoothing=0.05, sigma=sigma, outliers="keep")
    np.testing.assert_allclose(solution.mapping(points), expected, atol=1e-8)


def test_a_gaussians_width_is_its_standard_deviation():
    fixed, moving = clicked_pairs(30, 2)
    points = points_in_box(20, 2)
    expected = RBFInterpolator(fixed, moving, kernel="gaussian", epsilon=1 / (15 * np.sqrt(2)), degree=1)(points)
    solution = fitted(fixed, moving, kernel="gaussian", width=15, smoothing=0)
    np.testing.assert_allclose(solution.mapping(points), expected, atol=1e-7)


def scaled_square(side, count):
    """Allasia, Cavoretto and De Rossi's test: the outline of a square that grows by half."""
    steps = np.indices((count // 4 + 1,) * 2).reshape(2, -1).T / (count // 4)
    outline = side * (steps[((steps == 0) | (steps == 1)).any(axis=1)] - 0.5)
    return 0.5 + outline, 0.5 + 1.5 * outline


def allasias_fit(side, count, order):
    options = {"kernel": Lobachevsky(order=order, alpha=1.0), "trend": "none"} if order else {"kernel": "tps"}
    return fitted(*scaled_square(side, count), smoothing=0, **options)


@pytest.mark.parametrize(
    ("side", "count", "order", "rms", "largest"),
    [
        (0.2, 32, 2, 0.28312, 0.75136),
        (0.2, 32, 4, 0.13931, 0.22327),
        (0.2, 32, 6, 0.18271, 0.28785),
        (0.2, 32, None, 0.20929, 0.35355),
        (0.4, 64, 2, 0.15291, 0.51545),
        (0.4, 64, 4, 0.17152, 0.26796),
        (0.4, 64, 6, 0.19817, 0.31900),
        (0.4, 64, None, 0.20929, 0.35355),
    ],
)
def test_allasias_tables_2_and_4(side, count, order, rms, largest):
    points = np.indices((40, 40)).reshape(2, -1).T / 39
    errors = np.linalg.norm(allasias_fit(side, count, order).mapping(points) - points, axis=1)
    assert (np.sqrt(np.mean(errors**2)), errors.max()) == pytest.approx((rms, largest), abs=1e-5)


@pytest.mark.parametrize(
    ("side", "count", "order", "expected", "tolerance"),
    [
        (0.2, 32, 2, 6.9016e4, 1e-4),
        (0.4, 64, 2, 6.5173e4, 1e-4),
        (0.2, 32, 4, 2.5711e9, 1e-4),
        (0.4, 64, 4, 1.4710e9, 1e-4),
        # Float64 knows these to two or three digits only.
        (0.2, 32, 6, 9.1953e12, 1e-2),
        (0.4, 64, 6, 6.0739e12, 1e-2),
    ],
)
def test_allasias_table_5(side, count, order, expected, tolerance):
    assert allasias_fit(side, count, order).condition_number == pytest.approx(expected, rel=tolerance)

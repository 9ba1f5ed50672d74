"""The interpolating thin-plate spline as ITK, VTK and SciPy compute it, each on every core.

Each `*_field` fits, and returns the function that evaluates a grid, so that only the evaluation need be timed.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

FieldOnGrid = Callable[[Grid], Array]


def itk_field(fixed: Array, moving: Array) -> FieldOnGrid:
    import itk

    transform = itk.ThinPlateSplineKernelTransform[itk.D, 3].New()
    for landmarks, points in [(transform.GetSourceLandmarks(), fixed), (transform.GetTargetLandmarks(), moving)]:
        for number, point in enumerate(points.tolist()):
            landmarks.SetPoint(number, point)
    transform.ComputeWMatrix()

    def evaluate(grid: Grid) -> Array:
        source = itk.TransformToDisplacementFieldFilter[itk.Image[itk.Vector[itk.F, 3], 3], itk.D].New()
        source.SetTransform(transform)
        source.SetSize(grid.size)
        source.SetOutputOrigin(grid.origin.tolist())
        source.SetOutputSpacing(grid.spacing.tolist())
        source.Update()
        return np.asarray(itk.array_from_image(source.GetOutput()))

    return evaluate


def vtk_field(fixed: Array, moving: Array) -> FieldOnGrid:
    """vtkTransformToGrid uses one thread, so each core gets its own filter and share of the slices."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersHybrid import vtkTransformToGrid

    transform = _vtk_spline(fixed, moving)

    def evaluate_slices(grid: Grid, slices: Array) -> Array:
        source = vtkTransformToGrid()
        source.SetInput(transform)
        source.SetGridScalarTypeToFloat()
        source.SetGridExtent(0, grid.size[0] - 1, 0, grid.size[1] - 1, int(slices[0]), int(slices[-1]))
        source.SetGridOrigin(*grid.origin)
        source.SetGridSpacing(*grid.spacing)
        source.Update()
        return np.array(vtk_to_numpy(source.GetOutput().GetPointData().GetScalars()))

    return lambda grid: _on_all_cores(lambda slices: evaluate_slices(grid, slices), np.arange(grid.size[2]), grid)


def scipy_field(fixed: Array, moving: Array) -> FieldOnGrid:
    from scipy.interpolate import RBFInterpolator

    spline = RBFInterpolator(fixed, moving - fixed, kernel="linear", degree=1)
    return lambda grid: _on_all_cores(spline, grid.points(), grid)


FIELDS = {"ITK": itk_field, "VTK": vtk_field, "SciPy": scipy_field}


def vtk_reslice(fixed: Array, moving: Array, voxels: Array, source: Grid) -> Callable[[Grid], Array]:
    """Linear vtkImageReslice of `voxels`, which lie on `source`, through VTK's thin-plate transform."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkImagingCore import vtkImageReslice

    image = vtkImageData()
    image.SetDimensions(*_in_3d(source.size, 1))
    image.SetOrigin(*_in_3d(source.origin, 0))
    image.SetSpacing(*_in_3d(source.spacing, 1))
    image.GetPointData().SetScalars(numpy_to_vtk(voxels.reshape(source.voxel_count, -1)))
    transform = _vtk_spline(fixed, moving)

    def evaluate(grid: Grid) -> Array:
        reslice = vtkImageReslice()
        reslice.SetInputData(image)
        reslice.SetResliceTransform(transform)
        reslice.SetInterpolationModeToLinear()
        reslice.SetNumberOfThreads(CORES)
        reslice.SetEnableSMP(False)  # the wheel's default SMP backend is sequential
        reslice.SetOutputExtent([end for count in _in_3d(grid.size, 1) for end in (0, count - 1)])
        reslice.SetOutputOrigin(*_in_3d(grid.origin, 0))
        reslice.SetOutputSpacing(*_in_3d(grid.spacing, 1))
        reslice.Update()
        return np.array(vtk_to_numpy(reslice.GetOutput().GetPointData().GetScalars())).reshape(*grid.shape, -1)

    return evaluate


def _vtk_spline(fixed: Array, moving: Array) -> Any:
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonTransforms import vtkThinPlateSplineTransform

    def as_vtk(array: Array) -> Any:
        points = vtkPoints()
        points.SetDataTypeToDouble()
        for point in array:
            points.InsertNextPoint(*_in_3d(point, 0))
        return points

    transform = vtkThinPlateSplineTransform()
    if fixed.shape[1] == 3:
        transform.SetBasisToR()
    transform.SetSourceLandmarks(as_vtk(fixed))
    transform.SetTargetLandmarks(as_vtk(moving))
    transform.Update()
    return transform


def _in_3d(values: Any, last: int) -> list[Any]:
    return [*values, last][:3]


def _on_all_cores(function: Callable[[Array], Array], items: Array, grid: Grid) -> Array:
    with ThreadPoolExecutor(CORES) as pool:
        parts = pool.map(function, np.array_split(items, min(CORES, len(items))))
        return np.concatenate(list(parts)).reshape(*grid.shape, -1)

"""Warps and other functions on whole grids, for about the cost of filling the array."""

from warpsolver.fields.displacements import default_tolerance, displacement, displacement_in_blocks
from warpsolver.fields.extrusions import rough_points_in
from warpsolver.fields.scalars import DETERMINANT_TOLERANCE, determinant, sample_scalar

__all__ = [
    "DETERMINANT_TOLERANCE",
    "default_tolerance",
    "determinant",
    "displacement",
    "displacement_in_blocks",
    "rough_points_in",
    "sample_scalar",
]

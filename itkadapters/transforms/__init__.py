"""Warps as displacement fields and ITK transforms. All map fixed to moving, in LPS."""

from itkadapters.transforms.conversion import displacement_field, to_itk, to_sitk
from itkadapters.transforms.nodes import TransformGrid, transform_grid
from itkadapters.transforms.writing import check_field_path, write_field, write_transform

__all__ = [
    "TransformGrid",
    "check_field_path",
    "displacement_field",
    "to_itk",
    "to_sitk",
    "transform_grid",
    "write_field",
    "write_transform",
]

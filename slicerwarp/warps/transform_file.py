"""Saving a warp as an ITK transform: a matrix if it is linear, and otherwise a field over its fixed image."""

from pathlib import Path

from itkadapters.files.atomic_output import staged_file
from itkadapters.transforms.conversion import to_linear_sitk, to_sitk
from itkadapters.transforms.node_spacing import transform_grid
from itkadapters.transforms.writing import TRANSFORM_SUFFIXES, write_transform
from slicerwarp.warps.warp import Warp, check_warp
from warpsolver.basics import OutputError, Progress, millimetres


def is_transform_file(path: Path) -> bool:
    return path.suffix.lower() in TRANSFORM_SUFFIXES


def save_transform(warp: Warp, path: Path, overwrite: bool, progress: Progress) -> str:
    """Returns what the file holds, in a few words."""
    mapping = check_warp(warp).mapping
    if (matrix := mapping.homogeneous_matrix) is not None:
        transform, content = to_linear_sitk(matrix), "a linear ITK transform"
    elif warp._grids.fixed is None:
        raise OutputError(
            f"A deformable warp goes into {path.name} as a field, which needs a grid; give --fixed-image, choose "
            "--model rigid, similarity or affine for a matrix, or write a .json file."
        )
    else:
        nodes = transform_grid(mapping, warp._grids.fixed)
        transform = to_sitk(mapping, nodes, progress=progress)
        content = f"an ITK displacement field over the fixed image, within {millimetres(nodes.error)} of the warp"
    with staged_file(path, overwrite) as staged:
        write_transform(transform, staged)
    return content

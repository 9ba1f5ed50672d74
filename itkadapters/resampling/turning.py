"""Turning vectors and tensors with the anatomy that they describe. Lengths and eigenvalues stay as they are."""

import numpy as np

from itkadapters.images.directions import DIRECTED, in_other_axes
from itkadapters.images.loaded import Alteration
from itkadapters.images.statements import Components
from warpsolver.basics import Finding, Progress
from warpsolver.basics.arrays import Array, lengths
from warpsolver.basics.threads import for_each, runs
from warpsolver.geometry import Grid
from warpsolver.mappings import Mapping

_BATCH_VOXELS = 4096
_NOTICEABLE = 0.002  # of a unit vector: a tenth of a degree
_COMPONENT_COUNTS = {2: (2, 3, 4), 3: (3, 6, 7, 9)}  # of vectors and tensors, by dimension


def turn(voxels: Array, kind: Components, mapping: Mapping, grid: Grid, background: Array, progress: Progress) -> None:
    """In place. `voxels`, (*grid.shape, components), were read at mapping(x), and point as they did there."""
    flat = voxels.reshape(-1, voxels.shape[-1])

    def turn_run(run: slice) -> None:
        rows = run.start + np.flatnonzero((flat[run] != background).any(axis=1) & np.isfinite(flat[run]).all(axis=1))
        if len(rows):
            points = grid.index_to_point(np.column_stack(np.unravel_index(rows, grid.shape)[::-1]))
            flat[rows] = _turned(flat[rows], kind, np.nan_to_num(mapping.jacobian(points)))

    for_each(turn_run, runs(len(flat), _BATCH_VOXELS), progress)


def _turned(values: Array, kind: Components, jacobians: Array) -> Array:
    if kind == "tensor":  # by the rotation in the Jacobian's polar decomposition
        left, _, right = np.linalg.svd(jacobians)
        return in_other_axes(values, kind, (left @ right).mT)
    # A tangent follows the inverse, and a gradient or normal the transpose.
    turned = in_other_axes(values, kind, np.linalg.pinv(jacobians) if kind == "vector" else jacobians.mT)
    return np.asarray(turned * (lengths(values) / np.maximum(lengths(turned), np.finfo(float).tiny))[:, None])


def on_directions(voxels: Array, kind: Components, jacobians: Array) -> list[Finding]:
    """What became of values that have, or may have, a direction."""
    if kind in DIRECTED:
        noun, kept = ("tensors", "eigenvalues") if kind == "tensor" else ("vectors", "lengths")
        sentence = (
            f"The image holds {noun}, so their directions were turned with the anatomy and their {kept} kept; "
            "if its components are mere channels, save it as an NRRD of the kind list."
        )
        return [Alteration("directions-turned", sentence)]
    d = jacobians.shape[-1]
    shapes = jacobians / np.maximum(np.abs(np.linalg.det(jacobians)), np.finfo(float).tiny)[:, None, None] ** (1 / d)
    may_point = kind == "unstated" and voxels.dtype.kind in "if" and voxels.shape[-1] in _COMPONENT_COUNTS[d]
    if not (may_point or kind in ("unframed-tensor", "diffusion")) or np.abs(shapes - np.eye(d)).max() < _NOTICEABLE:
        return []
    if kind == "diffusion":
        sentence = (
            "The image is diffusion-weighted, and its gradient directions were not turned with the anatomy; "
            "fit the tensors first, and warp those."
        )
    else:
        sentence = (
            f"The image's {voxels.shape[-1]} components were moved but not turned, since it does not say that they "
            "are directions or along which axes; if they are vectors or tensors, save it as an NRRD with their kind "
            "and a measurement frame."
        )
    return [Finding("directions-not-turned", sentence, "warning")]

"""`slicerwarp apply` on a long table and a long run, each a whole process with its reading and writing."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nibabel
import numpy as np

import slicerwarp as sw
from benchmarks.cases import lung_pairs
from benchmarks.measuring import measure_command
from benchmarks.table import Error, Row

_APPLY = (sys.executable, "-m", "slicerwarp", "apply", "--overwrite")
_RUN_SHAPE = (96, 96, 60, 200)


def points(repeats: int = 3) -> Iterator[Row]:
    fixed, moving = lung_pairs(300)
    warp = sw.fit(fixed, moving)
    cells = np.random.default_rng(0).uniform(moving.min(axis=0), moving.max(axis=0), (1_000_000, 3)).round(4)
    with tempfile.TemporaryDirectory() as name:
        stored, source, output = (Path(name, file) for file in ("warp.json", "cells.csv", "carried.csv"))
        warp.save(stored)
        table = np.column_stack([np.arange(len(cells)), cells])
        np.savetxt(source, table, "%d,%.4f,%.4f,%.4f", header="cell,l,p,s", comments="")
        for way, flags, exact in (("to fixed", [], warp.inverse), ("to moving", ["--inverse"], warp)):
            cost = measure_command([*_APPLY, *flags, stored, source, "-o", output], repeats)
            found = np.loadtxt(output, delimiter=",", skiprows=1)[::200, 1:]
            error = Error(float(np.linalg.norm(found - exact(cells[::200]), axis=1).max()), 0.001)
            yield Row(f"`slicerwarp apply`, a million points {way}, 300 landmarks", cost, error=error, most_seconds=10)


def run() -> Iterator[Row]:
    """The target is what one volume takes, which is the program itself, plus the input, the output and one field."""
    fixed, moving = lung_pairs(300)
    affine = np.diag([-3.0, -3.0, 4.0, 1.0])
    affine[:3, 3] = fixed.min(axis=0) * [-1, -1, 1]
    voxels = np.random.default_rng(0).integers(0, 2000, _RUN_SHAPE[::-1], np.int16).T
    with tempfile.TemporaryDirectory() as name:
        stored, one, whole, output = (Path(name, file) for file in ("warp.json", "one.nii", "run.nii", "carried.nii"))
        sw.fit(fixed, moving).save(stored)
        nibabel.save(nibabel.Nifti1Image(voxels[..., 0], affine), one)
        nibabel.save(nibabel.Nifti1Image(voxels, affine), whole)
        single, cost = (measure_command([*_APPLY, stored, each, "-o", output], 1) for each in (one, whole))
    allowed = single.peak_bytes + 2 * voxels.nbytes + 12 * voxels[..., 0].size
    yield Row("`slicerwarp apply`, a run of 200 volumes of 96 × 96 × 60", cost, most_bytes=allowed)

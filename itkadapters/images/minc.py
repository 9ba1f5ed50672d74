"""MINC 2 files, whose world is RAS. Most builds of ITK hand its numbers on as if they were LPS."""

import functools
import struct
import tempfile
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.images.formats import start_of
from itkadapters.images.geometry import grid_of, scaled, set_geometry
from itkadapters.images.itk_io import damaged, quiet_itk, read_header, read_voxels
from itkadapters.images.limits import check_geometry
from itkadapters.images.statements import state
from warpsolver.basics import Finding, InputError

_PROBE_ORIGIN = 1234.5678


def read_minc(path: Path, subject: str) -> tuple[sitk.Image, tuple[Finding, ...]]:
    if start_of(path).startswith(b"CDF"):
        raise InputError(f"{subject} is a MINC 1 file, which is not read; convert it with mincconvert -2.")
    if (header := read_header(path, "MINCImageIO", subject)) is None:
        raise damaged(subject)
    image = read_voxels(header, subject)
    if _itk_converts():
        return image, ()
    grid, signs = grid_of(image), np.array([-1.0, -1, 1, 1, 1])[: image.GetDimension()]
    check_geometry(grid.steps, grid.origin, subject)
    set_geometry(image, scaled(grid, signs))
    state(image, itk_scales=signs.tolist())
    sentence = (
        f"{subject} was placed in MINC's own RAS world, as its tag files are; ITK and Slicer may show it turned half "
        "a circle about the head-foot axis, and points picked there will then not fit."
    )
    return image, (Finding("minc-unlike-itk", sentence, "warning"),)


@functools.cache
def _itk_converts() -> bool:
    """That is an option of the build. One that converts on reading does so on writing, which shows in the bytes."""
    probe = sitk.Image([2, 2, 2], sitk.sitkUInt8)
    probe.SetOrigin((_PROBE_ORIGIN, 0, 0))
    with tempfile.TemporaryDirectory() as folder, quiet_itk():
        sitk.WriteImage(probe, str(Path(folder, "probe.mnc")))
        return struct.pack("=d", -_PROBE_ORIGIN) in Path(folder, "probe.mnc").read_bytes()

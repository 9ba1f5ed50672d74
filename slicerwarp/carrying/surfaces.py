"""Surfaces, each written in the format and frame that it came in."""

import functools
from pathlib import Path

import numpy as np

from itkadapters.meshes.gifti import read_gifti
from itkadapters.meshes.obj import read_obj
from itkadapters.meshes.ply import read_ply
from itkadapters.meshes.stl import read_stl
from itkadapters.meshes.surface import Motion, Surface
from itkadapters.meshes.vtk_files import is_vtk_mesh, read_vtk
from slicerwarp.carrying import landmarks
from slicerwarp.carrying.job import Job, Kind
from warpsolver.basics import Finding, FoldError, InputError, OptionError, OutputError, Progress

_READERS = {".stl": read_stl, ".obj": read_obj, ".ply": read_ply, ".gii": read_gifti}
_PROBES = 200
_MOSTLY = 0.5


def _holds(source: Path) -> bool:
    return source.is_file() and (source.suffix.lower() in _READERS or is_vtk_mesh(source))


def _carry(job: Job, source: Path, output: Path, progress: Progress) -> list[Finding]:
    route, surface = job.route, _READERS.get(source.suffix.lower(), read_vtk)(source)
    if output.suffix.lower() != source.suffix.lower():
        if is_vtk_mesh(source) and not surface.has_faces:
            return landmarks.KIND.carry(job, source, output, progress)
        raise OutputError(
            f"{output.name} would lose some of what {source.name} holds; end the name with {source.suffix}."
        )
    if not len(surface.vertices) or not np.isfinite(surface.vertices).all():
        raise InputError(f"{source.name} has no vertices, or some that are not numbers; export it again.")
    if route.dimension != 3 or route.in_pixels:
        raise InputError(
            f"{source.name} is a surface in space, but the warp is 2D or in pixels; use one between volumes."
        )
    is_ras, findings = _frame(job, surface, source.name)
    signs = np.array([-1.0, -1.0, 1.0]) if is_ras else np.ones(3)
    before = surface.vertices * signs
    after = route.push(before)
    if lost := np.count_nonzero(np.isnan(after[:, 0])):
        raise FoldError(
            f"The warp has no inverse at {lost:,} of the {len(after):,} vertices of {source.name}; "
            "repair the warp's folds, or crop the surface to the image."
        )
    if route.start and (inside := route.start.contains(before).mean()) < _MOSTLY:
        sentence = (
            f"Only {inside:.0%} of {source.name} lies in the registered image, and the warp is a guess beyond; "
            "check --coordinates, and whether --inverse is meant."
        )
        findings.append(Finding("surface-outside", sentence, "warning"))
    probes = slice(None, None, 1 + len(before) // _PROBES)
    mirrors = bool(np.median(np.linalg.det(route.push_jacobians(before[probes], after[probes]))) < 0)
    jacobians = functools.cache(lambda: route.push_jacobians(before, after) * np.outer(signs, signs))
    findings += route.on_folds(progress)
    surface.write(output, Motion(after * signs + 0.0, mirrors, jacobians))
    return [*surface.findings, *findings]


def _frame(job: Job, surface: Surface, name: str) -> tuple[bool, list[Finding]]:
    """Whether the vertices are RAS."""
    asked = job.coordinates
    if asked.startswith("voxel"):
        raise OptionError(f"{name} is a surface, which must be in millimetres; give --coordinates lps or ras.")
    if asked != "auto":
        sentence = f"{name} was read and written as {asked}, as --coordinates asks, although it says {surface.frame}."
        return asked == "ras", [] if surface.frame in (None, asked) else [
            Finding("frame-overridden", sentence, "warning")
        ]
    if surface.doubt:
        raise InputError(f"{name} {surface.doubt}, give --coordinates {surface.frame}.")
    sentence = (
        f"{name} does not state its coordinate system, so it was taken for LPS millimetres, as in Slicer; "
        "if that is wrong, give --coordinates ras."
    )
    return surface.frame == "ras", [] if surface.frame else [Finding("frame-assumed", sentence)]


KIND = Kind(_holds, _carry)

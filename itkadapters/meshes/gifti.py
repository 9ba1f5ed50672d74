"""GIfTI surfaces, through nibabel. Their coordinates are RAS."""

from pathlib import Path

import numpy as np

from itkadapters.meshes.surface import Motion, Surface, damaged_surface
from warpsolver.basics import Finding, InputError, import_optional

_UNKNOWN, _SCANNER = 0, 1  # NIfTI's codes of spaces
_NOT_ANATOMY = ("Inflated", "VeryInflated", "Spherical", "SemiSpherical", "Ellipsoid", "Flat")


def read_gifti(path: Path) -> Surface:
    nibabel = import_optional("nibabel", f"Reading {path.name}")
    try:
        file = nibabel.load(path, mmap=False)
    except Exception:  # XML, zlib and nibabel errors share no base class
        raise damaged_surface(path) from None
    sets = file.get_arrays_from_intent("pointset")
    if len(sets) != 1 or np.shape(sets[0].data)[1:] != (3,):
        raise InputError(f"{path.name} holds no single set of vertices; values on a surface need no carrying.")
    (points,), faces = sets, file.get_arrays_from_intent("triangle")
    if points.meta.get("GeometricType") in _NOT_ANATOMY:
        raise InputError(f"{path.name} is inflated or flattened, so it does not lie in the scan; use it as it is.")
    system, vertices, to_scanner = points.coordsys, points.data.astype(float), np.eye(4)
    is_converted = system.dataspace != _SCANNER and system.xformspace == _SCANNER
    findings, doubt = [], ""
    if is_converted and not np.allclose(system.xform, np.eye(4)):
        to_scanner = np.asarray(system.xform, float)
        vertices = vertices @ to_scanner[:3, :3].T + to_scanner[:3, 3]
        sentence = f"{path.name} was put in the scanner's space by its own matrix, and the result is in that space."
        findings.append(Finding("surface-placed", sentence))
    elif system.dataspace == _UNKNOWN and any(points.meta.get(f"VolGeomC_{axis}", "").strip("-0. ") for axis in "RAS"):
        doubt = (
            "may be in FreeSurfer's surface space, which is offset from the scan; convert it with mris_convert "
            "--to-scanner, or if it already lies on the scan"
        )

    def write(output: Path, motion: Motion) -> None:
        points.data = motion.vertices.astype(np.float32)
        # The matrix and FreeSurfer's volume geometry tie the vertices to the space that they have left.
        space = _SCANNER if is_converted else system.dataspace
        points.coordsys = nibabel.gifti.GiftiCoordSystem(space, space, np.eye(4))
        for key in [key for key in points.meta if key.startswith(("VolGeom", "SurfaceCenter"))]:
            del points.meta[key]
        for each in file.get_arrays_from_intent("vector"):
            if each.data.shape == vertices.shape:  # GIfTI keeps normals under this intent
                each.data = motion.normals(each.data @ np.linalg.inv(to_scanner[:3, :3])).astype(np.float32)
        for each in faces if motion.mirrors != (np.linalg.det(to_scanner) < 0) else ():
            each.data = np.ascontiguousarray(each.data[:, ::-1])
        for each in file.darrays:
            if each.ext_fname:
                each.encoding, each.ext_fname, each.ext_offset = nibabel.gifti.GiftiDataArray().encoding, "", 0
        output.write_bytes(file.to_xml(mode="force"))

    return Surface(vertices, "ras", write, bool(faces), tuple(findings), doubt)

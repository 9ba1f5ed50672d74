"""STL, binary or text. Its header, the names of its solids and each facet's two spare bytes are kept."""

import re
from pathlib import Path

import numpy as np

from itkadapters.meshes.surface import Motion, Surface, damaged_surface, numbers_text, stated_space
from warpsolver.basics.arrays import Array

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_VERTEX = re.compile(r"(?im)^([ \t]*vertex[ \t]+)([^\r\n]*)")
_NORMAL = re.compile(r"(?im)^([ \t]*facet[ \t]+normal[ \t]+)([^\r\n]*)")


def read_stl(path: Path) -> Surface:
    data = path.read_bytes()
    header, count = data[:_HEADER_BYTES], int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    is_binary = 0 <= len(data) - _HEADER_BYTES - count * _FACET.itemsize < _FACET.itemsize
    text = "" if is_binary else data.decode("latin-1")
    try:
        if is_binary:
            facets = np.frombuffer(data, _FACET, count, _HEADER_BYTES).copy()
            corners = facets["corners"].reshape(-1, 3).astype(float)
        else:
            corners = np.array([found[2].split() for found in _VERTEX.finditer(text)], float)
            is_whole = "endsolid" in text[-1000:].lower() and corners.shape == (3 * len(_NORMAL.findall(text)), 3)
            if not is_whole:
                raise ValueError
    except ValueError:
        raise damaged_surface(path) from None
    # Shared corners are carried once, so that the surface stays closed to the last digit.
    vertices, which = np.unique(corners, axis=0, return_inverse=True)

    def write(output: Path, motion: Motion) -> None:
        triangles = motion.vertices[which.reshape(-1, 3)][:, :: -1 if motion.mirrors else 1]
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
        if is_binary:
            facets["corners"], facets["normal"] = triangles, normals
            output.write_bytes(header + facets.tobytes())
        else:
            new = _with_numbers(_with_numbers(text, _VERTEX, triangles.reshape(-1, 3)), _NORMAL, normals)
            output.write_bytes(new.encode("latin-1"))

    return Surface(vertices, stated_space(text.partition("\n")[0] or header.decode("latin-1")), write)


def _with_numbers(text: str, pattern: re.Pattern[str], rows: Array) -> str:
    numbers = iter(numbers_text(rows))
    return pattern.sub(lambda found: found[1] + next(numbers), text)

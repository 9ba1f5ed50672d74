"""Wavefront OBJ. Its lines are edited in place, since mesh libraries renumber vertices and drop groups."""

import re
from pathlib import Path

import numpy as np

from itkadapters.meshes.surface import Motion, Surface, damaged_surface, numbers_text, stated_space
from warpsolver.basics import Finding, InputError

Corner = tuple[int, str, int | None]  # vertex, texture coordinate as typed, normal


def read_obj(path: Path) -> Surface:
    text = path.read_text("utf-8-sig", "surrogateescape")
    lines = re.sub(r"(?m)^(\s*[vf]n?\s.*)\\\n", r"\1 ", text).split("\n")
    words = [line.partition("#")[0].split() or [""] for line in lines]
    if any(line[0] in ("curv", "surf") for line in words):
        raise InputError(f"{path.name} holds free-form curves or surfaces, which a warp cannot carry; export polygons.")
    at: dict[str, list[int]] = {"v": [], "vn": []}
    faces: dict[int, list[Corner]] = {}
    try:
        for number, (kind, *rest) in enumerate(words):
            if kind in at:
                at[kind].append(number)
            elif kind == "f":
                faces[number] = [_corner(word, len(at["v"]), len(at["vn"])) for word in rest]
        vertices, normals = (
            np.array([words[k][1:4] for k in at[kind]], float).reshape(len(at[kind]), 3) for kind in at
        )
        corners = [corner for face in faces.values() for corner in face]
        if not all(0 <= v < len(vertices) and (n is None or 0 <= n < len(normals)) for v, _, n in corners):
            raise ValueError
    except ValueError:
        raise damaged_surface(path) from None

    def write(output: Path, motion: Motion) -> None:
        new: list[str | None] = list(lines)
        for number, position in zip(at["v"], numbers_text(motion.vertices), strict=True):
            new[number] = " ".join(["v", position, *words[number][4:]])
        # A normal that several vertices share turns differently at each.
        uses = sorted({(n, v) for v, _, n in corners if n is not None})
        if not uses and len(normals) == len(vertices):
            uses = [(k, k) for k in range(len(vertices))]
        for number in at["vn"]:
            new[number] = None
        if uses:
            which, where = np.array(uses).T
            new[at["vn"][0]] = "\n".join(f"vn {each}" for each in numbers_text(motion.normals(normals[which], where)))
        renumbered = {use: number for number, use in enumerate(uses, 1)}
        for number, face in faces.items():
            spelt = [f"{v + 1}/{t}/{'' if n is None else renumbered[n, v]}".rstrip("/") for v, t, n in face]
            new[number] = " ".join(["f", *(spelt[::-1] if motion.mirrors else spelt)])
        output.write_text("\n".join(line for line in new if line is not None), "utf-8", "surrogateescape")

    sentence = f"{path.name} names a material file, which was not copied; put it beside the result."
    findings = (Finding("materials-apart", sentence),) if any(line[0] == "mtllib" for line in words) else ()
    comments = " ".join(line for line in lines if line.lstrip().startswith("#"))
    return Surface(vertices, stated_space(comments), write, bool(faces), findings)


def _corner(word: str, vertex_count: int, normal_count: int) -> Corner:
    vertex, texture, normal = [*word.split("/"), "", ""][:3]
    return _index(vertex, vertex_count), texture, _index(normal, normal_count) if normal else None


def _index(text: str, count: int) -> int:
    """OBJ counts from 1, or backwards from the latest."""
    return int(text) - 1 if int(text) >= 0 else count + int(text)

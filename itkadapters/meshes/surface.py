"""A surface file's vertices, and what happened to them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from warpsolver.basics import Finding, InputError
from warpsolver.basics.arrays import Array

Space = Literal["lps", "ras"]


@dataclass(frozen=True, eq=False)
class Motion:
    """In the file's own frame. `jacobians` gives one for each vertex; faces are turned over if it `mirrors`."""

    vertices: Array
    mirrors: bool
    jacobians: Callable[[], Array]

    def normals(self, normals: Array, at: Array | slice = slice(None)) -> Array:
        """The normals at those vertices, which stay on their side of the surface."""
        turned = np.linalg.solve(self.jacobians()[at].transpose(0, 2, 1), normals[:, :, None].astype(float))
        return with_lengths_of(normals, turned[:, :, 0])

    def vectors(self, vectors: Array) -> Array:
        return with_lengths_of(vectors, np.einsum("nab,nb->na", self.jacobians(), vectors))


@dataclass(frozen=True, eq=False)
class Surface:
    """`frame` is None if the file does not state it. `doubt`, worded to follow its name, is for the user to settle."""

    vertices: Array
    frame: Space | None
    write: Callable[[Path, Motion], None]
    has_faces: bool = True
    findings: tuple[Finding, ...] = ()
    doubt: str = ""


def with_lengths_of(old: Array, new: Array) -> Array:
    before, after = (np.linalg.norm(each, axis=1, keepdims=True) for each in (old, new))
    return np.asarray(new * (before / np.where(after > 0, after, 1)))


def stated_space(header: str) -> Space | None:
    """As 3D Slicer notes it in each of these formats."""
    found = re.search(r"SPACE\s?=\s?(RAS|LPS)", header, re.IGNORECASE)
    return None if found is None else "ras" if found[1].upper() == "RAS" else "lps"


def numbers_text(rows: Array) -> list[str]:
    return [f"{x:.9g} {y:.9g} {z:.9g}" for x, y, z in rows.tolist()]


def damaged_surface(path: Path) -> InputError:
    return InputError(f"{path.name} is damaged, cut short or no surface; export it again.")

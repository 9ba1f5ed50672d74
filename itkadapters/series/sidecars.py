"""The files beside a NIfTI run: FSL's b-values and gradient directions, and the JSON of BIDS."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from itkadapters.series.series import Carried
from warpsolver.basics import Finding, InputError, list_in_words
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

_VALUES, _DIRECTIONS = (".bval", ".bvals"), (".bvec", ".bvecs")
_OF_THE_GRID = re.compile(r"Slice(Timing|Encoding|Thickness)|.*PhaseEncoding(Dir|Axis)|ImageOrientation|SpacingBetween")


def sidecars_of(path: Path) -> list[Path]:
    if not re.search(r"(?i)\.nii(\.gz)?$", path.name):
        return []
    return [each for suffix in (*_VALUES, *_DIRECTIONS, ".json") if (each := _beside(path, suffix)).is_file()]


@dataclass(frozen=True, eq=False)
class Sidecars:
    files: list[Path]
    directions: Array | None  # (3, volumes)

    @classmethod
    def beside(cls, path: Path, count: int) -> "Sidecars":
        files = sidecars_of(path)
        return cls(files, next((_read_directions(each, count) for each in files if each.suffix in _DIRECTIONS), None))

    @property
    def has_gradients(self) -> bool:
        return self.directions is not None

    def write(self, output: Path, source: Grid, carried: Carried) -> list[Finding]:
        findings = []
        for file in self.files:
            target = _beside(output, file.suffix)
            if file.suffix == ".json":
                findings += _copy_json(file, target)
            elif file.suffix in _VALUES or self.directions is None:
                shutil.copyfile(file, target)
            else:
                turned = _fsl_axes(carried.grid).T @ carried.rotation @ _fsl_axes(source) @ self.directions
                np.savetxt(target, np.round(turned, 8) + 0.0, "%.8g")
        if self.directions is None and any(file.suffix in _VALUES for file in self.files):
            sentence = "The run has b-values but no .bvec of its name, so its gradient directions were not turned."
            findings.append(Finding("directions-not-turned", sentence, "warning"))
        return findings


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(re.sub(r"(?i)\.nii(\.gz)?$", "", path.name) + suffix)


def _fsl_axes(grid: Grid) -> Array:
    """FSL gives directions along the voxel axes, with the first reversed where that makes them left-handed."""
    return np.asarray(grid.direction * [-1 if np.linalg.det(grid.direction) > 0 else 1, 1, 1])


def _read_directions(path: Path, count: int) -> Array:
    try:
        table = np.array([line.split() for line in path.read_text("utf-8-sig").splitlines() if line.strip()], float)
        if table.shape in ((3, count), (count, 3)):
            return table if len(table) == 3 else table.T
    except ValueError:
        pass
    raise InputError(f"{path.name} should hold three rows of {count} numbers, one for each volume; correct or move it.")


def _copy_json(source: Path, target: Path) -> list[Finding]:
    try:
        fields = dict(json.loads(source.read_bytes()))
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{source.name}, which describes the run, is not valid JSON; correct or move it.") from None
    stale = [key for key in fields if _OF_THE_GRID.match(key)]
    kept = {key: value for key, value in fields.items() if key not in stale}
    target.write_text(json.dumps(kept, indent=2, ensure_ascii=False) + "\n", "utf-8", "replace")
    sentence = f"{target.name} leaves out what holds only on the old grid: {list_in_words(stale)}."
    return [Finding("sidecar-shortened", sentence)] if stale else []

"""Writing the sample: two scans, landmarks as a person would click them, and exact check points."""

import os
from pathlib import Path

import numpy as np

from itkadapters.files.atomic_output import staged_folder
from itkadapters.landmarks.model import make_landmarks
from itkadapters.landmarks.writing import write_landmarks
from slicerwarp.sample import phantom
from slicerwarp.sample.deformation import moving_to_fixed
from slicerwarp.sample.scans import write_scan
from warpsolver.basics.arrays import Array

CLICK_NOISE_MM = 0.5

_README = f"""\
# Synthetic sample

Two CT series of a computed torso phantom. **They are synthetic: no patient was scanned.**
`slicerwarp sample FOLDER` generates this folder.

| Path | Content |
|---|---|
| `fixed/`, `moving/` | DICOM series on different oblique, anisotropic grids. A smooth warp relates them: a deep breath, a bend to one side and a shift on the table. |
| `fixed_points.mrk.json`, `moving_points.mrk.json` | Landmarks to register with. Each coordinate has {CLICK_NOISE_MM} mm of Gaussian noise, as from clicking. |
| `fixed_check.mrk.json`, `moving_check.mrk.json` | Other points, without noise, at which to measure the result. |

```
slicerwarp register fixed moving --fixed-points fixed_points.mrk.json --moving-points moving_points.mrk.json -o result
```
"""  # noqa: E501


def write_sample(folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write the sample, the same each time, whole or not at all."""
    with staged_folder(folder, overwrite) as staged:
        for role in ("fixed", "moving"):
            write_scan(role, staged / role)
        _write_pairs(phantom.landmarks(), CLICK_NOISE_MM, staged, "points")
        _write_pairs(phantom.check_points(), 0.0, staged, "check")
        (staged / "README.md").write_text(_README, encoding="utf-8")


def _write_pairs(moving_by_label: dict[str, Array], noise_mm: float, folder: Path, kind: str) -> None:
    moving = np.array(list(moving_by_label.values()))
    random = np.random.RandomState(0)
    for role, points in (("fixed", moving_to_fixed(moving)), ("moving", moving)):
        clicked = (points + random.normal(0, noise_mm, points.shape)).round(4)
        write_landmarks(make_landmarks(clicked, list(moving_by_label)), folder / f"{role}_{kind}.mrk.json")

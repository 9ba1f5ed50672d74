"""Writing the sample: two scans, landmarks as a person would click them, and exact check points."""

import os
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from itkadapters.files.atomic_output import staged_folder
from itkadapters.images.geometry import image_on
from itkadapters.landmarks.lists import make_landmarks
from itkadapters.landmarks.writing import write_landmarks
from slicerwarp.sample import phantom
from slicerwarp.sample.deformation import fixed_to_moving, moving_to_fixed, rotation
from warpsolver.basics.arrays import Array
from warpsolver.geometry import Grid

CLICK_NOISE_MM = 0.5
_NOISE_HU = 8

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


def _centred_grid(size: tuple[int, ...], spacing: tuple[float, ...], direction: Array, centre: Array) -> Grid:
    origin = centre - direction @ ((np.array(size) - 1) / 2 * spacing)
    return Grid(size, origin.round(2), np.array(spacing), direction)


GRIDS = {
    "fixed": _centred_grid((124, 92, 58), (2.8, 2.6, 5.5), rotation(4, -2, 3), np.array([-3.0, 3.0, 4.0])),
    "moving": _centred_grid((108, 92, 64), (3.0, 2.5, 5.0), rotation(-3, 3, -5), np.zeros(3)),
}
_SERIES_NUMBERS = {"fixed": 1, "moving": 2}
_DESCRIPTIONS = {"fixed": "Synthetic fixed, breathing in", "moving": "Synthetic moving, breathing out"}


def write_sample(folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write the sample, the same each time, whole or not at all."""
    from itkadapters.dicom.synthetic import write_synthetic_ct  # pydicom is slow to import

    with staged_folder(folder, overwrite) as staged:
        for role in ("fixed", "moving"):
            write_synthetic_ct(scan(role), staged / role, _SERIES_NUMBERS[role], _DESCRIPTIONS[role])
        _write_pairs(phantom.landmarks(), CLICK_NOISE_MM, staged, "points")
        _write_pairs(phantom.check_points(), 0.0, staged, "check")
        (staged / "README.md").write_text(_README, encoding="utf-8")


def _write_pairs(moving_by_label: dict[str, Array], noise_mm: float, folder: Path, kind: str) -> None:
    moving = np.array(list(moving_by_label.values()))
    random = np.random.RandomState(0)
    for role, points in (("fixed", moving_to_fixed(moving)), ("moving", moving)):
        clicked = (points + random.normal(0, noise_mm, points.shape)).round(4)
        write_landmarks(make_landmarks(clicked, list(moving_by_label)), folder / f"{role}_{kind}.mrk.json")


def scan(role: str) -> sitk.Image:
    """The phantom is defined where the moving image sees it, so neither scan needs the inverse warp."""
    grid = GRIDS[role]
    values = phantom.hounsfield_units(fixed_to_moving(grid.points()) if role == "fixed" else grid.points())
    # RandomState, unlike Generator, promises the same numbers in every NumPy version.
    noise = np.random.RandomState(_SERIES_NUMBERS[role]).normal(0, _NOISE_HU, len(values))
    values += noise * np.clip((values - phantom.AIR) / 100, 0, 1)
    return image_on(grid, np.rint(values).astype(np.int16).reshape(grid.shape))

"""NRRD with an axis of time, or a list that its header describes: sequences, multi-volumes and diffusion runs."""

import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from itkadapters.files.packages import import_from
from itkadapters.image_loading import load_image
from itkadapters.images.formats import io_for_suffix
from itkadapters.images.itk_io import damaged
from itkadapters.images.limits import check_size
from itkadapters.images.nrrd import signs_to_lps
from itkadapters.images.nrrd_header import NrrdHeader, read_nrrd_header
from itkadapters.series.series import Carried, Series, gathered, placed_like
from warpsolver.basics import Finding
from warpsolver.basics.arrays import Array

_OF_SPACE = ("space", "space dimension", "space origin", "space units")
_BY_AXIS = (
    "space directions",
    "kinds",
    "spacings",
    "thicknesses",
    "axis mins",
    "axis maxs",
    "centerings",
    "labels",
    "units",
)
_OF_THE_FILE = ("data file", "datafile", "line skip", "lineskip", "byte skip", "byteskip", "min", "max", "endian")


def _extra_axis(own: NrrdHeader) -> int | None:
    kinds, sizes = [kind.lower() for kind in own.words("kinds")], own.words("sizes")
    keys = [line.partition(":=")[0] for line in own.lines if ":=" in line and not line.startswith("#")]
    if any(key.startswith("Segment") for key in keys):
        return None
    is_run = any(key.startswith(("DWMRI_", "MultiVolume.", "axis ")) for key in keys)
    is_described = is_run or any(own.words("labels")) or any(own.words("units"))
    wanted = ["time", *["list"] * is_described, *["vector"] * is_run]
    axes = [axis for axis, kind in enumerate(kinds) if kind in wanted]
    if len(sizes) == 4 and set(kinds) <= {"domain", "space", "???", "none"}:
        axes = [axis for axis, step in enumerate(own.words("spacedirections")) if step == "none"] or [3]
    return axes[0] if len(axes) == 1 and len(sizes) in (3, 4) and sizes[axes[0] : axes[0] + 1] != ["1"] else None


def holds_series(path: Path) -> bool:
    return io_for_suffix(path) == "NrrdImageIO" and _extra_axis(read_nrrd_header(path)) is not None


def read_series(path: Path, subject: str, dimension: int) -> Series:
    nrrd, own = import_from("pynrrd", "nrrd", f"{subject} holds several volumes, so reading it"), read_nrrd_header(path)
    axis = _extra_axis(own) or 0
    try:
        check_size([int(size) for size in own.words("sizes")], 1, subject)
        voxels, header = nrrd.read(str(path), index_order="C")
        volumes = np.moveaxis(voxels.astype(voxels.dtype.newbyteorder("="), copy=False), voxels.ndim - 1 - axis, 0)
        single, time_step = _of_one_volume(header, axis)
    except (nrrd.NRRDError, ValueError, IndexError, EOFError, FileNotFoundError, zlib.error):
        raise damaged(subject) from None
    with tempfile.TemporaryDirectory() as folder:
        nrrd.write(name := str(Path(folder, path.name).with_suffix(".nrrd")), volumes[0], single, index_order="C")
        first = load_image(name, role="input")
    has_gradients = any(key.startswith(("DWMRI_gradient", "DWMRI_B-matrix")) for key in header)

    def write(output: Path, carried: Carried) -> list[Finding]:
        grid, d = carried.grid, carried.grid.dimension
        new = {key: value for key, value in header.items() if key not in (*_OF_SPACE, *_OF_THE_FILE)}
        new |= {"space": "left-posterior-superior"} if d == 3 else {"space dimension": 2}
        new["space origin"], new["space directions"] = grid.origin, np.insert(grid.steps.T, axis, np.nan, axis=0)
        for key in ("spacings", "thicknesses", "axis mins", "axis maxs", "units"):
            if key in header:
                new[key] = [
                    each if k == axis else "" if key == "units" else np.nan for k, each in enumerate(header[key])
                ]
        if time_step is not None:
            new["spacings"] = np.insert(np.full(d, np.nan), axis, time_step)
            new["kinds"] = ["time" if k == axis else "domain" for k in range(d + 1)]
        if has_gradients or "measurement frame" in header:
            # Gradients are given in the measurement frame, so turning that turns them all.
            frame = np.asarray(header.get("measurement frame", np.eye(d)))[:d, :d].T
            new["measurement frame"] = (carried.rotation @ (signs_to_lps(own, d)[:, None] * frame)).T
        new["encoding"] = "raw"
        _write(nrrd, output, np.moveaxis(gathered(carried, len(volumes)), 0, d - axis), new)
        return []

    return Series(len(volumes), placed_like(first, volumes, subject), (".nrrd",), write, has_gradients)


def _write(nrrd: Any, path: Path, voxels: Array, header: dict[str, Any]) -> None:
    """pynrrd would copy all voxels, so it writes only the header."""
    nrrd.write(str(path), voxels[(slice(1),) * voxels.ndim], header, index_order="C")
    own = read_nrrd_header(path)
    sizes = f"sizes: {' '.join(map(str, voxels.shape[::-1]))}"
    with path.open("wb") as file:
        file.write("\n".join([*(sizes if line.startswith("sizes:") else line for line in own.lines), "\n"]).encode())
        file.writelines(np.ascontiguousarray(piece).data for piece in voxels)


def _of_one_volume(header: dict[str, Any], axis: int) -> tuple[dict[str, Any], float | None]:
    """Its header, and the time step if the file, as ITK's do, makes time a fourth axis of space."""
    single = {key: header[key] for key in _OF_SPACE if key in header} | {"encoding": "raw"}
    single |= {key: [each for k, each in enumerate(header[key]) if k != axis] for key in _BY_AXIS if key in header}
    if "space directions" not in header:
        return single, None
    d, steps = len(single["space directions"]), np.array(single["space directions"], float)
    single["space directions"] = steps
    if steps.shape[1] <= max(d, 3):
        return single, None
    single["space directions"], single["space origin"] = steps[:, :d], header.get("space origin", np.zeros(d))[:d]
    single.pop("space dimension", None)
    single["space"] = header.get("space", "LPS").removesuffix("-time").removesuffix("T")
    if "space units" in single:
        single["space units"] = single["space units"][:d]
    return single, float(header["space directions"][axis][-1])

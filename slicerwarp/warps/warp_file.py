"""Reading and writing `warp.json`."""

import json
import os
from pathlib import Path

from itkadapters.files.atomic_output import staged_file
from slicerwarp.inputs.grid_matching import ImageGrid, ImageGrids
from warpsolver.basics import InputError, SlicerWarpError
from warpsolver.fitting.solution import Solution
from warpsolver.storage.warp_format import from_data, to_data

_MOST_BYTES = 256 << 20


def write_warp(solution: Solution, grids: ImageGrids, path: str | os.PathLike[str], overwrite: bool) -> None:
    data = to_data(solution) | {"images": {side: grid and grid.to_data() for side, grid in grids._asdict().items()}}
    lines = (f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in data.items())
    with staged_file(path, overwrite) as staged:
        staged.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii")


def read_warp(source: str | os.PathLike[str]) -> tuple[Solution, ImageGrids]:
    path = Path(source) / "warp.json" if Path(source).is_dir() else Path(source)
    damaged = f"{path.name} is damaged or is not a warp ({{}}); give the warp.json that fit or register wrote."
    try:
        if not path.is_file():
            raise InputError(f"The warp '{path}' does not exist; check the path.")
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path.name} is larger than a warp can be ({_MOST_BYTES >> 20} MiB); check the path.")
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"The warp '{path}' cannot be read ({error.strerror}); check its permissions.") from None
    except (ValueError, RecursionError):
        raise InputError(damaged.replace("{}", "it is not complete JSON")) from None
    solution = from_data(data, path.name)
    try:
        images = data.get("images") or {}
        stored, d = [images.get(side) for side in ImageGrids._fields], solution.pairs.dimension
        return solution, ImageGrids(*(None if grid is None else ImageGrid.from_data(grid, d) for grid in stored))
    except (SlicerWarpError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(damaged.replace("{}", "its image geometry makes no sense")) from None

"""Reading and writing `warp.json`."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itkadapters.images.limits import check_size
from itkadapters.outputs import staged_file
from warpsolver.errors import InputError, SlicerWarpError
from warpsolver.grid import Grid
from warpsolver.solution import Solution
from warpsolver.storage import from_data, to_data

_MOST_BYTES = 256 << 20
_GEOMETRY = ("origin", "spacing", "direction")


class ImageGrids(NamedTuple):
    """The geometry of the images that a warp was made for, where it is known."""

    fixed: Grid | None = None
    moving: Grid | None = None


def write_warp(solution: Solution, grids: ImageGrids, path: str | os.PathLike[str], overwrite: bool) -> None:
    data = to_data(solution) | {"images": {side: grid and grid_data(grid) for side, grid in grids._asdict().items()}}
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
        return solution, ImageGrids(*(_grid(images.get(side), solution.pairs.dimension) for side in ImageGrids._fields))
    except (SlicerWarpError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(damaged.replace("{}", "its image geometry makes no sense")) from None


def grid_data(grid: Grid) -> dict[str, Any]:
    return {"size": [int(count) for count in grid.size]} | {name: getattr(grid, name).tolist() for name in _GEOMETRY}


def _grid(data: Any, d: int) -> Grid | None:
    if data is None:
        return None
    origin, spacing, direction = (np.array(data[name], float) for name in _GEOMETRY)
    grid = Grid(tuple(map(int, data["size"])), origin.reshape(d), spacing.reshape(d), direction.reshape(d, d))
    check_size(grid.size, 1, "The grid")
    usable = np.isfinite([*grid.origin, *grid.spacing]).all() and (grid.spacing > 0).all() and grid.dimension == d
    if not (usable and np.allclose(grid.direction.T @ grid.direction, np.eye(d), atol=1e-2)):
        raise ValueError
    return grid

"""What the script is given besides the images, as plain data. Positions are in LPS, in the fixed space."""

from typing import Any

import numpy as np

from itkadapters.files.text import one_line
from itkadapters.images import grid_of
from slicerwarp.report.panels import nearness
from slicerwarp.report.planes import Plane
from slicerwarp.report.scene import Scene
from slicerwarp.report.viewer.layers import map_layers
from slicerwarp.report.viewer.places import worst_spots
from slicerwarp.report.viewer.volumes import in_3d
from warpsolver.geometry import Grid


def viewer_content(scene: Scene) -> dict[str, Any]:
    warp, fixed = scene.registration.warp, scene.registration.fixed
    grid, suspects = grid_of(fixed.image), set(warp.suspects)
    return {
        "maps": map_layers(scene),
        "views": [_view(plane, grid) for plane in scene.planes],
        "shape": float(np.clip(max(plane.sides[0] / plane.sides[1] for plane in scene.planes), 1, 1.2)),
        "centre": in_3d(scene.planes[0].centre),
        "landmarks": [
            {"label": one_line(label), "position": position, "suspect": row in suspects}
            for row, (label, position) in enumerate(zip(warp.labels, in_3d(warp.fixed_points), strict=True))
        ],
        "nearness": nearness(scene) / 2,
        "spots": [{"name": spot.name, "position": in_3d(spot.position)} for spot in worst_spots(scene)],
        "unit": {"name": "pixels", "length": grid.spacing[0]} if fixed.is_picture else {"name": "mm", "length": 1},
    }


def _view(plane: Plane, grid: Grid) -> dict[str, Any]:
    """`lower` and `upper` are measured from the centre along `axes`, and slices from the origin along `normal`."""
    view = {
        "name": plane.title.partition(",")[0],
        "axes": in_3d(plane.axes),
        "lower": plane.lower.tolist(),
        "upper": plane.upper.tolist(),
        "letters": plane.letters,
    }
    if grid.dimension == 2:
        return view | {"normal": [0, 0, 1], "slices": {"first": 0, "step": 1, "count": 1}}
    normal = np.cross(*plane.axes)
    normal *= np.sign(normal[np.abs(normal).argmax()])
    # One voxel a step, so that where the image's own slices lie in this plane, they are the ones shown.
    step = 1 / np.abs(np.linalg.inv(grid.steps) @ normal).max()
    levels = grid.corners() @ normal if min(grid.size) > 1 else plane.centre[None] @ normal
    slices = {"first": levels.min(), "step": step, "count": int(np.ptp(levels) / step + 1e-3) + 1}
    return view | {"normal": normal.tolist(), "slices": slices}

"""The Slicer module's live preview, on a real scene."""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cases import VOLUME, ct_image, lung_pairs
from benchmarks.measuring import measure
from benchmarks.table import Row


def preview() -> Iterator[Row]:
    """From MRML's event for a dragged point until the preview transform has changed. Drawing is not included."""
    sys.path.append(str(Path(__file__).parents[1] / "SlicerWarpModule"))
    from SlicerWarpLib.mrml.coordinates import to_ras
    from SlicerWarpLib.mrml.volumes import fill_volume
    from SlicerWarpLib.ui.presenter import Presenter
    from tests.support.mrml import make_scene

    scene, logics = make_scene()
    volumes = [scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode") for _ in range(2)]
    lists = [scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode") for _ in range(2)]
    for role, volume, points, positions in zip(("fixed", "moving"), volumes, lists, lung_pairs(50), strict=True):
        fill_volume(volume, ct_image(VOLUME, role))
        for position in to_ras(positions):
            points.AddControlPoint(position)
    presenter, dragged, steps = Presenter(scene, logics["Application"]), lists[1], itertools.count(1)
    presenter.logic.run(*volumes, *lists)
    presenter.wait()
    right, anterior, superior = dragged.GetNthControlPointPosition(0)

    def shown() -> int:
        node = presenter.logic.preview.transform
        return node.GetTransformFromParent().GetMTime() if node else 0

    def move() -> None:
        before = shown()
        dragged.SetNthControlPointPosition(0, right + 0.2 * next(steps), anterior, superior)
        while shown() == before:
            if not presenter.busy:
                raise RuntimeError(presenter.state().status.text)
            presenter.tick()

    dragged.InvokeEvent(dragged.PointStartInteractionEvent)
    cost = measure(move, 21)[0]
    presenter.close()
    yield Row("Slicer preview after a moved point, 50 landmarks", cost, most_seconds=0.1)

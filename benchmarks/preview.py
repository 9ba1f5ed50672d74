"""The Slicer module at work on a CT, on a real scene with six slice views."""

import itertools
import statistics
import time
from collections.abc import Callable, Iterator

from benchmarks.cases import VOLUME, ct_image, lung_pairs
from benchmarks.measuring import Cost, measure
from benchmarks.table import Row

_CT = "512 × 512 × 128 CT, 50 pairs"


def preview() -> Iterator[Row]:
    """The slices of the three fixed views are computed, at 320 × 320 pixels; putting them on a screen is not timed."""
    from tests.support.slicer_session import Session

    session = Session()  # puts the module on the path
    from SlicerWarpLib.mrml.coordinates import to_ras
    from SlicerWarpLib.mrml.settings import INPUT_NAMES
    from SlicerWarpLib.mrml.volumes import Voxels, fill_volume
    from SlicerWarpLib.ui.presenter import Presenter

    pairs = [to_ras(points) for points in lung_pairs(50)]
    volumes = [session.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode") for _ in pairs]
    lists = [session.add_points(name, points) for name, points in zip("FM", pairs, strict=True)]
    for role, volume in zip(("fixed", "moving"), volumes, strict=True):
        fill_volume(volume, Voxels.of(ct_image(VOLUME, role)))
        volume.CreateDefaultDisplayNodes()
    presenter, steps, held = Presenter(session.scene, session.application), itertools.count(1), []

    def on_main_thread(work: Callable[[], object]) -> None:
        """One turn of the event loop: the work, the panel's state, and the slices."""
        start = time.perf_counter()
        work()
        presenter.state()
        for name in ("Red", "Green", "Yellow"):
            if (view := session.slice_logic(name)) and (slices := view.GetImageDataConnection()):
                slices.GetProducer().Update()
        held.append(time.perf_counter() - start)

    def until(condition: Callable[[], object]) -> None:
        while not condition():
            if not presenter.busy:
                raise RuntimeError(presenter.state().status.text)
            on_main_thread(presenter.tick)

    def do(action: Callable[[], object]) -> None:
        on_main_thread(action)
        until(lambda: not presenter.busy)

    def edit() -> None:
        before = presenter.logic.preview.sketch
        lists[1].SetNthControlPointPosition(0, pairs[1][0] + (0.2 * next(steps), 0, 0))
        until(lambda: presenter.logic.preview.sketch is not before)

    def propose() -> None:
        """From the click until the marker is there. The pair is then taken back, which is not timed."""
        presenter.place(True)
        start, target = time.perf_counter(), presenter.logic.placer.target
        target.node.SetNthControlPointPosition(target.index, pairs[0][next(steps) % 50] + 4)
        until(lambda: presenter.logic.proposals.shown)
        proposals.append(time.perf_counter() - start)
        presenter.place(False)
        do(presenter.undo)

    for role, node in zip(INPUT_NAMES, volumes + lists, strict=True):
        presenter.choose(role, node)
    presenter.arrange_views()
    presenter.wait()
    whole = measure(lambda: do(presenter.apply), 2, warm_up=False)[0]
    held_by_apply = max(held)
    held.clear()
    edits = measure(edit, 21)[0]
    yield Row(f"Slicer: an edit shown in the slice views, {_CT}", edits, most_seconds=0.3, most_bytes=1e9)
    proposals: list[float] = []
    memory = measure(propose, 9, warm_up=False)[0].peak_bytes
    yield Row("Slicer: a partner proposed", Cost(statistics.median(proposals), memory), most_seconds=0.3)
    yield Row("Slicer: the longest pause of the main thread in both", Cost(max(held), 0), most_seconds=0.2)
    yield Row("Slicer: Apply", whole)
    yield Row("Slicer: the longest pause of the main thread in Apply", Cost(held_by_apply, 0), most_seconds=0.2)
    presenter.close()
    session.close()

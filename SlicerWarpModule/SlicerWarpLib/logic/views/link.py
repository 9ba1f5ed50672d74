"""Keeping the two sides' views on the same anatomy, through the warp."""

import functools

import numpy as np

from SlicerWarpLib.logic.views.slice_views import Views, centre_of
from SlicerWarpLib.mrml.observers import Observers
from SlicerWarpLib.mrml.settings import Node, Side


class Link:
    """Each view leads the other side's view of the same rank, when it is scrolled, panned or zoomed."""

    def __init__(self, views: Views) -> None:
        self._views, self._observers = views, Observers()
        self._twins: list[tuple[Node, Node]] = []
        self._seen: dict[Node, tuple[object, object, float]] = {}

    def follow(self, linked: bool) -> None:
        twins = list(zip(*map(self._views.of, Side), strict=False)) if linked and self._views.transform else []
        if twins == self._twins:
            return
        self._observers.clear()
        self._twins, self._seen = twins, {view: _state(view) for twin in twins for view in twin}
        for fixed, moving in twins:
            self._observers.add(fixed.GetSliceNode(), functools.partial(self._moved, fixed, moving, Side.FIXED))
            self._observers.add(moving.GetSliceNode(), functools.partial(self._moved, moving, fixed, Side.MOVING))
            self._lead(fixed, moving, Side.FIXED, 1)

    def _moved(self, view: Node, twin: Node, side: Side) -> None:
        before, now = self._seen[view], _state(view)
        self._seen[view] = now
        if now != before and now[0] == before[0] and not self._views.jumping:  # a new size is not the user's move
            self._lead(view, twin, side, now[2] / before[2])

    def _lead(self, view: Node, twin: Node, side: Side, zoom: float) -> None:
        if (ras := self._views.across(centre_of(view), side)) is not None:
            node = twin.GetSliceNode()
            node.SetFieldOfView(*np.multiply(node.GetFieldOfView(), (zoom, zoom, 1)))
            self._views.centre(twin, ras)
            self._seen[twin] = _state(twin)


def _state(view: Node) -> tuple[object, object, float]:
    return view.GetSliceNode().GetDimensions(), centre_of(view), view.GetSliceNode().GetFieldOfView()[1]

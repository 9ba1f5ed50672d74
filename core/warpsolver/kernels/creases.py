"""How the slope of a sum of hat functions steps along one axis. Lengths are in knot spacings.

Steps at neighbouring knots mostly cancel, and landmarks in one slice share a knot. So the steps within reach of a
point are added up in their order, which gives every value that the slope takes there.
"""

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.geometry import small_matrices as small

_KNOTS, _JUMPS = np.array([-1, 0, 1]), np.array([1.0, -2, 1])
_RIDGE = 1e-6  # of an ellipsoid's squared size: keeps a flat one invertible


class Creases:
    """The knots of hats at `centres` within `radius` of each of the `places`."""

    def __init__(self, places: Array, centres: Array, radius: float) -> None:
        knots = np.add.outer(_KNOTS, centres).ravel()
        order = np.argsort(knots, kind="stable")
        knots, ranks = knots[order], np.argsort(order).reshape(len(_KNOTS), 1, -1)
        self._owners, self._jumps = order % len(centres), _JUMPS[order // len(centres)]
        self._ends_a_tie = np.append(np.diff(knots) > 0, True)
        self._first, self._stop = knots.searchsorted(places - radius), knots.searchsorted(places + radius, "right")
        before, upto = ranks < self._first[:, None], ranks < self._stop[:, None]
        self.middle: Array = np.einsum("k,kpm->pm", _JUMPS / 2, before.astype(float) + upto)
        """Each hat's slope with half of each step taken; (places, m)."""
        self.spread: Array = np.einsum("k,kpm->pm", np.abs(_JUMPS) / 2, (before ^ upto).astype(float))
        """How far it strays from that."""

    def steps(self, places: Array, heights: Array, components: Array) -> tuple[Array, Array]:
        """An enclosure of Σⱼ cⱼ heightⱼ (slopeⱼ − middleⱼ) at the places with those indices; (n, k) and (n, k, k)."""
        first, stop = self._first[places], self._stop[places]
        knots = first + np.arange(-1, (stop - first).max())[:, None]
        within = (knots >= first) & (knots < stop)
        knots = np.clip(knots, 0, len(self._jumps) - 1)
        owners = self._owners[knots]
        values = components[:, owners] * (within * self._jumps[knots] * heights[np.arange(len(places)), owners])
        np.cumsum(values, axis=1, out=values)
        total = values[:, -1].copy()
        values *= self._ends_a_tie[knots]  # the slope takes no value in the midst of a tie; 0 is its first
        centre = (values.max(axis=1) + values.min(axis=1)) / 2
        values -= centre[:, None]
        shape = small.product(values, small.transposed(values))
        shape += (_RIDGE * small.trace(shape) + 1e-200) * small.identity(len(shape))
        reach = np.square(small.product(small.whitening(shape)[0], values)).sum(axis=0).max(axis=0)
        return (centre - total / 2).T, (shape * reach).T

"""Round numbers for axes, colour keys and grids."""

import math
from collections.abc import Sequence

import numpy as np

from warpsolver.basics.arrays import Array

_SLACK = 1e-9  # so that rounding error adds no tick


def round_ticks(lower: float, upper: float, most_steps: int, factors: Sequence[float] = (1, 2, 5)) -> Array:
    """The multiples of one step that just cover `lower` to `upper`, which must be the greater.

    The step is the least of `factors` times a power of ten that spans the range in `most_steps`.
    """
    least = (upper - lower) / most_steps * (1 - _SLACK)
    decade = 10.0 ** math.floor(math.log10(least))
    step = min(factor * decade for factor in (*factors, 10) if factor * decade >= least)
    return np.arange(math.floor(lower / step + _SLACK), math.ceil(upper / step - _SLACK) + 1) * step

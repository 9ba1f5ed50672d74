"""Rounding off the digits that mean nothing, which are what keeps floats from compressing."""

import numpy as np

from warpsolver.basics.arrays import Array
from warpsolver.basics.threads import for_each, runs

_MANTISSA_BITS = 23
_RUN = 1 << 18


def round_to_bits(values: Array, bits: int) -> None:
    """Change a contiguous float32 array in place, by at most 2^−(bits + 1) of each value. Signs and NaN stay."""
    words, dropped = values.reshape(-1).view(np.uint32), _MANTISSA_BITS - bits

    def round_run(run: slice) -> None:
        words[run] += np.uint32(1 << (dropped - 1))
        words[run] &= ~np.uint32((1 << dropped) - 1)

    for_each(round_run, runs(len(words), _RUN))


def round_to_multiples(values: Array, step: float) -> None:
    """Change a contiguous array in place. Only a power of two as the `step` leaves zeros in the low bits."""
    flat = values.reshape(-1)
    for_each(lambda run: np.multiply(np.rint(flat[run] / step), step, out=flat[run]), runs(len(flat), _RUN))

"""Keeping OpenBLAS from starting threads within ours.

Its threads spin while they wait for each other, which on a busy machine makes a product ten times slower. threadpoolctl
does this job, but Slicer does not bundle it. Only the library in NumPy's wheels is known here; any other is left alone.
"""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np


class ThreadCount(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], object]


_lock = threading.Lock()
_counts_before: list[int] = []  # one for each block that is open; the first is the user's own


@functools.cache
def thread_count() -> ThreadCount | None:
    numpy = Path(np.__file__).parent
    for path in [*numpy.parent.glob("numpy.libs/*openblas*"), *numpy.glob(".dylibs/*openblas*")]:
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.CDLL(str(path))
            return ThreadCount(library.scipy_openblas_get_num_threads64_, library.scipy_openblas_set_num_threads64_)
    return None


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Blocks may nest, and overlap between threads."""
    count = thread_count()
    if count is None:
        yield
        return
    with _lock:
        _counts_before.append(count.get())
        count.set(1)
    try:
        yield
    finally:
        with _lock:
            count.set(_counts_before.pop())

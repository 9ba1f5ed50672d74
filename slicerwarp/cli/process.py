"""Settings that only a program which owns its process may change. None of them changes a result."""

import atexit
import ctypes
import gc
import os
import platform
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_SWITCH_SECONDS = 2e-4
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's numbers for them
_MALLOC_SETTINGS = {_ARENA_MAX: 1, _MMAP_THRESHOLD: 4 << 20, _TRIM_THRESHOLD: 32 << 20}


def tune_process() -> None:
    """To be called before NumPy is imported."""
    # Imports make a million objects that stay, and searching them for garbage again and again takes most of a second.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # A thread that computes needs the interpreter for a moment after each array, and should not wait 5 ms for it.
    sys.setswitchinterval(_SWITCH_SECONDS)
    # OpenBLAS's idle threads would spin for a tenth of a second after every product; this is log₂ of the cycles.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    # With one heap, the threads reuse each other's temporaries rather than each get fresh pages.
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        for setting, value in _MALLOC_SETTINGS.items():
            ctypes.CDLL(None).mallopt(setting, value)

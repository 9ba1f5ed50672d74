"""Getting huge pages for a SimpleITK image, as NumPy does for its arrays.

Linux often gives them only to memory that asks, and handing out small pages takes five times as long as filling them.
SimpleITK does not ask, and zeroes an image before it tells where that lies. So the request comes from another thread,
as soon as the memory shows in the process's map. It is only a hint: no content depends on it.
"""

import contextlib
import ctypes
import mmap
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

Made = TypeVar("Made")

_WORTHWHILE_BYTES = 1 << 25  # smaller blocks are mostly reused, not newly mapped
_POLL_SECONDS = 0.0005
_SETTING, _MAP = Path("/sys/kernel/mm/transparent_hugepage/enabled"), Path("/proc/self/maps")
_ANONYMOUS = re.compile(rb"\n(\w+)-(\w+) rw-p 0+ 00:00 0 *(?=\n)")


def with_huge_pages(allocate: Callable[[], Made], count: int) -> Made:
    """`allocate()`, which maps and touches a block of `count` bytes without holding the interpreter lock."""
    before = _blocks(count) if count >= _WORTHWHILE_BYTES else None
    if before is None:
        return allocate()
    with ThreadPoolExecutor(1) as pool:
        made = pool.submit(allocate)
        new: set[tuple[int, int]] = set()
        while not (new or wait([made], _POLL_SECONDS).done):
            new = (_blocks(count) or before) - before
        for start, length in new:
            ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_HUGEPAGE)
        return made.result()


def _blocks(least: int) -> set[tuple[int, int]] | None:
    """The start and length of each large block of the process; None where there is nothing to ask for."""
    with contextlib.suppress(OSError):
        if "[madvise]" in _SETTING.read_text():
            ranges = [(int(start, 16), int(stop, 16)) for start, stop in _ANONYMOUS.findall(_MAP.read_bytes())]
            return {(start, stop - start) for start, stop in ranges if stop - start >= least}
    return None

import mmap
import re
import time
from pathlib import Path

import pytest

from itkadapters.images.huge_pages import with_huge_pages

SETTING = Path("/sys/kernel/mm/transparent_hugepage/enabled")
COUNT = 1 << 26


def asked_bytes():
    blocks = re.findall(r"\nSize: +(\d+) kB.*?VmFlags:([^\n]*)", Path("/proc/self/smaps").read_text(), re.DOTALL)
    return sum(1024 * int(size) for size, flags in blocks if " hg" in flags)


@pytest.mark.skipif(not (SETTING.exists() and "[madvise]" in SETTING.read_text()), reason="nothing to ask for here")
def test_a_block_gets_the_hint_while_it_is_being_made():
    before = asked_bytes()

    def allocate():
        with mmap.mmap(-1, COUNT, mmap.MAP_PRIVATE):
            deadline = time.monotonic() + 10
            while (gain := asked_bytes() - before) < COUNT and time.monotonic() < deadline:
                time.sleep(0.01)
            return gain

    assert with_huge_pages(allocate, COUNT) >= COUNT


def test_a_failure_to_allocate_reaches_the_caller():
    def allocate():
        raise MemoryError

    with pytest.raises(MemoryError):
        with_huge_pages(allocate, COUNT)

"""Writing gzip quickly: blocks are deflated in parallel and joined into one ordinary stream."""

import os
import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

_BLOCK_BYTES = 1 << 20
_MOST_THREADS = 8
_LEVEL = 1
# Deflate is slowest where it gains least, as on the low bytes of smooth float maps; such blocks are stored as they are.
_PROBE_COUNT, _PROBE_BYTES = 8, 2048
_WORTHWHILE_RATIO = 0.75
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # no name and no time, so equal content gives equal files
_FINAL_BLOCK = b"\x03\0"


def write_gzip(pieces: Iterable[memoryview], file: BinaryIO) -> None:
    """Write the concatenation of `pieces`, holding only a few blocks in memory."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    checksum = length = 0
    pending: deque[Future[bytes]] = deque()
    file.write(_GZIP_HEADER)
    with ThreadPoolExecutor(threads) as pool:
        for block in _blocks(pieces):
            pending.append(pool.submit(_deflate, block))
            checksum, length = zlib.crc32(block, checksum), length + len(block)
            if len(pending) > 2 * threads:
                file.write(pending.popleft().result())
        for future in pending:
            file.write(future.result())
    file.write(_FINAL_BLOCK + struct.pack("<II", checksum, length % (1 << 32)))


def _blocks(pieces: Iterable[memoryview]) -> Iterator[memoryview]:
    for piece in pieces:
        data = piece.cast("B")
        yield from (data[start : start + _BLOCK_BYTES] for start in range(0, len(data), _BLOCK_BYTES))


def _deflate(block: memoryview) -> bytes:
    # The odd stride keeps the probes from all landing in the same columns of an image.
    stride = max(len(block) // _PROBE_COUNT + 1001, _PROBE_BYTES)
    probe = b"".join(block[start : start + _PROBE_BYTES] for start in range(0, len(block), stride))
    worthwhile = len(zlib.compress(probe, _LEVEL)) < _WORTHWHILE_RATIO * len(probe)
    compressor = zlib.compressobj(_LEVEL if worthwhile else 0, wbits=-zlib.MAX_WBITS)
    return compressor.compress(block) + compressor.flush(zlib.Z_SYNC_FLUSH)

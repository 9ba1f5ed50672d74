"""Deflate streams: inflating them with their checksum verified, and writing gzip quickly."""

import functools
import importlib
import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, BinaryIO

from warpsolver.basics.threads import thread_limit

_BLOCK_BYTES = 1 << 20
_LEVEL = 1
_EITHER_HEADER = 32
# Deflate is slowest where it gains least, as on the low bytes of smooth float maps; such blocks are stored as they are.
_PROBE_COUNT, _PROBE_BYTES = 8, 2048
_WORTHWHILE_RATIO = 0.75
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # no name and no time, so equal content gives equal files
_FINAL_BLOCK = b"\x03\0"


@functools.cache
def deflate_library() -> Any:
    """ISA-L, which is four times as quick as zlib and has its interface. Slicer does not bundle it."""
    try:
        return importlib.import_module("isal.isal_zlib")
    except ImportError:
        return zlib


def inflated(file: BinaryIO, most_bytes: int) -> Iterator[bytes]:
    """The blocks of the zlib or gzip stream that starts here. Raises zlib.error if it is damaged, short or long."""
    stream, count = zlib.decompressobj(zlib.MAX_WBITS | _EITHER_HEADER), 0
    while not stream.eof:
        data = stream.unconsumed_tail or file.read(_BLOCK_BYTES)
        block = stream.decompress(data, _BLOCK_BYTES)
        count += len(block)
        if count > most_bytes or not (data or block or stream.eof):
            raise zlib.error("the stream has another length than its header says")
        yield block


def write_gzip(pieces: Iterable[memoryview], file: BinaryIO) -> None:
    """Write the concatenation of `pieces`. A few blocks at a time are deflated in parallel, into one stream."""
    threads = thread_limit()
    checksum = length = 0
    pending: deque[Future[bytes]] = deque()
    file.write(_GZIP_HEADER)
    with ThreadPoolExecutor(threads) as pool:
        for block in _blocks(pieces):
            pending.append(pool.submit(_deflate, block))
            checksum, length = deflate_library().crc32(block, checksum), length + len(block)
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
    worthwhile = len(deflate_library().compress(probe, _LEVEL)) < _WORTHWHILE_RATIO * len(probe)
    library, level = (deflate_library(), _LEVEL) if worthwhile else (zlib, 0)
    compressor = library.compressobj(level, wbits=-zlib.MAX_WBITS)
    return bytes(compressor.compress(block) + compressor.flush(library.Z_SYNC_FLUSH))

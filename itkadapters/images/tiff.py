"""What the tags of a TIFF file tell, before ITK reads its pixels."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from warpsolver.errors import InputError

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _PHOTOMETRIC, _SAMPLES = 254, 256, 257, 262, 277
_OFFSET_AND_LENGTH_TAGS = ((273, 279), (324, 325))  # strips, tiles
_GREY = (0, 1)
_REDUCED_OR_MASK = (1, 4)


def has_all_pixels(path: Path) -> bool:
    """Whether each page's strips or tiles end inside the file."""
    file_bytes = path.stat().st_size
    return all(
        sum(piece) <= file_bytes
        for page in _pages(path)
        for offsets, lengths in _OFFSET_AND_LENGTH_TAGS
        for piece in zip(page.get(offsets, ()), page.get(lengths, ()), strict=False)
    )


def check_layout(path: Path, subject: str) -> None:
    """Refuse what ITK would scramble without a word. The file is known to be whole."""
    sizes: set[tuple[Any, Any]] = set()
    for page in _pages(path):
        if page.get(_PHOTOMETRIC) in _GREY and page.get(_SAMPLES, 1) != 1:
            raise InputError(
                f"{subject} has several grey channels, or grey with transparency, which ITK misreads; "
                "save one channel, or save it as RGB."
            )
        # ITK passes over thumbnails and masks, unless one comes first.
        if not sizes or page.get(_SUBFILE_TYPE) not in _REDUCED_OR_MASK:
            sizes.add((page.get(_WIDTH), page.get(_HEIGHT)))
    if len(sizes) > 1:
        raise InputError(
            f"{subject} holds pictures of different sizes, as a slide scanner's file does; "
            "save the one that the landmarks were placed on as a file of its own."
        )


def _pages(path: Path) -> Iterator[Mapping[int, Any]]:
    """The tags of each page, valid until the next is asked for. Raises EOFError where they are cut short."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with path.open("rb") as file:
        start = file.read(16)
        page = ImageFileDirectory_v2(start if b"+" in start[2:4] else start[:8])
        seen = set()
        while page.next and page.next not in seen:
            seen.add(page.next)
            file.seek(page.next)
            try:
                with warnings.catch_warnings(action="error"):  # Pillow only warns of this
                    page.load(file)
            except UserWarning as warning:
                raise EOFError from warning
            yield page

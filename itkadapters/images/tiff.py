"""What the tags of a TIFF file tell, before ITK reads its pixels."""

import shutil
import struct
import tempfile
import warnings
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from itkadapters.images.itk_io import damaged
from warpsolver.basics import InputError

if TYPE_CHECKING:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

ORIENTATION = 274
TURNED = range(2, 9)

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _PHOTOMETRIC, _SAMPLES = 254, 256, 257, 262, 277
_OFFSET_AND_LENGTH_TAGS = ((273, 279), (324, 325))  # strips, tiles
_GREY, _PALETTE = (0, 1), 3
_SHORT = 3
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


def first_page(path: Path) -> Mapping[int, Any]:
    with closing(_pages(path)) as pages:
        return next(pages, {})


def is_grey(path: Path) -> bool:
    return first_page(path).get(_PHOTOMETRIC) in _GREY


def has_palette(path: Path) -> bool:
    return first_page(path).get(_PHOTOMETRIC) == _PALETTE


@contextmanager
def as_stored(path: Path, subject: str) -> Iterator[Path]:
    """`path`, or if its pages ask to be turned, a copy in which they do not.

    ITK mirrors such pages but never turns them, and mostly reduces them to 8-bit RGBA or refuses them.
    """
    try:
        turned = [page.offset for page in _pages(path) if page.get(ORIENTATION) in TURNED]
    except (EOFError, OverflowError, SyntaxError, TypeError, ValueError, struct.error):
        raise damaged(subject) from None
    if not turned:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copyfile(path, Path(folder, "stored.tif")))
        with copy.open("r+b") as file:
            start = file.read(4)
            order = "<" if start.startswith(b"II") else ">"
            # The number of tags; then each tag's number, type, count and value.
            layouts = ("Q", "HHQH6x") if b"+" in start else ("H", "HHIH2x")
            count, entry = (struct.Struct(order + layout) for layout in layouts)
            for offset in turned:
                file.seek(offset)
                entries = entry.iter_unpack(file.read(entry.size * count.unpack(file.read(count.size))[0]))
                for index in (index for index, (tag, *_) in enumerate(entries) if tag == ORIENTATION):
                    file.seek(offset + count.size + index * entry.size)
                    file.write(entry.pack(ORIENTATION, _SHORT, 1, 1))
        yield copy


def _pages(path: Path) -> Generator["ImageFileDirectory_v2", None, None]:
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

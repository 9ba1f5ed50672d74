"""What the tags of a TIFF file tell, before ITK reads its pixels."""

import io
import math
import shutil
import struct
import tempfile
import zlib
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from itkadapters.images.compression import inflated
from itkadapters.images.itk_io import damaged
from itkadapters.images.limits import check_size
from warpsolver.basics import InputError

if TYPE_CHECKING:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

ORIENTATION = 274
TURNED = range(2, 9)
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, YCBCR = 0, 1, 2, 3, 6
UNSIGNED, SIGNED, FLOAT = 1, 2, 3

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC, _SAMPLES = 254, 256, 257, 258, 259, 262, 277
_STRIP_ROWS, _PLANAR, _TILE_WIDTH, _TILE_HEIGHT, _EXTRA_SAMPLES, _FORMAT, _DEPTH = 278, 284, 322, 323, 338, 339, 32997
_STRIPS, _TILES = (273, 279), (324, 325)  # offsets and lengths
_UNCOMPRESSED, _DEFLATE = 1, (8, 32946)
_SHORT = 3
_REDUCED, _MASK = 1, 4
_MOST_SAMPLES = 64
_DAMAGE = (EOFError, ArithmeticError, LookupError, SyntaxError, TypeError, ValueError, struct.error, zlib.error)


class Layout(NamedTuple):
    """How a page stores its pixels. `extra` says what the samples beyond its colours are: 0 unstated, else alpha."""

    size: tuple[int, int]
    samples: int
    bits: int
    number_format: int
    photometric: int
    extra: tuple[int, ...]
    compression: int
    is_planar: bool
    is_tiled: bool

    @property
    def is_grey(self) -> bool:
        return self.photometric in (WHITE_IS_ZERO, BLACK_IS_ZERO)


class Pages(NamedTuple):
    """The pages of one image, by their place in the file. `is_plain` if all are stored alike, with none between."""

    layout: Layout
    numbers: list[int]
    is_plain: bool


def read_pages(path: Path, subject: str) -> Pages:
    """Refuse pages that are not one image, and tags on which a decoder would crash or make up pixels."""
    layouts: dict[int, Layout] = {}
    try:
        for number, page in enumerate(_pages(path)):
            if not layouts or not page.get(_SUBFILE_TYPE, 0) & (_REDUCED | _MASK):  # thumbnails are passed over
                if page.get(_DEPTH, 1) != 1:
                    raise InputError(f"{subject} has several slices in each page; save it with one page a slice.")
                layouts[number] = layout = _layout_of(page)
                check_size([*layout.size, len(layouts)], math.ceil(layout.samples * layout.bits / 8), subject)
                _check_pieces(path, page, layout)
        first = layouts[0]
    except _DAMAGE:
        raise damaged(subject) from None
    if any(layout.size != first.size for layout in layouts.values()):
        raise InputError(
            f"{subject} holds pictures of different sizes, as a slide scanner's file does; "
            "save the one that the landmarks were placed on as a file of its own."
        )
    if any(layout[:5] != first[:5] for layout in layouts.values()):
        raise InputError(f"{subject} holds pictures with different kinds of pixel; save one kind as a file of its own.")
    if first.is_grey and first.samples != 1:
        raise InputError(
            f"{subject} has several grey channels, or grey with transparency, which ITK misreads; "
            "save one channel, or save it as RGB."
        )
    return Pages(first, list(layouts), len(set(layouts.values())) == 1 and max(layouts) < len(layouts))


def has_all_pixels(path: Path) -> bool:
    try:
        read_pages(path, path.name)
    except InputError:
        return False
    return True


def first_page(path: Path) -> Mapping[int, Any]:
    with closing(_pages(path)) as pages:
        return next(pages, {})


def _numbers(page: Mapping[int, Any], tag: int, default: int | None = None) -> tuple[int, ...]:
    value = page.get(tag, () if default is None else default)
    values = tuple(value) if isinstance(value, tuple | bytes) else (value,)
    if not all(isinstance(each, int) and each >= 0 for each in values):
        raise ValueError("a tag that should hold counts does not")
    return values


def _layout_of(page: Mapping[int, Any]) -> Layout:
    def number(tag: int, default: int | None = None) -> int:
        return _numbers(page, tag, default)[0]

    samples, bits = number(_SAMPLES, 1), max(_numbers(page, _BITS, 1))
    photometric = number(_PHOTOMETRIC, BLACK_IS_ZERO if samples < 3 else RGB)
    least_samples = 3 if photometric in (RGB, YCBCR) else 1
    if not (least_samples <= samples <= _MOST_SAMPLES and 1 <= bits <= 128 and number(_PLANAR, 1) in (1, 2)):
        raise ValueError("no pixel is like that")
    size, extra = (number(_WIDTH), number(_HEIGHT)), _numbers(page, _EXTRA_SAMPLES)
    storage = number(_COMPRESSION, _UNCOMPRESSED), number(_PLANAR, 1) == 2 and samples > 1, _TILE_WIDTH in page
    return Layout(size, samples, bits, number(_FORMAT, UNSIGNED), photometric, extra, *storage)


def _check_pieces(path: Path, page: Mapping[int, Any], layout: Layout) -> None:
    """Raise unless the strips or tiles cover the page, end inside the file and match any checksum."""
    (width, height), planes = layout.size, layout.samples if layout.is_planar else 1
    offsets, lengths = (_numbers(page, tag) for tag in (_TILES if layout.is_tiled else _STRIPS))
    if layout.is_tiled:
        columns, rows = _numbers(page, _TILE_WIDTH)[0], _numbers(page, _TILE_HEIGHT)[0]
    else:
        columns, rows = width, min(_numbers(page, _STRIP_ROWS, height)[0], height)
    count = math.ceil(width / columns) * math.ceil(height / rows)
    if len(offsets) != count * planes or len(lengths) not in (0, len(offsets)) or columns * rows > 1 << 31:
        raise ValueError("the pieces do not cover the page")
    row_bytes, file_bytes = math.ceil(columns * layout.samples // planes * layout.bits / 8), path.stat().st_size
    with path.open("rb") as file:
        for k, (offset, length) in enumerate(zip(offsets, lengths, strict=False)):
            needed = row_bytes * (rows if layout.is_tiled else min(rows, height - k % count * rows))
            if offset + length > file_bytes:
                raise EOFError
            if layout.compression in _DEFLATE and length:  # libtiff stops before the checksum
                file.seek(offset)
                length = sum(map(len, inflated(io.BytesIO(file.read(length)), row_bytes * rows)))
            is_known = layout.compression in (_UNCOMPRESSED, *_DEFLATE) and layout.photometric != YCBCR
            if is_known and length < needed and (offset or length):  # an empty tile may be left out
                raise EOFError


@contextmanager
def as_stored(path: Path) -> Iterator[Path]:
    """`path`, or if its pages ask to be turned, a copy in which they do not.

    ITK mirrors such pages but never turns them, and mostly reduces them to 8-bit RGBA or refuses them.
    """
    turned = [page.offset for page in _pages(path) if page.get(ORIENTATION) in TURNED]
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


class _WholeReads(io.BufferedReader):
    """Pillow only warns of tags that are cut short, and catching warnings is not safe among threads."""

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if size is not None and len(data) < size:
            raise EOFError
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return super().seek(offset, whence)
        except OSError:
            raise EOFError from None


def _pages(path: Path) -> Generator["ImageFileDirectory_v2", None, None]:
    """The tags of each page, valid until the next is asked for. Raises EOFError where they are cut short."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with _WholeReads(io.FileIO(path)) as file:
        start = file.read(16)
        # Pillow knows a BigTIFF only by its little-endian mark.
        page = ImageFileDirectory_v2(b"II+\0" + start[4:] if b"+" in start[2:4] else start[:8], prefix=start[:2])
        seen = set()
        while page.next:
            if page.next in seen:
                raise ValueError("the pages run in a circle")
            seen.add(page.next)
            file.seek(page.next)
            page.load(file)
            yield page

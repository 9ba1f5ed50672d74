"""Text files as people save them: any encoding and delimiter in, spreadsheet-safe CSV out."""

import codecs
import csv
import io
import locale
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from warpsolver.basics import Finding, InputError, OptionError

MOST_BYTES = 64_000_000
MOST_LINES = 250_000
MOST_CELLS = 5_000_000
LONGEST_LINE = 100_000

# UTF-32 comes first, as its mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp1252"]
_SAMPLE_LINES = 200
_NUMBER_LIKE = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_FORMULA = re.compile(r"['\s]*[-=+@]")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?")


class Text(NamedTuple):
    """A file's content, with "\\n" line ends, and a finding if its encoding had to be guessed."""

    content: str
    findings: tuple[Finding, ...]


class Row(NamedTuple):
    """The trimmed cells that start on `line`, counted from 1. A comment starts with an unquoted #."""

    line: int
    cells: list[str]
    is_comment: bool

    def cell(self, column: int | None) -> str:
        """A cell, or "" where the row has none."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Table(NamedTuple):
    """The rows that are not blank, header included. A `delimiter` of " " stands for any run of white space."""

    rows: list[Row]
    delimiter: str


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> Text:
    """Decode a file by its byte-order mark, else by `encoding`, else as UTF-8, UTF-16 or a Windows code page."""
    path = Path(path)
    data = _read_bytes(path)
    if encoding is not None:
        _check_encoding(encoding)
    findings: tuple[Finding, ...] = ()
    encoding = _stated_encoding(data, encoding)
    try:
        content = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise _not_valid(path, encoding) from error
        content, guess = _decode_legacy(data)
        example = re.search(r"[\w ]{0,15}[^\x00-\x7f][\w ]{0,15}", content[:LONGEST_LINE])
        sentence = (
            f"{path.name} is not UTF-8 text, so it was read as {guess}"
            f"{f', which gives {quoted(example[0])}' if example else ''}; "
            "if names look wrong, give its encoding with --encoding."
        )
        findings = (Finding("encoding-guessed", sentence, "warning"),)
    start = content[:4096]
    if start.startswith(("PK\x03\x04", "ÐÏ\x11")) or len(re.findall(r"[\x00-\x08]", start)) > 4 + len(start) / 20:
        raise InputError(f"{path.name} is not a text file; if it is a spreadsheet, save it as CSV.")
    return Text(content.lstrip("\ufeff").rstrip("\x00\x1a").replace("\r\n", "\n").replace("\r", "\n"), findings)


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[tuple[TextIO, tuple[Finding, ...]]]:
    """A text of any size, to be read in pieces. Past the limit of `read_text`, its encoding is not guessed."""
    if path.stat().st_size <= MOST_BYTES:
        text = read_text(path, encoding)
        yield io.TextIOWrapper(io.BytesIO(text.content.encode(errors="replace")), "utf-8"), text.findings
        return
    if encoding is not None:
        _check_encoding(encoding)
    with path.open("rb") as raw:
        encoding = _stated_encoding(raw.read(4096), encoding) or "utf-8"
    try:
        with path.open(encoding="utf-8-sig" if encoding == "utf-8" else encoding) as file:
            yield file, ()
    except UnicodeError as error:
        raise _not_valid(path, encoding) from error


def _stated_encoding(data: bytes, given: str | None) -> str | None:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    return marked or given or _unmarked_utf16(data)


def _not_valid(path: Path, encoding: str) -> InputError:
    return InputError(
        f"{path.name} is not valid {encoding} text; save it as UTF-8, or name its encoding with --encoding."
    )


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file.")
        with path.open("rb") as file:
            # A pipe reports no size, so the read is bounded too.
            data = None if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES + 1)
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist; check the name and the folder.") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read ({cause}); check the name and its permissions.") from error
    if data is None or len(data) > MOST_BYTES:
        raise InputError(
            f"{path.name} is larger than the limit of {MOST_BYTES // 10**6} MB for a text file; "
            "check that it is the right file."
        )
    return data


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError) as error:
        raise OptionError(
            f"--encoding {quoted(encoding)} is not a known text encoding; use a name such as utf-8 or cp1252."
        ) from error


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters leave every other byte zero."""
    even, odd = data[:4096:2], data[1:4096:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """The likeliest reading of text that is not UTF-8, and the name of that reading."""
    sample = data[:LONGEST_LINE]
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        stray_bytes = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return data.decode("utf-8", "surrogateescape").translate(stray_bytes), "UTF-8 mixed with cp1252"
    # Excel on Windows saves in the system's code page.
    system = locale.getencoding().lower()
    encoding = system if re.fullmatch(r"cp(125\d|9\d\d|874)", system) else "cp1252"
    # Western accents stand among plain letters, where statistics on a few short names do worse than this default.
    if encoding == "cp1252" and re.search(rb"[\x80-\xff]{3}", sample):
        encoding = _guess_code_page(b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", sample[:8192])))
    return data.decode(encoding, "replace"), encoding


def _guess_code_page(words: bytes) -> str:
    try:
        import charset_normalizer
    except ImportError:  # 3D Slicer need not have it, and the guess is reported either way.
        return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best() if words else None
    return best.encoding if best else "cp1252"


def split_lines(content: str, name: str) -> list[str]:
    """The lines of a text that is within the limits for a table."""
    if content.count("\n") > MOST_LINES or sum(map(content.count, ",;\t| ")) > MOST_CELLS:
        raise InputError(
            f"{name} is past the limit of {MOST_LINES:,} lines or {MOST_CELLS:,} cells for a table; "
            "check that it is the right file, or split it."
        )
    lines = content.split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"{name} has a line of over {LONGEST_LINE:,} characters; check that it is the right file.")
    return lines


def split_table(content: str, name: str, *, spreadsheet: bool = True) -> Table:
    """Split the content of the file `name` at tabs, semicolons, bars, commas or white space, whichever it uses.

    Only in a `spreadsheet` may a cell span lines, or start with the ' that keeps it from being a formula.
    """
    lines = split_lines(content, name)
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?[,;\s]*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", declared[1]
    else:
        delimiter = _find_delimiter([line for line in lines if line.strip() and not _is_comment(line)][:_SAMPLE_LINES])
    rows = (
        Row(
            start + 1,
            [_unguard(cell.strip()) if spreadsheet else cell.strip() for cell in cells],
            _is_comment(lines[start]),
        )
        for start, cells in _records(lines, delimiter, spreadsheet)
    )
    return Table([row for row in rows if any(row.cells)], delimiter)


def row_of(line: int, record: str, delimiter: str) -> Row:
    """One record of a spreadsheet, as `split_table` would give it."""
    return Row(line, [_unguard(cell.strip()) for cell in _split_line(record, delimiter)], _is_comment(record))


def _is_comment(line: str) -> bool:
    """A label such as #3, or a spreadsheet's error such as #REF!, does not start a comment."""
    return line.lstrip().startswith("#") and not re.match(r"\s*#(\d+|[A-Z/0]+[!?]|N/A|#{3,}(?! ))[,;|\s]", line)


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [bare or inside.replace('""', '"') for inside, bare in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _records(lines: list[str], delimiter: str, multiline_cells: bool) -> Iterator[tuple[int, list[str]]]:
    """The cells of each record with the index of its first line. A stray quote spoils only its own line."""
    start = 0
    while start < len(lines):
        cells, length = _split_line(lines[start], delimiter), 1
        if multiline_cells and delimiter != " " and lines[start].count('"') % 2 and not _is_comment(lines[start]):
            following = (line + "\n" for line in lines[start : start + 20])
            reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
            try:
                cells, length = next(reader), reader.line_num
            except csv.Error:
                length = 1
        yield start, cells
        start += length


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that sets most numbers free, and failing that gives most rows the same width."""
    splits = {delimiter: [_split_line(line, delimiter) for line in lines] for delimiter in "\t;|, "}

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for row in splits[delimiter] if len(row) > 1]
        numbers = sum(bool(_NUMBER_LIKE.fullmatch(cell.strip())) for row in rows for cell in row)
        return numbers, max(Counter(map(len, rows)).values(), default=0)

    best = max("\t;|,", key=score)
    if 2 * sum(len(row) > 1 for row in splits[best]) <= len(lines):
        return max((" ", best), key=score)
    decimal_commas = sum(sum(bool(re.fullmatch(r"[-+]?\d+,\d+", word)) for word in row) > 1 for row in splits[" "])
    return " " if best == "," and 2 * decimal_commas >= len(lines) else best


def write_table(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading ', which `split_table` removes."""
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        plain = csv.writer(file, lineterminator="\n")
        in_quotes = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for row in (header, *rows):
            cells = [_guard(cell) if isinstance(cell, str) else cell for cell in row]
            (in_quotes if cells and _is_comment(str(cells[0])) else plain).writerow(cells)


def _is_formula(cell: str) -> bool:
    return bool(_FORMULA.match(cell)) and not _PLAIN_NUMBER.fullmatch(cell)


def _guard(cell: str) -> str:
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + cell if _is_formula(cell) else cell


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def one_line(text: str) -> str:
    """Text that is safe to print: composed accents, single spaces, and no terminal or control codes."""
    text = re.sub(r"\x1b\[[\d;]*m|[\ufeff\u200b]", "", text)
    return unicodedata.normalize("NFC", " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split()))


def quoted(text: object) -> str:
    """A short excerpt of a user's text, for a message."""
    line = one_line(str(text)[:200])
    return f'"{line}"' if len(line) <= 60 else f'"{line[:57]}..."'

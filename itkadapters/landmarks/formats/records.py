"""A delimited table of any length, read in pieces, with each cell just as it was typed."""

import itertools
import re
from collections.abc import Iterator
from typing import TextIO

from itkadapters.files.text import LONGEST_LINE
from warpsolver.basics import InputError

_PIECE_CHARACTERS = 1 << 21
_MOST_LINES_IN_A_CELL = 20
_QUOTED = r'"(?:[^"]|"")*+"'

Piece = tuple[list[int], list[str]]
"""The line on which each record starts, and the records."""


def pieces_of(file: TextIO, delimiter: str, name: str) -> Iterator[Piece]:
    file.seek(0)
    line, is_open = (
        1,
        re.compile(rf'(?:(?: *+{_QUOTED})?+(?! *+")[^{delimiter}]*+[{delimiter}])*+ *+"(?:[^"]|"")*+').fullmatch,
    )
    # The first piece is short, since its titles and header make it slower to rewrite.
    while text := file.read(_PIECE_CHARACTERS if line > 1 else _PIECE_CHARACTERS // 16):
        text += file.readline(LONGEST_LINE + 1)
        lines = text.removesuffix("\n").split("\n")
        if max(map(len, lines)) > LONGEST_LINE:
            raise InputError(f"{name} has a line of over {LONGEST_LINE:,} characters; check that it is the right file.")
        starts, k = [], 0
        if delimiter == " " or '"' not in text or not any(each.count('"') % 2 for each in lines):
            yield list(range(line, line + len(lines))), lines
            line += len(lines)
            continue
        records = []
        while k < len(lines):
            length = 1
            if lines[k].count('"') % 2 and is_open(lines[k]) and not lines[k].startswith("#"):
                wanted = max(k + _MOST_LINES_IN_A_CELL - len(lines), 0)
                lines += [each.removesuffix("\n") for each in itertools.islice(iter(file.readline, ""), wanted)]
                # A stray quote, which nothing closes, spoils only its own line.
                lengths = range(2, min(_MOST_LINES_IN_A_CELL, len(lines) - k) + 1)
                length = next((n for n in lengths if not is_open("\n".join(lines[k : k + n]))), 1)
                closing = lines[k + length - 1]
                length = length if re.match(rf'(?:[^"]|"")*+" *+(?:[{delimiter}]|$)', closing) else 1
            starts.append(line + k)
            records.append("\n".join(lines[k : k + length]))
            k += length
        yield starts, records
        line += len(lines)


def typed_cells(records: list[str], delimiter: str) -> list[list[str]]:
    """With their quotes and padding, so that the delimiter joins them to the same record again."""
    if delimiter == " ":
        words = re.compile(rf"{_QUOTED}(?!\S)|\S+").findall
        return [words(record) if '"' in record else record.split() for record in records]
    cells = re.compile(rf"((?: *+{_QUOTED})?+[^{delimiter}]*+)[{delimiter}]").findall
    return [cells(record + delimiter) if '"' in record else record.split(delimiter) for record in records]


def requoted(cell: str, delimiter: str) -> str:
    """For a table with another delimiter."""
    return '"' + cell.replace('"', '""') + '"' if delimiter in cell and not cell.lstrip().startswith('"') else cell

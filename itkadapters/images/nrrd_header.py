"""The text header of an NRRD file, of which ITK passes on too little: no units, kinds or measurement frame."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itkadapters.images.formats import start_of
from warpsolver.basics.arrays import Array

_LONGEST_HEADER = 1 << 22
_LONGEST_FIELD = 700  # bytes; ITK quotes what it cannot parse into a buffer of 1024, and crashes on more


class NrrdHeader(NamedTuple):
    """`fields` are keyed in lower case without spaces. `length` includes the blank line that ends the header."""

    lines: list[str]
    fields: dict[str, str]
    length: int

    @property
    def is_safe_to_parse(self) -> bool:
        """Comments, a description and the values of keys may be of any length."""
        return all(
            len(line.encode(errors="surrogateescape")) <= _LONGEST_FIELD
            or line.startswith(("#", "content: "))
            or (":=" in line and not _key_of(line))
            for line in self.lines
        )

    def words(self, key: str) -> list[str]:
        """One for each axis: a word, a quoted text without its quotes, or a vector in brackets."""
        return [word.strip('"') for word in re.findall(r'"[^"]*+"|\([^()]*+\)|\S+', self.fields.get(key, ""))]

    def vectors(self, key: str) -> Array:
        """As columns, without the axes that have none. Raises ValueError if they are malformed."""
        return np.array([word.strip("()").split(",") for word in self.words(key) if word != "none"], float).T


def read_nrrd_header(path: Path) -> NrrdHeader:
    start = start_of(path, _LONGEST_HEADER)
    end = re.search(rb"\r?\n\r?\n", start)
    lines = re.split(r"\r?\n", start[: end.start() if end else None].decode(errors="surrogateescape").rstrip("\r\n"))
    fields = {key: line.partition(": ")[2].strip() for line in lines if (key := _key_of(line))}
    return NrrdHeader(lines, fields, end.end() if end else len(start))


def copy_with_fields(source: Path, header: NrrdHeader, changes: Mapping[str, str], target: Path) -> None:
    """`changes` replace fields, or follow the others, under the names that the format spells them by."""
    changed = {_key_of(f"{name}: "): f"{name}: {value}" for name, value in changes.items()}
    lines = ["NRRD0005", *(changed.pop(_key_of(line), line) for line in header.lines[1:]), *changed.values()]
    with source.open("rb") as old, target.open("wb") as new:
        new.write("\n".join([*lines, "\n"]).encode(errors="surrogateescape"))
        old.seek(header.length)
        shutil.copyfileobj(old, new)


def _key_of(line: str) -> str:
    field = re.match(r"([A-Za-z ]++): ", line)
    return field[1].lower().replace(" ", "") if field else ""

"""Reading the table of cases."""

import difflib
import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from itkadapters.files.text import Row, one_line, quoted, read_text, split_table
from slicerwarp.batch.annotations import annotation_rows
from slicerwarp.results.file_names import CARRIED, RESULT_ENTRIES
from warpsolver.basics import Finding, InputError, OptionError, list_in_words
from warpsolver.models.options import MODELS_THAT_USE

REQUIRED = ("fixed", "moving", "fixed_points", "moving_points")
INPUTS = (*REQUIRED, "mask", "ignore", "check_fixed", "check_moving")
CARRY = "carry"  # a case has any number of these inputs: "carry 1", "carry 2"

Parsers = Mapping[str, Callable[[str], Any]]
"""For each option, what turns a cell into its value, or raises an OptionError."""

_ALIASES = dict.fromkeys(["name", "id", "case_name", "case_id"], "case") | {
    f"{side}_{word}": side + column
    for side in ("fixed", "moving")
    for word, column in (("image", ""), ("landmarks", "_points"))
}
_NEARLY = 0.8
_LONGEST_FOLDER = 60  # characters, of up to 4 bytes each
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # which Windows allows no folder to be called


@dataclass(frozen=True)
class Case:
    """`inputs` are absolute paths. A row that cannot be understood has a `problem`, and fails alone."""

    name: str
    folder: str
    inputs: dict[str, str]
    options: dict[str, Any]
    problem: str = ""


def read_cases(path: Path, shared: dict[str, Any], parsers: Parsers) -> tuple[list[Case], list[Finding]]:
    """The cases, each with the `shared` options unless its row gives another value."""
    text = read_text(path)
    if text.findings and "encoding" in shared:
        text = read_text(path, shared["encoding"])
    header, *rows = _from_header(split_table(text.content, path.name).rows, path.name)
    columns, unused = _columns(header, ["case", *INPUTS, *parsers], path.name)
    rows = [row for row in rows if not (row.is_comment or row.cells[0].startswith("```") or row.cells == header.cells)]
    home, paths = path.absolute().parent, [columns[column] for column in REQUIRED]
    skipped = annotation_rows(rows, paths, columns.get("case"), lambda cell: os.path.exists(_located(cell, home)))  # noqa: PTH110 - takes any text
    rows = [row for row in rows if row not in skipped]
    if not rows:
        raise InputError(f"{path.name} lists no cases; add a row for each below the header.")
    cases: dict[str, Case] = {}
    repeats: Counter[str] = Counter()
    for row in rows:
        cells = {column: cell for column, index in columns.items() if (cell := row.cell(index))}
        if not (name := one_line(cells.get("case", ""))):
            repeats[name := _name_after_images(cells)] += 1
            name += f"-{repeats[name]}" * (repeats[name] > 1)
        inputs = {column: _located(cells[column], home) for column in INPUTS if column in cells}
        try:
            _check_row(row, header, cells)
            own = {column: parsers[column](cells[column]) for column in parsers if column in cells}
            options = _for_model(shared, own.get("model")) | own
            _check_field(options.get("field"))
            things = [_located(str(each), home if "carry" in own else Path.cwd()) for each in options.pop("carry", ())]
            inputs |= {f"{CARRY} {number}": thing for number, thing in enumerate(things, 1)}
            case = Case(name, folder_name(name), inputs, options)
        except OptionError as error:
            case = Case(name, folder_name(name), inputs, {}, f"Line {row.line} of {path.name}: {error}")
        # Many disks do not tell upper from lower case.
        if cases.setdefault(case.folder.casefold(), case) is not case:
            raise InputError(f"Line {row.line} of {path.name} repeats the case {quoted(name)}; give each its own name.")
    findings = list(text.findings)
    if skipped:
        lines = list_in_words(str(row.line) for row in skipped)
        findings.append(Finding("rows-skipped", f"In {path.name}, units or totals were left out (line {lines})."))
    if unused:
        sentence = (
            f"These columns of {path.name} are not inputs or options, and were not used: {list_in_words(unused)}."
        )
        findings.append(Finding("columns-unused", sentence))
    return list(cases.values()), findings


def _for_model(shared: dict[str, Any], model: str | None) -> dict[str, Any]:
    """Without the shared options that a row's own model does not have."""
    return {name: value for name, value in shared.items() if not model or model in MODELS_THAT_USE.get(name, [model])}


def folder_name(name: str) -> str:
    """The name itself where every system allows that; else what is safe of it, with a tag that keeps it apart."""
    safe = re.sub(r"[^\w .+()-]+", "_", name)[:_LONGEST_FOLDER].strip(" .-")
    if safe == name and not _DEVICES.fullmatch(name.partition(".")[0].strip()) and not name.lower().endswith(".csv"):
        return name
    return f"{re.sub(r'[ ._]+', '_', safe).strip('_-')[:50] or 'case'}-{_tag(name)}"


def _tag(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6]


def _name_after_images(cells: dict[str, str]) -> str:
    """Unlike a row's number, this stays the same when rows are added or sorted."""
    fixed, moving = (cells.get(side, "").replace("\\", "/") for side in ("fixed", "moving"))
    words = re.sub(r"\W+", "_", "_".join(re.sub(r"(\.[A-Za-z]\w*)+$", "", moving).split("/")[-2:]))
    return f"{words[-40:].strip('_') or 'case'}-{_tag(f'{fixed}|{moving}')}"


def _column_name(cell: str) -> str:
    name = re.sub(r"[\s_-]+", "_", one_line(cell).casefold().lstrip("#- "))
    return _ALIASES.get(name, name)


def _from_header(rows: list[Row], name: str) -> list[Row]:
    """Without any title above the header."""
    named = [{_column_name(cell) for cell in row.cells} for row in rows]
    best = max(range(len(rows)), key=lambda index: len(named[index] & set(REQUIRED)), default=None)
    if best is None or (missing := [column for column in REQUIRED if column not in named[best]]):
        raise InputError(
            f"{name} has no column {list_in_words(REQUIRED if best is None else missing)}; "
            f"start it with the header case,{','.join(REQUIRED)}."
        )
    return rows[best:]


def _columns(header: Row, known: list[str], name: str) -> tuple[dict[str, int], list[str]]:
    """Where each known column is, and the names of the others."""
    columns: dict[str, int] = {}
    unused = []
    has_case = "case" in map(str.casefold, header.cells)
    for index, cell in enumerate(header.cells):
        column = _column_name(cell)
        if not cell:
            continue
        if column == "case" and has_case and cell.casefold() != "case":
            unused.append(quoted(cell))
        elif column in columns:
            raise InputError(f"{name} has two columns for {column}; remove or rename one.")
        elif column in known:
            columns[column] = index
        elif close := difflib.get_close_matches(column, known, 1, _NEARLY):
            raise InputError(
                f"{name} has a column {quoted(cell)}, which would not be used; "
                f"call it {close[0]} if you mean that, or else something less like it."
            )
        else:
            unused.append(quoted(cell))
    return columns, unused


def _check_row(row: Row, header: Row, cells: dict[str, str]) -> None:
    if any(cell and not header.cell(index) for index, cell in enumerate(row.cells) if index):
        raise OptionError("A cell has no column name above it; name the column, or quote a cell that holds a comma.")
    if empty := [column for column in REQUIRED if column not in cells]:
        raise OptionError(f"There is nothing under {list_in_words(empty)}; give a path.")


def _check_field(field: str | None) -> None:
    if field is not None and (folder_name(field) != field or field in (*RESULT_ENTRIES, CARRIED)):
        raise OptionError(f"The field cannot be {quoted(field)}; give a plain file name, such as field.nii.gz.")


def _located(cell: str, home: Path) -> str:
    """The path as typed if it exists; else as a table made on another system would mean it."""
    if "\0" in cell:  # no file has such a name, and looking up a home folder would raise
        return str(home / cell)
    slashed = cell.replace("\\", "/")
    spellings = cell, slashed, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed)
    paths = [home / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111 - as for images
    return str(next(filter(os.path.exists, paths), paths[0]))

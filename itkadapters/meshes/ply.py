"""PLY, binary or text. It is edited in place, since mesh libraries drop the properties that they do not know."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itkadapters.meshes.surface import Motion, Surface, damaged_surface, stated_space
from warpsolver.basics import InputError
from warpsolver.basics.arrays import Array

_NAMES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64"
_CODES = dict(zip(_NAMES.split(), "bBhHiIfd" * 2, strict=True))
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_POSITION, _NORMAL = ("x", "y", "z"), ("nx", "ny", "nz")
_CORNERS = ("vertex_indices", "vertex_index")


class _Property(NamedTuple):
    name: str
    code: str
    count_code: str  # of a list


Record = dict[str, list[bytes]]
"""Each property's values as they are stored."""


def read_ply(path: Path) -> Surface:
    data = path.read_bytes()
    try:
        end = next(re.finditer(rb"(?m)^end_header[ \t]*\r?\n", data)).end()
        order, layout = _parse_header(data[:end].decode("latin-1"))
        elements = dict(_parse_body(data[end:], order, layout))
        codes = {name: {each.name: each.code for each in properties} for name, (_, properties) in layout.items()}

        def numbers(element: str, names: tuple[str, ...]) -> Array:
            stored = [([record[name][0] for record in elements[element]], codes[element][name]) for name in names]
            return np.column_stack([_decoded(values, order, code) for values, code in stored])

        vertices = numbers("vertex", _POSITION)
        normals = {name: numbers(name, _NORMAL) for name in ("vertex", "face") if "nx" in codes.get(name, ())}
        corners = next((name for name in _CORNERS if name in codes.get("face", ())), "")
        firsts = numbers("face", (corners,))[:, 0].astype(int) if "face" in normals else np.empty(0, int)
    except (StopIteration, ValueError, LookupError, struct.error):
        raise damaged_surface(path) from None
    if "tristrips" in elements or any(codes["vertex"][axis] not in "fd" for axis in _POSITION):
        raise InputError(f"{path.name} holds triangle strips or whole-number positions; export it as plain faces.")

    def store(element: str, names: tuple[str, ...], rows: Array) -> None:
        for name, values in zip(names, rows.T.tolist(), strict=True):
            form = order + codes[element][name]
            for record, value in zip(elements[element], values, strict=True):
                record[name] = [struct.pack(form, value) if order else b"%.9g" % value]

    def write(output: Path, motion: Motion) -> None:
        store("vertex", _POSITION, motion.vertices)
        for element, own in normals.items():
            store(element, _NORMAL, motion.normals(own, slice(None) if element == "vertex" else firsts))
        for face in elements.get("face", []) if motion.mirrors and corners else []:
            count = len(face[corners])
            for name, values in face.items():  # lists such as texture coordinates follow their corners
                if count and len(values) % count == 0 and (step := len(values) // count):
                    face[name] = [v for k in reversed(range(count)) for v in values[k * step : (k + 1) * step]]
        with output.open("wb") as file:
            file.write(data[:end])
            for element, records in elements.items():
                file.writelines(_encoded(record, layout[element][1], order) for record in records)

    return Surface(vertices, stated_space(data[:end].decode("latin-1")), write, bool(elements.get("face")))


def _parse_header(header: str) -> tuple[str, dict[str, tuple[int, list[_Property]]]]:
    order, layout = "", {}
    properties: list[_Property] = []
    for kind, *words in filter(None, map(str.split, header.splitlines())):
        if kind == "format":
            order = _ORDERS[words[0]]
        elif kind == "element":
            properties = []
            layout[words[0]] = int(words[1]), properties
        elif kind == "property":
            properties.append(_Property(words[-1], _CODES[words[-2]], _CODES[words[1]] if words[0] == "list" else ""))
    return order, layout


def _parse_body(
    body: bytes, order: str, layout: dict[str, tuple[int, list[_Property]]]
) -> Iterator[tuple[str, list[Record]]]:
    words, place = [] if order else body.split(), 0

    def take(code: str, count: int) -> list[bytes]:
        nonlocal place
        size = struct.calcsize(order + code) if order else 1
        start, place = place, place + size * count
        if count < 0 or place > len(body if order else words):
            raise ValueError
        return [body[k : k + size] for k in range(start, place, size)] if order else words[start:place]

    def values(each: _Property) -> list[bytes]:
        if not each.count_code:
            return take(each.code, 1)
        (count,) = take(each.count_code, 1)
        return take(each.code, int(struct.unpack(order + each.count_code, count)[0] if order else count))

    for name, (count, properties) in layout.items():
        yield name, [{each.name: values(each) for each in properties} for _ in range(count if properties else 0)]


def _decoded(values: list[bytes], order: str, code: str) -> Array:
    return np.frombuffer(b"".join(values), order + code).astype(float) if order else np.array(list(map(float, values)))


def _encoded(record: Record, properties: list[_Property], order: str) -> bytes:
    pieces = []
    for name, _, count_code in properties:
        if count_code:
            pieces.append(struct.pack(order + count_code, len(record[name])) if order else b"%d" % len(record[name]))
        pieces += record[name]
    return b"".join(pieces) if order else b" ".join(pieces) + b"\n"

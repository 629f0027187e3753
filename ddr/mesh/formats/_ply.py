"""PLY, text or binary. The other numbers of its vertices and faces become arrays."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, ranges
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._data import numeric
from ddr.mesh.formats._elements import Elements
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import LINE, POLYGON, VERTEX
from ddr.mesh.formats._source import decode, load

_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"}
_TYPES |= {f"{word}{8 * size}": f"{word[0]}{size}" for word in ("int", "uint") for size in (1, 2, 4, 8)}


class _Property(NamedTuple):
    name: str
    dtype: str
    length: str | None  # the type of a list's length


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


def read(path: Path) -> Soup:
    scan = Scanner(load(path))
    declared = _header(scan)
    body = _Body(scan)
    found = {element.name: body.read(element) for element in declared}
    body.finish()
    (vertices, _), (faces, lists) = (found.get(name, ({}, {})) for name in ("vertex", "face"))
    if not {"x", "y"} <= vertices.keys():
        raise MeshError("the file has no vertices with the properties x, y and z")
    if not (loops := lists.get("vertex_indices") or lists.get("vertex_index")):
        raise MeshError("the file has no faces with vertex_indices: a cloud of points or of strips is no mesh")
    if loops.values.dtype.kind == "f" or not loops.lengths.all():
        raise MeshError("each face must list its vertices as whole numbers")
    points = np.column_stack([vertices.pop(axis) for axis in "xyz" if axis in vertices]).astype(float)
    if declared[-1].name == "face" and len(declared[-1].properties) == 1:
        scan.check_last_loop(loops, len(points), 0)
    elements = Elements(points, np.array([VERTEX, LINE, POLYGON])[loops.lengths.clip(max=3) - 1], loops)
    elements.point_data, elements.cell_data = numeric(vertices, len(points)), numeric(faces, len(loops))
    return elements.soup(handed=False)


def _header(scan: Scanner) -> list[_Element]:
    scan.expect("ply")
    declared, order = list[_Element](), None
    while (word := scan.word("end_header").lower()) != "end_header":
        if word == "element":
            name = scan.word("an element's name").lower()
            declared.append(_Element(name, scan.count(f"{name[:40]} elements"), []))
            continue
        line = decode(scan.rest_of_line())
        match [word, *line.lower().split()]:
            case ["comment" | "obj_info", *_]:
                pass
            case ["format", layout, _] if layout in _ORDERS:
                order = _ORDERS[layout]
            case ["property", "list", length, dtype, name] if declared and {length, dtype} <= _TYPES.keys():
                declared[-1].properties.append(_Property(name, _TYPES[dtype], _TYPES[length]))
            case ["property", dtype, name] if declared and dtype in _TYPES:
                name = name if name in ("x", "y", "z") else line.split()[1]
                declared[-1].properties.append(_Property(name, _TYPES[dtype], None))
            case _:
                raise scan.error(f"{f'{word} {line}'[:60]!r} is not a line of a PLY header")
    scan.rest_of_line()
    scan.order = order
    return declared


class _Body:
    """The numbers after the header. A position counts bytes in a binary file, and words in a text."""

    def __init__(self, scan: Scanner) -> None:
        self._scan, self._at = scan, scan.at if scan.order else 0
        self._words = None if scan.order else scan.run("f8", "elements", len(scan.data))
        self._end = len(scan.data if self._words is None else self._words)

    def _size(self, dtype: str) -> int:
        return int(dtype[1]) if self._words is None else 1

    def _view(self, dtype: str) -> Array:
        """The number that starts at each position."""
        if self._words is not None:
            return self._words
        count = max(self._end - self._size(dtype) + 1, 0)
        return np.ndarray((count,), f"{self._scan.order}{dtype}", self._scan.data, strides=(1,))

    def _values(self, dtype: str, positions: Array, name: str) -> Array:
        values = self._view(dtype)[positions]
        return values if dtype[0] == "f" else self._scan.whole(values, name[:40], positions)

    def _error(self, message: str, position: int) -> MeshError:
        return MeshError(f"byte {position}: {message}") if self._words is None else self._scan.error(message, position)

    def _walk(self, element: _Element, rows: int) -> Array:
        """Where each property of the first rows starts, and then where those rows end."""
        steps = [
            (self._size(dtype), self._size(length), self._view(length)) if length else (self._size(dtype), 0, None)
            for _, dtype, length in element.properties
        ]
        starts = [at := self._at]
        for row in range(rows):
            for size, head, lengths in steps:
                count = 1 if lengths is None else lengths[at].item() if at < len(lengths) else -1
                if not 0 <= count <= (self._end - at - head) // size or count % 1:
                    announced = f"{element.rows:,} {element.name[:40]} elements are announced"
                    raise self._error(f"{announced}, but the file is cut short or corrupt after {row:,}", at)
                starts.append(at := at + head + size * int(count))
        return np.array(starts)

    def _starts(self, element: _Element) -> Array:
        """As `_walk` over all rows, which is needed only if their lists differ in length."""
        first = self._walk(element, min(element.rows, 1))
        width = int(first[-1] - first[0])
        if (end := self._at + width * element.rows) <= self._end:
            starts = first[:-1] + width * np.arange(element.rows)[:, None]
            lengths = [
                self._view(one.length)[at] for one, at in zip(element.properties, starts.T, strict=False) if one.length
            ]
            if all((counts == counts[0]).all() for counts in lengths):
                return np.append(starts, end)
        return self._walk(element, element.rows)

    def read(self, element: _Element) -> tuple[dict[str, Array], dict[str, Ragged]]:
        """The numbers and the lists of the next element."""
        numbers, lists = dict[str, Array](), dict[str, Ragged]()
        if not element.properties:
            return numbers, lists
        starts = self._starts(element)
        self._at, columns = int(starts[-1]), starts[:-1].reshape(-1, len(element.properties)).T
        for (name, dtype, length), at in zip(element.properties, columns, strict=True):
            if length is None:
                numbers[name] = self._values(dtype, at, name)
                continue
            counts = self._view(length)[at].astype(np.int64)
            items = np.repeat(at + self._size(length), counts) + self._size(dtype) * ranges(0 * counts, counts)
            lists[name] = Ragged.from_lengths(counts, self._values(dtype, items, name))
        return numbers, lists

    def finish(self) -> None:
        if self._scan.data[self._at :].strip(b"\0\r\n ") if self._words is None else self._at < self._end:
            raise self._error("there is more than the header announces", self._at)

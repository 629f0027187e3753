"""Legacy VTK, text or binary: unstructured grids, polygon data and structured grids."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats import _names
from ddr.mesh.formats._data import numeric, optional
from ddr.mesh.formats._elements import join
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import POLYGON, POLYHEDRON
from ddr.mesh.formats._source import load
from ddr.mesh.formats._vtk_grid import (
    GHOSTS,
    HIDDEN_POINT,
    POLY_LINE,
    POLY_VERTEX,
    STRIP,
    Grid,
    cell_points,
    delimited,
    is_wanted,
)
from ddr.mesh.formats._vtk_structured import count_cells, lattice, structured

_INTEGERS = {"char": 1, "short": 2, "int": 4, "long": 8}
_DTYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1", "bit": "u1"}
_DTYPES |= {name: f"i{size}" for name, size in _INTEGERS.items()}
_DTYPES |= {f"unsigned_{name}": f"u{size}" for name, size in _INTEGERS.items()}
_DTYPES |= {f"vtktype{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)}
_POLYDATA = {"vertices": POLY_VERTEX, "lines": POLY_LINE, "polygons": POLYGON, "triangle_strips": STRIP}
_WIDTHS = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6, "global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}
_AXES = ("x_coordinates", "y_coordinates", "z_coordinates")
_KEYWORDS = (
    *("points", "cells", "cell_types", "offsets", "connectivity", "dimensions", "point_data", "cell_data", "field"),
    *("scalars", "color_scalars", "lookup_table", "texture_coordinates", *_POLYDATA, *_WIDTHS, *_AXES),
)
_HEADER = re.compile(rb"^[ \t]*(ascii|binary)\s+dataset[ \t]+(\w+)", re.IGNORECASE | re.MULTILINE)
_AFTER_METADATA = re.compile(
    rf"^[ \t]*(({'|'.join(_KEYWORDS)})[ \t]|\S+[ \t]+\d+[ \t]+\d+[ \t]+({'|'.join(_DTYPES)}|string)\b)|\Z".encode(),
    re.IGNORECASE | re.MULTILINE,
)


def read(path: Path) -> Soup:
    data = load(path)
    if not (header := _HEADER.search(data, 0, 2**12)):
        raise MeshError('a legacy VTK file starts with "# vtk DataFile", a title, ASCII or BINARY, and DATASET')
    scan = Scanner(data)
    scan.at, scan.order = header.end(), ">" if header[1].lower() == b"binary" else None
    return _Reader(scan).grid().soup()


class _Reader:
    def __init__(self, scan: Scanner) -> None:
        self.scan = scan
        self.found: dict[str, Array] = {}
        self.cells: dict[str, Ragged] = {}
        self.data: dict[str, dict[str, Array]] = {"field": {}, "cell_data": {}, "point_data": {}}
        self.section, self.rows = "field", 0
        while keyword := self._peek():
            scan.word("")
            self._read(keyword)

    def grid(self) -> Grid:
        if "dimensions" in self.found:
            grid = self._structured()
        elif "cells" in self.cells:
            grid = Grid(self._need("points"), self._need("cell_types"), self.cells["cells"])
            if len(grid.types) != len(grid.nodes):
                raise MeshError(f"there are {len(grid.nodes)} cells but {len(grid.types)} cell types")
            cells, offsets = np.flatnonzero(grid.types == POLYHEDRON), grid.nodes.offsets
            grid.set_face_streams(grid.nodes.values, cells, offsets[cells], offsets[cells + 1])
            rows = np.arange(len(grid.types)) + len(grid.types) * (grid.types == POLYHEDRON)
            corners = cell_points(grid.faces, grid.face_owner, len(rows))
            grid.nodes = Ragged.concatenate([grid.nodes, corners]).take(rows)
        else:
            parts = {code: self.cells[key] for key, code in _POLYDATA.items() if key in self.cells}
            types = join(np.full(len(rows), code) for code, rows in parts.items())
            grid = Grid(self._need("points"), types, Ragged.concatenate(parts.values()))
        if (announced := self.found.get("cell_data", len(grid.types))) != len(grid.types):
            raise MeshError(f"there are {len(grid.types)} cells but CELL_DATA announces {announced}")
        grid.cell_data, grid.field_data = numeric(self.data["cell_data"], len(grid.types)), self.data["field"]
        grid.point_data = numeric(self.data["point_data"], len(grid.points))
        return grid

    def _need(self, keyword: str) -> Array:
        if keyword not in self.found:
            raise MeshError(f"the file has no {keyword.upper()}")
        return self.found[keyword]

    def _peek(self) -> str:
        if self.scan.peek() == "metadata" and (found := _AFTER_METADATA.search(self.scan.data, self.scan.at)):
            self.scan.at = found.start()
        return self.scan.peek()

    def _read(self, keyword: str) -> None:
        scan = self.scan
        if keyword == "points":
            self.found[keyword] = scan.points(scan.count("points"), 3, self._dtype())
        elif keyword == "cells" or keyword in _POLYDATA:
            self.cells[keyword] = self._cells(keyword)
        elif keyword == "cell_types":
            self.found[keyword] = types = self._array(scan.count("cell types"), "i4", "cell types")
            if scan.unterminated and types[-1:].tolist() == [POLYHEDRON // 10]:
                raise scan.cut_short(len(types))
        elif keyword == "dimensions":
            self.found[keyword] = np.array([scan.count("points along an axis") for _ in range(3)])
        elif keyword in ("origin", "spacing", "aspect_ratio"):
            self.found[keyword.replace("aspect_ratio", "spacing")] = Scanner(scan.rest_of_line()).points(1, 3)[0]
        elif keyword in _AXES:
            self.found[keyword] = scan.points(scan.count("coordinates"), 1, self._dtype()).ravel()
        elif keyword == "blanking":
            visible = scan.array(scan.count("points"), self._dtype(), keyword)
            self.data["point_data"][GHOSTS] = HIDDEN_POINT * (visible == 0)
        elif keyword in ("cell_data", "point_data"):
            self.section, self.rows = keyword, scan.count("rows")
            self.found[keyword] = np.array(self.rows)
        else:
            self._attribute(keyword)

    def _attribute(self, keyword: str) -> None:
        scan = self.scan
        if keyword not in _KEYWORDS:
            raise scan.error(f"expected a keyword, found {keyword[:40]!r}")
        name = scan.word("a name")
        if keyword == "field":
            for _ in range(scan.count("arrays")):
                self._peek()
                if (name := scan.word("an array")) != "NULL_ARRAY":
                    self._values(name, scan.count("components"), scan.count("rows"), scan.word("a type"))
        elif keyword == "scalars":
            kind, width = scan.word("a type"), scan.count("components") if scan.peek() != "lookup_table" else 1
            scan.expect("LOOKUP_TABLE")
            scan.word("the name of a table")
            self._values(name, width, self.rows, kind)
        elif keyword in ("lookup_table", "color_scalars"):
            self._values("", scan.count("colours"), 4 if keyword == "lookup_table" else self.rows, "char")
        else:
            self._values(name, _WIDTHS.get(keyword) or scan.count("components"), self.rows, scan.word("a type"))

    def _values(self, name: str, width: int, rows: int, kind: str) -> None:
        """Keep an array of numbers that has a name, and pass over any other."""
        scan, name, kind, count = self.scan, unquote(name), kind.lower(), width * rows
        if kind in ("string", "utf8_string"):
            return self._skip_strings(count)
        dtype = self._dtype(kind)
        start, is_bits = scan.at, scan.order and kind == "bit"
        scan.skip((count + 7) // 8 if is_bits else count, dtype, name)
        stored = name.startswith(_names.PREFIX)
        if name and count and not is_bits and (stored or self.section != "field"):
            scan.at = start
            with optional("an array", needed=stored or is_wanted(name)):
                self.data[self.section][name] = scan.array(count, dtype, name).reshape(rows, width)

    def _skip_strings(self, count: int) -> None:
        scan = self.scan
        scan.rest_of_line()
        for _ in range(count):
            if scan.at >= len(scan.data):
                raise scan.error("the file ends within an array of strings")
            if scan.order:  # the two leading bits say how many bytes the length takes
                width = 8 >> (scan.data[scan.at] >> 6)
                scan.at += width + int.from_bytes(scan.data[scan.at : scan.at + width]) % 2 ** (8 * width - 2)
            else:
                scan.rest_of_line()

    def _dtype(self, kind: str | None = None) -> str:
        """The type that ends a header; binary data starts on the next line."""
        if (kind := kind or self.scan.word("a type").lower()) not in _DTYPES:
            raise self.scan.error(f"unknown number type {kind[:40]!r}")
        self.scan.start_data()
        return _DTYPES[kind]

    def _array(self, count: int, dtype: str, what: str) -> Array:
        self.scan.start_data()
        return self.scan.array(count, dtype, what)

    def _cells(self, what: str) -> Ragged:
        scan = self.scan
        count, size = scan.count(what), scan.count("indices")
        if scan.peek() == "offsets":
            scan.expect("OFFSETS")
            offsets = scan.whole(scan.array(count, self._dtype(), "offsets"), what)
            self._peek()
            scan.expect("CONNECTIVITY")
            cells = delimited(
                offsets if count else np.zeros(1, int), scan.whole(scan.array(size, self._dtype(), what), what), what
            )
        else:
            values = self._array(size, "i4", what)
            items = scan.records(values, count, what)
            cells = Ragged(items.offsets, values[items.values])
        if what == "polygons":
            scan.check_last_loop(cells, len(self._need("points")), 0)
        return cells

    def _structured(self) -> Grid:
        sizes = self.found["dimensions"].tolist()
        count_cells(sizes)
        if "points" in self.found:
            return structured(self.found["points"], sizes)
        if "spacing" in self.found:
            origin = self.found.get("origin", np.zeros(3))
            axes = [x + h * np.arange(n) for x, h, n in zip(origin, self.found["spacing"], sizes, strict=True)]
        elif list(map(len, axes := [self._need(axis) for axis in _AXES])) != sizes:
            raise MeshError("the coordinates do not match DIMENSIONS")
        return structured(lattice(axes), sizes)

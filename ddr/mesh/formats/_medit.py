"""Medit (GMF), as text (.mesh) or binary (.meshb)."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ddr._support.arrays import Array, Ragged
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._elements import Elements, join
from ddr.mesh.formats._scanner import Scanner
from ddr.mesh.formats._shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE
from ddr.mesh.formats._source import load
from ddr.mesh.formats._tags import add_tags

# The code in binary files, the shape and the number of nodes.
_ELEMENTS = {
    "edges": (5, LINE, 2),
    "triangles": (6, TRIANGLE, 3),
    "quadrilaterals": (7, QUAD, 4),
    "tetrahedra": (8, TETRA, 4),
    "prisms": (9, WEDGE, 6),
    "hexahedra": (10, HEXAHEDRON, 8),
    "pyramids": (49, PYRAMID, 5),
    "edgesp2": (25, LINE, 3),
    "trianglesp2": (24, TRIANGLE, 6),
    "quadrilateralsq2": (27, QUAD, 9),
    "tetrahedrap2": (30, TETRA, 10),
    "hexahedraq2": (33, HEXAHEDRON, 27),
    "prismsp2": (86, WEDGE, 18),
    "pyramidsp2": (87, PYRAMID, 14),
}
_CODES = {3: "dimension", 4: "vertices", 54: "end"} | {code: name for name, (code, *_) in _ELEMENTS.items()}
_SYNONYMS = {
    "pentahedra": "prisms",
    "hexaedra": "hexahedra",
    "tetraedra": "tetrahedra",
    "quadrangles": "quadrilaterals",
}
# Sections that do not shape the mesh. Any other unknown one might hold cells, so it is refused.
_IGNORED = re.compile(
    r"meshversionformatted|corners|ridges|identifier|geometry|boundingbox|time|iterations|angleofcornerbound"
    r"|(required|normal|tangent|subdomain|cracked|equivalen|periodic|parallel|solat|vert(ex|ices)on|edges?on)\w*"
)


def read(path: Path) -> Soup:
    data = load(path)
    order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(data[:4])
    scan = Scanner(data, None if order else rb'#[^\n]*|"[^"\n]*"')
    scan.order = order
    version = int(scan.array(2, "i4", "the header")[1]) if order else 2
    if version not in (1, 2, 3, 4):
        raise scan.error(f"unknown version {version}")
    integer, real = "i8" if version == 4 else "i4", "f4" if version == 1 else "f8"
    dim, points = 3, None
    shapes: list[Array] = []
    nodes, tags = [], []
    for keyword in _binary_sections(scan, "i8" if version > 2 else "i4") if order else _text_sections(scan):
        count = int(scan.array(1, "i4" if keyword == "dimension" else integer, keyword)[0])
        if keyword == "dimension":
            if (dim := count) not in (2, 3):
                raise scan.error(f"the dimension must be 2 or 3, not {dim}")
        elif keyword == "vertices":
            points = scan.table(count, [(real, dim), (integer, 1)], keyword)[0]
        else:
            _, shape, size = _ELEMENTS[keyword]
            table = scan.array(count * (size + 1), integer, keyword).reshape(count, size + 1)
            if points is not None:
                slots = Ragged.from_rows(np.arange(table.size).reshape(table.shape)[:, :size])
                scan.indices(table.ravel(), slots, 1, len(points))
            shapes.append(np.full(count, shape))
            nodes.append(Ragged.from_rows(table[:, :size] - 1))
            tags.append(table[:, size])
    if points is None:
        raise MeshError("the file has no Vertices")
    elements = Elements(points, join(shapes), Ragged.concatenate(nodes))
    add_tags(elements, {"medit:ref": join(tags)})
    return elements.soup()


def _text_sections(scan: Scanner) -> Iterator[str]:
    while (keyword := _SYNONYMS.get(scan.peek(), scan.peek())) not in ("", "end"):
        word = scan.word("a keyword")
        if keyword in _CODES.values():
            yield keyword
        elif keyword == "meshversionformatted":
            scan.count("the version")
        elif _IGNORED.fullmatch(keyword):
            scan.run("f8", word)
        else:
            raise scan.error(f"expected a supported keyword, found {word[:40]!r}")


def _binary_sections(scan: Scanner, position: str) -> Iterator[str]:
    """Each section starts with its code and the position of the next."""
    while (keyword := _CODES.get(code := int(scan.array(1, "i4", "a keyword")[0]))) != "end":
        following = int(scan.array(1, position, "a keyword")[0])
        if keyword:
            yield keyword
        elif code in range(88, 104) or code < 1:
            raise scan.error(f"the section with code {code} is not supported")
        elif scan.at <= following <= len(scan.data):
            scan.at = following
        else:
            raise scan.error("the position of the next section is corrupt")

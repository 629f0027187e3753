"""Gmsh's numbers for the types of elements."""

import re

from ddr.mesh.formats._shapes import HEXAHEDRON, PYRAMID, QUAD, SHAPES, TETRA, TRIANGLE, WEDGE, shape_named

# Those that meshio does not know, most with nodes on their edges only: the number of nodes of each type.
_FURTHER = {
    TRIANGLE: {20: 9, 22: 12, 24: 15} | {52 + i: 18 + 3 * i for i in range(5)},
    QUAD: {39: 12, 40: 16, 41: 20} | {57 + i: 24 + 4 * i for i in range(5)},
    TETRA: {137: 16, 32: 22, 33: 28} | {79 + i: 34 + 6 * i for i in range(5)},
    HEXAHEDRON: {99 + i: 32 + 12 * i for i in range(7)},
    WEDGE: {111 + i: 24 + 9 * i for i in range(7)},
    PYRAMID: dict(enumerate((30, 55, 91, 140, 204, 285, 385), 118)) | {125 + i: 21 + 8 * i for i in range(7)},
}


def element_types() -> dict[int, tuple[int, int]]:
    """The shape and the number of nodes of each type."""
    from meshio.gmsh import gmsh_to_meshio_type

    types = {code: (shape, size) for shape, sizes in _FURTHER.items() for code, size in sizes.items()}
    for code, name in gmsh_to_meshio_type.items():
        if shape := shape_named(name):
            types[code] = shape, int(re.sub(r"\D", "", name) or SHAPES[shape].corners or 1)
    return types

"""The nodes of Gmsh's high-order elements."""

import re
from typing import Any

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import MeshError
from ddr.polynomials._reference import Reference, reference

# By (dim, simplex), from the section "Node ordering" of Gmsh's manual: corners, edges and faces.
_CORNERS = {(2, True): "00 10 01", (2, False): "00 10 11 01", (3, True): "000 100 010 001"}
_CORNERS[3, False] = "000 100 110 010 001 101 111 011"
_EDGES = {(2, True): "01 12 20", (2, False): "01 12 23 30", (3, True): "01 12 20 30 32 31"}
_EDGES[3, False] = "01 03 04 12 15 23 26 37 45 47 56 67"
_FACES = {(3, True): "021 013 032 312", (3, False): "0321 0154 0473 1265 2376 4567"}
_KINDS = {"triangle": (2, True), "quad": (2, False), "tetra": (3, True), "hexahedron": (3, False)}
_SERENDIPITY = ("quad8", "hexahedron20")


def _rows(words: str) -> Array:
    return np.array([[int(digit) for digit in word] for word in words.split()], dtype=int)


def gmsh_lattice(dim: int, simplex: bool, degree: int) -> Array:
    """The lattice, times `degree`, in Gmsh's order: corners, edges, faces and the inside, each in that order again."""
    if degree == 0:
        return np.zeros((1, dim), dtype=int)

    def inside(d: int) -> Array:
        rest = degree - (d + 1 if simplex else 2)
        return 1 + gmsh_lattice(d, simplex, rest) if rest >= 0 else np.zeros((0, d), dtype=int)

    corners, steps = _rows(_CORNERS[dim, simplex]), np.arange(1, degree)[:, None]
    edges = [degree * a + steps * (b - a) for a, b in corners[_rows(_EDGES[dim, simplex])]]
    loops = corners[_rows(_FACES.get((dim, simplex), ""))]
    faces = [degree * loop[0] + inside(2) @ (loop[[1, -1]] - loop[0]) for loop in loops]
    return np.vstack([degree * corners, *edges, *faces, inside(dim)])


def cell_nodes(mesh: Any, dim: int, most: int) -> tuple[Reference, int, Array]:
    """Of a Gmsh file as a `meshio.Mesh`: the reference cell, the degree, and the image of the lattice in each cell."""
    from meshio.gmsh.common import _gmsh_to_meshio_order

    from ddr.mesh.formats._shapes import SHAPES, shape_named

    blocks = [block for block in mesh.cells if SHAPES[shape_named(block.type) or 0].dim == dim]
    name, size = blocks[0].type, blocks[0].data.shape[1]
    if len(blocks) > 1 or (kind := _KINDS.get(re.sub(r"\d", "", name))) is None:
        raise MeshError(
            f"its cells are {' and '.join(block.type for block in blocks)}, but curved cells must be triangles, "
            "quadrilaterals, tetrahedra or hexahedra, all of one type; ddr.read_mesh reads their corners"
        )
    cell = reference(*kind)
    sizes = {len(cell.exponents(degree)): degree for degree in range(1, most + 1)}
    if (degree := 2 if name in _SERENDIPITY else sizes.get(size)) is None:
        raise MeshError(f"its cells are {name}, but curved cells have a degree of at most {most}")
    # Serendipity elements lack the last nodes, and the polynomials that are quadratic along two axes.
    kept = (cell.exponents(degree) == 2).sum(axis=1) <= (1 if name in _SERENDIPITY else dim)
    given = cell.basis(gmsh_lattice(*kind, degree)[:size] / degree, degree)[:, kept]
    weights = cell.basis(cell.lattice(degree), degree)[:, kept] @ np.linalg.inv(given)
    order = _gmsh_to_meshio_order(name, np.arange(size)[None])[0]
    nodes = mesh.points[blocks[0].data]
    return cell, degree, nodes[:, :1] + weights[:, order] @ (nodes - nodes[:, :1])

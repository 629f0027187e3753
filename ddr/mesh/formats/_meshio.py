"""Meshes that meshio holds in memory."""

from typing import Any

import numpy as np

from ddr._support.arrays import Array, Ragged, offsets_of
from ddr._support.errors import MeshError
from ddr.mesh._soup import Soup
from ddr.mesh.formats._data import numeric, optional, stacked
from ddr.mesh.formats._elements import Elements, by_value, join
from ddr.mesh.formats._node_sets import add_node_sets
from ddr.mesh.formats._shapes import POLYHEDRON, shape_named
from ddr.mesh.formats._tags import add_tags


def soup_from_meshio(mesh: Any) -> Soup:
    """The cells and arrays of a `meshio.Mesh`, named by its sets, its tags and its MED families."""
    if not all(hasattr(mesh, member) for member in ("points", "cells", "cell_sets", "cell_data", "field_data")):
        raise MeshError(f"expected a meshio.Mesh, got {type(mesh).__name__}")
    elements, sizes = _elements(mesh), [len(block.data) for block in mesh.cells]
    blocks = [
        numeric({name: parts[number] for name, parts in mesh.cell_data.items() if len(parts) == len(sizes)}, size)
        for number, size in enumerate(sizes)
    ]
    elements.cell_data = stacked(blocks, sizes)
    elements.point_data = numeric(getattr(mesh, "point_data", {}), len(elements.points))
    _add_sets(elements, mesh.cell_sets, sizes)
    tags = dict(elements.cell_data)
    if families := _families(getattr(mesh, "cell_tags", None), tags.get("cell_tags")):
        for name, members in families.items():
            elements.add(name, members)
        if not (tags["cell_tags"] > 0).any():  # family 0 is that of the elements in no group
            del tags["cell_tags"]
    # Gmsh's and Netgen's names are stored as name: (tag, dimension).
    pairs = {name: np.ravel(key).tolist() for name, key in mesh.field_data.items() if not name.startswith("med:")}
    add_tags(elements, tags, {(key[0], key[1]): name for name, key in pairs.items() if len(key) == 2})
    sets = _families(getattr(mesh, "point_tags", None), elements.point_data.get("point_tags"))
    for name, nodes in getattr(mesh, "point_sets", {}).items():
        with optional(f"the point set {name!r}"):
            nodes = np.ravel(nodes).astype(np.int64)
            if ((nodes < 0) | (nodes >= len(elements.points))).any():
                raise MeshError("it lists a point that the mesh does not have")
            sets[name] = nodes
    add_node_sets(elements, {name: nodes for name, nodes in sets.items() if name})
    return elements.soup(handed=not hasattr(mesh, "cell_tags"))  # MED's solids are the mirror images of meshio's


def _elements(mesh: Any) -> Elements:
    start, shapes, nodes, faces, owners = 0, [], [], [], []
    for block in mesh.cells:
        if (shape := shape_named(block.type)) is None:
            raise MeshError(f"cells of type {block.type!r} are not supported")
        shapes.append(np.full(len(block.data), shape))
        if shape == POLYHEDRON:
            nodes.append(Ragged.from_rows([[]] * len(block.data)))
            faces.append(Ragged.from_rows([face for cell in block.data for face in cell]))
            owners.append(np.repeat(start + np.arange(len(block.data)), [len(cell) for cell in block.data]))
        else:
            nodes.append(Ragged.from_rows(block.data))
        start += len(block.data)
    return Elements(
        np.asarray(mesh.points, dtype=float), join(shapes), _indices(nodes), {}, _indices(faces), join(owners)
    )


def _indices(parts: list[Ragged]) -> Ragged:
    if any(len(part.values) and part.values.dtype.kind not in "iu" for part in parts):
        raise MeshError("vertex indices must be integers")
    return Ragged.concatenate(Ragged(part.offsets, part.values.astype(np.int64)) for part in parts)


def _add_sets(elements: Elements, sets: dict[str, Any], sizes: list[int]) -> None:
    for name, blocks in sets.items():
        if not name.startswith("gmsh:"):
            for members, start, size in zip(blocks, offsets_of(np.array(sizes)), sizes, strict=False):
                members = np.asarray(() if members is None else members, dtype=np.int64)
                if name.startswith(("zone:", "face:")) and (members >= start).all():
                    members = members - start  # meshio numbers FLAC3D's groups through all blocks
                if ((members < 0) | (members >= size)).any():
                    raise MeshError(f"cell set {name!r} lists a cell that its block does not have")
                elements.add(name, start + members)


def _families(groups: Any, tags: Array | None) -> dict[str, Array]:
    """The members of MED's groups: each row has a family, and each family a list of groups."""
    found: dict[str, list[Array]] = {}
    if isinstance(groups, dict) and tags is not None:
        for family, members in by_value(np.nan_to_num(tags).astype(np.int64)).items():
            for name in groups.get(family, ()):
                found.setdefault(name.strip("\0 "), []).append(members)
    return {name: join(parts) for name, parts in found.items()}

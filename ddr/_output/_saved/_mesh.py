"""The one mesh of a file."""

import copy
from dataclasses import astuple
from typing import Any

import numpy as np

from ddr._output._saved._archive import Reader, Writer
from ddr._support.arrays import Ragged
from ddr._support.errors import integer, positive
from ddr.mesh import CurvedMesh, Mesh
from ddr.mesh._curved import Maps
from ddr.mesh._soup import Soup, frozen
from ddr.mesh._surface._lift import Lift, OntoSphere, OntoTorus
from ddr.mesh._whole import same_cells
from ddr.polynomials._reference import reference

_NAMES, _DATA = ("boundaries", "regions"), ("cell_data", "point_data")
_LIFTS: dict[str, Any] = {"sphere": OntoSphere, "torus": OntoTorus}


def common(meshes: dict[str, Mesh]) -> Mesh:
    """The mesh of all the entries: curved if one is, with the names and the data of each."""
    first = max(meshes, key=lambda name: isinstance(meshes[name], CurvedMesh))
    mesh = copy.copy(meshes[first])
    for name, other in {id(other): (name, other) for name, other in meshes.items()}.values():
        other._whole("save", "write the parts together with ddr.write_vtu")
        if not same_cells(mesh, other) or (isinstance(other, CurvedMesh) and not _same_nodes(other, mesh)):
            raise ValueError(f"{first} and {name} live on different meshes, and a file holds one: save them apart")
        for kind in _NAMES + _DATA:
            for key, values in getattr(other, kind).items():
                ours, theirs = np.asarray(getattr(mesh, kind).setdefault(key, values)), np.asarray(values)
                if other is not meshes[first] and not np.array_equal(ours, theirs, ours.dtype.kind in "fc"):
                    raise ValueError(f"{kind}[{key!r}] of {name}'s mesh differs from the others': save them apart")
    return mesh


def _same_nodes(one: Any, other: Any) -> bool:
    return np.array_equal(one._maps.nodes, other._maps.nodes)


def put_mesh(writer: Writer, mesh: Mesh) -> dict[str, Any]:
    topology = mesh._topology
    mesh._soup().check_data()
    entry: dict[str, Any] = {
        "points": writer.put("points", mesh._base),
        "edges": writer.put("edges", topology.edges),
        "polygons": writer.rows("polygons", topology.polygons),
        "walls": writer.put("walls", mesh._walls),
        "repairs": {name: int(count) for name, count in mesh.repairs.items()},
    }
    if mesh.surface:
        entry["surface"] = _named(mesh._lift)
    if mesh.dim == 3:
        entry["polyhedra"] = writer.rows("polyhedra", topology.closure(3, 2))
    if isinstance(mesh, CurvedMesh):
        entry["maps"] = put_maps(writer, mesh._maps)
    for kind in _NAMES + _DATA:
        named = getattr(mesh, kind)
        if odd := [name for name in named if not isinstance(name, str)]:
            raise ValueError(f"cannot save {kind}[{odd[0]!r}]: names must be text")
        entry[kind] = {name: writer.plain(f"{kind}[{name!r}]", values) for name, values in named.items()}
    return entry


def _named(lift: Lift | None) -> dict[str, Any]:
    if lift is None:
        return {}
    for name, kind in _LIFTS.items():
        if isinstance(lift, kind):
            return {"lift": name, "radii": astuple(lift)}
    raise ValueError(
        "cannot save a surface whose map is a Python function, since a file holds no code: save the arrays field.dofs, "
        "and lift the mesh again to use them"
    )


def get_mesh(reader: Reader, entry: dict[str, Any]) -> Mesh:
    dim = 3 if "polyhedra" in entry else 2
    points = reader.get(entry["points"], "f", (-1, dim + ("surface" in entry)))
    polygons = reader.rows(entry["polygons"], len(points))
    cells = reader.rows(entry["polyhedra"], len(polygons)) if dim == 3 else _one_each(len(polygons))
    soup = Soup(dim, points, polygons.take(cells.values), cells.owner, repairs=dict(entry["repairs"]))
    soup.cell_data, soup.point_data = ({key: reader.get(name) for key, name in entry[kind].items()} for kind in _DATA)
    soup.check()
    if surface := entry.get("surface"):
        soup.lift = _LIFTS[surface["lift"]](*(positive("a radius", radius) for radius in surface["radii"]))
    mesh = (CurvedMesh if "maps" in entry else Mesh)._from_soup(soup)
    topology = mesh._topology
    if not np.array_equal(topology.edges, reader.get(entry["edges"])) or not np.array_equal(
        topology.polygons.values, polygons.values
    ):
        raise ValueError("its edges or polygons are out of order")
    mesh.boundaries, mesh.regions = (
        {key: frozen(reader.indices(name, count)) for key, name in entry[kind].items()}
        for kind, count in zip(_NAMES, topology.counts[-2:], strict=True)
    )
    mesh._walls = reader.indices(entry["walls"], len(mesh.facets))
    if isinstance(mesh, CurvedMesh):
        mesh._maps = get_maps(reader, entry["maps"], mesh)
        mesh.degree = mesh._maps.degree
    return mesh


def _one_each(count: int) -> Ragged:
    return Ragged.from_rows(np.arange(count)[:, None])


def put_maps(writer: Writer, maps: Maps) -> dict[str, Any]:
    return {
        "cell": "simplex" if maps.cell.simplex else "box",
        "degree": maps.degree,
        "corners": writer.put("corners", maps.corners),
        "nodes": writer.put("nodes", maps.nodes),
    }


def get_maps(reader: Reader, entry: dict[str, Any], mesh: Mesh) -> Maps:
    cell = reference(mesh.dim, {"simplex": True, "box": False}[entry["cell"]])
    degree = integer("the degree of a map", entry["degree"], 1, 4)
    corners = reader.indices(entry["corners"], len(mesh.points), (mesh.num_cells, len(cell.corners)))
    nodes = reader.get(entry["nodes"], "f", (mesh.num_cells, len(cell.exponents(degree)), mesh.dim))
    return Maps(mesh, cell, corners, nodes, degree)

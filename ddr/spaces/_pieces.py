"""Data by region or by boundary."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import real_array, unknown
from ddr.mesh import Mesh
from ddr.spaces._data import Data, Function, Shape

_PLACES = 10_000  # at which a function may be tried


class Piece(NamedTuple):
    """A datum on some cells or facets."""

    d: int
    entities: Array
    function: Function


def _places(mesh: Mesh, d: int, entities: Array, most: int) -> Array:
    """A point inside each of some entities: the first, then others at random. None is on a plane of symmetry."""
    others = np.random.default_rng(0).choice(entities[1:], min(most, len(entities) or 1) - 1, replace=False)
    simplices, weights = mesh._geometry(d).simplices, np.sqrt([2, 3, 5, 7][: d + 1])
    return weights / weights.sum() @ mesh.points[simplices.values[simplices.offsets[np.r_[entities[:1], others]]]]


def _pieces(
    mesh: Mesh, parts: list[tuple[int, Array, Data, str]], shapes: Sequence[Shape], name: str, time: float | None
) -> list[Piece]:
    pieces = []
    for d, entities, value, label in parts:
        # All processes keep the same pieces, even empty ones, so that they make the same collective calls.
        places = _places(mesh, d, entities, _PLACES if callable(value) and not hasattr(value, "mesh") else 1)
        if len(places := np.concatenate(mesh._topology.part.ranks.gather(places))):
            pieces.append(Piece(d, entities, Function(value, shapes, f"{name}{label}", places, time)))
    return pieces


def check_disjoint(mesh: Mesh, pieces: Sequence[Piece]) -> None:
    """Refuse two data on one cell or facet."""
    for i, one in enumerate(pieces):
        for other in pieces[:i]:
            if one.d == other.d and len(common := np.intersect1d(one.entities, other.entities)):
                kind = "two values in cell" if one.d == mesh.dim else "two conditions on facet"
                centre = ", ".join(f"{x:.4g}" for x in mesh._geometry(one.d).centroids[common[0]])
                raise ValueError(f"{kind} {common[0]}, at ({centre}): {other.function.name} and {one.function.name}")


def _by_cell(mesh: Mesh, data: Data, shapes: Sequence[Shape], name: str) -> Data:
    """An array with one row a cell, as a field; any other data as it is."""
    from ddr.spaces._field import Field

    by_cell = [(mesh.num_cells, *shape) for shape in shapes]
    if not isinstance(data, np.ndarray) or data.shape in shapes or data.shape not in by_cell:
        return data
    values = real_array(name, data).reshape(mesh.num_cells, 1, -1)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite in cell {np.isfinite(values).all(axis=(1, 2)).argmin()}")
    return Field(mesh, data.shape[1:], 0, values)


def _named(mesh: Mesh, name: str, boundaries: bool) -> tuple[int, Array]:
    """The cells of a region, or the facets of a boundary. "region:" or "boundary:" before a name says which."""
    kinds = {"region": list(mesh.regions)} | ({"boundary": [*mesh.boundaries, "boundary"]} if boundaries else {})
    found = [(kind, name) for kind, names in kinds.items() if name in names]
    if len(found) > 1 and name in mesh.boundaries:
        raise ValueError(f"{name!r} is both a region and a boundary: write 'region:{name}' or 'boundary:{name}'")
    found += [(kind, plain) for kind, names in kinds.items() for plain in names if name == f"{kind}:{plain}"]
    if not found:
        raise unknown(" or ".join(kinds), name, dict.fromkeys(plain for names in kinds.values() for plain in names))
    kind, name = found[0]
    return (mesh.dim, mesh.regions[name]) if kind == "region" else (mesh.dim - 1, mesh.facets.on(name))


def on_cells(
    mesh: Mesh, data: Data, shapes: Sequence[Shape], name: str, *, time: float | None = None, boundaries: bool = False
) -> list[Piece]:
    """Data on all cells, or by region; by boundary too, if `boundaries`. The key ... is the other cells."""
    if not isinstance(data, Mapping):
        data = _by_cell(mesh, data, shapes, name)
        return _pieces(mesh, [(mesh.dim, np.arange(mesh.num_cells), data, "")], shapes, name, time)
    parts = [(*_named(mesh, key, boundaries), value, f" on {key!r}") for key, value in data.items() if key is not ...]
    if ... in data:
        named = np.concatenate([np.zeros(0, dtype=int), *(cells for d, cells, _, _ in parts if d == mesh.dim)])
        parts.append((mesh.dim, np.setdiff1d(np.arange(mesh.num_cells), named), data[...], " on the other cells"))
    pieces = _pieces(mesh, parts, shapes, name, time)
    check_disjoint(mesh, pieces)
    return pieces


def on_facets(
    mesh: Mesh, data: Data, shapes: Sequence[Shape], name: str, facets: Array, *, time: float | None = None
) -> list[Piece]:
    """Data on the given facets, or by boundary name (or tuple of names). None is no data."""
    parts: list[tuple[int, Array, Data, str]] = []
    if isinstance(data, Mapping):
        parts = [(mesh.dim - 1, mesh._facets(key), data[key], f" on {key!r}") for key in data]
    elif data is not None:
        parts = [(mesh.dim - 1, facets, data, "")]
    pieces = _pieces(mesh, parts, shapes, name, time)
    check_disjoint(mesh, pieces)
    return pieces


def covered(pieces: Sequence[Piece]) -> Array:
    """The entities of all the pieces, ascending."""
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(piece.entities for piece in pieces)]))


def outward_normals(mesh: Mesh, facets: Array) -> Array:
    """Unit normals with shape (facets, dim)."""
    cells = mesh._topology.facet_cells[facets]
    if (inside := cells.min(axis=1) >= 0).any():
        raise ValueError(f"facet {facets[inside.argmax()]} lies between two cells, so it has no outward normal")
    return mesh._geometry(mesh.dim - 1).normals[facets] * np.where(cells[:, :1] < 0, -1.0, 1.0)


def extent(mesh: Mesh) -> float:
    """The length scale of the domain, which gives equations in different units a common one."""
    ranks = mesh._topology.part.ranks
    return float((ranks.max(mesh.points.max(axis=0)) + ranks.max(-mesh.points.min(axis=0))).max())

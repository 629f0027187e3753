"""Data by region or by boundary."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates, number_array, unknown
from ddr.mesh import Mesh
from ddr.spaces._data._function import Data, Function
from ddr.spaces._data._pulls import as_unknowns
from ddr.spaces._values._polynomial import Polynomial
from ddr.spaces._values._shapes import Shape

_PLACES = 10_000  # at which a function may be tried


class Piece(NamedTuple):
    """A datum on some cells or facets."""

    d: int
    entities: Array
    function: Function


class Pieces(list[Piece]):
    """Data that is checked already. It serves as data again, wherever it stands."""

    def within(self, entities: Array) -> "Pieces":
        return Pieces(piece._replace(entities=np.intersect1d(piece.entities, entities)) for piece in self)


def _places(mesh: Mesh, d: int, entities: Array, most: int) -> Array:
    """A point inside each of some entities: the first, then others at random. None is on a plane of symmetry."""
    others = np.random.default_rng(0).choice(entities[1:], min(most, len(entities) or 1) - 1, replace=False)
    simplices, weights = mesh._geometry(d).simplices, np.sqrt([2, 3, 5, 7][: d + 1])
    return weights / weights.sum() @ mesh._base[simplices.values[simplices.offsets[np.r_[entities[:1], others]]]]


def _pieces(
    mesh: Mesh, parts: list[tuple[int, Array, Data, str]], shapes: Sequence[Shape], name: str, **options: Any
) -> Pieces:
    pieces = Pieces()
    for d, entities, value, label in parts:
        # All processes keep the same pieces, even empty ones, so that they make the same collective calls.
        places = _places(mesh, d, entities, _PLACES if callable(value) and not hasattr(value, "mesh") else 1)
        if len(places := np.concatenate(mesh._topology.part.ranks.gather(places))):
            value = _by_cell(mesh, value, shapes, f"{name}{label}")
            pieces.append(Piece(d, entities, Function(mesh, value, shapes, f"{name}{label}", places, **options)))
    check_disjoint(mesh, pieces)
    return pieces


def check_disjoint(mesh: Mesh, pieces: Sequence[Piece]) -> None:
    """Refuse two data on one cell or facet."""
    for i, one in enumerate(pieces):
        for other in pieces[:i]:
            if one.d == other.d and len(common := np.intersect1d(one.entities, other.entities)):
                kind = "two values in cell" if one.d == mesh.dim else "two conditions on facet"
                centre = coordinates(mesh._seen(one.d).centroids[common[0]])
                raise ValueError(f"{kind} {common[0]}, at {centre}: {other.function.name} and {one.function.name}")


def _by_cell(mesh: Mesh, data: Data, shapes: Sequence[Shape], name: str) -> Data:
    """An array with one row a cell, as a polynomial; any other data as it is."""
    by_cell = [(mesh.num_cells, *shape) for shape in shapes]
    if not isinstance(data, np.ndarray) or data.shape in shapes or data.shape not in by_cell:
        return data
    values = number_array(name, data).reshape(mesh.num_cells, 1, -1).copy()
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite in cell {np.isfinite(values).all(axis=(1, 2)).argmin()}")
    return Polynomial(mesh, data.shape[1:], 0, values)


def named(mesh: Mesh, where: Any, boundaries: bool = True) -> tuple[int, Array]:
    """The dimension and the entities of some regions, or of some boundaries.

    "region:" or "boundary:" before a name says which is meant.
    """
    if isinstance(where, np.ndarray) and where.dtype.kind in "iu":
        return mesh.dim - 1, mesh.facets.on(where)
    if isinstance(where, Iterable) and not isinstance(where, str):
        parts = [named(mesh, name, boundaries) for name in where]
        if len({d for d, _ in parts}) != 1:
            raise ValueError(f"{where!r} must name regions alone, or boundaries alone")
        return parts[0][0], np.unique(np.concatenate([entities for _, entities in parts]))
    kinds = {"region": list(mesh.regions)} | ({"boundary": [*mesh.boundaries, "boundary"]} if boundaries else {})
    found = [(kind, where) for kind, names in kinds.items() if where in names]
    if len(found) > 1 and where in mesh.boundaries:
        raise ValueError(f"{where!r} is both a region and a boundary: write 'region:{where}' or 'boundary:{where}'")
    found += [(kind, name) for kind, names in kinds.items() for name in names if where == f"{kind}:{name}"]
    if not found:
        raise unknown(" or ".join(kinds), where, dict.fromkeys(name for names in kinds.values() for name in names))
    kind, name = found[0]
    return (mesh.dim, mesh.regions[name]) if kind == "region" else (mesh.dim - 1, mesh.facets.on(name))


def on_cells(
    mesh: Mesh, data: Data, shapes: Sequence[Shape], name: str, *, boundaries: bool = False, **options: Any
) -> Pieces:
    """Data on all cells, or by region; by boundary too, if `boundaries`. The key ... is the other cells.

    The options are the `time` and `real` of `Function`.
    """
    if isinstance(data, Pieces):
        return data
    if not isinstance(data, Mapping):
        return _pieces(mesh, [(mesh.dim, np.arange(mesh.num_cells), data, "")], shapes, name, **options)
    parts = [(*named(mesh, key, boundaries), value, f" on {key!r}") for key, value in data.items() if key is not ...]
    if ... in data:
        taken = np.concatenate([np.zeros(0, dtype=int), *(cells for d, cells, _, _ in parts if d == mesh.dim)])
        parts.append((mesh.dim, np.setdiff1d(np.arange(mesh.num_cells), taken), data[...], " on the other cells"))
    return _pieces(mesh, parts, shapes, name, **options)


def on_facets(mesh: Mesh, data: Data, shapes: Sequence[Shape], name: str, facets: Array, **options: Any) -> Pieces:
    """Data on the given facets, or by boundary name (or tuple of names). None is no data."""
    if isinstance(data, Pieces):
        return data
    parts: list[tuple[int, Array, Data, str]] = []
    if isinstance(data, Mapping):
        parts = [(mesh.dim - 1, mesh.facets.on(key), data[key], f" on {key!r}") for key in data]
    elif data is not None:
        parts = [(mesh.dim - 1, facets, data, "")]
    return _pieces(mesh, parts, shapes, name, **options)


def covered(pieces: Sequence[Piece]) -> Array:
    """The entities of all the pieces, ascending."""
    entities = np.concatenate([np.zeros(0, dtype=np.int64), *(piece.entities for piece in pieces)])
    return np.flatnonzero(np.bincount(entities))


def on_closure(
    mesh: Mesh, pieces: Sequence[Piece], d: int, shape: tuple[int, ...], moments: Callable[[Piece, Array], Array]
) -> Array:
    """`moments(piece, entities)` on all d-dimensional entities: their mean where pieces meet, and zero off them."""
    count = mesh._topology.counts[d]
    total, shares = np.zeros((count, *shape)), np.zeros((count, *[1] * len(shape)))
    for piece in pieces:
        if d <= piece.d and len(entities := mesh._topology.part.within(piece.d, piece.entities, d)):
            values = moments(piece, entities)
            total = total.astype(np.result_type(total, values), copy=False)
            total[entities] += values
            shares[entities] += 1
    return total / np.maximum(shares, 1)


def means(mesh: Mesh, d: int, pieces: Sequence[Piece], components: int) -> Array:
    """The mean of real data on each d-dimensional entity, with shape (entities, components), or else zero."""
    measures = mesh._seen(d).measures
    found = np.zeros((len(measures), components))
    for _, entities, function in pieces:
        found[entities] = function.moments(d, entities, 0)[:, 0] / measures[entities, None]
    return found


def outward_normals(mesh: Mesh, facets: Array) -> Array:
    """Unit normals with shape (facets, dim); of a surface, those of its base."""
    if (inside := mesh.facets.cells[facets, 1] >= 0).any():
        raise ValueError(f"facet {facets[inside.argmax()]} lies between two cells, so it has no outward normal")
    return mesh._unlifted().facets.normals[facets]


def along_boundary(mesh: Mesh, edges: Array) -> Array:
    """Unit tangents, with the polygons on their left; of a surface, those of its base."""
    return mesh._geometry(1).tangents[edges, :, 0] * np.where(mesh._topology.facet_cells[edges, :1] < 0, -1, 1)


def fluxes(mesh: Mesh, piece: Piece, quadrature: int | None = None) -> Array:
    """The outward flux through each facet of a piece, of a vector or of its normal component."""
    d, facets, function = piece
    if not function.shape:
        return function.moments(d, facets, 0, quadrature)[:, 0, 0]
    integrals = function.moments(d, facets, 0, quadrature, pull=as_unknowns("Hdiv"))[:, 0]
    return (integrals * outward_normals(mesh, facets)).sum(axis=1)

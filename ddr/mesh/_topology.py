"""Vertices, edges, faces and cells, with their signed incidence."""

from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, offsets_of
from ddr._support.errors import MeshError
from ddr._support.ranks import Ranks, Sharing
from ddr.mesh._polygons import area_vectors, two_sides
from ddr.mesh._soup import Soup, by_rows, edges_of, find

_CELLS = 2**10  # oriented at a time, to stay in the cache


class Part:
    """An undivided mesh, which is its own whole.

    Attributes
    ----------
    num_cells : those of the whole mesh.
    """

    def __init__(self, topology: "Topology") -> None:
        self.ranks, self._local, self.num_cells = Ranks(), topology, topology.counts[-1]

    @property
    def cells(self) -> Array:
        """The number in the whole mesh of each local cell, ascending."""
        return np.arange(self.num_cells)

    def sharing(self, d: int) -> Sharing:
        return Sharing(self.ranks, self._local.counts[d])

    def within(self, d: int, entities: Array, e: int) -> Array:
        """The local e-dimensional entities in the closure of the d-dimensional ones that any process gives."""
        reached = np.zeros(self._local.counts[e], dtype=bool)
        reached[self._local.within(d, entities, e)] = True
        return np.flatnonzero(self.sharing(e).summed(reached))


class Topology:
    """The cell complex of a mesh.

    An edge runs from its lower vertex to its higher one. A face's loop starts at its lowest vertex and goes on to
    the lower of its neighbours. So any part of a mesh that keeps the order of the vertices keeps these orientations.
    Cells are oriented as space is, or on a surface as their loops run.

    Attributes
    ----------
    counts : the number of entities of each dimension.
    edges : the two vertices of each edge.
    polygons : the oriented loop of each entity of dimension 2.
    incidence : for d >= 1, a CSR array with sign(f, g) for each g on the boundary of the d-dimensional f.
    """

    def __init__(self, soup: Soup) -> None:
        self.dim = soup.dim
        points, cell_of = soup.points, soup.loop_cell
        loops = Ragged(soup.loops.offsets, soup.loops.values.astype(np.int64))
        if (twice := by_rows(_repeated, loops)).max() >= 0:
            raise MeshError(f"cell {cell_of[twice.argmax()]} has a loop that passes twice through vertex {twice.max()}")
        if self.dim == 2:
            self.polygons = loops if soup.is_surface else loops.reversed(area_vectors(points, loops)[:, 2] < 0)
        else:
            loops = Ragged(loops.offsets, by_rows(_canonical, loops))
            first, face_of = _first_seen(by_rows(lambda part: edges_of(part).fingerprints(), loops))
            self.polygons = loops.take(first)
        keys, edge_of = np.unique(edges_of(self.polygons).values, return_inverse=True)
        self.edges = np.stack(np.divmod(keys, 2**32), axis=1)
        directions = np.where(self.polygons.values < self.polygons.values[self.polygons.following], 1.0, -1.0)
        self.incidence: dict[int, Sparse] = {
            1: _signed(2 * np.arange(len(keys) + 1), self.edges.ravel(), np.tile([-1.0, 1.0], len(keys)), len(points)),
            2: _signed(self.polygons.offsets, edge_of, directions, len(keys)),
        }
        if self.dim == 3:
            offsets, edges, areas = (
                soup.cell_offsets,
                Ragged(self.polygons.offsets, edge_of),
                area_vectors(points, self.polygons),
            )
            signs = [
                _outward_signs(points, self.polygons.take(faces), cells, edges.take(faces).values, areas[faces])
                for faces, cells in zip(
                    *(np.split(a, offsets[_CELLS:-1:_CELLS]) for a in (face_of, cell_of)), strict=True
                )
            ]
            self.incidence[3] = _signed(offsets, face_of, np.concatenate(signs), len(first))
        self.counts = (len(points), *(self.incidence[d].shape[0] for d in range(1, self.dim + 1)))
        self._closures: dict[tuple[int, int], Ragged] = {}
        self._check_cells()

    shared: Part | None = None

    @property
    def part(self) -> Part:
        """Its place in a mesh that processes share."""
        return self.shared or Part(self)

    def closure(self, d: int, e: int) -> Ragged:
        """The e-dimensional entities of each d-dimensional one; for e = d - 1, in the order of `incidence`."""
        if (found := self._closures.get((d, e))) is None:
            if d == e:
                found = Ragged(np.arange(self.counts[d] + 1), np.arange(self.counts[d]))
            else:
                reach = self.incidence[d]
                for step in range(d - 1, e, -1):
                    reach = (_pattern(reach) @ _pattern(self.incidence[step])).sorted_indices()
                found = Ragged(reach.indptr.astype(np.int64), reach.indices.astype(np.int64))
            self._closures[d, e] = found
        return found

    def cell_around(self, d: int) -> Array:
        """For each d-dimensional entity, one of the cells that have it."""
        if (d, -1) not in self._closures:
            parts, cells = self.closure(self.dim, d), np.empty(self.counts[d], dtype=np.int64)
            cells[parts.values] = parts.owner
            self._closures[d, -1] = Ragged.from_rows(cells[:, None])
        return self._closures[d, -1].values

    def forget_closures(self) -> None:
        """Free them; they are built again on demand."""
        self._closures.clear()

    def within(self, d: int, entities: Array, e: int) -> Array:
        """The e-dimensional entities in the closure of some d-dimensional ones, ascending."""
        reached = np.zeros(self.counts[e], dtype=bool)
        if e <= d:
            reached[self.closure(d, e).take(entities).values] = True
        return np.flatnonzero(reached)

    @cached_property
    def facet_cells(self) -> Array:
        """For each facet, the cell that its orientation points out of, then the one it points into; -1 outside."""
        cells = np.full((self.counts[-2], 2), -1)
        facets = self.closure(self.dim, self.dim - 1)
        cells[facets.values, (self.incidence[self.dim].data < 0).astype(int)] = facets.owner
        return cells

    @cached_property
    def exterior(self) -> Array:
        """The facets with one cell."""
        return np.flatnonzero(self.facet_cells.min(axis=1) < 0)

    @cached_property
    def inner_first(self) -> Array:
        """`facet_cells`, with the outside second."""
        return np.where(self.facet_cells[:, :1] < 0, self.facet_cells[:, ::-1], self.facet_cells)

    @cached_property
    def outward_incidence(self) -> Sparse:
        """That of the cells, with the facets of the boundary turned to point out."""
        signs = self.incidence[self.dim].copy()
        signs.data[self.facet_cells[signs.indices, 0] < 0] = 1
        return signs

    @property
    def facet_loops(self) -> Ragged:
        return self.polygons if self.dim == 3 else Ragged.from_rows(self.edges)

    def find_facets(self, loops: Ragged) -> Array:
        """The facet with the vertices of each loop, or -1."""
        return find(self._facet_keys, loops.fingerprints())

    @cached_property
    def _facet_keys(self) -> Array:
        return self.facet_loops.fingerprints()

    def arrays(self) -> dict[str, Any]:
        """All that it holds, as plain arrays."""
        if self.shared:
            raise ValueError("cannot pickle one process's part of a mesh: pickle the whole mesh, or use ddr.write_vtu")
        signs = {d: (array.indptr, array.indices, array.data) for d, array in self.incidence.items()}
        loops = self.polygons.offsets, self.polygons.values
        return {"counts": self.counts, "edges": self.edges, "polygons": loops, "incidence": signs}

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.arrays(),)

    def _check_cells(self) -> None:
        cells, noun = self.incidence[self.dim], "face" if self.dim == 3 else "edge"
        uses = np.bincount(cells.indices)
        for bad, fault in (
            (uses > 2, "is shared by more than two cells:"),
            (abs(np.bincount(cells.indices, cells.data)) > 1, "has two overlapping cells on the same side:"),
        ):
            if bad.any():
                facet = int(bad.argmax())
                owners = self.closure(self.dim, self.dim - 1).owner[cells.indices == facet]
                raise MeshError(
                    f"the {noun} with vertices {self.facet_loops[facet].tolist()} {fault} {owners.tolist()}"
                )
        if self.dim == 3:
            euler = self.closure(3, 0).lengths - self.closure(3, 1).lengths + self.closure(3, 2).lengths
            if (euler != 2).any():
                raise MeshError(f"cell {(euler != 2).argmax()} has a handle or touches itself; split it in two")


# Objects that shared a topology when they were pickled together come back with the same arrays, and share it again.
_RESTORED: WeakValueDictionary[int, Topology] = WeakValueDictionary()


def restored(arrays: dict[str, Any]) -> Topology:
    """The inverse of `Topology.arrays`."""
    if (topology := _RESTORED.get(id(arrays["edges"]))) is None:
        topology = _RESTORED[id(arrays["edges"])] = Topology.__new__(Topology)
        topology.counts = counts = arrays["counts"]
        topology.edges = arrays["edges"]
        topology.dim, topology.polygons, topology._closures = len(counts) - 1, Ragged(*arrays["polygons"]), {}
        topology.incidence = {
            d: sparse.csr_array(parts[::-1], (counts[d], counts[d - 1])) for d, parts in arrays["incidence"].items()
        }
    return topology


def _signed(offsets: Array, columns: Array, signs: Array, width: int) -> Sparse:
    array = sparse.csr_array((signs, columns.astype(np.int32), offsets.astype(np.int32)), (len(offsets) - 1, width))
    return array.sorted_indices()


def _pattern(array: Sparse) -> Sparse:
    return sparse.csr_array((np.ones(array.nnz, dtype=bool), array.indices, array.indptr), array.shape)


def _first_seen(keys: Array) -> tuple[Array, Array]:
    """Number distinct keys by first appearance: where each first stands, and the number of every key."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]


def _repeated(loops: Ragged) -> Array:
    """A vertex that each loop passes twice, or -1."""
    keys, found = np.sort(loops.owner << 32 | loops.values), np.full(len(loops), -1)
    keys = keys[1:][keys[1:] == keys[:-1]]
    found[keys >> 32] = keys % 2**32
    return found


def _canonical(loops: Ragged) -> Array:
    values, starts, n = loops.values, loops.offsets[:-1], loops.lengths
    lowest = np.flatnonzero(values == np.minimum.reduceat(values, starts).repeat(n)) - starts
    way = np.where(values[starts + (lowest + 1) % n] < values[starts + (lowest - 1) % n], 1, -1)
    steps = np.arange(len(values)) * way.repeat(n) + (lowest - way * starts).repeat(n)
    return values[starts.repeat(n) + steps % n.repeat(n)]


def _outward_signs(points: Array, loops: Ragged, cell_of: Array, edge_of: Array, areas: Array) -> Array:
    """+1 for each loop whose normal leaves its cell: agree across edges, then make the signed volume positive."""
    owner = loops.owner
    keys = cell_of[owner] * (edge_of.max() + 1) + edge_of
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    uses = np.diff(starts, append=len(keys))
    if (uses != 2).any():
        bad = (uses != 2).argmax()
        at = order[starts[bad]]
        raise MeshError(
            f"cell {cell_of[owner[at]]} {'is not closed' if uses[bad] % 2 else 'touches itself'}: the edge from vertex "
            f"{loops.values[at]} to {loops.values[loops.following[at]]} is on {uses[bad]} of its faces, not 2"
        )
    sides = two_sides(loops, order[0::2], order[1::2])
    local = cell_of - cell_of[0]
    first = offsets_of(np.bincount(local))[local]
    if (bad := (sides[:, 0] == sides[:, 1]) | (sides.min(axis=1) != sides[first].min(axis=1))).any():
        raise MeshError(f"the faces of cell {cell_of[bad.argmax()]} do not form one two-sided surface")
    signs = np.where(sides[:, 0] < sides[:, 1], 1.0, -1.0)
    corners = points[loops.values[loops.offsets[:-1]]]
    volumes = np.bincount(local, signs * np.einsum("ij,ij->i", areas, corners - corners[first]))
    return signs * np.where(volumes < 0, -1.0, 1.0)[local]

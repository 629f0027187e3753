"""Nested dissection from the graph of the cells.

The unknowns of a cell are all coupled, so every separator is an interface between two sets of cells. One recursive
bisection of the cells, a far smaller graph than the matrix's, therefore orders every space at every degree.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._transform._metis import graph_parts
from ddr.operators._construction import Layout
from ddr.spaces import Space

_LEAF = 4  # cells in a part, at least: METIS complains on standard output if a part comes out empty


def partition(mesh: Mesh, parts: int) -> Array:
    """The part of each cell, by recursive bisection, so that parts with a common prefix in binary are together."""
    topology = mesh._topology
    inner = np.flatnonzero(topology.facet_cells.min(axis=1) >= 0)
    if parts < 2 or not len(inner):
        return np.arange(mesh.num_cells) * parts // mesh.num_cells
    pairs, weights = topology.facet_cells[inner], topology.facet_loops.lengths[inner] - 1
    graph = sparse.csr_array((np.repeat(weights, 2), (pairs.ravel(), pairs[:, ::-1].ravel())), (mesh.num_cells,) * 2)
    return graph_parts(graph, parts, recursive=True, weighted=True, ufactor=10, seed=1)


class Dissection:
    """A binary tree of sets of cells. An entity belongs to the smallest set that holds all the cells around it."""

    @stage("ordering")
    def __init__(self, mesh: Mesh) -> None:
        self._depth = max(0, (mesh.num_cells // _LEAF).bit_length() - 1)
        leaves, topology = partition(mesh, 2**self._depth), mesh._topology
        self._starts = np.cumsum([0, *topology.counts])
        around = [topology.closure(mesh.dim, d) for d in range(mesh.dim + 1)]
        keys = [
            (start + parts.values) << self._depth | leaves[parts.owner]
            for start, parts in zip(self._starts, around, strict=False)
        ]
        self._entities, self._leaves = np.divmod(np.sort(np.concatenate(keys)), 2**self._depth)
        first = np.flatnonzero(np.diff(self._entities, prepend=-1))
        lowest, highest = self._leaves[first], self._leaves[np.append(first[1:], len(self._leaves)) - 1]
        self._levels = np.frexp(lowest ^ highest)[1].astype(np.int64)
        self._last_leaves = highest | (2**self._levels - 1)

    def order(self, layout: Layout) -> Array:
        """The order in which to eliminate these unknowns: children before parents, cells before vertices."""
        entities = self._starts[layout.dims] + layout.entities
        return np.lexsort((-entities, self._levels[entities], self._last_leaves[entities]))

    def cost(self, *layouts: Layout) -> tuple[float, float]:
        """Upper estimates of the entries of the Cholesky factor and of its floating-point operations."""
        entities = np.concatenate([self._starts[layout.dims] + layout.entities for layout in layouts])
        unknowns = np.bincount(entities, minlength=self._starts[-1])
        # An entity borders each set below its own that holds one of its cells; count it at the first such cell.
        parting = np.frexp(self._leaves ^ np.roll(self._leaves, 1))[1]
        reach = np.where(np.diff(self._entities, prepend=-1), self._levels[self._entities], parting)
        reach, leaves, weights = (array[reach > 0] for array in (reach, self._leaves, unknowns[self._entities]))
        entries = operations = 0.0
        for level in range(self._depth + 1):
            sets = 2 ** (self._depth - level)
            own = np.bincount(self._last_leaves >> level, unknowns * (self._levels == level), sets)
            border = np.bincount(leaves >> level, weights * (reach > level), sets)
            entries += float(own @ ((own + 1) / 2 + border))
            operations += float(own @ (own**2 / 3 + own * border + border**2))
        return entries, operations


_dissections: WeakKeyDictionary[object, Dissection] = WeakKeyDictionary()


def dissection_of(mesh: Mesh) -> Dissection:
    """The dissection of a mesh, kept while it lives."""
    if mesh._topology not in _dissections:
        _dissections[mesh._topology] = Dissection(mesh)
    return _dissections[mesh._topology]


def elimination_order(spaces: Sequence[Space], dofs: Array) -> Array:
    """Some unknowns of spaces that stand one after the other, in the order in which to eliminate them."""
    layouts = [space._operators.layout(space._l) for space in spaces]
    together = Layout(*(np.concatenate([getattr(one, name) for one in layouts]) for name in vars(layouts[0])))
    return dofs[dissection_of(spaces[0].mesh).order(together.take(dofs))]

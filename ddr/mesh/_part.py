"""The place of a mesh within a larger one that several processes share, and dealing a mesh out to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged
from ddr._support.ranks import Ranks, Sharing
from ddr.mesh._soup import Soup
from ddr.mesh._tiling import Tiling
from ddr.mesh._topology import Part, Topology


class Share(NamedTuple):
    """One process's cells. The vertices keep the order of the whole, and so all entities keep their orientation."""

    soup: Soup
    vertices: Array  # their numbers in the whole mesh
    cells: Array  # likewise
    common: dict[int, Array]  # for each neighbour, the vertices that it has too, ascending


class SharedPart(Part):
    """It knows its neighbours, and nothing else of the other parts."""

    def __init__(self, local: Topology, share: Share, ranks: Ranks) -> None:
        super().__init__(local)
        self.ranks, self.vertices, self._cells = ranks, share.vertices, share.cells
        self.num_cells = ranks.sum(len(share.cells))
        corners = [Ragged.from_rows(local.edges), local.polygons][: local.dim - 1]
        self._sharings = [Sharing(ranks, len(share.vertices), share.common)]
        self._sharings += [*map(self._matched, corners), Sharing(ranks, len(share.cells))]
        cuts = [np.zeros(0, dtype=np.int64), *self._sharings[-2].common.values()]
        local.exterior = np.setdiff1d(local.exterior, np.concatenate(cuts))

    def _matched(self, corners: Ragged) -> Sharing:
        """Of the entities with these vertices. A neighbour may have all the vertices of one, and yet not have it."""
        near = np.flatnonzero(_all_among(corners, self._sharings[0].summed(np.ones(len(self.vertices))) > 1))
        count, corners, candidates = len(corners), corners.take(near), {}
        keys = Ragged(corners.offsets, self.vertices[corners.values]).fingerprints()
        for rank, vertices in self._sharings[0].common.items():
            candidates[rank] = np.flatnonzero(_all_among(corners, np.bincount(vertices, None, len(self.vertices)) > 0))
        theirs = self.ranks.exchange({rank: keys[rows] for rank, rows in candidates.items()})
        common = {
            rank: near[rows[np.intersect1d(keys[rows], theirs[rank], return_indices=True)[1]]]
            for rank, rows in candidates.items()
        }
        return Sharing(self.ranks, count, {rank: entities for rank, entities in common.items() if len(entities)})

    @property
    def cells(self) -> Array:
        return self._cells

    def sharing(self, d: int) -> Sharing:
        return self._sharings[d]


def _all_among(corners: Ragged, chosen: Array) -> Array:
    return np.logical_and.reduceat(chosen[corners.values], corners.offsets[:-1])


def join(mesh: Tiling, share: Share, ranks: Ranks) -> None:
    """Make an empty mesh this process's part."""
    mesh._connect(share.soup)
    mesh._topology.shared = SharedPart(mesh._topology, share, ranks)


def shares(mesh: Tiling, owners: Array, count: int) -> Iterator[Share]:
    """That of each process, which `owners` gives for each cell."""
    soup, corners = mesh._soup(), mesh._topology.closure(mesh.dim, 0)
    marks = np.ones(len(corners.values), dtype=bool), (corners.values, owners[corners.owner])
    holders = sparse.csr_array(marks, (len(mesh.points), count))
    for rank in range(count):
        cells = np.flatnonzero(owners == rank)
        vertices = mesh._topology.within(mesh.dim, cells, 0)
        held = holders[vertices].tocsc()
        lists = enumerate(np.split(held.indices.astype(np.int64), held.indptr[1:-1]))
        common = {other: entries for other, entries in lists if other != rank and len(entries)}
        yield Share(mesh._soup_of(cells, soup), vertices, cells, common)

"""The place of a mesh within a larger one that several processes share."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.ranks import Ranks, Sharing
from ddr.mesh._topology import Part, Topology


class SharedPart(Part):
    """The cells that `owners` gives to this process, whose entities keep the order of the vertices."""

    def __init__(self, local: Topology, whole: Topology, owners: Array, ranks: Ranks) -> None:
        super().__init__(local)
        self.ranks, self.whole, dim = ranks, whole, whole.dim
        cells = np.flatnonzero(owners == ranks.rank)
        self.ids = [whole.within(dim, cells, d) for d in range(dim + 1)]
        if dim == 3:
            loops = local.polygons
            self.ids[2] = whole.find_facets(type(loops)(loops.offsets, self.ids[0][loops.values]))
        self._sharings = []
        for d, ids in enumerate(self.ids):
            around, order = whole.closure(dim, d), np.argsort(ids)
            marks = np.ones(len(around.values), dtype=bool), (around.values, owners[around.owner])
            holders = sparse.csr_array(marks, (whole.counts[d], ranks.size))[ids[order]].tocsc()
            common = np.split(order[holders.indices], holders.indptr[1:-1])
            common[ranks.rank] = order[:0]
            self._sharings.append(Sharing(ranks, len(ids), common))
        whole.forget_closures()

    def sharing(self, d: int) -> Sharing:
        return self._sharings[d]

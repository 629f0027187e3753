"""The one call of METIS."""

import numpy as np

from ddr._support.arrays import Array, Sparse


def graph_parts(graph: Sparse, count: int, *, recursive: bool, weighted: bool = False, **options: int) -> Array:
    """The part of each node of a symmetric CSR graph. If it is `weighted`, its entries are the costs of cuts."""
    import pymetis

    adjacency, weights = pymetis.CSRAdjacency(graph.indptr, graph.indices), graph.data if weighted else None
    found = pymetis.part_graph(
        count, adjacency, eweights=weights, recursive=recursive, options=pymetis.Options(**options)
    )
    return np.asarray(found.vertex_part)

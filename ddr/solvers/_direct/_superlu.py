"""SciPy's SuperLU, after a METIS ordering."""

from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import SolverError


def _nested_dissection(matrix: Sparse) -> Array:
    import pymetis

    above = sparse.triu(abs(matrix) + abs(matrix.T), 1)
    graph = (above + above.T).tocsr()
    if not graph.nnz:
        return np.arange(matrix.shape[0])
    return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])


def _postponed(matrix: Sparse, order: Array) -> Array:
    """Move each unknown with a zero diagonal behind its neighbours, whose elimination gives it a pivot."""
    rank, weak = np.argsort(order), matrix.diagonal() == 0
    links = matrix[np.flatnonzero(weak)].tocoo()
    later = rank.copy()
    np.maximum.at(later, np.flatnonzero(weak)[links.row], rank[links.col])
    return np.lexsort((weak, later))


class SuperLU:
    """LU that keeps to the diagonal where it can, so that the ordering holds."""

    def __init__(self, matrix: Sparse, spd: bool, ordered: bool) -> None:
        self._spd, self._factor = spd, None
        self._order = np.arange(matrix.shape[0]) if ordered else _postponed(matrix, _nested_dissection(matrix))

    def factor(self, matrix: Sparse) -> None:
        from scipy.sparse.linalg import splu

        if self._spd:
            matrix = matrix + sparse.triu(matrix, 1).T
        matrix = matrix[self._order][:, self._order]
        # Thresholds compare entries, so balance them first: unit diagonal, and unit rows where that is zero.
        diagonal = abs(matrix.diagonal())
        scales = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 0)
        rows = abs(matrix) @ scales
        self._scales = np.where(diagonal > 0, scales, 1 / np.where(rows > 0, rows, 1))
        balance = sparse.diags_array(self._scales)
        options: dict[str, Any] = {"diag_pivot_thresh": 0 if self._spd else 1e-4, "options": {"SymmetricMode": True}}
        try:
            self._factor = splu((balance @ matrix @ balance).tocsc(), permc_spec="NATURAL", **options)
        except (RuntimeError, MemoryError) as error:
            raise SolverError(f"SuperLU failed: {error or 'out of memory'}") from None

    def solve(self, b: Array) -> Array:
        assert self._factor is not None
        x = np.empty_like(b)
        x[self._order] = (self._factor.solve((b[self._order].T * self._scales).T).T * self._scales).T
        return x

    def close(self) -> None:
        self._factor = None

"""Cohomology of the mesh relative to some facets, by eliminating its incidence matrices; and the gauges it gives."""

from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr._support.ranks import Sharing
from ddr.mesh import Mesh
from ddr.operators._construction import Operators
from ddr.operators._lifting import lifted


class Elimination(NamedTuple):
    """Rows and columns of an incidence matrix that make an invertible block of full rank, and the kernel left over."""

    rows: Array
    columns: Array
    cocycles: Array


class Cohomology:
    """The lowest-order complex, less the closure of the `essential` facets that any process gives.

    At level 0 the elimination grows a spanning forest; at level 1 it finds the edges off it that faces determine,
    and so on. Every degree has this cohomology, because the higher moments cancel in pairs on each entity.
    On a distributed mesh all processes must ask each question, and each gets the answer for its own entities.
    """

    def __init__(self, mesh: Mesh, essential: Array) -> None:
        self._topology, self._part, self._essential = mesh._topology, mesh._topology.part, essential

    @memo
    def betti(self, l: int) -> int:
        if l == self._topology.dim:
            return self._part.ranks.sum(int(self._candidates(l).sum()))
        return self._eliminated(l).cocycles.shape[1]

    def cocycles(self, l: int) -> Array:
        """Lowest-order closed forms that span the cohomology, for l below the dimension."""
        return self._eliminated(l).cocycles

    def gauge(self, operators: Operators, l: int) -> Array:
        """Unknowns that span a complement of the kernel of d, among those off the essential boundary."""
        layout = operators.layout(l)
        kept = layout.closed.copy()
        lowest = np.flatnonzero(kept & (layout.dims == l))
        kept[lowest] = self._eliminated(l).columns
        for d in range(l + 1, self._topology.dim):
            kept[layout.on(d, np.flatnonzero(~self._free(d))).values] = False
        return np.flatnonzero(kept)

    def generators(self, operators: Operators, l: int) -> Array:
        """Closed forms, one a column, that span the cohomology."""
        if not self.betti(l):
            return np.zeros((len(operators.layout(l)), 0))
        if l < self._topology.dim:
            return lifted(operators, l, self.cocycles(l))
        cells, units = np.flatnonzero(self._candidates(l)), np.zeros((self._topology.counts[l], self.betti(l)))
        units[cells, self._part.ranks.before(len(cells)) + np.arange(len(cells))] = 1
        return lifted(operators, l, units)

    def _free(self, d: int) -> Array:
        free = np.ones(self._topology.counts[d], dtype=bool)
        free[self._part.within(self._topology.dim - 1, self._essential, d)] = False
        return free

    def _candidates(self, l: int) -> Array:
        """The entities on which a closed form cannot be made to vanish by adding an exact one."""
        return self._free(l) & ~self._eliminated(l - 1).rows if l else self._free(l)

    @memo
    @stage("topology")
    def _eliminated(self, l: int) -> Elimination:
        return eliminate(self._topology.incidence[l + 1], self._candidates(l), *map(self._part.sharing, (l + 1, l)))


def eliminate(incidence: Sparse, candidates: Array, of_rows: Sharing, of_columns: Sharing) -> Elimination:
    """Solve incidence @ z = 0 for z on the candidate columns.

    A row with one unknown entry determines it. When none is left, an entry becomes a parameter and the sweep goes
    on. The rows that were not used then say which parameters are truly free. Processes sweep in step, each through
    the rows that it owns, and tell their neighbours what they have determined.
    """
    matrix, ranks = incidence.copy(), of_rows.ranks
    matrix.data *= candidates[matrix.indices] & of_rows.owned.repeat(np.diff(matrix.indptr))
    matrix.eliminate_zeros()
    pivots, parameters, sweeps = _swept(matrix, candidates, of_columns)
    cocycles = np.zeros((matrix.shape[1], len(parameters)))
    cocycles[parameters[parameters >= 0], np.flatnonzero(parameters >= 0)] = 1
    entries, signs = Ragged(matrix.indptr, matrix.indices), Ragged(matrix.indptr, matrix.data)
    for rows, columns in sweeps:
        used, values = entries.take(rows), signs.take(rows).values
        sums = np.add.reduceat(values[:, None] * cocycles[used.values], used.offsets[:-1])
        cocycles[columns] = -sums * values[used.values == columns[used.owner], None]
        for _, theirs, found in of_columns.announce(columns, cocycles[columns]):
            cocycles[theirs] = found
    defects = matrix @ cocycles
    rows = np.flatnonzero(defects.any(axis=1))
    defects = defects[rows]
    while max(sizes := ranks.gather(abs(defects).max(initial=0))) > 1e-8:  # Gaussian elimination, complete pivoting
        row = abs(defects).max(axis=1).argmax() if ranks.rank == np.argmax(sizes) else None
        defect = ranks.gather(None if row is None else defects[row])[np.argmax(sizes)]
        column = abs(defect).argmax()
        factors, rest = defect / defect[column], np.arange(len(parameters)) != column
        cocycles, defects = ((table - np.outer(table[:, column], factors))[:, rest] for table in (cocycles, defects))
        parameters = parameters[rest]
        if row is not None:
            pivots[rows[row]] = True
    solved = candidates.copy()
    solved[parameters[parameters >= 0]] = False
    return Elimination(of_rows.summed(pivots), solved, cocycles)


def _swept(matrix: Sparse, candidates: Array, sharing: Sharing) -> tuple[Array, Array, list[tuple[Array, Array]]]:
    """The rows used; the column of each parameter, or -1 if it is not here; the sweeps that follow the first one."""
    entries, transposed, ranks = Ragged(matrix.indptr, matrix.indices), matrix.tocsc(), sharing.ranks
    users, unknown, pending = Ragged(transposed.indptr, transposed.indices), candidates.copy(), entries.lengths.copy()
    pivots, ready = np.zeros(matrix.shape[0], dtype=bool), np.flatnonzero(pending == 1)
    parameters: list[int] = []
    sweeps: list[tuple[Array, Array]] = []
    while True:
        if sweeping := ranks.any(len(ready)):
            touched = entries.take(ready).values
            columns, first = np.unique(touched[unknown[touched]], return_index=True)
        elif any(left := ranks.gather(unknown.any())):
            columns = first = np.array([unknown.argmax()])[: int(ranks.rank == np.argmax(left))]
        else:
            return pivots, np.array(parameters, dtype=int), sweeps
        won, settled = np.ones(len(columns), dtype=bool), columns
        for rank, theirs, _ in sharing.announce(columns, won):
            settled = np.union1d(settled, theirs)
            if rank < ranks.rank:  # of the processes that determine a column at once, the lowest does
                won &= ~np.isin(columns, theirs)
        if sweeping:
            pivots[ready[first[won]]] = True
            if parameters:
                sweeps.append((ready[first[won]], columns[won]))
        else:
            parameters.append(settled[0] if len(settled) else -1)
        unknown[settled] = False
        rows, counts = np.unique(users.take(settled).values, return_counts=True)
        pending[rows] -= counts
        ready = rows[pending[rows] == 1]

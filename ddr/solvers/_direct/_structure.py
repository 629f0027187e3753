"""What a matrix's pattern and entries say before it is factorised: its scales, its symmetry and an order."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse


class Scales(NamedTuple):
    """A size for each unknown, and the size that each equation then has. Both follow any change of units."""

    unknowns: Array
    equations: Array

    @classmethod
    def of(cls, matrix: Sparse) -> "Scales":
        """Those that give a unit diagonal, and where that is zero, as for a constraint, a unit row."""
        sizes, diagonal = abs(matrix), abs(matrix.diagonal())
        unknowns = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 0)
        for _ in range(2):  # a constraint on multipliers alone gets its scale from theirs
            rows = np.sqrt(sizes @ unknowns) * np.sqrt(unknowns @ sizes)
            np.divide(1, rows, out=unknowns, where=(unknowns == 0) & (rows > 0))
        unknowns[unknowns == 0] = 1
        equations = sizes @ unknowns
        return cls(unknowns, np.where(equations > 0, equations, 1))


def scaled(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    """diag(rows) A diag(columns), with the pattern of A, explicit zeros too."""
    values = matrix.data * columns[matrix.indices]
    values *= np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def symmetrising_signs(matrix: Sparse, scales: Scales) -> Array | None:
    """Signs of the rows that make the matrix symmetric to round-off: all plus, or minus where the diagonal is zero."""
    probe = scales.unknowns * np.random.default_rng(0).uniform(-1, 1, matrix.shape[0])
    image = matrix @ probe
    for signs in (np.ones(len(probe)), np.where(matrix.diagonal() == 0, -1.0, 1.0)):
        if (abs(signs * image - (signs * probe) @ matrix) <= 1e-13 * scales.equations).all():
            return signs
    return None


def diagonal_order(matrix: Sparse) -> Array:
    """Nested dissection, with each zero of the diagonal behind its neighbours, whose elimination gives it a pivot."""
    import pymetis

    above = sparse.triu(abs(matrix) + abs(matrix.T), 1)
    graph, rank = (above + above.T).tocsr(), np.arange(matrix.shape[0])
    if graph.nnz:
        rank = np.argsort(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
    weak = matrix.diagonal() == 0
    links, later = matrix[np.flatnonzero(weak)].tocoo(), rank.copy()
    np.maximum.at(later, np.flatnonzero(weak)[links.row], rank[links.col])
    return np.lexsort((weak, later))


def from_triangle(upper: Sparse) -> Sparse:
    """The symmetric matrix with this upper triangle."""
    return widened(sparse.csr_array(upper + sparse.triu(upper, 1).T), sparse.eye_array(upper.shape[0], format="csr"))


def same_pattern(one: Sparse, other: Sparse) -> bool:
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


def widened(matrix: Sparse, other: Sparse) -> Sparse:
    """The matrix with explicit zeros where only the other has entries. SciPy's sums drop zeros, but not these marks."""

    def with_zeros(values: Array) -> Sparse:
        marks = [sparse.csr_array((np.full(m.nnz, 1j), m.indices, m.indptr), m.shape) for m in (matrix, other)]
        marks[0].data += values
        union = marks[0] + marks[1]
        return sparse.csr_array((union.data.real.copy(), union.indices, union.indptr), union.shape)

    wide = with_zeros(matrix.data.real)
    if np.iscomplexobj(matrix):
        wide.data = wide.data + 1j * with_zeros(matrix.data.imag).data
    return wide

"""Static condensation: the unknowns inside each cell are eliminated before the global solve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.errors import SolverError
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators._bilinear import summed_rows


class Blocks(NamedTuple):
    """Matrices (cell, test, trial) of one size. A cell's own unknowns come first, then the shared ones, `dofs`."""

    cells: Array
    values: Array
    dofs: Array


def summed_blocks(dofs: Sequence[Array], values: Sequence[Array], size: int) -> Sparse:
    """The matrix of batches of square blocks, whatever their sizes, with sorted indices."""
    lengths = np.concatenate([np.full(own.size, own.shape[1]) for own in dofs])
    rows = np.concatenate([np.tile(own.astype(np.int32), own.shape[1]).ravel() for own in dofs])
    columns, entries = np.concatenate([own.ravel() for own in dofs]), np.concatenate([v.mT.ravel() for v in values])
    return summed_rows(columns, Ragged.from_lengths(lengths, rows), entries, (size, size)).T.tocsr()


class Condensation:
    """The system [[A, B], [C, D]] (x, y) = (f, g), where A has one block for each cell.

    f and x have the shape (cells, own unknowns), and g and y the shape (size,). All may have a last axis of columns.

    Attributes
    ----------
    matrix : D - C A⁻¹ B, sparse.
    """

    @stage("condensation")
    def __init__(self, batches: Sequence[Blocks], size: int) -> None:
        def eliminated(batch: Blocks) -> tuple[Array, Array, Array, Array]:
            values, n = batch.values, batch.values.shape[1] - batch.dofs.shape[1]
            try:
                inverses = np.linalg.inv(values[:, :n, :n])
            except np.linalg.LinAlgError:
                cell = batch.cells[np.linalg.slogdet(values[:, :n, :n]).logabsdet.argmin()]
                raise SolverError(f"the matrix of cell {cell} is singular") from None
            lifts = inverses @ values[:, :n, n:]
            pushes = values[:, n:, :n].copy()
            return inverses, lifts, pushes @ inverses, values[:, n:, n:] - pushes @ lifts

        self._places = [(batch.cells, batch.dofs) for batch in batches]
        self._inverses, self._lifts, self._pushes, left = zip(*each(eliminated, batches), strict=True)
        self.matrix = summed_blocks([batch.dofs for batch in batches], left, size)

    def reduced(self, f: Array, g: Array) -> Array:
        """g - C A⁻¹ f, the right side for `matrix`."""
        rest = np.array(g, dtype=float).reshape(len(g), -1)
        for (cells, dofs), matrices in zip(self._places, self._pushes, strict=True):
            pushes = matrices @ np.atleast_3d(f[cells])
            for column, push in zip(rest.T, pushes.reshape(dofs.size, -1).T, strict=True):
                np.subtract.at(column, dofs.ravel(), push)
        return rest.reshape(g.shape)

    def recovered(self, f: Array, y: Array) -> Array:
        """x = A⁻¹ (f - B y)."""
        x = np.empty(np.atleast_3d(f).shape)
        for (cells, dofs), inverses, lifts in zip(self._places, self._inverses, self._lifts, strict=True):
            x[cells] = inverses @ np.atleast_3d(f[cells]) - lifts @ np.atleast_3d(y[dofs])
        return x.reshape(f.shape)

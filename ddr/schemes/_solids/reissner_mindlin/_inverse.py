"""The inverse of the plate's matrix: each cell eliminates its own unknowns, and a factor takes the rest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _blocks as blocks
from ddr.operators._bilinear import summed_rows
from ddr.schemes._solids.reissner_mindlin._fronts import CellBlocks
from ddr.schemes._solids.reissner_mindlin._restraints import Restraints
from ddr.solvers._direct._factor import Factor, ordered_cholesky


class _Cells(NamedTuple):
    """For blocks [[A, B], [Bᵀ, D]] on the unknowns (own, shared): W with Wᵀ W = A⁻¹, and W B."""

    own: Array
    shared: Array
    whitening: Array
    coupling: Array


class Inverse:
    """`factorise` gets the blocks D - Bᵀ A⁻¹ B. What it returns solves with vectors of all the unknowns."""

    def __init__(self, whole: CellBlocks, inner: Array, factorise: Callable[[CellBlocks], Any]) -> None:
        eliminated: dict[int, _Cells] = {}

        def condensed(cells: Array, dofs: Array, values: Array) -> tuple[Array, Array, Array]:
            if not (n := inner[dofs[0]].sum()):
                return cells, dofs, values
            whitening = np.linalg.inv(np.linalg.cholesky(values[:, :n, :n]))
            coupling = whitening @ values[:, :n, n:]
            eliminated[cells[0]] = _Cells(dofs[:, :n], dofs[:, n:], whitening, coupling)
            return cells, dofs[:, n:], values[:, n:, n:] - coupling.mT @ coupling

        self._factor = factorise(lambda cells: [condensed(*batch) for batch in whole(cells)])
        self._batches = [eliminated[cell] for cell in sorted(eliminated)]  # in one order, whatever the threads did

    def solve(self, load: Array) -> Array:
        load, halves = load.copy(), [whitening @ load[own, None] for own, _, whitening, _ in self._batches]
        for half, (_, shared, _, coupling) in zip(halves, self._batches, strict=True):
            np.subtract.at(load, shared.ravel(), (half.mT @ coupling).ravel())
        x = self._factor.solve(load)
        for half, (own, shared, whitening, coupling) in zip(halves, self._batches, strict=True):
            x[own, None] = whitening.mT @ (half - coupling @ x[shared, None])
        return x

    def close(self) -> None:
        self._factor.close()
        self._batches = []


class Assembled:
    """A sparse solver's factor of the sum of the blocks and of a matrix `extra`, on the ordered unknowns `moving`.

    Those are free or tied, and the factor is of the free ones.
    """

    def __init__(
        self,
        dofs: Ragged,
        moving: Array,
        restraints: Restraints,
        of_cells: CellBlocks,
        extra: Sparse | None,
        solver: str | None,
    ) -> None:
        self._free, self._restraints = moving[restraints.free[moving]], restraints
        upper = _upper_triangle(dofs, moving, len(restraints.free), of_cells)
        if extra is not None:
            upper = upper + sparse.triu(extra, format="csr")
        if len(restraints.tied):
            upper = _tied(upper, restraints.basis(self._free)[moving])
        self._factor = ordered_cholesky(upper, solver) if extra is None else Factor(upper, spd=True, solver=solver)
        self.close = self._factor.close

    def solve(self, load: Array) -> Array:
        x = np.zeros_like(load)
        x[self._free] = self._factor.solve(self._restraints.reduced(load)[self._free])
        return self._restraints.expanded(x)


def _tied(upper: Sparse, basis: Sparse) -> Sparse:
    """The upper triangle of basisᵀ A basis, from that of A."""
    half = basis.T @ (upper - sparse.diags_array(upper.diagonal() / 2)) @ basis
    return (sparse.triu(half, format="csr") + sparse.tril(half, format="csc").T).sorted_indices()


@stage("assembly")
def _upper_triangle(dofs: Ragged, free: Array, size: int, of_cells: CellBlocks) -> Sparse:
    numbers = np.full(size, len(free), dtype=np.int32)
    numbers[free] = np.arange(len(free))

    def columns(unknowns: Array, values: Array) -> tuple[Array, Array, Array, Array]:
        rows = numbers[unknowns]
        kept = (rows[:, None] <= rows[:, :, None]) & (rows < len(free))[:, :, None]
        indices = np.broadcast_to(rows[:, None], kept.shape)[kept]
        return rows.ravel(), kept.sum(axis=2).ravel(), indices, values[kept]

    runs = each(lambda cells: [columns(*batch[1:]) for batch in of_cells(cells)], blocks.chunks(dofs.lengths**2))
    targets, lengths, indices, values = map(np.concatenate, zip(*(part for run in runs for part in run), strict=True))
    del runs
    if not len(free):
        return sparse.csr_array((0, 0))
    # Transposing at the end sorts the indices in linear time.
    return summed_rows(targets % len(free), Ragged.from_lengths(lengths, indices), values, (len(free),) * 2).T.tocsr()

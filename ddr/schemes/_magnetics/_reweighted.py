"""A complex whose product changes from one solve to the next, in some cells."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.progress import stage
from ddr.operators._bilinear import Bilinear, Restriction, summed_rows
from ddr.solvers._hodge import Hodge
from ddr.spaces._sampled import Sampled


class _Sum(Bilinear):
    """A matrix, and perhaps a form that is assembled in its own way."""

    def __init__(self, matrix: Sparse, form: Bilinear | None) -> None:
        self._matrix, self._form, self.shape = matrix, form, matrix.shape

    @property
    def is_real(self) -> bool:
        return True

    def __matmul__(self, u: Array) -> Array:
        return self._matrix @ u + (self._form @ u if self._form else 0)

    def through(self, restriction: Restriction) -> Bilinear:
        basis = restriction.matrix()
        return _Sum(basis.T.tocsr() @ (self._matrix @ basis), self._form and self._form.through(restriction))

    def assemble(self, *, upper: bool = False) -> Sparse:
        own = (sparse.triu(self._matrix, format="csr") if upper else self._matrix).sorted_indices()
        return own + self._form.assemble(upper=upper) if self._form else own


class Reweighted(Hodge):
    """The forms of `hodge`. The product of space l is the sum of some cells' matrices, and of the form `rest`."""

    @stage("assembly")
    def __init__(
        self,
        hodge: Hodge,
        solver: str | None,
        l: int,
        matrices: Iterable[tuple[Sampled, Array]],
        rest: Bilinear | None = None,
    ) -> None:
        super().__init__(hodge.X, hodge.essential, solver)
        rows, lengths, columns, values = ([np.zeros(0, dtype)] for dtype in (int, int, np.int32, float))
        for batch, own in matrices:
            rows.append(batch.dofs.ravel())
            lengths.append(np.full(batch.dofs.size, width := batch.dofs.shape[1]))
            columns.append(batch.dofs.astype(np.int32).repeat(width, axis=0).ravel())
            values.append(own.ravel())
        pattern, shape = (
            Ragged.from_lengths(np.concatenate(lengths), np.concatenate(columns)),
            (len(hodge.free(l)),) * 2,
        )
        self._hodge, self._l = hodge, l
        self._sum = _Sum(summed_rows(np.concatenate(rows), pattern, np.concatenate(values), shape), rest)

    def product(self, l: int) -> Bilinear:
        return self._sum if l == self._l else self._hodge.product(l)

    def free(self, l: int) -> Array:
        return self._hodge.free(l)

    def gauge(self, l: int) -> Array:
        return self._hodge.gauge(l)

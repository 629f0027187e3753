"""Bilinear forms as sums over entities of small dense products, assembled only on demand."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, batches, offsets_of
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.operators import _blocks as blocks
from ddr.operators._construction import Operators, selection


@dataclass(frozen=True, eq=False)
class Term:
    """scale Σ_e (test v)_e · middle_e (trial u)_e, for local operators `test` and `trial`."""

    test: Sparse
    middle: Array
    trial: Sparse
    scale: complex = 1.0

    def __matmul__(self, u: Array) -> Array:
        local = self.middle @ (self.trial @ u).reshape(len(self.middle), self.middle.shape[2], -1)
        return self.scale * blocks.transposed_times(self.test, local.reshape(self.test.shape[0], *u.shape[1:]))

    def batches(self) -> Iterable[Array]:
        """Entities whose blocks have one shape."""
        heights, widths = np.diff(self.test.indptr).astype(np.int64), np.diff(self.trial.indptr)
        shapes = heights * (widths.max() + 1) + widths
        return (run for run in batches(shapes, blocks.BUDGET // 2, 1) if heights[run[0]] and widths[run[0]])

    def dense(self, entities: Array) -> tuple[Array, Array, Array]:
        """The row unknowns, the column unknowns and the blocks of one batch."""
        rows, test = _gathered(self.test, entities)
        columns, trial = (rows, test) if self.trial is self.test else _gathered(self.trial, entities)
        return rows, columns, test @ (self.scale * self.middle[entities] @ trial.mT)


def _gathered(operator: Sparse, entities: Array) -> tuple[Array, Array]:
    """Ascending unknowns, and the transposed blocks on them."""
    starts = operator.indptr[entities, None]
    positions = starts + np.arange(operator.indptr[entities[0] + 1] - starts[0, 0])
    positions = starts + np.argsort(operator.indices[positions], axis=1)
    return operator.indices[positions], operator.data[positions, :, 0]


class Restriction(NamedTuple):
    """Some unknowns of the l-forms, or all, mapped into their own space, or if `derived` by d into the next."""

    operators: Operators
    l: int
    derived: bool
    dofs: Array | None = None
    active: Array | None = None  # the others among those taken are mapped to zero

    @property
    def size(self) -> int:
        return len(self.operators.layout(self.l) if self.dofs is None else self.dofs)

    def numbers(self) -> Array | None:
        """For each unknown, its place among those taken, or -1."""
        if self.dofs is None:
            return None
        numbers = np.full(len(self.operators.layout(self.l)), -1, dtype=np.int32)
        numbers[self.dofs] = np.where(True if self.active is None else self.active, np.arange(self.size), -1)
        return numbers

    def matrix(self) -> Sparse:
        if self.derived and self.dofs is None:
            return self.operators.derivative(self.l)
        count = len(self.operators.layout(self.l))
        chosen = selection(np.arange(count) if self.dofs is None else self.dofs, count)
        if self.active is not None:
            chosen.data *= self.active[chosen.indices]
        return self.operators.derivative(self.l) @ chosen if self.derived else chosen


class Bilinear:
    """A sum of terms. Applying it costs far less than its matrix, whose cell blocks are dense but of low rank."""

    def __init__(self, *terms: Term) -> None:
        self.terms = terms
        self.shape = (terms[0].test.shape[1], terms[0].trial.shape[1])

    @classmethod
    def of_blocks(cls, runs: Iterable[tuple[Array, Array]], size: int) -> "Bilinear":
        """From runs of unknowns (entities, width), each with its dense blocks (entities, width, width)."""
        terms = []
        for dofs, values in runs:
            picked = blocks.local_operator(np.broadcast_to(np.eye(dofs.shape[1]), values.shape), dofs, size)
            terms.append(Term(picked, values, picked))
        return cls(*terms)

    @property
    def is_real(self) -> bool:
        return not any(
            np.iscomplexobj(part) for term in self.terms for part in (term.middle, term.scale, term.test.data)
        )

    def through(self, restriction: Restriction) -> "Bilinear":
        """`pulled` by a map that works cell by cell."""
        return self.pulled(restriction.matrix())

    def __add__(self, other: "Bilinear") -> "Bilinear":
        return Bilinear(*self.terms, *other.terms)

    def __rmul__(self, factor: complex) -> "Bilinear":
        return Bilinear(*(replace(term, scale=factor * term.scale) for term in self.terms))

    def __matmul__(self, u: Array) -> Array:
        return sum((term @ u for term in self.terms[1:]), self.terms[0] @ u)

    @stage("assembly")
    def pulled(self, test: Sparse, trial: Sparse | None = None) -> "Bilinear":
        """The form with matrix test.T @ A @ trial; `trial` is `test` by default."""
        terms = []
        for term in self.terms:
            left = right = blocks.composed(term.test, test)
            if trial is not None or term.trial is not term.test:
                right = blocks.composed(term.trial, test if trial is None else trial)
            terms.append(replace(term, test=left, trial=right))
        return Bilinear(*terms)

    @stage("assembly")
    def assemble(self, *, upper: bool = False) -> Sparse:
        """The matrix in CSR form with sorted indices; of a symmetric form, its upper triangle if asked."""

        jobs = [(term, run) for term in self.terms for run in term.batches()]
        if not jobs:
            return sparse.csr_array(self.shape)
        shapes = [
            (len(run), *(np.diff(one.indptr[run[0] : run[0] + 2])[0] for one in (t.test, t.trial))) for t, run in jobs
        ]
        counts, heights, widths = np.array(shapes, dtype=np.int64).T
        starts = offsets_of(counts * widths)
        offsets = offsets_of(counts * (heights * (heights + 1) // 2 if upper else heights * widths))
        targets, lengths, indices = (np.empty(size, np.int32) for size in (starts[-1], starts[-1], offsets[-1]))
        values = np.empty(offsets[-1], float if self.is_real else complex)

        def transposed_rows(job: int) -> None:
            rows, columns, dense = jobs[job][0].dense(jobs[job][1])
            (count, size), lines, entries = rows.shape, slice(*starts[job : job + 2]), slice(*offsets[job : job + 2])
            targets[lines] = columns.ravel()
            if upper:
                i, j = np.tril_indices(size)
                lengths[lines], indices[entries] = np.tile(np.arange(1, size + 1), count), rows.take(j, axis=1).ravel()
                values[entries] = dense.reshape(count, -1).take(i * size + j, axis=1).ravel()
            else:
                lengths[lines], indices[entries].reshape(count, -1, size)[:] = size, rows[:, None]
                values[entries].reshape(count, -1, size)[:] = dense.mT

        each(transposed_rows, range(len(jobs)))
        parts = _summed_parts(targets, Ragged.from_lengths(lengths, indices), values, self.shape[::-1])
        indices = values = lengths = np.zeros(0)  # so that the matrix is never held three times
        parts = sparse.vstack(parts, format="csr")
        return parts.T.tocsr()  # transposing sorts the indices in linear time


def summed_rows(targets: Array, columns: Ragged, values: Array, shape: tuple[int, ...]) -> Sparse:
    """The CSR array to whose row targets[i] the i-th row of values is added. Its indices are not sorted."""
    return sparse.vstack(_summed_parts(targets, columns, values, shape), format="csr")


def _summed_parts(targets: Array, columns: Ragged, values: Array, shape: tuple[int, ...]) -> Any:
    """Its runs of rows. As sparse products they take linear time, where summing duplicate coordinates sorts them."""
    index = np.int32 if len(values) < 2**31 else np.int64
    rows = sparse.csr_array(
        (values, columns.values.astype(index, copy=False), columns.offsets.astype(index)), (len(targets), shape[1])
    )
    gather = sparse.csc_array(
        (np.ones(len(targets)), targets.astype(index), np.arange(len(targets) + 1, dtype=index)),
        (shape[0], len(targets)),
    ).tocsr()
    costs = np.bincount(targets, columns.lengths, shape[0]).astype(np.int64)
    return each(lambda run: gather[run[0] : run[-1] + 1] @ rows, blocks.chunks(costs))

"""What all the complexes share: unknowns that are moments, and the derivative that Stokes' formula gives them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, offsets_of, ranges
from ddr._support.memo import memo
from ddr._support.memory import available_bytes
from ddr._support.progress import stage
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.polynomials import _forms as forms


@dataclass(frozen=True, eq=False)
class Layout:
    """For each unknown of a space: its entity's dimension and index, and whether its test form is closed.

    Unknowns are ordered by dimension, then by entity, then as the test forms are.
    """

    dims: Array
    entities: Array
    closed: Array

    def __len__(self) -> int:
        return len(self.dims)

    def take(self, dofs: Array) -> "Layout":
        return Layout(self.dims[dofs], self.entities[dofs], self.closed[dofs])

    def on(self, d: int, entities: Array) -> Ragged:
        """The unknowns of each of these d-dimensional entities."""
        start, stop = np.searchsorted(self.dims, np.array([d, d + 1], dtype=self.dims.dtype))
        counts = np.bincount(self.entities[start:stop], minlength=np.max(entities, initial=0) + 1)
        if (width := counts[0]) == counts.min() == counts.max():
            return Ragged.from_rows((start + width * np.asarray(entities))[:, None] + np.arange(width))
        return Ragged.from_lengths(counts[entities], ranges(start + offsets_of(counts)[entities], counts[entities]))


def selection(rows: Array, count: int) -> Sparse:
    """The matrix that puts entry i at rows[i]."""
    indices = rows.astype(np.int32), np.arange(len(rows) + 1, dtype=np.int32)
    return sparse.csc_array((np.ones(len(rows)), *indices), (count, len(rows))).tocsr()


class Operators(Protocol):
    """The discrete l-forms of a complex, as the spaces see them."""

    mesh: Mesh
    degree: int
    family: str  # as saved files name it

    def tests(self, l: int, d: int) -> forms.Basis: ...
    def potential_degree(self, l: int) -> int: ...
    def layout(self, l: int) -> Layout: ...
    def derivative(self, l: int) -> Sparse: ...
    def potential(self, l: int, d: int) -> Sparse: ...
    def reduced(self, l: int, moments: Array) -> Array: ...


def check_fits(operators: Operators, l: int, d: int, height: int) -> None:
    """Refuse at once a local operator with `height` rows an entity, which with its temporaries cannot fit."""
    closure = operators.mesh._topology.closure
    needed = 32 * height * sum(len(closure(d, e).values) * len(operators.tests(l, e)) for e in range(l, d + 1))
    if needed > 1e8 and needed > (left := available_bytes()):
        raise ValueError(
            f"degree {operators.degree} on {operators.mesh.num_cells} cells needs over {needed / 1e9:.1f} GB, and "
            f"{left / 1e9:.1f} GB is free: lower the degree, or coarsen the mesh"
        )


class Construction(ABC):
    """A complex whose unknowns are the moments ∫_f ω ∧ μ on each entity f."""

    family: str

    def __init__(self, mesh: Mesh, degree: int) -> None:
        self.mesh, self.degree = mesh, degree

    @abstractmethod
    def tests(self, l: int, d: int) -> forms.Basis:
        """The test forms μ of l-forms on entities of dimension d, within P_degree Λ^{d-l}."""

    @abstractmethod
    def potential_degree(self, l: int) -> int: ...

    @abstractmethod
    def potential(self, l: int, d: int) -> Sparse:
        """The local operator that gives a polynomial l-form on each entity of dimension d."""

    def reduced(self, l: int, moments: Array) -> Array:
        """The unknowns of a form, from all of its moments."""
        return moments

    @memo
    def layout(self, l: int) -> Layout:
        parts = []
        for d, count in list(enumerate(self.mesh._topology.counts))[l:]:
            tests = self.tests(l, d)
            entities = np.repeat(np.arange(count, dtype=np.int32), len(tests))
            closed = np.tile(np.arange(len(tests)) < tests.closed, count)
            parts.append((np.full(len(entities), d, dtype=np.int8), entities, closed))
        return Layout(*map(np.concatenate, zip(*parts, strict=True)))

    def dofs(self, l: int, d: int, entities: Array) -> Array:
        """The unknowns of each entity, as a table."""
        counts, width = self.mesh._topology.counts, len(self.tests(l, d))
        start = sum(counts[e] * len(self.tests(l, e)) for e in range(l, d))
        return start + entities[:, None] * width + np.arange(width)

    def boundary(self, d: int, entities: Array) -> tuple[Ragged, Array]:
        """The facets of consecutive entities, and their signs with shape (facets, 1, 1)."""
        topology = self.mesh._topology
        offsets = topology.incidence[d].indptr
        signs = topology.incidence[d].data[offsets[entities[0]] : offsets[entities[-1] + 1]]
        return topology.closure(d, d - 1).take(entities), signs[:, None, None]

    @memo
    @stage("operators")
    def derivative(self, l: int) -> Sparse:
        """∫_f dω ∧ μ = (-1)^(l+1) ∫_f ω ∧ dμ + Σ_g sign(f, g) ∫_g ω ∧ tr μ."""
        if self.degree == 0:
            return self.mesh._topology.incidence[l + 1].copy()
        check_fits(self, l, self.mesh.dim, len(self.tests(l + 1, self.mesh.dim)))
        rows = [self._derivative_on(l, d) for d in range(l + 1, self.mesh.dim + 1) if len(self.tests(l + 1, d))]
        return sparse.vstack(rows, format="csr")

    def _derivative_on(self, l: int, d: int) -> Sparse:
        outer, inner = self.mesh._geometry(d), self.mesh._geometry(d - 1)
        tests, below, width = self.tests(l + 1, d), self.tests(l, d - 1), len(self.layout(l))

        def build(entities: Array) -> Sparse:
            facets, signs = self.boundary(d, entities)
            traces = calculus.trace(outer, entities, inner, facets, d - l - 1, self.degree)
            sides = signs * (below.inverse @ traces @ tests.matrix)
            columns = Ragged(facets.offsets * len(below), self.dofs(l, d - 1, facets.values).ravel())
            # The derivative of the i-th Koszul test form is the i-th closed one.
            own = (-1) ** (l + 1) * np.eye(len(tests), tests.koszul, -tests.closed)
            own = np.broadcast_to(own, (len(entities), *own.shape))
            rows = blocks.block_rows(sides.reshape(-1, len(tests), 1), columns, width).tocsr()
            return rows + blocks.local_operator(own, self.dofs(l, d, entities)[:, : tests.koszul], width).tocsr()

        outer.coaxes, inner.axes  # noqa: B018 (built once here, not by each thread)
        costs = self.mesh._topology.closure(d, d - 1).lengths * (20 + len(tests.matrix) * len(below.matrix))
        return sparse.vstack(each(build, blocks.chunks(costs)), format="csr")

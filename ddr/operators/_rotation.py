"""Hcurl in 2D with a normal component on each edge, so that an edge carries a whole vector θ_E in P_k²."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse, batches
from ddr._support.memo import memo
from ddr._support.threads import each
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import Layout, Operators
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials

Result = TypeVar("Result")


class Enriched:
    """The operators of a complex's 1-forms, renumbered: an edge has its moments of θ · t, then those of θ · n."""

    def __init__(self, plain: Operators) -> None:
        self.plain, self.mesh, self.degree, self.family = plain, plain.mesh, plain.degree, plain.family
        self.tests, self.potential_degree = plain.tests, plain.potential_degree
        layout, count = plain.layout(1), self.mesh._topology.counts[1]
        self.edge_dofs = np.arange(2 * count * (self.degree + 1)).reshape(count, 2, -1)
        normal = self.edge_dofs[:, 1].size
        kept = np.concatenate([self.edge_dofs[:, 0].ravel(), normal + np.arange(normal, len(layout))])
        self.tangential = sparse.eye_array(len(layout) + normal, format="csr")[kept]
        twice = np.repeat(np.arange(normal).reshape(count, 1, -1), 2, axis=1)
        self._layout = layout.take(np.concatenate([twice.ravel(), np.arange(normal, len(layout))]))

    def layout(self, l: int) -> Layout:
        return self._layout

    def derivative(self, l: int) -> Sparse:
        return self.plain.derivative(1) @ self.tangential

    @memo
    def potential(self, l: int, d: int) -> Sparse:
        plain = self.plain.potential(1, d)
        columns = Ragged(plain.indptr, self.tangential.indices[plain.indices])
        return blocks.block_rows(plain.data, columns, len(self._layout))

    def reduced(self, l: int, moments: Array) -> Array:
        return self.plain.reduced(1, moments) @ self.tangential

    @cached_property
    def frames(self) -> Array:
        """The tangent and the normal of each edge, as rows."""
        edges = self.mesh._geometry(1)
        return np.stack([edges.tangents[:, :, 0], edges.normals], axis=1)

    @cached_property
    def legendre(self) -> Array:
        """L with η^a = Σ_b L[a, b] ℓ_b up to degree k + 1, for Legendre's ℓ_b with a mean square of 1."""
        edges, top = self.mesh._geometry(1), self.degree + 1
        return np.linalg.cholesky(calculus.gram(edges, np.arange(1), top, top)[0] / edges.measures[0])

    def edge_monomials(self, edges: Array, points: Array) -> Array:
        """The η^a, for a ≤ k, that the unknowns of edges are moments against, at points (edges, n, 2) on them."""
        return self.mesh._geometry(1).coordinates(edges, points) ** np.arange(self.degree + 1)

    def cell_monomials(self, cells: Array, points: Array) -> Array:
        """Those of P_k in some cells, at points (cells, n, 2)."""
        return monomials.evaluate(self.mesh._geometry(2).coordinates(cells, points).T, self.degree).T

    def jumps(self) -> Sparse:
        """From P_1 in each cell to the Legendre coefficients of its jump on each edge, which the normal leaves."""
        mesh, of_cells = self.mesh, self.mesh.facets.of_cells
        sides, cells = blocks.pattern(of_cells), np.arange(mesh.num_cells)
        traces = self.legendre.T @ calculus.trace(mesh._geometry(2), cells, mesh._geometry(1), sides, 0, 1)
        return blocks.block_rows(of_cells.data[:, None, None] * traces.mT, sides, len(mesh.facets)).tocsr().T.tocsr()

    def each_batch(self, build: Callable[["Cells"], Result]) -> list[Result]:
        """Work on cells that have as many edges and as many unknowns, on all cores."""
        mesh, k = self.mesh, self.degree
        own = self._layout.on(2, np.arange(mesh.num_cells))
        widths = 2 * (k + 1) * mesh._topology.closure(2, 1).lengths + own.lengths
        runs = [run[own.lengths[run] == n] for run in batches(widths) for n in np.unique(own.lengths[run])]
        # Built once here, not by each thread.
        self.potential(1, 2), self.frames, self.legendre, mesh._geometry(2).diameters  # noqa: B018
        calculus.moments(mesh._geometry(2), 2 * k + 2)
        return each(lambda run: build(Cells(self, run, own.table(run))), runs)


class Cells:
    """A batch of cells. Matrices act on their ascending unknowns `dofs`; vectors have components along x and y.

    Attributes
    ----------
    traces : from the monomials of P_{k+1}(T) to Legendre coefficients, with shape (cells, edges, k + 2, monomials).
    on_edges : the Legendre coefficients of θ_E, with shape (cells, edges, k + 1, 2, unknowns).
    potential : the coefficients of P_T θ, with shape (cells, monomials, 2, unknowns).
    """

    def __init__(self, operators: Enriched, cells: Array, own: Array) -> None:
        mesh, k = operators.mesh, operators.degree
        self.operators, self.cells, self.geometry = operators, cells, mesh._geometry(2)
        sides = mesh._topology.closure(2, 1).table(cells)
        self.edges = np.sort(sides, axis=1)
        count, edges = self.edges.shape
        self.dofs = np.hstack([operators.edge_dofs[self.edges].reshape(count, -1), own])
        self.lengths = mesh._geometry(1).measures[self.edges]
        self.signs = np.where(mesh._topology.facet_cells[self.edges, 0] == cells[:, None], 1.0, -1.0)
        traces = calculus.trace(self.geometry, cells, mesh._geometry(1), Ragged.from_rows(self.edges), 0, k + 1)
        self.traces = (operators.legendre.T @ traces).reshape(count, edges, k + 2, -1)

        self.on_edges = np.zeros((count, edges, k + 1, 2, self.dofs.shape[1]))
        frames = operators.frames[self.edges] / self.lengths[:, :, None, None]
        own_edge = np.einsum("ab,cefi->ceaifb", np.linalg.inv(operators.legendre[:-1, :-1]), frames)
        for edge, columns in enumerate(np.arange(edges * 2 * (k + 1)).reshape(edges, -1)):
            self.on_edges[:, edge][..., columns] = own_edge[:, edge].reshape(count, k + 1, 2, -1)

        local = blocks.taken(operators.potential(1, 2), cells)
        keys = np.arange(count)[:, None] * local.shape[1] + self.dofs
        columns = np.zeros((self.dofs.size, local.blocksize[0]))
        found = np.searchsorted(keys.ravel(), blocks.pattern(local).owner * local.shape[1] + local.indices)
        columns[found] = local.data[:, :, 0]
        self.form = columns.reshape(*self.dofs.shape, -1).mT  # P_T θ along dξ
        self.potential = calculus.physical(self.geometry, cells, 1)[:, None] @ self.form.reshape(
            count, -1, 2, self.dofs.shape[1]
        )

    def interpolated(self) -> Array:
        """P_T I from P_{k+1}² to P_k², on coefficients indexed by (monomial, component)."""
        operators, (count, edges), k = self.operators, self.edges.shape, self.operators.degree
        moments = self.lengths[:, :, None, None] * (operators.legendre[:-1] @ self.traces)
        on_edges = np.einsum("ceam,cefi->cefami", moments, operators.frames[self.edges])
        on_edges = on_edges.reshape(count, edges * 2 * (k + 1), -1)
        # Serendipity keeps the first test forms.
        tests = operators.tests(1, 2).matrix[:, : self.dofs.shape[1] - on_edges.shape[1]]
        inside = tests.T @ calculus.pairing(self.geometry, self.cells, 1, k, k + 1)
        inside = inside.reshape(count, -1, 2) @ forms.pull_back(self.geometry.axes[self.cells], 1)
        unknowns = np.concatenate([on_edges, inside.reshape(count, -1, on_edges.shape[2])], axis=1)
        return self.potential.reshape(count, -1, self.dofs.shape[1]) @ unknowns

    def tangential_mass(self, factor: float) -> tuple[Array, Array]:
        """The columns that are unknowns of Hcurl, and on them ‖P_T θ‖² + factor Σ_E h_E ‖(P_T θ - θ_E) · t‖²_E."""
        (count, edges), k, columns = self.edges.shape, self.operators.degree, np.arange(self.dofs.shape[1])
        columns = columns[(columns >= 2 * (k + 1) * edges) | (columns // (k + 1) % 2 == 0)]
        gaps = self.gaps(self.potential, factor * self.lengths).reshape(self.on_edges.shape)
        gaps = (self.operators.frames[self.edges, None, :1] @ gaps).reshape(count, -1, gaps.shape[-1])[..., columns]
        form = self.form[..., columns]
        return columns, form.mT @ calculus.l2_gram(self.geometry, self.cells, 1, k) @ form + gaps.mT @ gaps

    def gaps(self, polynomial: Array, weights: Array) -> Array:
        """Rows whose squares add up to Σ_E weights_E ‖π_E^k w - θ_E‖²_E, for w with a shape like `potential`."""
        count, size = polynomial.shape[:2]
        traces = self.traces[:, :, :-1, :size].reshape(count, -1, size) @ polynomial.reshape(count, size, -1)
        gaps = traces.reshape(self.on_edges.shape) - self.on_edges
        gaps *= np.sqrt(weights * self.lengths)[:, :, None, None, None]
        return gaps.reshape(count, -1, self.dofs.shape[1])


def edge_vertices(mesh: Mesh) -> Array:
    """The two vertices of each edge."""
    return mesh._topology.edges

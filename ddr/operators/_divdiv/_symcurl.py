"""Vectors v in 2D with a symmetric curl, where curl v has the rows (∂_y v_i, -∂_x v_i).

The unknowns are v and then its gradient G at each vertex, π^{k-3} v on each edge, and v_T = π^{k-1} v in each cell.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._divdiv._operators import DivDiv
from ddr.operators._divdiv._projections import Part, Projections, orthogonal_complement
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.polynomials import _tensors as tensors

_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # curl v = G @ _TURN, and rot μ = div (μ @ _TURN)


class SymCurl(Projections):
    """The jet is (v, G) at vertices, and v elsewhere. Potentials are in P_{k+1}, with components along x and y."""

    def __init__(self, images: DivDiv) -> None:
        super().__init__(images.mesh, images.degree, images.degree + 1)
        self.images = images

    def parts(self, d: int, entities: Array) -> list[Part]:
        degree, size = ((0, 6), (self.degree - 3, 2), (self.degree - 1, 2))[d]
        return [Part(degree, np.broadcast_to(np.eye(size), (len(entities), size, size)))]

    @cached_property
    def _means(self) -> Array:
        """The Gram matrix of P_{k+1} on an edge of length 1."""
        edges = self.images.facets
        return calculus.gram(edges, np.arange(1), self.top, self.top)[0] / edges.measures[0]

    def _projection(self, degree: int) -> Array:
        """From P_{k+1} on an edge."""
        return np.linalg.solve(self._means[: degree + 1, : degree + 1], self._means[: degree + 1])

    @cached_property
    def traces(self) -> Array:
        """v_E, which has the end values v, the end slopes G t, and the edge's unknowns: from all of those, in turn."""
        edges, top = self.images.facets, self.top
        values = monomials.evaluate(np.sqrt(3) * np.array([[-1.0, 1.0]]), top).T
        slopes = values[:, :-1] @ monomials.partials(1, top)[0]
        basis = np.linalg.inv(np.vstack([values[0], slopes[0], values[1], slopes[1], self._projection(top - 4)]))
        parts = []
        for end in (0, 2):
            along = np.einsum("a,il,ej->eailj", basis[:, end + 1], np.eye(2), edges.axes[:, :, 0])
            parts += [np.kron(basis[:, end, None], np.eye(2)), along.reshape(edges.count, -1, 4)]
        parts.append(np.kron(basis[:, 4:], np.eye(2)))
        return np.concatenate([np.broadcast_to(part, (edges.count, *part.shape[-2:])) for part in parts], axis=2)

    @memo
    @stage("operators")
    def potential(self, l: int, d: int) -> Sparse:
        if d == 2:
            self.traces  # noqa: B018 (built once here, not by each thread)
            return self.local(self.each_run(lambda cells: (cells, Cells(self, cells).potential)))
        ends = self.mesh._topology.edges
        dofs = [self.dofs(0, 0, ends[:, 0]), self.dofs(0, 0, ends[:, 1]), self.dofs(0, 1, np.arange(len(ends)))]
        return blocks.local_operator(self.traces, np.hstack(dofs), self.size)

    @memo
    @stage("operators")
    def derivative(self, l: int) -> Sparse:
        """τ_R = sym curl v, τ_F = π^{k-2} ∂_t (v_E · n), V_F = ∂_t² (v_E · t), and in cells by parts:

        ∫_T sym curl v : μ = ∫_T v_T · rot μ - Σ_E ω ∫_E v_E · μ t,    with (rot μ)_i = ∂_x μ_iy - ∂_y μ_ix.
        """
        edges, cells, k, tests = self.images.facets, self.images.cells, self.degree, self.images.cell_tests
        vertex = np.hstack([np.zeros((3, 2)), (tensors.units(2) @ _TURN.T).reshape(3, 4)])
        on_vertices = sparse.kron(sparse.eye_array(len(self.mesh.points), self.size // 6 + 1), vertex, format="csr")

        every, tangents, scales = np.arange(edges.count), edges.tangents[:, :, 0], np.sqrt(12) / edges.measures[:, None]
        first = np.vstack([monomials.partials(1, k + 1)[0], np.zeros(k + 2)])
        bending = forms.kron((self._projection(k - 2) @ first) * scales[:, None], edges.normals[:, None])
        shear = forms.kron((first @ first)[:k] * scales[:, None] ** 2, tangents[:, None])
        on_edges = blocks.transformed(np.hstack([bending, shear]), every, self.potential(0, 1))

        every, (sides, signs) = np.arange(cells.count), self.boundary(2, np.arange(cells.count))
        frames = tensors.images(cells.coaxes.mT).reshape(-1, 3, 2, 2)  # what the components of μ stand for
        rot = np.einsum("csij,jl,cal->casi", frames, _TURN, cells.coaxes)
        moments = monomials.partials(2, k).mT @ calculus.gram(cells, every, k - 1, k - 1)[:, None]
        own = tests.T @ np.einsum("camb,casi->cmsbi", moments, rot).reshape(cells.count, len(tests), -1)
        moments = calculus.trace(cells, every, edges, sides, 0, k).mT @ calculus.gram(edges, sides.values, k, k + 1)
        along = np.einsum("psij,pj->psi", frames[sides.owner], tangents[sides.values])
        around = blocks.combined(-signs * tests.T @ forms.kron(moments, along), sides, self.potential(0, 1))
        on_cells = around.tocsr() + blocks.local_operator(own, self.dofs(0, 2, every), self.size).tocsr()
        return sparse.vstack([on_vertices[:, : self.size], on_edges.tocsr(), on_cells], format="csr")


class Cells:
    """A batch of cells. P v has the moments of v_T, and is then as near as can be to v_E and G.

    Attributes
    ----------
    potential : its coefficients (monomial, component), with shape (cells, coefficients, unknowns).
    gaps : rows whose squares add up to |T| times the means of |P v - v_E|² on ∂T and of |grad P v - G|² at the
        vertices, with lengths and gradients in the cell's own coordinates.
    """

    def __init__(self, operators: SymCurl, cells: Array) -> None:
        mesh, top, geometry = operators.mesh, operators.top, operators.images.cells
        vertices, edges = (mesh._topology.closure(2, d).table(cells) for d in (0, 1))
        count, sides = edges.shape
        size = sides * (6 + operators.width(1)) + operators.width(2)
        at_vertices, on_edges, inside = np.split(np.eye(size), [6 * sides, size - operators.width(2)])
        at_vertices, on_edges = at_vertices.reshape(sides, 6, size), on_edges.reshape(sides, operators.width(1), size)
        inside = inside.reshape(-1, 2 * size)
        ends = (vertices[:, None, None] == mesh._topology.edges[edges][..., None]).argmax(axis=3)
        around = np.broadcast_to(on_edges, (count, *on_edges.shape))
        around = np.concatenate([at_vertices[ends].reshape(count, sides, 12, size), around], axis=2)

        shift, linear = geometry.embedding(np.repeat(cells, sides), operators.images.facets, edges.ravel())
        shares = np.linalg.norm(linear, axis=(1, 2)).reshape(count, sides, 1, 1)
        roots = np.sqrt(shares / shares.sum(axis=1, keepdims=True)) * np.linalg.cholesky(operators._means).T
        traces = roots @ monomials.substitution(shift, linear, top).reshape(count, sides, top + 1, -1)
        wanted = roots @ (operators.traces[edges] @ around).reshape(count, sides, top + 1, -1)

        xi = geometry.coordinates(cells, mesh.points[vertices])
        slopes = np.einsum(
            "bcv,abm->cvam", monomials.evaluate(xi.transpose(2, 0, 1), top - 1), monomials.partials(2, top)
        )
        given = np.einsum("vijn,cja->cvain", at_vertices[:, 2:].reshape(sides, 2, 2, size), geometry.axes[cells])
        weight = 1 / (top**2 * np.sqrt(sides))  # a slope is up to (k + 1)² times its polynomial
        fit = np.hstack([part.reshape(count, -1, traces.shape[3]) for part in (traces, weight * slopes)])
        data = np.hstack([part.reshape(count, -1, 2 * size) for part in (wanted, weight * given)])

        free = orthogonal_complement(calculus.gram(geometry, cells, top, top), len(inside))
        potential = np.zeros((count, fit.shape[2], 2 * size))
        potential[:, : len(inside)] = inside
        basis, triangle = np.linalg.qr(fit @ free)
        potential += free @ np.linalg.solve(triangle, basis.mT @ (data - fit @ potential))
        self.potential = potential.reshape(count, -1, size)
        self.gaps = np.sqrt(geometry.measures[cells, None, None]) * (fit @ potential - data).reshape(count, -1, size)

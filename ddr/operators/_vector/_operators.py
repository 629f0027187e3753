"""The unknowns of vectors, and the polynomials that they give on cells and facets.

Rows of a vector are indexed by (monomial, component), and those of a gradient by (monomial, i, j) for ∂v_i/∂x_j.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import Layout, Operators, check_fits
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials


class Sides(NamedTuple):
    """The facets of each cell, their normals out of it, and the trace of P_{k+1} from the cell onto each."""

    facets: Ragged
    normals: Array
    traces: Array


class Vectors:
    """An entity has its unknowns of H1 for each component in turn. A facet then has those of its surplus b.

    b is in P_k and orthogonal to P_{k-1}, and its unknowns are those of degree k that b n has in Hdiv.

    Attributes
    ----------
    copies : for each unknown of H1, those of its components, with shape (unknowns of H1, dim).
    surplus : the unknowns of b, with shape (facets, unknowns of one).
    """

    def __init__(self, plain: Operators) -> None:
        self.plain, self.mesh, self.degree, self.family = plain, plain.mesh, plain.degree, plain.family
        self.tests, self.potential_degree = plain.tests, plain.potential_degree
        n, k, scalar = self.mesh.dim, self.degree, plain.layout(0)
        self.cells, self.facets = self.mesh._geometry(n), self.mesh._geometry(n - 1)
        top = monomials.count(n - 2, k)
        dims = np.r_[np.tile(scalar.dims, n), np.full(top * self.facets.count, n - 1, scalar.dims.dtype)]
        entities = np.r_[np.tile(scalar.entities, n), np.repeat(np.arange(self.facets.count, dtype=np.int32), top)]
        order = np.lexsort((entities, dims))
        places, self.size = np.argsort(order), len(order)
        self._layout = Layout(dims[order], entities[order], np.zeros(self.size, dtype=bool))
        self.copies = places[: n * len(scalar)].reshape(n, -1).T
        self.surplus = places[n * len(scalar) :].reshape(-1, top)

    def layout(self, l: int) -> Layout:
        return self._layout

    def derivative(self, l: int) -> Sparse:
        raise ValueError("vectors with a full gradient are not a space of the complex")

    def reduced(self, l: int, moments: Array) -> Array:
        return moments

    @cached_property
    def sides(self) -> Sides:
        of_cells, cells = self.mesh.facets.of_cells, np.arange(self.cells.count)
        facets = blocks.pattern(of_cells)
        normals = of_cells.data[:, None] * self.mesh.facets.normals[facets.values]
        return Sides(facets, normals, calculus.trace(self.cells, cells, self.facets, facets, 0, self.degree + 1))

    @cached_property
    def surplus_polynomials(self) -> Array:
        """From the unknowns of b to its coefficients, on each facet."""
        k, tests = self.degree, self.tests(self.mesh.dim - 1, self.mesh.dim - 1)
        gram = calculus.gram(self.facets, np.arange(self.facets.count), k, k)
        return np.linalg.inv(gram) @ tests.inverse[-self.surplus.shape[1] :].T

    @memo
    @stage("operators")
    def potential(self, l: int, d: int) -> Sparse:
        """That of H1 for each component; on a facet, the trace v_F = P_F v + b n."""
        n, plain = self.mesh.dim, self.plain.potential(0, d)
        check_fits(self.plain, 0, d, n * n * plain.blocksize[0])
        values = np.einsum("za,ij->ziaj", plain.data[:, :, 0], np.eye(n)).reshape(-1, plain.blocksize[0] * n, 1)
        columns = Ragged(n * plain.indptr.astype(np.int64), self.copies[plain.indices].ravel())
        copied = blocks.block_rows(values, columns, self.size)
        if d != n - 1:
            return copied
        b = np.pad(self.surplus_polynomials, [(0, 0), (0, monomials.count(d - 1, self.degree + 1)), (0, 0)])
        along = forms.kron(b, self.facets.normals[:, :, None])
        return blocks.added(copied, blocks.local_operator(along, self.surplus, self.size))

    def with_normal_moments(self, dofs: Array, moments: Array | float = 0.0) -> Array:
        """The unknowns with the surplus that gives v_F · n these moments of degree k, which are as in Hdiv."""
        k, facets, top = self.degree, self.facets, self.surplus.shape[1]
        dofs = dofs.astype(np.result_type(dofs, moments))
        dofs[self.surplus] = 0
        traces = (self.potential(0, facets.d) @ dofs).reshape(facets.count, -1, facets.d + 1)
        found = calculus.gram(facets, np.arange(facets.count), k, k + 1) @ (traces @ facets.normals[:, :, None])
        dofs[self.surplus] = moments - found[:, :, 0] @ self.tests(facets.d, facets.d).matrix[:, -top:]
        return dofs

    @cached_property
    def fluxes(self) -> Sparse:
        """∫ v_F · n on each facet, with n outward on the boundary."""
        integrals = calculus.moments(self.facets, self.degree + 1)[:, None]
        rows = forms.kron(integrals, self.mesh.facets.normals[:, None])
        return blocks.transformed(rows, np.arange(len(rows)), self.potential(0, self.facets.d)).tocsr()

    def _in_cells(self, matrices: Array, operator: Sparse) -> Sparse:
        return blocks.transformed(matrices, np.arange(self.cells.count), operator)

    def _partials(self, degree: int) -> Array:
        """∂/∂x_j on P_degree, with the axes (cell, j, monomial of the result, monomial)."""
        return np.einsum("amb,caj->cjmb", monomials.partials(self.mesh.dim, degree), self.cells.coaxes)

    @cached_property
    @stage("operators")
    def gradient(self) -> Sparse:
        """∫ G_T v : τ = -∫ P_T v · div τ + Σ_F ∫_F v_F · τ n, for τ of degree k."""
        n, k, (facets, normals, traces) = self.mesh.dim, self.degree, self.sides
        cells, count = np.arange(self.cells.count), monomials.count(n, k)
        check_fits(self.plain, 0, n, n**3 * count)
        gram = calculus.gram(self.cells, cells, k, k + 1)
        inverse = np.linalg.inv(gram[:, :, :count])
        inside = -inverse[:, None] @ self._partials(k + 1)[..., :count].mT @ gram[:, None]
        on_sides = (
            inverse[facets.owner] @ traces[:, :, :count].mT @ calculus.gram(self.facets, facets.values, k + 1, k + 1)
        )

        def each_component(scalar: Array) -> Array:
            return np.einsum("ejma,ih->emijah", scalar, np.eye(n)).reshape(len(scalar), count * n * n, -1)

        in_cells, on_facets = self.potential(0, n), self.potential(0, n - 1)

        def build(run: Array) -> Sparse:
            own = slice(facets.offsets[run[0]], facets.offsets[run[-1] + 1])
            rim = each_component(normals[own, :, None, None] * on_sides[own, None])
            return blocks.added(
                blocks.transformed(each_component(inside[run]), run, in_cells),
                blocks.combined(rim, facets.take(run), on_facets),
            )

        return blocks.by_chunks(build, facets.lengths * count * n**3 * traces.shape[1])

    @cached_property
    def divergence(self) -> Sparse:
        """D_T v, the trace of G_T v."""
        n, gradient = self.mesh.dim, self.gradient
        traces = np.einsum("zmii->zm", gradient.data.reshape(len(gradient.data), -1, n, n))
        return blocks.block_rows(traces[:, :, None], blocks.pattern(gradient), self.size)

    @cached_property
    @stage("operators")
    def velocity(self) -> Sparse:
        """Q_T v = P_T v + (x - x_T) Σ e_α ξ^α / (n + |α|), with e = D_T v - div P_T v: its divergence is D_T v."""
        n, k = self.mesh.dim, self.degree
        times = monomials.multiplication(n, k) / (n + monomials.exponents(n, k).sum(axis=1))
        lift = np.einsum("abm,cia->cbim", times, self.cells.axes).reshape(self.cells.count, -1, times.shape[2])
        div = self._partials(k + 1).transpose(0, 2, 3, 1).reshape(lift.mT.shape)
        kept = self._in_cells(np.eye(lift.shape[1]) - lift @ div, self.potential(0, n))
        return blocks.added(kept, self._in_cells(lift, self.divergence))

    @stage("operators")
    def moments(self, degree: int, share: float = 1.0) -> Sparse:
        """share ∫_T f · Q_T v + Σ_F ∫_F ψ[f] j_F(v), for the vectors f of monomials up to a degree.

        j_F(v) = (v_F - Q_T v) · n is the jump out of the cell, and ψ[f] = f · (x - x_T) / (1 + the degree of f).
        """
        (facets, normals, traces), cells, n = self.sides, np.arange(self.cells.count), self.mesh.dim
        tests = calculus.trace(self.cells, cells, self.facets, facets, 0, degree + 1)
        moments = tests.mT @ calculus.gram(self.facets, facets.values, degree + 1, self.degree + 1)
        inside = blocks.segment_sums(forms.kron(moments @ traces, normals[:, None]), facets.offsets)
        outside = blocks.combined(forms.kron(moments, normals[:, None]), facets, self.potential(0, n - 1))
        times = monomials.multiplication(n, degree) / (1 + monomials.exponents(n, degree).sum(axis=1))
        rays = np.einsum("agb,cia->cbig", times, self.cells.axes).reshape(len(cells), -1, times.shape[1])
        gram = forms.kron(calculus.gram(self.cells, cells, degree, self.degree + 1), np.eye(n))
        return blocks.added(self._in_cells(rays, outside), self._in_cells(share * gram - rays @ inside, self.velocity))

    def load(self, inside: Array, rays: Array) -> Array:
        """Σ_T ∫_T f · Q_T v + Σ_F ∫_F ψ j_F(v), from the moments of f in each cell and of ψ on each of the `sides`."""
        facets, normals, traces = self.sides
        pushes = rays[:, :, None] * normals[:, None]
        inside = inside - blocks.segment_sums(traces.mT @ pushes, facets.offsets)
        outside = blocks.sums_by(pushes, facets.values, self.facets.count)
        return inside.ravel() @ self.velocity + outside.ravel() @ self.potential(0, self.facets.d)

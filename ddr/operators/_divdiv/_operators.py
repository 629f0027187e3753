"""Symmetric tensors τ with a double divergence, in dimension n = 2 or 3.

A facet F has the dimension n - 1 and a ridge R the dimension n - 2. The unknowns are, as coefficients,
- on a ridge, τ_R in P_k, the block of τ on the plane normal to it;
- on a facet, τ_F in P_{k-2} for n · τ n, and then V_F in P_{k-1} for the shear V(τ) = 2 n · div τ - ∂_n(n · τ n);
and in a cell the moments against hess P_{k-1} and K_k.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._divdiv._cells import Cells, Rims
from ddr.operators._divdiv._projections import Part, Projections
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials
from ddr.polynomials import _tensors as tensors


class _OnCells(NamedTuple):
    potential: Sparse
    divdiv: Sparse


class DivDiv(Projections):
    """The jet is τ on ridges and in cells, and (n · τ n, V(τ) n) on facets."""

    def __init__(self, mesh: Mesh, degree: int) -> None:
        super().__init__(mesh, degree, degree)
        n = mesh.dim
        self.ridges, self.facets, self.cells = map(mesh._geometry, range(n - 2, n + 1))
        self.cell_tests = np.hstack([tensors.hessians(n, degree - 1, degree), tensors.complement(n, degree)])

    def planes(self, ridges: Array) -> Array:
        """An orthonormal basis of the plane normal to each ridge, with shape (ridges, n, 2)."""
        if self.mesh.dim == 2:
            return np.broadcast_to(np.eye(2), (len(ridges), 2, 2))
        tangents = self.ridges.tangents[ridges, :, 0]
        first = np.cross(tangents, np.eye(3)[abs(tangents).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return np.stack([first, np.cross(tangents, first)], axis=2)

    def parts(self, d: int, entities: Array) -> list[Part]:
        n, k = self.mesh.dim, self.degree
        if d == n - 2:
            return [Part(k, tensors.images(self.planes(entities)))]
        if d == n - 1:
            directions = np.zeros((2, len(entities), 1, 1 + n))
            directions[0, :, 0, 0], directions[1, :, 0, 1:] = 1, self.facets.normals[entities]
            return [Part(k - 2, directions[0]), Part(k - 1, directions[1])]
        return []

    def width(self, d: int) -> int:
        return self.cell_tests.shape[1] if d == self.mesh.dim else super().width(d)

    def jet(self, d: int) -> tuple[int, int]:
        return (self.degree, d * d) if d == self.mesh.dim else super().jet(d)

    def from_moments(self, d: int, moments: Array) -> Array:
        if d < self.mesh.dim:
            return super().from_moments(d, moments)
        return (moments @ tensors.images(self.cells.coaxes.mT).mT).reshape(len(moments), -1) @ self.cell_tests

    def to_moments(self, d: int, dofs: Array) -> Array:
        if d < self.mesh.dim:
            return super().to_moments(d, dofs)
        own = dofs[self.dofs(0, d, np.arange(self.cells.count))] @ np.linalg.pinv(self.cell_tests)
        return own.reshape(len(own), -1, len(tensors.units(d))) @ tensors.images(self.cells.axes)

    @cached_property
    def rims(self) -> Rims:
        """The ridges of each facet, and the trace P_F τ: H1's potential of degree k - 1, for τ_F and n · τ_R n.

        ∫_F G · w = -∫_F τ_F div w + Σ_R ∫_R (n · τ_R n) w · n_R    for w in P_{k-1},
        ∫_F P_F τ div w = -∫_F G · w + the same sum                for w in ξ P_k.
        """
        facets, d, k, topology = self.facets, self.mesh.dim - 1, self.degree, self.mesh._topology
        around, every = topology.closure(d, d - 1), np.arange(facets.count)
        owners, ridges, normals = around.owner, around.values, facets.normals[around.owner]
        outward = facets.tangents[owners, :, 0] if d == 1 else np.cross(self.ridges.tangents[ridges, :, 0], normals)
        outward = outward * topology.incidence[d].data[:, None]

        shift, linear = facets.embedding(owners, self.ridges, ridges)
        traces = monomials.substitution(shift, linear, k).mT @ calculus.gram(self.ridges, ridges, k, k)
        along = (outward[:, None] @ facets.axes[owners])[:, 0]  # w · n_R is ŵ · along, for w = axes ŵ
        gram, low = calculus.gram(facets, every, k, k), monomials.count(d, k - 1)
        divergences = d + monomials.exponents(d, k).sum(axis=1)[:, None]  # div (ξ ξ^α) / ξ^α
        inverse = np.linalg.inv(divergences * gram)
        # From the moments of each component of G to those of P_F τ.
        through = monomials.multiplication(d, k).mT @ calculus.gram(facets, every, k + 1, k - 1)[:, None]
        through = -through @ np.linalg.inv(gram[:, None, :low, :low])
        lowest = monomials.count(d, k - 2)
        own = -(through @ monomials.partials(d, k - 1).mT).sum(axis=1) @ gram[:, :lowest, :lowest]
        on_rims = np.einsum("rj,rjab->rab", along, through[owners]) @ traces[:, :low]
        on_rims += (along * shift).sum(axis=1)[:, None, None] * traces

        planes = self.planes(ridges)
        normals, conormals = ((vectors[:, None] @ planes)[:, 0] for vectors in (normals, outward))
        bending, twisting = tensors.between(normals, normals), tensors.between(conormals, normals)
        return Rims(around, outward, bending, twisting, inverse @ own, inverse[owners] @ on_rims)

    def batch(self, cells: Array) -> Cells:
        return Cells(self.mesh, self.degree, cells, self.rims, self.planes, self.cell_tests)

    @cached_property
    @stage("operators")
    def _on_cells(self) -> _OnCells:
        def build(cells: Array) -> tuple[tuple[Array, Array], ...]:
            batch = self.batch(cells)
            return (cells, batch.potential), (cells, batch.divdiv)

        self.rims  # noqa: B018 (built once here, not by each thread)
        return _OnCells(*map(self.local, zip(*self.each_run(build), strict=True)))

    @memo
    def potential(self, l: int, d: int) -> Sparse:
        """In cells τ̂, with P_T τ = axes τ̂ axesᵀ; on facets the scalar P_F τ."""
        if d == self.mesh.dim:
            return self._on_cells.potential
        rims, ridges = self.rims, self.rims.around
        own = blocks.local_operator(
            rims.own, self.dofs(0, d, np.arange(self.facets.count))[:, : rims.own.shape[2]], self.size
        )
        columns = Ragged(ridges.offsets * self.width(d - 1), self.dofs(0, d - 1, ridges.values).ravel())
        values = forms.kron(rims.traces, rims.bending[:, None]).mT.reshape(-1, rims.own.shape[1], 1)
        return blocks.added(own, blocks.block_rows(values, columns, self.size))

    def derivative(self, l: int) -> Sparse:
        """The local operator for the moments of DD τ against the monomials of P_{k-1}."""
        return self._on_cells.divdiv

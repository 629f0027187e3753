"""The Discrete de Rham complex: one construction for every form degree and dimension."""

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import Construction, check_fits
from ddr.polynomials import _forms as forms


class DDRConstruction(Construction):
    """Moments against the trimmed spaces, and potentials by integration by parts."""

    family = "DDR"

    def tests(self, l: int, d: int) -> forms.Basis:
        return forms.split_basis(d, d - l, self.degree, self.degree, self.degree)

    def potential_degree(self, l: int) -> int:
        return self.degree + (l == 0)

    def local_derivative(self, l: int, d: int) -> Sparse:
        """d_f ω = P_f(dω)."""
        return blocks.composed(self.potential(l + 1, d), self.derivative(l))

    @memo
    @stage("operators")
    def potential(self, l: int, d: int) -> Sparse:
        """P_f ω in P_q Λ^l. On an entity of dimension l it has the unknowns as moments; above,

        (-1)^(l+1) ∫_f P_f ω ∧ dμ = ∫_f d_f ω ∧ μ - ∫_∂f P_g ω ∧ μ   for μ in K_{q+1}^{d-l-1},
                   ∫_f P_f ω ∧ ν  = the unknown for ν                 for ν in K_k^{d-l}.
        """
        k, q, width = self.degree, self.potential_degree(l), len(self.layout(l))
        outer, tests = self.mesh._geometry(d), self.tests(l, d)
        check_fits(self, l, d, forms.size(d, l, q))
        if d == l:
            everyone = np.arange(outer.count)
            own = calculus.from_moments(outer, everyone, l, q) @ tests.inverse.T
            return blocks.local_operator(own, self.dofs(l, d, everyone), width)

        inner, on_facets, derivative = self.mesh._geometry(d - 1), self.potential(l, d - 1), self.local_derivative(l, d)
        whole = forms.split_basis(d, d - l, q + 1, q, q)
        by_parts = (-1) ** (l + 1) * whole.inverse[: whole.closed].T @ forms.koszul_basis(d, d - l - 1, q + 1).T
        by_unknowns = whole.inverse[whole.closed :].T

        def build(entities: Array) -> Sparse:
            facets, signs = self.boundary(d, entities)
            solve = calculus.from_moments(outer, entities, l, q)
            lift = solve @ by_parts
            traces = calculus.trace(outer, entities, inner, facets, d - l - 1, q + 1)
            sides = lift[facets.owner] @ (traces.mT @ (-signs * calculus.pairing(inner, facets.values, l, q + 1, q)))
            inside = lift @ calculus.pairing(outer, entities, l + 1, q + 1, k)
            own = blocks.local_operator(solve @ by_unknowns, self.dofs(l, d, entities)[:, tests.closed :], width)
            return blocks.added(
                blocks.combined(sides, facets, on_facets), blocks.transformed(inside, entities, derivative), own
            )

        calculus.moments(outer, k + q + 1), calculus.moments(inner, 2 * q + 1), outer.coaxes, inner.axes  # noqa: B018
        facet_cost = 20 + forms.size(d, l, q + 1) * forms.size(d - 1, l, q + 1)
        return blocks.by_chunks(build, self.mesh._topology.closure(d, d - 1).lengths * facet_cost)

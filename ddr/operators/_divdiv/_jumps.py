"""The forces and moments that cells exert on their facets and ridges, summed over the cells around each."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr.operators._divdiv._operators import DivDiv
from ddr.polynomials import _monomials as monomials


def _sums(targets: Array, count: int, starts: Array, weights: Array, terms: int, size: int) -> Sparse:
    """Row (target, a) gets Σ_s weights[s] x[start + (a, s)], for each of the `terms` monomials a."""
    shape = len(targets), terms, weights.shape[1]
    rows = np.broadcast_to((targets[:, None] * terms + np.arange(terms))[..., None], shape)
    columns = starts[:, None] + np.arange(terms * shape[2])
    values = np.broadcast_to(weights[:, None], shape)
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (count * terms, size))


class Jumps:
    """Matrices whose rows are coefficients (entity, monomial). On the boundary they are traces.

    The unknowns are those of the space, or if `starts` gives the first unknown of each cell, its own copy of them.

    Attributes
    ----------
    shear : on each facet Σ ω V_F, the outward shear force.
    bending : on each facet Σ ± τ_F, with + on the side that `mesh.facets.normals` points out of.
    rims : on each rim Σ ± n · τ_R n, likewise.
    corners : on each ridge Σ_T Σ_F ω n_R · τ_R n, the corner force.
    copies : for each ridge, the first unknown of τ_R in each of the cells around it.
    """

    def __init__(self, operators: DivDiv, starts: Array | None = None, size: int | None = None) -> None:
        mesh, k, rims = operators.mesh, operators.degree, operators.rims
        self.operators, self.size = operators, operators.size if size is None else size
        n, topology = mesh.dim, mesh._topology
        sides, bends = topology.closure(n, n - 1), topology.closure(n, n - 2)
        if starts is None:
            on_sides, on_bends = (operators.dofs(0, d, one.values)[:, 0] for d, one in ((n - 1, sides), (n - 2, bends)))
        else:
            on_bends = _placed(bends, starts, operators.width(n - 2))
            on_sides = _placed(sides, starts + bends.lengths * operators.width(n - 2), operators.width(n - 1))
        signs, turned = topology.incidence[n].data[:, None], topology.outward_incidence.data[:, None]
        lowest, low, terms = monomials.count(n - 1, k - 2), monomials.count(n - 1, k - 1), monomials.count(n - 2, k)
        self.terms, facets, ridges = terms, operators.facets.count, operators.ridges.count
        self.bending = _sums(sides.values, facets, on_sides, turned, lowest, self.size)
        self.shear = _sums(sides.values, facets, on_sides + lowest, signs, low, self.size)

        around, rim = rims.around.take(sides.values), rims.of(sides.values)
        side, ridge = around.owner, around.values
        bend = np.searchsorted(bends.owner * ridges + bends.values, sides.owner[side] * ridges + ridge)
        self._seen = rim, turned[side], on_bends[bend]
        self.rims = self.on_rims(rims.bending)
        self.corners = _sums(ridge, ridges, on_bends[bend], signs[side] * rims.twisting[rim], terms, self.size)
        order = np.argsort(bends.values, kind="stable")
        self.copies = Ragged.from_lengths(np.bincount(bends.values, minlength=ridges), on_bends[order])

    def on_rims(self, components: Array) -> Sparse:
        """As `rims`, for any combination of the components of τ_R on each rim."""
        rim, signs, starts = self._seen
        return _sums(rim, len(components), starts, signs * components[rim], self.terms, self.size)

    def force_work(self, on_facets: Array, on_ridges: Array) -> Array:
        """Σ_F ∫_F (shear) u - Σ_R ∫_R (corner force) u, from the moments of u to the degrees k - 1 and k."""
        return on_facets.ravel() @ self.shear - on_ridges.ravel() @ self.corners

    def moment_work(self, on_facets: Array) -> Array:
        """Σ_F ± ∫_F P_F τ g, from the moments of g to the degree k."""
        rims, moments = self.operators.rims, on_facets[:, None]
        on_rims = moments[rims.around.owner] @ rims.traces
        return (moments @ rims.own).ravel() @ self.bending + on_rims.ravel() @ self.rims


def _placed(parts: Ragged, starts: Array, width: int) -> Array:
    """The first unknown of each part of each cell."""
    return starts[parts.owner] + width * (np.arange(len(parts.values)) - parts.offsets[parts.owner])

"""The trimmed finite element complex on simplices: Lagrange, Nédélec, Raviart-Thomas and discontinuous."""

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.memo import memo
from ddr._support.progress import stage
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._construction import Construction, check_fits
from ddr.polynomials import _forms as forms


class FEECConstruction(Construction):
    """Moments against P_{k+l-d} Λ^{d-l}; the potential is the finite element function itself."""

    family = "FEEC"

    def tests(self, l: int, d: int) -> forms.Basis:
        degree = self.degree + l - d
        return forms.split_basis(d, d - l, degree + 1, degree, self.degree)

    def potential_degree(self, l: int) -> int:
        return self.degree + (l < self.mesh.dim)

    @memo
    @stage("operators")
    def potential(self, l: int, d: int) -> Sparse:
        k, q, outer = self.degree, self.potential_degree(l), self.mesh._geometry(d)
        check_fits(self, l, d, forms.size(d, l, q))
        shapes = forms.split_basis(d, l, k + 1, k + 1, q).matrix

        def build(entities: Array) -> Sparse:
            moments, dofs = [], []
            for e in range(l, d + 1):
                inner, parts = self.mesh._geometry(e), self.mesh._topology.closure(d, e).take(entities)
                traces = calculus.trace(outer, entities, inner, parts, l, q) @ shapes
                rows = self.tests(l, e).matrix.T @ calculus.pairing(inner, parts.values, l, k, q) @ traces
                moments.append(rows.reshape(len(entities), -1, shapes.shape[1]))
                dofs.append(self.dofs(l, e, parts.values).reshape(len(entities), -1))
            functions = shapes @ np.linalg.inv(np.concatenate(moments, axis=1))
            return blocks.local_operator(functions, np.hstack(dofs), len(self.layout(l)))

        return blocks.by_chunks(build, np.full(outer.count, 100 + 4 * shapes.size))

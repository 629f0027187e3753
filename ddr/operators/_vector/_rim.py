"""The traces of vectors at quadrature points of the boundary."""

from dataclasses import dataclass, fields

import numpy as np

from ddr._support.arrays import Array, Ragged, Sparse, ranges
from ddr.operators import _blocks as blocks
from ddr.operators._integrals._nodes import Nodes
from ddr.operators._vector._operators import Vectors
from ddr.polynomials import _forms as forms
from ddr.polynomials import _monomials as monomials


@dataclass(frozen=True, eq=False)
class Rim:
    """A rule that is exact on products of three traces. Arrays have a row a point, and matrices one a component there.

    Attributes
    ----------
    values : v_F.
    transposed : (∇v)ᵀ n for a v with no divergence, which takes only derivatives along the facet.
    """

    facets: Array
    points: Array
    weights: Array
    normals: Array
    values: Sparse
    transposed: Sparse

    @classmethod
    def of(cls, vectors: Vectors) -> "Rim":
        geometry, n, degree, outer = vectors.facets, vectors.mesh.dim, vectors.degree + 1, vectors.mesh.facets.on()
        nodes, simplices = Nodes(geometry, outer, 3 * degree), geometry.simplices
        measures = geometry.simplex_measures[ranges(simplices.offsets[outer], simplices.lengths[outer])]
        facets = np.repeat(nodes.owners, len(nodes.weights))
        basis, normals = (
            nodes.monomials(degree).reshape(monomials.count(n - 1, degree), -1).T,
            vectors.mesh.facets.normals[facets],
        )
        partials = monomials.partials(n - 1, degree)
        slopes = (basis[:, : partials.shape[1]] @ partials).transpose(1, 2, 0) @ geometry.coaxes[facets]
        turned = np.einsum("pai,pj->piaj", slopes, normals)  # ∇(v · n) - n div v
        rows = (
            forms.kron(basis[:, None], np.eye(n)),
            (turned - turned.swapaxes(1, 3)).reshape(-1, n, basis.shape[1] * n),
        )
        values, transposed = (blocks.transformed(one, facets, vectors.potential(0, n - 1)).tocsr() for one in rows)
        weights = np.outer(measures, nodes.weights).ravel()
        return cls(facets, nodes.points.reshape(n, -1).T, weights, normals, values, transposed)

    def where(self, kept: Array) -> "Rim":
        """At the points of a mask."""
        rows = np.flatnonzero(np.repeat(kept, self.points.shape[1]))
        parts = [getattr(self, field.name) for field in fields(self)]
        return Rim(*(part[kept] if isinstance(part, np.ndarray) else part[rows] for part in parts))

    def at(self, u: Array) -> Array:
        """The trace of some unknowns."""
        return (self.values @ u).reshape(self.points.shape)

    def load(self, vectors: Array) -> Array:
        """∫ g · v, from the values of g."""
        return (self.weights[:, None] * vectors).ravel() @ self.values

    def form(self, tensors: Array, trial: Sparse) -> Sparse:
        """∫ v · τ (trial u), from the values of τ."""
        places = Ragged.from_rows(np.arange(len(tensors))[:, None])
        weighted = blocks.block_rows(self.weights[:, None, None] * tensors, places, len(tensors)).tocsr()
        return self.values.T.tocsr() @ (weighted @ trial)

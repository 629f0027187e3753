"""The space before that of bending moments, in 2D."""

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr.operators._divdiv._symcurl import Cells, SymCurl
from ddr.polynomials import _forms as forms
from ddr.spaces._complex import Complex
from ddr.spaces._data import Piece
from ddr.spaces._divdiv._base import ProjectionSpace, divdiv_operators
from ddr.spaces._divdiv._moments import cells_beside, vertex_gradients


class SymCurlSpace(ProjectionSpace):
    """Vectors v in 2D whose symmetric curl is in `DivDivSpace`; curl v has the rows (∂v_i/∂y, -∂v_i/∂x).

    The unknowns are v and its gradient at vertices, and its projections of degree k - 3 on edges and k - 1 in cells.
    Its fields have the degree k + 1. Its traces are whole vectors, so `boundary_load` gives ∫ g · v (with `normal`,
    ∫ g v · n for a scalar g). `mass` takes scalar weights.

    Parameters
    ----------
    X : DDR
        On a 2D mesh, of degree 2 or more.
    """

    _operators: SymCurl

    def __init__(self, X: Complex) -> None:
        images = divdiv_operators(X, "the sym curl space")
        if X.mesh.dim != 2:
            raise ValueError("the sym curl space needs a 2D mesh, and this mesh is 3D")
        super().__init__(X, SymCurl(images), "SymCurl", (2,), float(X.H1._stabilization))

    @property
    def sym_curl(self) -> Sparse:
        """The symmetric curl, as a new CSR array to `DivDivSpace`. Without holes its range is the kernel of div div."""
        return sparse.csr_array(self._operators.derivative(0), copy=True)

    def _proxies(self, d: int, entities: Array) -> Array:
        return np.broadcast_to(np.eye(2), (len(entities), 2, 2))

    def _with_normal(self, values: Array, normals: Array) -> Array:
        return values * normals

    def _mass(self, cells: Array, grams: Array, means: Array) -> Array:
        batch = Cells(self._operators, cells)
        consistent = batch.potential.mT @ forms.kron(grams, np.eye(2)) @ batch.potential
        return consistent + self._stabilization * means[:, None, None] * (batch.gaps.mT @ batch.gaps)

    def _jet(self, d: int, piece: Piece, entities: Array) -> Array:
        cells = cells_beside(self.mesh, piece, d)
        moments = piece.function.moments(d, entities, self._operators.jet(d)[0], self._quadrature, seen_from=cells)
        if d:
            return moments
        slopes = vertex_gradients(self.mesh, piece.function, entities, cells[entities])
        return np.concatenate([moments, slopes.reshape(len(entities), 1, 4)], axis=2)

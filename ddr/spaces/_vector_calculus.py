"""The operators of a complex's vectors, on users' data."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.ranks import Sharing
from ddr.operators._vector._cells import CellMatrix, Forms
from ddr.operators._vector._convection import Convection, Damping, curls
from ddr.operators._vector._operators import Vectors
from ddr.operators._vector._rim import Rim
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data
from ddr.spaces._data._weights import Weight
from ddr.spaces._field import Field
from ddr.spaces._forms import DiscreteForms
from ddr.spaces._values._sites import Sites


class VectorCalculus:
    """The operators of a complex's vectors, for the schemes that work cell by cell. Each is built on first use."""

    def __init__(self, X: Complex) -> None:
        self.mesh, self.vectors, self._scalars, self._gradients = X.mesh, Vectors(X._operators), X.H1, X.Hcurl
        self._closures = DiscreteForms(self.vectors, "H1", 0.0, None)

    @cached_property
    def forms(self) -> Forms:
        n, stabilization = (
            self.mesh.dim,
            self._gradients._stabilised(self._gradients._stabilization, self._gradients._weight(1.0))[1],
        )
        return Forms(self.vectors, self._closures._closure_dofs(n), self._scalars._closure_dofs(n), stabilization)

    @cached_property
    def convection(self) -> Convection:
        return Convection(self.forms)

    @cached_property
    def damping(self) -> Damping:
        return Damping(self.forms)

    @cached_property
    def rim(self) -> Rim:
        return Rim.of(self.vectors)

    @cached_property
    def facet_reach(self) -> Sparse:
        """1 where an unknown is on the closure of a facet, with a row a facet."""
        dofs = self._closures._closure_dofs(self.mesh.dim - 1)
        return sparse.csr_array((np.ones(len(dofs.values)), dofs.values, dofs.offsets), (len(dofs), self.vectors.size))

    @property
    def sharing(self) -> Sharing:
        """Of the unknowns, between processes."""
        return self._closures._sharing()

    @property
    def scalar_sharing(self) -> Sharing:
        return self._scalars._sharing()

    def scalar_dofs(self, facets: Array) -> Ragged:
        """The unknowns of H1 on the closure of each of some facets."""
        return self._scalars._closure_dofs(self.mesh.dim - 1).take(facets)

    def _grams(self, weight: Data) -> tuple[Array, Array]:
        """Of a scalar weight on the monomials of degree k; and its means."""
        k, ones = self.vectors.degree, np.ones((self.mesh.num_cells, 1, 1))
        found = Weight(self.mesh, weight, "weight", (), ones.__getitem__, k, self._scalars._quadrature)
        return found.blocks()[0], found.means

    def stiffness(
        self, weight: Data, symmetric: bool, dilation: Data = None, firmness: Array | float = 1
    ) -> CellMatrix:
        """`VectorSpace.stiffness` with `firmness` times the stabilisation in each cell, plus ∫ dilation div u div v."""
        (grams, means), dilating = self._grams(weight), None if dilation is None else self._grams(dilation)[0]
        return self.forms.stiffness(grams, firmness * means, symmetric, dilating)

    def polynomial(self, coefficients: Array, shape: tuple[int, ...]) -> Field:
        """The field of degree k with these coefficients."""
        by_cell = coefficients.reshape(self.mesh.num_cells, -1, int(np.prod(shape)))
        return Field(self.mesh, shape, self.vectors.degree, by_cell)

    def curl(self, dofs: Array) -> Field:
        n = self.mesh.dim
        gradients = (self.vectors.gradient @ dofs).reshape(self.mesh.num_cells, -1, n, n)
        return self.polynomial(curls(gradients), (3,) if n == 3 else ())

    def on_rim(self, field: Field) -> Array:
        """Values at the points of `rim`, which are the first axis."""
        sites = Sites(self.mesh.facets.cells[self.rim.facets, 0], self.rim.points.T[:, :, None])
        return np.moveaxis(field._values.at(sites)[..., 0], -1, 0)


_built: WeakKeyDictionary[Complex, VectorCalculus] = WeakKeyDictionary()


def vector_calculus(X: Complex) -> VectorCalculus:
    """That of a complex, built once."""
    if not isinstance(X, Complex):
        raise ValueError(f"expected a complex, such as ddr.DDR(mesh, 1); got {type(X).__name__}")
    if X.Hcurl._degree != X.degree or getattr(X, "serendipity", False):
        given = "serendipity=True" if hasattr(X, "serendipity") else type(X).__name__
        raise ValueError(
            f"vectors with a full gradient need ddr.DDR(mesh, k) without serendipity, not {given}: "
            "their divergence is stable only with all the moments on cells and faces"
        )
    if X not in _built:
        _built[X] = VectorCalculus(X)
    return _built[X]

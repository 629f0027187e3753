"""The space of bending moments."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr.mesh._facets import Where
from ddr.operators import _blocks as blocks
from ddr.operators._ddr import DDRConstruction
from ddr.operators._divdiv._jumps import Jumps
from ddr.operators._divdiv._operators import DivDiv
from ddr.polynomials import _tensors as tensors
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece, on_facets
from ddr.spaces._data._pieces import means, outward_normals
from ddr.spaces._data._weights import everywhere
from ddr.spaces._divdiv._base import ProjectionSpace, divdiv_factor, divdiv_operators
from ddr.spaces._divdiv._moments import cells_beside, normal_moments, normal_slopes, scalar_moments, twisting
from ddr.spaces._space import Space


class DivDivSpace(ProjectionSpace):
    """Symmetric tensors τ with a double divergence, such as the bending moments of a thin plate, in 2D and 3D.

    Its fields have the degree k of the complex. The unknowns are τ at vertices (in 3D, its part across each edge),
    n · τ n and the shear V(τ) = n · div τ + div_F(τ n) on facets, and moments in cells. `interpolate` takes the
    symmetric part of its data, and commutes with `divdiv`. On a boundary, `product` takes the trace (n · τ n) n ⊗ n.

    Parameters
    ----------
    X : DDR
        Of degree 2 or more. There is no serendipity version: such a complex gives the same space.

    Attributes
    ----------
    L2 : Space
        Polynomials of degree k - 1 in each cell, onto which `divdiv` maps.
    """

    _operators: DivDiv

    def __init__(self, X: Complex) -> None:
        operators = divdiv_operators(X)
        super().__init__(X, operators, "DivDiv", (X.mesh.dim,) * 2, divdiv_factor(X))
        self.L2 = Space(DDRConstruction(X.mesh, X.degree - 1), "L2", 1.0, X.quadrature)

    @property
    def divdiv(self) -> Sparse:
        """div div, as a new CSR array from this space to its `L2`."""
        n, cells = self.mesh.dim, np.arange(self.mesh.num_cells)
        tests = self.L2._operators.tests(n, n).matrix.T
        tests = np.broadcast_to(tests, (len(cells), *tests.shape))
        return sparse.csr_array(blocks.transformed(tests, cells, self._operators.derivative(0)).tocsr())

    def mass(self, weight: Data = 1.0, *, poisson: Data = 0.0) -> Sparse:
        """The discrete product (weight A τ, μ), with A τ = (τ - ν tr τ I / (1 + (dim - 1) ν)) / (1 - ν).

        Parameters
        ----------
        weight : data
            A scalar; for a plate, one over its rigidity. Its mean in each cell multiplies the stabilisation.
        poisson : data
            ν, of which each cell takes its mean. By default this is the L2 product.

        Returns
        -------
        scipy.sparse.csr_array, shape (dim, dim)
        """
        n = self.mesh.dim
        ratios = means(self.mesh, n, everywhere(self.mesh, poisson, [()], "poisson"), 1)[:, 0]
        if (bad := (ratios <= -1 / (n - 1)) | (ratios >= 1)).any():
            raise ValueError(
                f"poisson must lie between {-1 / (n - 1):g} and 1, got {ratios[bad][0]:g} in cell {bad.argmax()}"
            )

        def mass(cells: Array, grams: Array, scales: Array) -> Array:
            return self._operators.batch(cells).mass(grams, scales, ratios[cells], self._stabilization)

        return self._summed(self._mass_blocks(self._weight(weight), mass)).assemble()

    def boundary_load(self, data: Data, where: Where = None, *, normal: bool = False) -> Array:
        """The work of τ on a deflection g of a boundary: ∫ g V(τ), less g times the forces at its corners.

        So ∫ g div div τ - ∫ τ : hess g is `boundary_load(g)` less `boundary_load(∂g/∂n, normal=True)`.

        Parameters
        ----------
        data : data
            g, a scalar. A dict gives it by boundary name.
        where : str or sequence of str, optional
            The boundaries; by default the whole boundary, or all those of a dict.
        normal : bool
            Give the work on a slope, ∫ g n · τ n. Of a vector g, its outward component counts.

        Returns
        -------
        ndarray, shape (dim,)
        """
        mesh, n, k, facets = self.mesh, self.mesh.dim, self._degree, self.mesh.facets.on(where)
        pieces = on_facets(mesh, data, [(), (n,)][: 1 + normal], "the boundary load on DivDiv", facets, real=False)
        pieces = pieces if where is None else pieces.within(facets)
        for piece in pieces:
            outward_normals(mesh, piece.entities)  # refuses facets inside the domain
        if normal:
            return self._jumps.moment_work(normal_moments(mesh, pieces, k, self._quadrature))
        on_ridges = scalar_moments(mesh, pieces, n - 2, k, self._quadrature)
        return self._jumps.force_work(scalar_moments(mesh, pieces, n - 1, k - 1, self._quadrature), on_ridges)

    @cached_property
    def _jumps(self) -> Jumps:
        return Jumps(self._operators)

    def _proxies(self, d: int, entities: Array) -> Array:
        if d == self.mesh.dim:
            return tensors.images(self._operators.cells.axes[entities]).mT
        return tensors.images(self._operators.facets.normals[entities, :, None]).mT

    def _mass(self, cells: Array, grams: Array, means: Array) -> Array:
        return self._operators.batch(cells).mass(grams, means, np.zeros(len(cells)), self._stabilization)

    def _jet(self, d: int, piece: Piece, entities: Array) -> Array:
        """On a facet V(τ) = n · ∂_n τ n + 2 div_F(τ n)."""
        mesh, n, operators, function = self.mesh, self.mesh.dim, self._operators, piece.function
        degree, cells = operators.jet(d)[0], cells_beside(mesh, piece, d)
        moments = function.moments(d, entities, degree, self._quadrature, seen_from=cells)
        if d != n - 1:
            return moments
        normals, seen = operators.facets.normals[entities], cells_beside(mesh, piece, d - 1)
        shear = normal_slopes(mesh, function, entities, cells, degree, self._quadrature)
        shear = shear + 2 * twisting(operators, function, entities, moments, self._quadrature, seen)[0]
        return np.concatenate([moments @ self._proxies(d, entities), shear[:, :, None] * normals[:, None]], axis=2)

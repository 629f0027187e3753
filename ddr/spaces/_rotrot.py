"""The rot-rot complex H1 → Σ → W in 2D, put together from H1, Hcurl and L2.

The skeleton is the unknowns of H1 on vertices and edges. Σ is Hcurl and a skeleton, and W is L2 and a skeleton.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Ragged, Sparse
from ddr._support.errors import number_array
from ddr.mesh._geometry import Geometry
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._bilinear import Bilinear, Restriction, Term
from ddr.operators._ddr import DDRConstruction
from ddr.operators._product import l2_product
from ddr.operators._stabilization import DEFAULT, Invariant, Stabilization
from ddr.polynomials import _monomials as monomials
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data
from ddr.spaces._field import Field


class _Reciprocal(Stabilization):
    """σ / h_E, which gives the defect of a scalar the units of its gradient."""

    def weights(self, outer: Geometry, cells: Array, inner: Geometry, parts: Ragged, linear: Array, l: int) -> Array:
        return self.factor / inner.diameters[parts.values, None, None]


class Rots:
    """W, whose unknowns are those of L2 and then a skeleton.

    Attributes
    ----------
    complex : the whole DDR complex of this degree, whose H1 has the gradient and the potentials.
    skeleton : the number of unknowns on vertices and edges.
    """

    def __init__(self, X: Complex) -> None:
        if not isinstance(X, Complex):
            raise ValueError(f"expected a complex, such as ddr.DDR(mesh, 1); got {type(X).__name__}")
        if X.mesh.dim != 2 or X.mesh.surface:
            kind = "a surface" if X.mesh.surface else "3D"
            raise ValueError(f"quad-rot and its complex need a 2D mesh in the plane, and this mesh is {kind}")
        X.mesh._whole("the rot-rot complex", "give each process the whole mesh")
        self._factor, self._L2, self._cells = X.H1._stabilization or DEFAULT, X.L2, np.arange(X.mesh.num_cells)
        whole = X._operators.family == DDRConstruction.family
        self.complex = X if whole else Complex(DDRConstruction(X.mesh, X.degree), self._factor, X.quadrature)
        self.skeleton = int((self.complex._operators.layout(0).dims < 2).sum())
        self.dim = X.L2.dim + self.skeleton

    @cached_property
    def owners(self) -> Array:
        """A cell that has each unknown."""
        around, found = self.complex.H1._closure_dofs(2), np.zeros(self.complex.H1.dim, dtype=int)
        found[around.values] = around.owner
        return np.r_[self._L2._operators.layout(2).entities, found[: self.skeleton]]

    def _gram(self, degree: int) -> Array:
        return calculus.gram(self.complex.mesh._geometry(2), self._cells, self.complex.degree, degree)

    @cached_property
    def _own(self) -> Sparse:
        """The local operator that gives r_T."""
        plain = self._L2._coefficients()
        return blocks.block_rows(plain.data, blocks.pattern(plain), self.dim)

    @cached_property
    def cut(self) -> Sparse:
        """To H1: r_T loses its highest degree."""
        Y, kept = self.complex, sparse.eye_array(self.skeleton, self.dim, k=self._L2.dim, format="csr")
        if not Y.degree:
            return kept
        moments = self._gram(Y.degree) / Y.mesh._geometry(2).jacobians[:, None, None]
        inside = blocks.transformed(Y._operators.tests(0, 2).matrix.T @ moments, self._cells, self._own)
        return sparse.vstack([kept, inside.tocsr()], format="csr")

    @cached_property
    def stiffness(self) -> Sparse:
        """A product of the gradients of the cut, and a weight on π^k P_T r - r_T, which the cut does not see."""
        Y, k, gram = self.complex, self.complex.degree, self._gram(self.complex.degree)
        geometry = Y.mesh._geometry(2)
        if isinstance(self._factor, Invariant):  # the weight is about the stiffness of the polynomials of degree k
            gradients, weights = Y.stiffness(0), (k + 1) ** 4 * (geometry.coaxes**2).sum(axis=(1, 2))
        else:
            gradients, weights = self._published_gradients(), self._factor / geometry.diameters**2
        projected = blocks.transformed(np.linalg.solve(gram, self._gram(k + 1)), self._cells, Y.H1._potential(2))
        gap = blocks.added(blocks.composed(projected, self.cut), -self._own)
        return self.cut.T @ gradients @ self.cut + Bilinear(Term(gap, weights[:, None, None] * gram, gap)).assemble()

    def _published_gradients(self) -> Sparse:
        """‖G_T r‖² + σ Σ_E ‖P_T r - P_E r‖²_E / h_E."""
        Y, size = self.complex, monomials.count(2, self.complex.degree + 1)
        inside = Y.Hcurl._product_with(0.0, Y.Hcurl._weight(1.0)).through(Restriction(Y._operators, 0, derived=True))
        nothing, on_edges = (
            np.zeros((len(self._cells), size, size)),
            _Reciprocal(self._factor, Y.degree, *[self._cells] * 2),
        )
        return inside.assemble() + l2_product(Y.mesh, 0, Y.degree + 1, Y.H1._potential, nothing, on_edges).assemble()

    def misfit(self, r: Array) -> float:
        """Σ_T h_T⁴ Σ_V (r_T(x_V) - r_V)² + Σ_E h_E³ ‖π^(k-1) r_T - r_E‖²_E."""
        Y, k, inside = self.complex, self.complex.degree, (self._own @ r).reshape(len(self._cells), -1)
        cells, edges, skeleton = Y.mesh._geometry(2), Y.mesh._geometry(1), r[self._L2.dim :]
        corners, sides = (Y.mesh._topology.closure(2, d) for d in (0, 1))
        xi = cells.coordinates(corners.owner, Y.mesh.points[corners.values, None])[:, 0]
        gaps = (monomials.evaluate(xi.T, k).T * inside[corners.owner]).sum(axis=1) - skeleton[corners.values]
        total = cells.diameters[corners.owner] ** 4 @ gaps**2
        if k:
            on_edges = skeleton[len(Y.mesh.points) :].reshape(-1, k) @ Y._operators.tests(0, 1).inverse[:, :k]
            traces = calculus.trace(cells, self._cells, edges, sides, 0, k) @ inside[sides.owner, :, None]
            gram = calculus.gram(edges, sides.values, k - 1, k)
            gaps = gram @ traces - (on_edges * edges.jacobians[:, None])[sides.values, :, None]
            total += edges.diameters[sides.values] ** 3 @ (gaps * np.linalg.solve(gram[:, :, :k], gaps)).sum(
                axis=(1, 2)
            )
        return float(total)


class RotRotSpace:
    """Vectors v in 2D with rot v = ∂v_2/∂x - ∂v_1/∂y in H1: the middle of the rot-rot complex H1 → Σ → W.

    Its unknowns are those of `X.Hcurl` for v, and then those that `X.H1` has on vertices and edges for rot v. Those
    of W are the unknowns of `X.L2`, and then the same.

    Parameters
    ----------
    X : DDR or FEEC
        On a 2D mesh in the plane.

    Attributes
    ----------
    dim : int
        The number of unknowns.
    """

    def __init__(self, X: Complex) -> None:
        self._rots, self._X = Rots(X), X
        self.dim = X.Hcurl.dim + self._rots.skeleton

    @property
    def grad(self) -> Sparse:
        """The gradient, as a new CSR array from `X.H1`."""
        return sparse.vstack([self._X.grad, sparse.csr_array((self._rots.skeleton, self._X.H1.dim))], format="csr")

    @property
    def rot(self) -> Sparse:
        """The rot, as a new CSR array onto W. Without holes its kernel is the range of `grad`."""
        return sparse.block_diag([self._X.curl, sparse.eye_array(self._rots.skeleton)], format="csr")

    def interpolate(self, data: Data, rot: Data) -> Array:
        """The unknowns of a field. Interpolation commutes with grad and rot.

        Parameters
        ----------
        data : data
            v.
        rot : data
            rot v.

        Returns
        -------
        ndarray, shape (dim,)
        """
        return np.r_[self._X.Hcurl.interpolate(data), self._rots.complex.H1.interpolate(rot)[: self._rots.skeleton]]

    def boundary_dofs(self) -> Array:
        """The unknowns on the boundary, ascending: those of v · t and of rot v."""
        return np.r_[self._X.Hcurl.boundary_dofs(), self._X.Hcurl.dim + self._rots.complex.H1.boundary_dofs()]

    def stiffness(self) -> Sparse:
        """The matrix of (rot rot u, rot rot v), stabilised as the complex says."""
        return sparse.csr_array(self.rot.T @ self._rots.stiffness @ self.rot)

    def _checked(self, dofs: Any) -> Array:
        if (dofs := number_array("the unknowns", dofs)).shape != (self.dim,) or np.iscomplexobj(dofs):
            raise ValueError(f"the space has {self.dim} real unknowns, got {dofs.dtype} with shape {dofs.shape}")
        return dofs

    def field(self, dofs: Any) -> Field:
        """The potential of some unknowns, which is that of their part in `X.Hcurl`."""
        return self._X.Hcurl.field(self._checked(dofs)[: self._X.Hcurl.dim])

    def norm(self, dofs: Any) -> float:
        """A discrete L2 norm: that of `X.Hcurl`, and the misfit of the cells' rot on vertices and edges."""
        V, dofs = self._X.Hcurl, self._checked(dofs)
        return float(np.sqrt(V.norm(dofs[: V.dim]) ** 2 + self._rots.misfit(self.rot @ dofs)))

    def __repr__(self) -> str:
        return f"RotRotSpace(degree={self._X.degree}, dim={self.dim})"

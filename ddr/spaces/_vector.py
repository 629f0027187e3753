"""The space of velocities and displacements."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array, Sparse
from ddr._support.progress import stage
from ddr.mesh import Mesh
from ddr.mesh._facets import Where
from ddr.operators import _blocks as blocks
from ddr.operators import _calculus as calculus
from ddr.operators._bilinear import Bilinear
from ddr.operators._construction import selection
from ddr.operators._integrals._nodes import Nodes, integrate
from ddr.operators._integrals._settling import TOLERANCE, settled
from ddr.operators._vector._cells import CellMatrix
from ddr.operators._vector._operators import Vectors
from ddr.polynomials import _monomials as monomials
from ddr.polynomials._quadrature import simplex_rule
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Function, Piece
from ddr.spaces._data._pieces import on_closure
from ddr.spaces._data._weights import Weight
from ddr.spaces._field import Field
from ddr.spaces._limits import check_no_surface
from ddr.spaces._space import Space, by_cell
from ddr.spaces._values._sites import Sites
from ddr.spaces._vector_calculus import vector_calculus


class VectorSpace(Space):
    """Vectors with a full gradient: a copy of H1 for each component, and a normal surplus on each facet.

    With `X.L2` it is a stable pair for Stokes flow at every degree, and Korn's inequality holds in it. Its fields have
    degree k + 1, and their divergence is the discrete one. `load` is pressure-robust: that of a gradient ∇φ is
    -∫ φ div v + ∮ φ v · n. Traces are whole vectors, so `boundary_load` gives ∫ g · v (with `normal`, ∫ g v · n for a
    scalar g). `mass` and `product` integrate the potentials of H1.

    Parameters
    ----------
    X : DDR
        Without serendipity.
    """

    _operators: Vectors

    def __init__(self, X: Complex) -> None:
        if isinstance(X, Complex):
            check_no_surface(X.mesh, "VectorSpace")
        self._calculus = vector_calculus(X)
        super().__init__(self._calculus.vectors, "H1", X.H1._stabilization, X.H1._quadrature)
        self._name, self.shape, self._X = "Vector", (X.mesh.dim,), X

    @property
    def div(self) -> Sparse:
        """The divergence, as a new CSR array from this space to L2. It commutes with interpolation."""
        n, k, cells = self.mesh.dim, self._operators.degree, np.arange(self.mesh.num_cells)
        moments = self._operators.tests(n, n).matrix.T @ calculus.gram(self._operators.cells, cells, k, k)
        return sparse.csr_array(blocks.transformed(moments, cells, self._operators.divergence).tocsr())

    def field(self, dofs: Any) -> Field:
        """The vector of degree k + 1 in each cell whose divergence is `divergence(dofs)`."""
        dofs = self._checked(dofs)
        return self._field(self._operators.velocity @ dofs, dofs)

    def gradient(self, dofs: Any) -> Field:
        """The discrete gradient of some unknowns, a tensor of degree k whose component [i, j] is ∂v_i/∂x_j."""
        return self._calculus.polynomial(self._operators.gradient @ self._checked(dofs), self.shape * 2)

    def strain(self, dofs: Any) -> Field:
        """The symmetric part of `gradient(dofs)`."""
        return self.gradient(dofs)._linear(lambda values: (values + values.swapaxes(0, 1)) / 2)

    def divergence(self, dofs: Any) -> Field:
        """The trace of `gradient(dofs)`."""
        return self._calculus.polynomial(self._operators.divergence @ self._checked(dofs), ())

    def stiffness(self, weight: Data = 1.0, *, symmetric: bool = False) -> Sparse:
        """The stabilised matrix of ∫ weight ∇u : ∇v, whose kernel is the translations.

        Parameters
        ----------
        weight : data
            A scalar. Its mean in each cell multiplies the stabilisation.
        symmetric : bool
            Take 2 ∫ weight ε(u) : ε(v), with ε the strain, whose kernel is the rigid motions.

        Returns
        -------
        scipy.sparse.csr_array, shape (dim, dim)
        """
        return self._calculus.stiffness(weight, symmetric).bilinear().assemble()

    def cell_mass(self, weight: Data = 1.0) -> list[Array]:
        """For each cell, the dense block of `mass(weight)` on its `cell_dofs`."""
        mass = self._mass(self._weight(weight))
        pairs = zip(mass.batches, mass.values, strict=True)
        return by_cell((batch.cells, values[:, ::-1, ::-1]) for batch, values in pairs)

    def evaluation(self, points: Any) -> Sparse:
        """The matrix that takes unknowns to the values of their `field` at points (mesh.dim, n), by component."""
        return self._evaluated(points, self._operators.velocity)

    def periodic(self, pairs: Sequence[tuple[Where, Where]], phases: Any = None) -> Sparse:
        """The matrix P whose range is the periodic fields, as for any `Space`."""
        scalar, fluxes = self._X.H1.periodic(pairs, phases), self._X.Hdiv.periodic(pairs, phases)
        fluxes = fluxes[self._top_fluxes().ravel()]
        parts = [selection(dofs, self.dim) @ scalar for dofs in self._operators.copies.T]
        surplus = fluxes[:, np.flatnonzero(abs(fluxes).sum(axis=0) > 1e-12)]
        return sparse.hstack([*parts, selection(self._operators.surplus.ravel(), self.dim) @ surplus], format="csr")

    def _top_fluxes(self) -> Array:
        """The unknowns of Hdiv that match those of the surplus."""
        d, (count, top) = self.mesh.dim - 1, self._operators.surplus.shape
        return np.arange(count * len(self._operators.tests(d, d))).reshape(count, -1)[:, -top:]

    def _proxies(self, d: int, entities: Array) -> Array:
        return np.broadcast_to(np.eye(self.mesh.dim), (len(entities), *self.shape * 2))

    def _mass(self, weight: Weight) -> CellMatrix:
        return self._calculus.forms.mass(weight.blocks()[0], weight.means)

    def _weighted_product(self, weight: Weight) -> Bilinear:
        return self._mass(weight).bilinear()

    def _with_normal(self, values: Array, normals: Array) -> Array:
        return values * normals

    def _interpolate(self, pieces: Sequence[Piece]) -> Array:
        vectors, n, k = self._operators, self.mesh.dim, self._operators.degree
        parts, fluxes = [], np.zeros(0)

        def own(d: int, degree: int, piece: Piece, entities: Array) -> Array:
            return piece.function.moments(d, entities, degree, self._quadrature)

        for d in range(n + 1):
            # One set of moments serves all components, and on a facet the surplus too.
            geometry, tests, degree = self.mesh._geometry(d), vectors.tests(0, d), k if d == n - 1 else max(k - 1, 0)
            needed, shape = pieces if len(tests) or d == n - 1 else (), (monomials.count(d, degree), n)
            moments = on_closure(self.mesh, needed, d, shape, partial(own, d, degree))
            parts.append(
                (tests.matrix[: moments.shape[1]].T @ moments / geometry.jacobians[:, None, None]).reshape(-1, n)
            )
            if d == n - 1:
                normal = np.einsum("fai,fi->fa", moments, geometry.normals)
                fluxes = normal @ vectors.tests(d, d).matrix[:, -vectors.surplus.shape[1] :]
        dofs = np.zeros(self.dim, np.result_type(*parts))
        dofs[vectors.copies] = np.concatenate(parts)
        return vectors.with_normal_moments(dofs, fluxes)

    def _load(self, pieces: Sequence[Piece], *, normal: bool = False) -> Array:
        """On cells, ℓ(f, v) = Σ_T ∫_T f · Q_T v + Σ_F ∫_F ψ_T[f] j_F(v)."""
        mesh, n = self.mesh, self.mesh.dim
        total = super()._load([piece for piece in pieces if piece.d < n], normal=normal)
        for _, cells, function in (piece for piece in pieces if piece.d == n):
            if not len(cells) or function.is_zero:
                continue
            sides, moments = self._operators.sides, function.moments(n, cells, self._degree, self._quadrature)
            inside = np.zeros((mesh.num_cells, *moments.shape[1:]), moments.dtype)
            inside[cells], rays = moments, np.zeros(sides.traces.shape[:2], moments.dtype)
            owners, facets = sides.facets.owner, sides.facets.values
            for apexes in mesh.facets.cells.T:
                if (own := np.isin(owners, cells) & (apexes[facets] == owners)).any():
                    rays[own] = _ray_moments(mesh, function, facets[own], apexes, self._degree, self._quadrature)
            total = total + self._operators.load(inside, rays)
        return total

    def __repr__(self) -> str:
        return f"VectorSpace(degree={self._operators.degree}, dim={self.dim})"


@stage("data")
def _ray_moments(mesh: Mesh, f: Function, facets: Array, apexes: Array, tests: int, quadrature: int | None) -> Array:
    """The moments on facets of ψ(y) = ∫_0^1 f(x + t (y - x)) · (y - x) dt, with x the centroid of the cell `apexes`."""
    geometry = mesh._geometry(mesh.dim - 1)

    def along_rays(degree: int | None, nodes: Nodes) -> Array:
        if degree is None:  # the rule along the rays rises with that on the facets
            degree = 2 * len(nodes.weights) if mesh.dim == 2 else round(np.sqrt(6 * len(nodes.weights)))
        cells, ((_, steps), weights) = apexes[nodes.owners], simplex_rule(1, degree)
        centroids = mesh.centroids[cells].T[:, :, None]
        rays = nodes.points - centroids
        means = sum(w * f.at(Sites(cells, centroids + t * rays)) for t, w in zip(steps, weights, strict=True))
        return (means * rays).sum(axis=0, keepdims=True)

    degree = 0 if f.constant is not None else f.local.degree if f.local and not f.local.maps else None
    if quadrature is not None or degree is not None:
        degree = degree if quadrature is None else quadrature
        rule = (degree or 0) + (1 + tests) * (quadrature is None)
        return integrate(geometry, facets, partial(along_rays, degree), tests, rule)[:, :, 0]
    noise = f.noise(mesh.dim, apexes[facets]) * mesh._geometry(mesh.dim).diameters[apexes[facets]].max()
    found = settled(geometry, facets, partial(along_rays, None), tests, 2 * tests + 2, TOLERANCE, noise=noise)
    return found.told(f.name, geometry.centroids[facets])[:, :, 0]

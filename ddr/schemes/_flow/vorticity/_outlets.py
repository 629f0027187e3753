"""Outlets with a static pressure. In rotational form they add ∫ |u|²/2 v · n to the momentum equation."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.operators._bilinear import Bilinear
from ddr.operators._integrals._nodes import Nodes
from ddr.schemes._flow.vorticity._boundary import Boundary, normal_dofs
from ddr.schemes._flow.vorticity._solenoidal import Solenoidal
from ddr.spaces._complex import Complex
from ddr.spaces._data import Function, Piece, on_facets
from ddr.spaces._field import field_of
from ddr.spaces._products import product
from ddr.spaces._values._sites import Sites, Values


class _OnFacets(Values):
    """A scalar that has values only at the nodes of rules on facets."""

    def __init__(self, mesh: Mesh, degree: int, formula: Callable[[Nodes], Array]) -> None:
        self.mesh, self.shape, self.degree, self._formula = mesh, (), degree, formula

    def at(self, sites: Sites) -> Array:
        assert sites.nodes is not None
        return self._formula(sites.nodes)


class StaticOutlets:
    """The term, less a share θ of it where flow comes back in: that energy would feed the backflow without bound.

    So fluid that is drawn in has p + θ |u|²/2 = p₀. On an inlet the pressure must stay static, so each connected
    opening has θ = min(1, outflow / inflow).
    """

    def __init__(self, X: Complex, solenoidal: Solenoidal, facets: Array) -> None:
        self._X, self._solenoidal, self._facets, mesh = X, solenoidal, facets, X.mesh
        corners = solenoidal.hodge.reach(0, mesh.dim - 1)[facets]
        self._openings = connected_components(corners @ corners.T, directed=False)[1]
        self._traces = product(X.Hdiv, X.Hdiv, 1.0, facets)[0].test
        outward = normal_dofs(X, on_facets(mesh, 1.0, [()], "one", facets))
        self._units = (self._traces @ outward).reshape(len(facets), -1)[:, :1]  # the coefficient of u · n = 1
        self._guards = np.ones(len(facets))

    def guard(self, u: Array, *, suction: bool) -> None:
        """Take θ from this flow. With `suction`, what a given velocity draws out of the domain counts as outflow."""
        fluxes, components = self._solenoidal.fluxes @ u, self._solenoidal.components
        walls, own = self._solenoidal.walls, fluxes[self._facets]
        out, into = (np.bincount(self._openings, part.clip(min=0))[self._openings] for part in (own, -own))
        if suction:
            drawn = components.totals(fluxes[walls], components.of_facets[walls]).clip(min=0)
            out = out + drawn[components.of_facets[self._facets]]
        self._guards = np.divide(out, into, out=np.ones_like(out), where=into > out)

    def _normal_velocity(self, u: Array) -> Callable[[Nodes], tuple[Array, Array]]:
        """At some nodes, u · n and the share of the term that is kept."""
        coefficients = (self._traces @ u).reshape(len(self._facets), -1) / self._units

        def at(nodes: Nodes) -> tuple[Array, Array]:
            own = np.searchsorted(self._facets, nodes.owners)
            basis = nodes.monomials(self._X.degree)
            speed = np.einsum("arq,ra->rq", basis, coefficients[own, : len(basis)])
            return speed, 1 - self._guards[own, None] * (speed < 0)

        return at

    def derivative(self, u: Array) -> Bilinear:
        """At u, of the part in (u · n)², which is homogeneous of degree 2."""
        X, normal = self._X, self._normal_velocity(u)
        weight = _OnFacets(X.mesh, X.degree + 2, lambda nodes: np.multiply(*normal(nodes)))
        return Bilinear(*product(X.Hdiv, X.Hdiv, field_of(weight), self._facets))

    def sideways(self, given: Boundary, u: Array | None = None) -> Array:
        """The part in |u × n|²: of the data where there is any, and elsewhere of the velocity u."""
        X, mesh, V = self._X, self._X.mesh, self._X.Hdiv

        def load(pieces: Sequence[Piece], kept: Callable[[Nodes], Array | float]) -> Array:
            def head(function: Function, nodes: Nodes) -> Array:
                velocity, n = function.at(Sites.of_nodes(mesh, nodes)), mesh.facets.normals[nodes.owners].T[..., None]
                return kept(nodes) * ((velocity - n * (velocity * n).sum(axis=0)) ** 2).sum(axis=0) / 2

            total = np.zeros(V.dim)
            for _, facets, function in pieces:
                if len(own := np.intersect1d(facets, self._facets)) and not function.is_zero:
                    total += V.boundary_load(field_of(_OnFacets(mesh, 2 * X.degree + 4, partial(head, function))), own)
            return total

        total = load(given.tangential, lambda _: 1.0)
        if u is not None and len(free := np.intersect1d(given.slipping, self._facets)):
            normal = self._normal_velocity(u)
            total += load(on_facets(mesh, V.field(u), [V.shape], "u", free), lambda nodes: normal(nodes)[1])
        return total

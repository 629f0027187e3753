"""Forces on the boundary, from a scheme's own flux of momentum.

The true viscous traction is ν (∂u/∂n + D u) = ν (ω × n + 2 D u), with D u = ∇uᵀ n - n div u. That has only derivatives
along the boundary, so it is taken from the given velocity where there is one, and vanishes on a wall at rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ddr._support.arrays import Array
from ddr.mesh import Mesh
from ddr.mesh._curved import Maps
from ddr.mesh._whole import Whole
from ddr.polynomials._quadrature import simplex_rule
from ddr.schemes._flow._result import Motion
from ddr.spaces._data import Data, Function, Piece, on_facets
from ddr.spaces._values._integrals import facet_integrals
from ddr.spaces._values._sites import Sites, Values

_FIT = 4  # the degree of the polynomials that stand for a velocity on a facet


class Tractions(NamedTuple):
    """Forces at points, each of which belongs to a facet. The last two arrays have the axes (..., component)."""

    facets: Array
    points: Array
    forces: Array

    def work(self, facets: Array, motion: Motion) -> float:
        own = np.isin(self.facets, facets)
        return float(np.vdot(self.forces[own], motion(self.points[own].T).T))


class _Sampled(Values):
    """The place beside a velocity. A scalar one is repeated in each component."""

    def __init__(self, function: Function, maps: Maps | None) -> None:
        mesh = self.mesh = function.mesh
        self.shape, self.degree, self.maps, self._function = (2, mesh.dim), 2 * _FIT, maps, function
        # From the values at the points of the rule of `facet_integrals` to their derivatives in its coordinates.
        if maps:
            eta, weights = maps.cell.facet.rule(2 * _FIT + mesh.dim * (maps.degree - maps.affine))
        else:
            barycentric, weights = simplex_rule(mesh.dim - 1, 2 * _FIT)
            eta = barycentric[1:].T
        powers = np.array([a for a in product(range(_FIT + 1), repeat=mesh.dim - 1) if sum(a) <= _FIT])
        roots, eta = np.sqrt(abs(weights)), eta[:, None]
        fit = np.linalg.pinv(roots[:, None] * (eta**powers).prod(axis=2)) * roots
        steps = np.eye(mesh.dim - 1, dtype=int)
        self._slopes = np.array([(eta ** abs(powers - e)).prod(axis=2) * (powers @ e) @ fit for e in steps])

    def at(self, sites: Sites) -> Array:
        return np.stack(np.broadcast_arrays(sites.points, self._function.at(sites)))

    def transposed(self, along: bool, centre: Array, sampled: Array, _: Array, n: Array) -> Array:
        """The tangential or the normal part of D u, times 1 and times each coordinate."""
        x, u = sampled[0], sampled[1] if self._function.shape else sampled[1] * n
        dx, du = (np.einsum("aqp,irp->rqai", self._slopes, v - v[..., :1], optimize=True) for v in (x, u))
        metric = dx @ dx.mT
        metric[np.linalg.det(metric) <= 0] = np.eye(len(x) - 1)  # a flat part of a face, which has no weight
        gradient, n = dx.mT @ np.linalg.solve(metric, du), np.broadcast_to(n, x.shape)
        part = np.einsum("rqij,jrq->irq", gradient, n) if along else -n * np.einsum("rqii->rq", gradient)
        return np.concatenate([np.ones_like(x[:1]), x - centre[:, None, None]])[:, None] * part


def transposed(pieces: Sequence[Piece], along: bool, maps: Maps | None = None) -> list[Tractions]:
    """The tangential part of D u, which needs only u · n; or the normal part, which needs only u × n."""
    found = []
    for _, facets, function in pieces:
        if len(facets) and function.constant is None:
            mesh, sampled = function.mesh, _Sampled(function, maps)
            centre, arm = mesh.facets.centroids[facets].mean(axis=0), Whole(mesh).extent
            integrals = facet_integrals(sampled, facets, partial(sampled.transposed, along, centre))
            # Forces at the corners of a simplex with the same sum and the same first moments.
            forces = integrals.reshape(len(facets), -1, mesh.dim) / np.r_[1, [arm] * mesh.dim][:, None]
            forces[:, 0] -= forces[:, 1:].sum(axis=1)
            corners = centre + arm * np.eye(mesh.dim + 1)[:, 1:]
            found.append(Tractions(facets, np.broadcast_to(corners, forces.shape), forces))
    return found


def transposed_of(mesh: Mesh, velocity: Data, facets: Array, along: bool, maps: Maps | None = None) -> list[Tractions]:
    """The same of a computed velocity, on some facets."""
    return transposed(on_facets(mesh, velocity, [(mesh.dim,)], "the velocity", facets), along, maps)


@dataclass(frozen=True, eq=False)
class GradientReaction:
    """The `Reaction` of a scheme whose viscous term is ν ∫ ∇u : ∇v, from its p n - ν ∂u/∂n and from D u."""

    viscosity: float
    flux: Tractions
    shear: list[Tractions]

    @classmethod
    def of(
        cls, viscosity: float, flux: Tractions, velocities: Sequence[Piece], maps: Maps | None = None
    ) -> "GradientReaction":
        """For the given velocity on the walls, and the computed one on the outlets."""
        return cls(viscosity, flux, transposed(velocities, True, maps) + transposed(velocities, False, maps))

    def __call__(self, facets: Array, motion: Motion) -> float:
        return self.flux.work(facets, motion) - self.viscosity * sum(part.work(facets, motion) for part in self.shear)

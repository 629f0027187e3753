"""The terms of the momentum equation, and the force on the boundary that they leave."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from ddr._support.arrays import Array, Sparse
from ddr._support.errors import positive
from ddr.mesh._whole import Whole
from ddr.operators._vector._cells import CellMatrix
from ddr.schemes._flow._result import Motion
from ddr.spaces import Field, VectorSpace
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data
from ddr.spaces._data._given import given
from ddr.spaces._data._weights import check_definite, everywhere
from ddr.spaces._field import field_of
from ddr.spaces._vector_calculus import vector_calculus

# Times the stabilisation beside an outlet that takes ν (∇u)ᵀ n off the form, which with 1 is not coercive; 4 is enough.
_FIRMNESS = 10


def checked_viscosity(X: Complex, viscosity: Data) -> tuple[Field, bool]:
    """The viscosity as a field, and whether it is one number."""
    if isinstance(viscosity, Real):
        positive("viscosity", viscosity)
    pieces = everywhere(X.mesh, viscosity, [()], "viscosity")
    check_definite(X.mesh, pieces, "viscosity")
    values = {None if (c := piece.function.constant) is None else c.item() for piece in pieces}
    return field_of(given(X.mesh, pieces, "viscosity", ())), len(values) == 1 and None not in values


class Momentum:
    """The terms in the velocity, but for the one in time.

    The viscous form is on the strain where it must be: with a traction, or a viscosity that varies. An outlet with a
    pressure then takes ν (∇u)ᵀ n off it, so as to keep its meaning.

    Attributes
    ----------
    viscosity : its mean.
    of_cells : its mean in each cell, over that.
    viscous : the form, over that mean. It is symmetric unless it has a `rim`.
    """

    def __init__(self, X: Complex, viscosity: Data, outlets: Array, pulled: Array, convection: bool) -> None:
        self._calculus, self.convection = vector_calculus(X), convection
        (field, uniform), rim = checked_viscosity(X, viscosity), self._calculus.rim
        ranks, means = Whole(X.mesh).ranks, field.cell_means()
        self.viscosity, symmetric = float(ranks.sum(means.sum()) / ranks.sum(len(means))), ranks.any(len(pulled))
        symmetric, self.of_cells = symmetric or not uniform, means / self.viscosity
        pressed, firmness = np.isin(rim.facets, np.setdiff1d(outlets, pulled)) & symmetric, np.ones(X.mesh.num_cells)
        firmness[X.mesh.facets.cells[rim.facets[pressed], 0]] = _FIRMNESS
        self.viscous = self._calculus.stiffness(field / self.viscosity, symmetric, firmness=firmness)
        self.forces = Forces(X, self._calculus.on_rim(field), symmetric, convection)
        self._outlets = rim.where(np.isin(rim.facets, outlets))
        if pressed.any():
            tensors = np.multiply.outer(-self.forces.viscosities[pressed] / self.viscosity, np.eye(X.mesh.dim))
            self.viscous = self.viscous.with_rim((part := rim.where(pressed)).form(tensors, part.transposed))
        self._guards = np.zeros((*self._outlets.points.shape, X.mesh.dim))

    def guard(self, u: Array, driven: bool) -> None:
        """From now on, take from backflow the energy that it brings in, by -∫ min(u · n, 0) u · v / 2.

        Unless the walls drive the flow, the fluid must enter somewhere: an opening where u mostly comes in is an inlet,
        which keeps its pressure. There the term takes only the tangential part.
        """
        rim = self._outlets
        self._guards[:] = np.eye(rim.points.shape[1])
        if not driven and len(rim.weights):
            fluxes = rim.weights * (rim.at(u) * rim.normals).sum(axis=1)
            inlets = (np.bincount(self._patches, fluxes + abs(fluxes) / 2) <= 0)[self._patches]
            self._guards[inlets] -= rim.normals[inlets, :, None] * rim.normals[inlets, None]

    @cached_property
    def _patches(self) -> Array:
        """The connected opening of each point of the outlets."""
        from scipy.sparse.csgraph import connected_components

        facets, places = np.unique(self._outlets.facets, return_inverse=True)
        reach = self._calculus.facet_reach[facets]
        return connected_components(reach @ reach.T, directed=False)[1][places]

    def _backflow(self, u: Array) -> tuple[Array, Array, Array]:
        """On the outlets: u, its guarded part, and min(u · n, 0)."""
        values = self._outlets.at(u)
        inward = (values * self._outlets.normals).sum(axis=1, keepdims=True).clip(max=0)
        return values, np.einsum("pij,pj->pi", self._guards, values), inward

    def outflow(self, u: Array) -> Array:
        """∫ |u|² v · n / 2 on the outlets, which turns Bernoulli's pressure into the static one; and the guard."""
        values, guarded, inward = self._backflow(u)
        return self._outlets.load((values**2).sum(axis=1, keepdims=True) * self._outlets.normals - inward * guarded) / 2

    def inside(self, u: Array) -> Array:
        """Convection in the cells, with its damping."""
        return self._calculus.convection(u) + self._calculus.damping(u)

    def convective(self, u: Array) -> Array:
        return self.inside(u) + self.outflow(u)

    def derivative(self, u: Array) -> CellMatrix:
        """That of `convective`."""
        inside, rim = self._calculus.convection.derivative(u).plus(self._calculus.damping.derivative(u)), self._outlets
        if not len(rim.weights):
            return inside
        values, guarded, inward = self._backflow(u)
        guard = inward[:, :, None] * self._guards + ((inward < 0) * guarded)[:, :, None] * rim.normals[:, None]
        return inside.with_rim(rim.form(rim.normals[:, :, None] * values[:, None] - guard / 2, rim.values))


@dataclass(frozen=True, eq=False)
class Forces:
    """What the forces of all the flows of one run share. `viscosities` are at the points of the rim."""

    X: Complex
    viscosities: Array
    symmetric: bool
    convection: bool

    @cached_property
    def _affine(self) -> tuple[Array, Array]:
        """Some points, and the unknowns in H1 of the affine functions that are 1 at one and 0 at the others."""
        mesh, size = self.X.mesh, Whole(self.X.mesh).extent
        origin = mesh.points.mean(axis=0)
        slopes = [self.X.H1.interpolate(lambda p, i=i: (p[i] - origin[i]) / size) for i in range(mesh.dim)]
        corners = origin[:, None] + size * np.eye(mesh.dim, mesh.dim + 1, 1)
        return corners, np.column_stack([self.X.H1.interpolate(1) - sum(slopes), *slopes])

    def interpolate(self, motion: Motion) -> Array:
        (corners, functions), vectors = self._affine, vector_calculus(self.X).vectors
        dofs = np.zeros(vectors.size)
        dofs[vectors.copies] = functions @ motion(corners).T
        return dofs


@dataclass(frozen=True, eq=False)
class Reaction:
    """The force on facets, from the `residual` of the momentum equation with no term on the boundary.

    An unknown where two boundaries meet has the force on both. So each facet first takes the traction of the fields in
    its cell, and only what that leaves of the residual is shared, by measure.
    """

    forces: Forces
    u: Array
    pressure: Field
    residual: Array

    @cached_property
    def _tractions(self) -> tuple[Array, Array]:
        """The whole traction at the points of the rim, and what the scheme's own leaves of the residual."""
        forces, calculus = self.forces, vector_calculus(self.forces.X)
        rim, viscosities = calculus.rim, forces.viscosities[:, None]
        slopes = calculus.on_rim(VectorSpace(forces.X).gradient(self.u))
        own = viscosities * np.einsum("pij,pj->pi", slopes + forces.symmetric * slopes.mT, rim.normals)
        own -= calculus.on_rim(self.pressure)[:, None] * rim.normals
        whole = own + forces.convection * (rim.at(self.u) ** 2).sum(axis=1, keepdims=True) / 2 * rim.normals
        if not forces.symmetric:
            whole += viscosities * (rim.transposed @ self.u).reshape(own.shape)
        return whole, self.residual - rim.load(own)

    def __call__(self, facets: Array, motion: Motion) -> float:
        calculus, (tractions, left) = vector_calculus(self.forces.X), self._tractions
        rim, own = calculus.rim, np.isin(calculus.rim.facets, facets)
        work = rim.weights[own] @ (tractions[own] * motion(rim.points[own].T).T).sum(axis=1)
        reach: Sparse = calculus.facet_reach
        ours, whole = (np.bincount(rim.facets, rim.weights * kept, reach.shape[0]) @ reach for kept in (own, 1))
        ours, whole = map(calculus.sharing.summed, (ours, whole))
        work += (left * ours / np.where(whole > 0, whole, 1)) @ self.forces.interpolate(motion)
        return -float(calculus.sharing.ranks.sum(work))

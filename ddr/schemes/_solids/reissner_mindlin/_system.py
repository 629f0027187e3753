"""The discrete Reissner-Mindlin system."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr.polynomials import _monomials as monomials
from ddr.schemes._solids._plate_data import CLAMPED, FREE, HARD, SOFT, Material
from ddr.schemes._solids.reissner_mindlin._bending import Bending
from ddr.schemes._solids.reissner_mindlin._minimise import minimise
from ddr.solvers._direct._dissection import elimination_order
from ddr.solvers._direct._factor import Factor, ordered_cholesky
from ddr.solvers._hodge import Hodge
from ddr.solvers._refinement import ACCEPTED, check_drift
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece, Shape, on_facets
from ddr.spaces._rotation import RotationSpace, enriched


class PlateSystem:
    """t³ a(θ, η) + tκ (θ - G u, η - G v) = the work of the loads, for θ in the rotation space and u in H1.

    A vector x holds (θ - G u, u), with the normal components of θ as they are. In (θ, u) the condition number would
    grow as 1/t², and the shear strain would be the difference of two nearly equal vectors.
    """

    def __init__(
        self, X: Complex, rotations: RotationSpace, material: Material, kinds: Array, solver: str | None
    ) -> None:
        self.X, self.rotations, self.material, self._kinds, self._solver = X, rotations, material, kinds, solver
        self.bending = Bending(enriched(X), material.beta0, material.beta1, np.flatnonzero(kinds == CLAMPED))
        shear = material.shear if np.ptp(material.shear) else material.shear[0]
        hodge, self._tangential = Hodge(X, np.zeros(0, dtype=int), solver, {1: shear}), rotations.tangential
        self.shear, self._grad = hodge.product(1), hodge.d(0)
        own = sparse.eye_array(rotations.dim, rotations.dim + X.H1.dim, format="csr")
        self.to_rotation = sparse.hstack([own[:, : rotations.dim], self._tangential.T @ self._grad], format="csr")
        self.to_strain = self._tangential @ own

        edge_dofs, self._held = enriched(X).edge_dofs, np.zeros(own.shape[1], dtype=bool)
        self._held[rotations.dim + X.H1.boundary_dofs(np.flatnonzero(kinds >= SOFT))] = True
        self._held[edge_dofs[kinds >= HARD, 0]] = self._held[edge_dofs[kinds == CLAMPED, 1]] = True

    def apply(self, x: Array) -> Array:
        bending, shear = self.bending @ (self.to_rotation @ x), self.shear @ (self.to_strain @ x)
        return bending @ self.to_rotation + shear @ self.to_strain

    def unknowns(self, theta: Array, u: Array) -> Array:
        return np.concatenate([theta - (self._grad @ u) @ self._tangential, u])

    def load(self, pieces: list[Piece]) -> Array:
        """Σ_T ∫_T q P_T v."""
        X, k = self.X, self.X.degree
        load = np.concatenate([np.zeros(self.rotations.dim), X.H1.load(pieces)])
        if k > 1 and getattr(X, "serendipity", False):
            moments = np.zeros((X.mesh.num_cells, monomials.count(2, k - 2)))
            for _, cells, function in pieces:
                moments[cells] = function.moments(2, cells, k - 2, X.quadrature)[:, :, 0]
            load += self.bending.hidden_load(moments) @ self.to_rotation
        return load

    def boundary_data(
        self, deflection: Data = None, rotation: Data = None, moment: Data = None, line_load: Data = None
    ) -> tuple[Array, Array]:
        """The vector of the prescribed values, and that of the loads on edges."""
        H1, rotations, kinds, mesh = self.X.H1, self.rotations, self._kinds, self.X.mesh
        outer = mesh.facets.cells[:, 1] < 0
        deflections = self._on(deflection, [()], "deflection", kinds >= SOFT, "supported")
        turns = self._on(rotation, [(2,)], "rotation", kinds >= HARD, "clamped or hard simply supported")
        moments = self._on(moment, [(), (2, 2)], "moment", outer & (kinds < CLAMPED), "on the boundary and not clamped")
        loaded = (kinds == FREE) & (outer | isinstance(line_load, Mapping))
        forces = self._on(line_load, [()], "line_load", loaded, "free")
        couples = -rotations.boundary_load(moments, normal=True)
        for _, edges, function in turns if self.bending.has_jumps else ():
            if len(edges := edges[outer[edges]]):
                couples += self.bending.jump_load(edges, function.moments(1, edges, 1, self.X.quadrature))
        load = couples @ self.to_rotation
        load[rotations.dim :] += H1.boundary_load(forces)
        return self._held * self.unknowns(rotations.interpolate(turns), H1.interpolate(deflections)), load

    def _on(self, data: Data, shapes: list[Shape], name: str, allowed: Array, what: str) -> list[Piece]:
        """Data by boundary, or on all the edges that can take it. None is dropped in silence."""
        pieces = on_facets(self.X.mesh, data, shapes, name, np.flatnonzero(allowed))
        if data is not None and not isinstance(data, Mapping) and not pieces:
            raise ValueError(f"{name} applies to edges that are {what}, and there is none")
        for _, edges, function in pieces:
            if not allowed[edges].all():
                raise ValueError(
                    f"{function.name} needs edges that are {what}; facet {edges[~allowed[edges]][0]} is not"
                )
        return pieces

    def solve(self, load: Array, prescribed: Array) -> tuple[Array, float]:
        """The solution, and its relative error in energy.

        The jumps of k = 0 couple neighbouring cells, which makes the factor five times larger. So the first try
        iterates on the factor of a form without them; on very stretched cells that is too slow, and they go in.
        """
        free = elimination_order([self.rotations, self.X.H1], np.flatnonzero(~self._held))
        for with_jumps in (False, True)[: 1 + self.bending.has_jumps]:
            with self._factor(free, with_jumps) as factor:
                x, residual, settled = minimise(self.apply, load, prescribed, free, factor)
            if settled or residual <= ACCEPTED:
                check_drift(residual)
                return x, residual
        raise SolverError(
            f"the plate's solve did not converge: it stopped at a relative error of {residual:.1e} in energy"
        )

    def _factor(self, free: Array, with_jumps: bool) -> Factor:
        to_rotation, mimic = self.to_rotation[:, free], self.bending.has_jumps and not with_jumps
        form = self.bending.pulled(to_rotation, mimic_jumps=mimic) + self.shear.pulled(self.to_strain[:, free])
        upper = form.assemble(upper=True)
        del form  # before the factor takes its memory
        if with_jumps:
            return Factor(upper + self.bending.jump_matrix(to_rotation), spd=True, solver=self._solver)
        return ordered_cholesky(upper, self._solver)

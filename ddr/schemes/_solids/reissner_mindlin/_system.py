"""The discrete Reissner-Mindlin system."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.errors import SolverError
from ddr.polynomials import _monomials as monomials
from ddr.schemes._solids._plate_data import CLAMPED, FREE, HARD, SOFT, Material
from ddr.schemes._solids.reissner_mindlin._fronts import CellBlocks, Fronts
from ddr.schemes._solids.reissner_mindlin._inverse import Assembled, Inverse
from ddr.schemes._solids.reissner_mindlin._minimise import minimise
from ddr.schemes._solids.reissner_mindlin._stiffness import Stiffness
from ddr.solvers._direct._dissection import elimination_order
from ddr.solvers._refinement import ACCEPTED, check_drift
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece, Shape, on_facets
from ddr.spaces._rotation import RotationSpace, enriched

_SHIFT = 4 * float(np.finfo(float).eps)


class PlateSystem:
    """t³ a(θ, η) + tκ (θ - G u, η - G v) = the work of the loads, for θ in the rotation space and u in H1.

    A vector x holds (θ - G u, u), with the normal components of θ as they are. In (θ, u) the condition number would
    grow as 1/t², and the shear strain would be the difference of two nearly equal vectors.
    """

    def __init__(
        self, X: Complex, rotations: RotationSpace, material: Material, kinds: Array, solver: str | None
    ) -> None:
        self.X, self.rotations, self.material, self._kinds, self._solver = X, rotations, material, kinds, solver
        self._tangential, self._grad = rotations.tangential, X.grad
        own = sparse.eye_array(rotations.dim, rotations.dim + X.H1.dim, format="csr")
        self.to_rotation = sparse.hstack([own[:, : rotations.dim], self._tangential.T @ self._grad], format="csr")
        self.stiffness = Stiffness(X, material, np.flatnonzero(kinds == CLAMPED), self.to_rotation)
        self.bending = self.stiffness.bending

        edge_dofs, self._held = enriched(X).edge_dofs, np.zeros(own.shape[1], dtype=bool)
        self._held[rotations.dim + X.H1.boundary_dofs(np.flatnonzero(kinds >= SOFT))] = True
        self._held[edge_dofs[kinds >= HARD, 0]] = self._held[edge_dofs[kinds == CLAMPED, 1]] = True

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
        """The solution, and its relative error in energy."""
        residual = np.inf
        for attempt, is_rough in self._attempts():
            try:
                inverse = attempt()
            except np.linalg.LinAlgError:
                continue
            with inverse:
                x, residual, settled = minimise(self.stiffness.__matmul__, load, prescribed, inverse.solve)
            if residual <= ACCEPTED or (settled and not is_rough):
                check_drift(residual)
                return x, residual
        raise SolverError(
            f"the plate's solve did not converge: it stopped at a relative error of {residual:.1e} in energy"
        )

    def _attempts(self) -> Iterator[tuple[Callable[[], Inverse], bool]]:
        """The ways to precondition, from the cheapest, and whether each is too rough to tell where round-off starts.

        The jumps of k = 0 couple neighbouring cells, which makes the factor five times larger, so they go in only if
        iterating on them is too slow. On long, stretched cells round-off can leave the matrix indefinite; the last
        try raises its diagonal by as much, which costs a step for each of the few modes that feel it.
        """
        stiffness, has_jumps, dofs = self.stiffness, self.bending.has_jumps, self.stiffness.shared_dofs()

        def by(factorise: Callable[[CellBlocks], Any], mimic_jumps: bool, shift: float = 0) -> Callable[[], Inverse]:
            blocks = partial(stiffness.blocks, mimic_jumps=mimic_jumps, shift=shift)
            return partial(Inverse, blocks, stiffness.inner, factorise)

        def assembled(blocks: CellBlocks, with_jumps: bool = False) -> Assembled:
            free = elimination_order([self.rotations, self.X.H1], np.flatnonzero(~self._held & ~stiffness.inner))
            jumps = self.bending.jump_matrix(self.to_rotation[:, free]) if with_jumps else None
            return Assembled(dofs, free, len(self._held), blocks, jumps, self._solver)

        exact: Callable[[CellBlocks], Any] = assembled
        if has_jumps:  # a dozen steps or more, and a sparse solver takes each on all cores
            yield by(assembled, True), False
            exact = partial(assembled, with_jumps=True)
        elif self._solver is None:
            exact = fronts = partial(Fronts, self.X.mesh, dofs, ~self._held)
            if self._bears_single_precision():
                yield by(partial(fronts, dtype=np.float32), False), True
        yield by(exact, False), False
        yield by(exact, False, _SHIFT), False

    def _bears_single_precision(self) -> bool:
        """Rounding a factor changes the energy by ε times the root of its condition number: about (span / width)²."""
        mesh, beta0, shear = self.X.mesh, self.material.beta0, self.material.shear
        widths = 4 * mesh.cell_measures / (abs(mesh.facets.of_cells) @ mesh.facets.measures)
        root = ((self.X.degree + 1) * np.ptp(mesh.points, axis=0).max() / widths.min()) ** 2
        entries = np.log10([beta0 / widths**2, beta0 / widths**4, shear, shear / widths**2])
        return root * np.sqrt(beta0.max() / beta0.min()) < 1e6 and abs(entries).max() < 20  # far from overflow too

"""The face-based Compatible Discrete Operator scheme (Bonelle, Ern and Milani 2020)."""

import warnings
from collections.abc import Iterable
from contextlib import closing
from functools import partial

import numpy as np
from scipy import sparse

from ddr._support.arrays import Array
from ddr._support.errors import positive
from ddr.mesh import Mesh
from ddr.schemes._conditions import check_mesh, check_one_process, checked_iterations
from ddr.schemes._flow._boundary import Openings, balanced_fluxes
from ddr.schemes._flow._forces import GradientReaction, Tractions
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.face_based._newton import Coupled
from ddr.schemes._flow.face_based._operators import FaceBased
from ddr.solvers._cells._condensation import Condensation
from ddr.solvers._cells._saddle import Saddle
from ddr.solvers._nonlinear import Step, continued
from ddr.solvers._picard import picard
from ddr.spaces._data import Data, on_cells, on_facets
from ddr.spaces._data._pieces import means
from ddr.spaces._field import Field, field_of
from ddr.spaces._origin import Origin
from ddr.spaces._values._polynomial import Polynomial

_GAIN = 1e-4  # of the linear solve within a Picard iteration, which itself gains less than a digit


class _Boundary:
    """The velocity on the walls and the push p₀ |f| n on the outlets, each with shape (facets, dim)."""

    def __init__(self, V: FaceBased, given: Openings) -> None:
        mesh, dim, self.given = V.mesh, V.mesh.dim, given
        self.components, self.walls = given.components, np.isin(np.arange(len(V.facets)), given.walls)
        balanced_fluxes(self.components, mesh, given.velocity)
        self.outward = V.area_vectors * (V.facets.cells[:, 1:] < 0)  # |f| n on the boundary, and zero inside
        self.push = means(mesh, dim - 1, given.pressure, 1) * self.outward
        self.velocity = means(mesh, dim - 1, given.velocity, dim)
        excess = self.components.excess((self.velocity * self.outward).sum(axis=1))
        self.velocity -= (excess / V.facets.measures**2)[:, None] * self.outward


class _System:
    """Equations (8). An iterate holds the velocities of the cells, those of the facets, and the pressures."""

    def __init__(
        self,
        V: FaceBased,
        force: Data,
        viscosity: float,
        boundary: _Boundary,
        convection: bool,
        upwind: bool,
        solver: str | None,
    ) -> None:
        self._V, self._boundary, mesh = V, boundary, V.mesh
        self._viscosity, self._convection, self._upwind = viscosity, convection, upwind
        forces = means(mesh, mesh.dim, on_cells(mesh, force, [(mesh.dim,)], "force"), mesh.dim)
        self._loads = (V.volumes[:, None] * forces)[:, None]
        self.rest = np.r_[np.zeros(forces.size), boundary.velocity.ravel(), np.zeros(mesh.num_cells)]
        free, constants = np.repeat(~boundary.walls, mesh.dim), boundary.components.constants()
        self._new_saddle = partial(Saddle, -V.outflow(), free, constants, spd=not convection, solver=solver)
        self.saddle = self._new_saddle()

    def _linearise(self, w: Array | None) -> None:
        """Condense the system that is advected by w onto the facets."""
        self._cells = Condensation(self._V.momentum(self._viscosity, w, self._upwind), len(self._V.facets))
        self.saddle.update(sparse.kron(self._cells.matrix, sparse.eye_array(self._V.mesh.dim), format="csr"))
        self._right = self._cells.reduced(self._loads, -self._boundary.push).ravel()

    def advance(self, x: Array) -> Array:
        """The flow that is advected by x. From rest, that is the Stokes flow."""
        (w, p), moving = self._V.split(x), x is not self.rest
        self._linearise(w if moving else None)
        facets, p = self.saddle.solve(self._right, w[len(p) :].ravel(), p, gain=_GAIN * moving)
        return np.r_[self._cells.recovered(self._loads, facets.reshape(-1, w.shape[1])).ravel(), facets, p]

    def newton(self, tolerance: float, max_iterations: int) -> tuple[Array, list[Step]]:
        """The solution and its history, from the Stokes flow."""
        loads = np.vstack([self._loads[:, 0], -self._boundary.push])
        free = np.r_[np.ones(len(self._loads), dtype=bool), ~self._boundary.walls]
        with closing(self._new_saddle()) as saddle:
            system = Coupled(self._V, loads, free, self.rest, self._upwind, saddle)
            options = checked_iterations(max(1e-3 * tolerance, 1e-14), max_iterations)
            x, _, history = continued(system, system.start, self._viscosity, lambda *_: None, **options)
        return x, history

    def _reaction(self, u: Array, p: Array, velocity: Field) -> GradientReaction:
        """p n - ν ∂u/∂n on a facet of the boundary is what its momentum equation leaves."""
        V, given, outer = self._V, self._boundary.given, self._V.facets.on()
        forces = -V.forces(np.r_[u.ravel(), p], self._viscosity, self._convection, self._upwind)[len(p) + outer]
        traces = given.velocity + on_facets(V.mesh, velocity, [(V.mesh.dim,)], "u", given.outlets)
        return GradientReaction.of(self._viscosity, Tractions(outer, V.facets.centroids[outer], forces), traces)

    def flow(self, x: Array, history: Iterable[Step] = ()) -> Flow:
        V, (u, p) = self._V, self._V.split(x)
        if self._convection:
            self._linearise(u)
        p = p - self._boundary.components.means(p, V.volumes)
        velocity, vorticity = V.fields(u)
        if (gap := sum(cells.slippage(u) for cells in V.batches) ** 0.5) and gap > velocity.norm() / 4:
            warnings.warn(
                "the cells are too long for the face-based scheme: the flow passes through their facets and leaves "
                "the velocity inside them behind. Take rounder cells, or standard_flow",
                stacklevel=3,
            )
        pressure = field_of(Polynomial(V.mesh, (), 0, p[:, None, None]), p, Origin("means"))
        return Flow(
            velocity=velocity,
            pressure=pressure,
            static_pressure=pressure,
            vorticity=vorticity,
            residual=self.saddle.residual(self._right, u[len(p) :].ravel(), p),
            history=tuple(history),
            _fluxes=(u[len(p) :] * self._boundary.outward).sum(axis=1),
            _reaction=self._reaction(u, p, velocity),
        )


def face_based(
    mesh: Mesh,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    velocity: Data = None,
    pressure: Data = None,
    convection: bool = False,
    beta: float = 1.0,
    upwind: bool = False,
    solver: str | None = None,
    tolerance: float = 1e-7,
    max_iterations: int = 200,
) -> Flow:
    """Solve -ν Δu + grad p = f and div u = 0, or Navier-Stokes, at the lowest order on any mesh.

    Parameters
    ----------
    mesh : Mesh
    force : data
    viscosity : float
    velocity : data, optional
        On the boundary, or by boundary name; zero where nothing is given.
    pressure : data, optional
        p₀ by boundary name, on outlets, where p n - ν ∂u/∂n = p₀ n. With no outlet the pressure has zero mean.
    convection : bool
        Add (u · ∇) u. Picard iterations solve it from rest, with Anderson's acceleration if they stall,
        and Newton's method if that stalls too.
    beta : float
        The weight of the gradient's stabilisation: 1 is generalised Crouzeix-Raviart, 1/√dim hybrid finite volumes.
    upwind : bool
        Upwind the convection, which is more stable and less accurate than centring it.
    solver : str, optional
        One of `ddr.solvers.available()`.
    tolerance : float
        Of Picard's method: the relative change of the cells' velocities in the L2 norm.
    max_iterations : int
        Of Picard's method. Newton's may take as many again.

    Returns
    -------
    Flow
        The velocity is linear in each cell, and its `dofs` are a vector for each cell and then for each facet. The
        pressure is constant in each cell. The residuals in `history` are the relative changes, or Newton's own.

    Raises
    ------
    ValueError
        For a net flux through a closed boundary, or two conditions on one facet.
    SolverError
        If both methods fail. Its `last` is the last iterate as a `Flow`, and its `history` the iterations.
    """
    check_mesh(mesh)
    check_one_process("face-based", mesh, solver)
    viscosity, iterations = positive("viscosity", viscosity), checked_iterations(tolerance, max_iterations)
    beta, given = positive("beta", beta), Openings(mesh, velocity, pressure).walled()
    V = FaceBased(mesh, beta, given.outlets)
    system = _System(V, force, viscosity, _Boundary(V, given), bool(convection), bool(upwind), solver)
    with closing(system.saddle):
        if not convection:
            return system.flow(system.advance(system.rest))
        weights = np.zeros_like(system.rest)
        weights[: mesh.num_cells * mesh.dim] = np.repeat(np.sqrt(V.volumes), mesh.dim)
        x, history = picard(
            system.advance,
            system.rest,
            weights,
            viscosity,
            system.flow,
            newton=partial(system.newton, **iterations),
            **iterations,
        )
        return system.flow(x, history)

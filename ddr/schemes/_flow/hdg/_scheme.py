"""The hybridised discontinuous Galerkin scheme of Rhebergen and Wells (2018), on the cells of Dean et al. (2021)."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import positive
from ddr.mesh import Mesh
from ddr.mesh._curved import advice, domain_of, maps_of
from ddr.operators._piola import products
from ddr.schemes._conditions import check_mesh, check_one_process, checked_iterations
from ddr.schemes._flow._mapped import MappedFlow, Walls
from ddr.schemes._flow.hdg._system import HybridSystem
from ddr.schemes._flow.hdg._tables import Hybrid, Tables, at
from ddr.solvers._nonlinear import continued
from ddr.spaces._data import Data
from ddr.spaces._limits import checked_degree


@dataclass(frozen=True)
class WeakForm:
    """Matrices (cell, test, trial) on the tables of some cells. A bar marks the unknowns of the facets."""

    penalty: float
    convection: bool

    def viscous(self, t: Tables) -> Array:
        """∫ ∇u : ∇v + ∮ τ (u - ū) · (v - v̄) - ∮ ∂u/∂n · (v - v̄) - ∮ (u - ū) · ∂v/∂n."""
        jump, own = t.pair(1, -1), t.own
        a, consistency = products(self.penalty * t.penalty * t.ds, jump, jump), products(t.ds, t.slope, jump)
        a[:, own, own] += t.stiffness
        a[:, own] -= consistency
        a[:, :, own] -= consistency.mT
        return a

    def continuity(self, t: Tables) -> tuple[Array, Array]:
        """-∫ q div u, and ∮ q̄ (u - ū) · n. Between two cells the terms in ū cancel, and on a wall they are data."""
        divergence = np.einsum("cqiif->cqf", t.inside.gradients)
        return -products(t.dx, t.p, divergence), products(t.ds, t.pbar, t.normal(t.pair(1, -1.0 * t.outlet)))

    def convective(self, t: Tables, w: Array) -> Array:
        """The derivative at w of -∫ u ⊗ u : ∇v + ∮ (u · n) u_upwind · (v - v̄), with ∫ (u · n) ū · v̄ on outlets."""
        normal, own = t.normal(t.rim.values), t.own
        speed = at(normal, w[:, own])

        def carried(velocity: Array) -> Array:
            """The derivative of (u · n) velocity."""
            derivative = speed[:, :, None, None] * velocity
            derivative[..., own] += at(velocity, w)[..., None] * normal[:, :, None]
            return derivative

        o = products(t.ds, t.pair(1, -1), carried(t.pair(speed > 0, speed <= 0)))
        if t.outlet.any():
            o += products(t.ds * t.outlet, t.pair(0, 1), carried(t.pair(0, 1)))
        strain, inside = t.inside.gradients + t.inside.gradients.swapaxes(2, 3), t.inside.values
        o[:, own, own] -= products(t.dx, (at(inside, w[:, own])[:, :, None, None] @ strain)[:, :, :, 0], inside)
        return o

    def momentum_flux(self, t: Tables, w: Array, pbar: Array, viscosity: float) -> Array:
        """(u · n) u_upwind + p̄ n - ν ∂u/∂n + ν τ (u - ū), at the points of the rim."""
        speed, tau = self.convection * at(t.normal(t.rim.values), w[:, t.own]), self.penalty * t.penalty
        viscous = at(t.pair(tau, -tau), w) - at(t.slope, w[:, t.own])
        return (
            at(t.pair(speed.clip(min=0), speed.clip(max=0)), w)
            + at(t.pbar, pbar)[..., None] * t.n
            + viscosity * viscous
        )

    def traction(self, t: Tables, w: Array, pbar: Array, viscosity: float) -> Array:
        """The flux of momentum, less the (u · n) ū that the fluid carries through the facet."""
        speed = self.convection * at(t.normal(t.rim.values), w[:, t.own])
        return self.momentum_flux(t, w, pbar, viscosity) - at(t.pair(0, speed), w)


def hdg(
    mesh: Mesh,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    velocity: Data = None,
    pressure: Data = None,
    degree: int = 2,
    convection: bool = False,
    piola: bool = True,
    penalty: float = 2.0,
    solver: str | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 100,
) -> MappedFlow:
    """Solve -ν Δu + grad p = f and div u = 0, or Navier-Stokes, with a velocity that has no divergence at any point.

    Parameters
    ----------
    mesh : Mesh or CurvedMesh
        Triangles, quadrilaterals, tetrahedra or hexahedra, all of one kind.
    force : data
    viscosity : float
    velocity : data, optional
        On the boundary, or by boundary name; zero where nothing is given.
    pressure : data, optional
        p₀ by boundary name, on outlets, where p n - ν ∂u/∂n = p₀ n. With no outlet the pressure has zero mean.
    degree : int
        k >= 1: P_k and P_{k-1} on simplices, RT_k and Q_k on the others. The velocity converges at order k + 1.
    convection : bool
        Add div(u ⊗ u), with upwinding. Newton's method solves it, and continues in the viscosity when it must.
    piola : bool
        Map the velocity by the contravariant Piola transform. Without it, cells that are not affine have a divergence.
    penalty : float
        The weight of the jumps, as a multiple of the least that is stable in each cell; so more than 1.
    solver : str, optional
        One of `ddr.solvers.available()`.
    tolerance : float
        The relative residual of Newton's method.
    max_iterations : int
        Of Newton's method, over all viscosities.

    Returns
    -------
    Flow
        Its `conservation()` measures the divergence, the normal jump and the balance of momentum.

    Raises
    ------
    MeshError
        For other cells, or an inverted one.
    ValueError
        For a net flux through a closed boundary, or two conditions on one facet.
    SolverError
        If Newton fails. Its `last` is the last iterate as a `Flow`.
    """
    check_mesh(mesh)
    check_one_process("hdg", mesh, solver)
    viscosity, iterations = positive("viscosity", viscosity), checked_iterations(tolerance, max_iterations)
    if positive("penalty", penalty) <= 1:
        raise ValueError(f"penalty must be more than 1 for the scheme to be stable, got {penalty!r}")
    if checked_degree(mesh, degree) == 0:
        raise ValueError("the scheme hdg needs a degree of at least 1; face-based and mac have degree 0")
    with advice(
        "the scheme hdg needs triangles, convex quadrilaterals, tetrahedra or hexahedra, all of one kind: "
        "ddr and face-based take any mesh"
    ):
        maps = maps_of(mesh)
    mesh = domain_of(mesh, maps)
    walls = Walls(mesh, maps, degree, velocity, pressure)
    space = Hybrid(maps, degree, walls.outlets, piola, bool(convection))
    with closing(HybridSystem(mesh, space, walls, WeakForm(penalty, bool(convection)), force, solver)) as system:
        finish = partial(system.flow, viscosity)
        if not convection:
            return finish(*system.stokes(viscosity))
        x, residual, history = continued(
            system,
            lambda trying: system.stokes(trying)[0],
            viscosity,
            finish,
            **iterations,
        )
        return finish(*system.polished(x, viscosity, residual), history)

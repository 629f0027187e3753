"""Steady flow in vorticity-velocity-pressure form (Hanot, 2023)."""

from contextlib import closing

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import coordinates, positive
from ddr._support.memo import memo
from ddr.mesh._whole import Whole
from ddr.schemes._conditions import check_complex, check_one_process, checked_iterations
from ddr.schemes._flow._boundary import check_harmonic_force, check_openings
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.vorticity._boundary import Boundary, boundary
from ddr.schemes._flow.vorticity._outlets import StaticOutlets
from ddr.schemes._flow.vorticity._solenoidal import Solenoidal
from ddr.schemes._flow.vorticity._system import Solved, VorticitySystem
from ddr.solvers._nonlinear import Step, continued
from ddr.spaces._complex import Complex
from ddr.spaces._data import Data, Piece, on_cells


def _frictionless(solenoidal: Solenoidal, held: Array) -> tuple[Array, Array]:
    """The harmonic velocities h, and M h, of the components that no wall has `held`."""
    hodge, n = solenoidal.hodge, solenoidal.hodge.X.mesh.dim
    if held.all():
        return (np.zeros((hodge.X.Hdiv.dim, 0)),) * 2
    basis, weighted = hodge.harmonic(n - 1)
    hodge.close()
    dofs = np.flatnonzero(~held[solenoidal.components.of_cells] @ hodge.reach(n - 1, n))
    shares, combinations = np.linalg.eigh(basis[dofs].T @ weighted[dofs])
    return basis @ combinations[:, shares > 0.5], weighted @ combinations[:, shares > 0.5]


class _Steady:
    """The system with its data, at any viscosity."""

    def __init__(
        self, X: Complex, force: list[Piece], given: Boundary, circulation: list[Piece] | None, solver: str | None
    ) -> None:
        self._given, self._load = given, X.Hdiv.load(force)
        self._outlets: StaticOutlets | None = None
        solenoidal = Solenoidal(X, given.outlets, solver)
        components = solenoidal.components
        held = components.touching(np.setdiff1d(solenoidal.walls, given.slipping))
        self._harmonic, weighted = _frictionless(solenoidal, held)
        if circulation is None and weighted.size:
            check_openings(components, given.outlets[~held[components.of_facets[given.outlets]]])
        self._circulations = X.Hdiv.interpolate(circulation or {}) @ weighted if weighted.size else weighted[0]
        self.system = VorticitySystem(X, solenoidal, given.slipping, 0.0, weighted, solver)
        self._lift = self.system.lift(given)

    def open_outlets(self, viscosity: float) -> None:
        """Add the term of a static pressure. The Stokes flow tells the inlets from the outlets."""
        self._outlets = StaticOutlets(self.system.X, self.system.solenoidal, self._given.static)
        self._outlets.guard(self.system.state(self.start(viscosity), self._lift).velocity, suction=False)
        self._sideways = self._outlets.sideways(self._given)

    @memo
    def data(self, viscosity: float) -> Array:
        load = (self._load - self._given.push) / viscosity
        return self.system.right_side(self._lift, self._given.slip, load, self._circulations)

    def _convected(self, x: Array) -> tuple[Array, Array]:
        """∫ (ω × u) · v, and ∫ |u|²/2 v · n on the outlets with a static pressure."""
        w, u = self.system.state(x, self._lift)
        head = self._outlets.derivative(u) @ u / 2 + self._sideways if self._outlets else np.zeros_like(u)
        return self.system.convection().at_w(w) @ u, head

    def defect(self, x: Array, viscosity: float) -> Array:
        convected = self.system.tested_momentum(np.add(*self._convected(x)) / viscosity)
        return self.data(viscosity) - self.system.apply(x) - convected

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        state = self.system.state(x, self._lift)
        lamb = self.system.lamb(
            state, 1 / viscosity, self._outlets.derivative(state.velocity) if self._outlets else None
        )
        return self.system.iterate(self.defect(x, viscosity), lamb, min(1e-3, max(residual, 1e-6)))

    def start(self, viscosity: float) -> Array:
        return self.system.iterate(self.data(viscosity), None, 1e-10)

    def check_balance(self, x: Array, viscosity: float) -> None:
        """Tell of a force along harmonic fields, which viscosity does not resist."""
        if self._harmonic.size:
            X, (w, u) = self.system.X, self.system.state(x, self._lift)
            resisted = X.Hdiv.norm(X.d(X.mesh.dim - 2) @ w) + X.Hdiv.norm(u) / Whole(X.mesh).extent ** 2
            round_off = 1e-6 * np.linalg.norm(abs(self._load - self._given.push) @ abs(self._harmonic)) / viscosity
            check_harmonic_force(float(np.linalg.norm(self.system.multipliers(x))), resisted + float(round_off))

    def flow(self, x: Array, viscosity: float, residual: float, history: list[Step] | None = None) -> Flow:
        inside, head = (0, 0) if history is None else self._convected(x)
        solved = Solved(x, self._lift, self._load - inside, self._given.push + head)
        return self.system.flow(solved, self._given, viscosity, residual, history)


def vorticity(
    X: Complex,
    force: Data = 0,
    viscosity: float = 1.0,
    *,
    velocity: Data = None,
    normal_velocity: Data = None,
    tangential_velocity: Data = None,
    vorticity: Data = None,
    pressure: Data = None,
    static_pressure: Data = None,
    circulation: Data = None,
    convection: bool = False,
    solver: str | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 100,
) -> Flow:
    """Solve ω = curl u, ν curl ω + grad p = f and div u = 0, with u in Hdiv; with convection, add ω × u.

    On `FEEC` the velocity is divergence-free at every point, and does not feel the gradient part of the force.

    Each facet of the boundary has the normal velocity or the pressure, and the tangential velocity or the vorticity.
    The default is no slip. A dict gives data by boundary name, and plain data applies to the rest of its kind.

    Parameters
    ----------
    X : FEEC or DDR
    force : data
    viscosity : float
    velocity : data, optional
        Short for both its normal and its tangential part.
    normal_velocity : data, optional
        u · n, as that scalar (outward) or as a vector u.
    tangential_velocity : data, optional
        A vector u, of which u × n counts.
    vorticity : data, optional
        A vector ω, of which ω × n counts; a scalar in 2D. Zero on a flat wall is free slip.
    pressure : data, optional
        On a component where it is not given, it has zero mean. With convection it is Bernoulli's, as a warning says.
    static_pressure : data, optional
        p itself, in place of `pressure`: an outlet or an inlet that a developed flow passes undisturbed. Fluid that
        comes back in through an outlet has p + |u · n|²/2 at this value.
    circulation : data, optional
        On a component where no facet has the whole velocity, the equations leave harmonic fields free, such as a flow
        round a tunnel. The velocity takes the harmonic part of this field.
    convection : bool
        Solve Navier-Stokes, by Newton's method. `pressure`, given and found, is then Bernoulli's, p + |u|²/2.
    solver : str, optional
        One of `ddr.solvers.available()`.
    tolerance : float
        The relative residual of Newton's method.
    max_iterations : int
        Of Newton's method, over all viscosities.

    Returns
    -------
    Flow

    Raises
    ------
    ValueError
        For a net flux through a closed boundary, two conditions of one pair on a facet, a force that is mostly
        harmonic, or the vorticity and the pressure on one facet, which determine only an unsteady flow.
    SolverError
        If a solve fails. After Newton's method, its `last` is the last iterate as a `Flow`.
    """
    check_complex(X, surfaces=True)
    check_one_process("vorticity", X.mesh, solver)
    mesh = X.mesh
    viscosity, iterations = positive("viscosity", viscosity), checked_iterations(tolerance, max_iterations)
    force = on_cells(mesh, force, [X.Hdiv.shape], "force")
    circulation = None if circulation is None else on_cells(mesh, circulation, [X.Hdiv.shape], "circulation")
    given = boundary(X, velocity, normal_velocity, tangential_velocity, vorticity, pressure, static_pressure, None)
    if len(both := np.intersect1d(given.outlets, given.slipping)):
        centre = coordinates(mesh.facets.centroids[both[0]])
        raise ValueError(
            f"facet {both[0]}, at {centre}, has the vorticity and the pressure, which do not determine a steady "
            "flow: give a part of the velocity in place of one of them, or use unsteady_vorticity"
        )
    given.check_pressure(convection)
    steady = _Steady(X, force, given, circulation, solver)
    with closing(steady.system):
        history = None
        if convection:
            if len(given.static):
                steady.open_outlets(viscosity)
            x, residual, history = continued(
                steady,
                steady.start,
                viscosity,
                lambda x, residual, history: steady.flow(x, viscosity, residual, history),
                **iterations,
            )
        else:
            x, residual = steady.system.solve(steady.data(viscosity))
        steady.check_balance(x, viscosity)
        return steady.flow(x, viscosity, residual, history)

"""Steady flow in vorticity-velocity-pressure form (Hanot, 2023)."""

from contextlib import closing

import numpy as np

from ddr._support.arrays import Array
from ddr._support.errors import positive
from ddr._support.memo import memo
from ddr.mesh._whole import Whole
from ddr.schemes._conditions import check_complex, check_one_process, checked_iterations
from ddr.schemes._flow._boundary import check_harmonic_force, check_openings
from ddr.schemes._flow._result import Flow
from ddr.schemes._flow.vorticity._boundary import Boundary, boundary
from ddr.schemes._flow.vorticity._solenoidal import Solenoidal
from ddr.schemes._flow.vorticity._system import VorticitySystem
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
        self._force = X.Hdiv.load(force) - given.push
        solenoidal = Solenoidal(X, given.outlets, solver)
        components = solenoidal.components
        held = components.touching(np.setdiff1d(solenoidal.walls, given.slipping))
        self._harmonic, weighted = _frictionless(solenoidal, held)
        if circulation is None and weighted.size:
            check_openings(components, given.outlets[~held[components.of_facets[given.outlets]]])
        self._circulations = X.Hdiv.interpolate(circulation or {}) @ weighted if weighted.size else weighted[0]
        self.system = VorticitySystem(X, solenoidal, given.slipping, 0.0, weighted, solver)
        self._lift, self._slip = self.system.lift(given), given.slip

    @memo
    def data(self, viscosity: float) -> Array:
        return self.system.right_side(self._lift, self._slip, self._force / viscosity, self._circulations)

    def _convected(self, x: Array, viscosity: float) -> Array:
        w, u = self.system.state(x, self._lift)
        return self.system.convection().at_w(w) @ u / viscosity

    def defect(self, x: Array, viscosity: float) -> Array:
        return self.data(viscosity) - self.system.apply(x) - self.system.tested_momentum(self._convected(x, viscosity))

    def correction(self, x: Array, viscosity: float, residual: float) -> Array:
        lamb = self.system.lamb(self.system.state(x, self._lift), 1 / viscosity)
        return self.system.iterate(self.defect(x, viscosity), lamb, min(1e-3, max(residual, 1e-6)))

    def start(self, viscosity: float) -> Array:
        return self.system.iterate(self.data(viscosity), None, 1e-10)

    def check_balance(self, x: Array, viscosity: float) -> None:
        """Tell of a force along harmonic fields, which viscosity does not resist."""
        if self._harmonic.size:
            X, (w, u) = self.system.X, self.system.state(x, self._lift)
            resisted = X.Hdiv.norm(X.d(X.mesh.dim - 2) @ w) + X.Hdiv.norm(u) / Whole(X.mesh).extent ** 2
            round_off = 1e-6 * np.linalg.norm(abs(self._force) @ abs(self._harmonic)) / viscosity
            check_harmonic_force(
                float(np.linalg.norm(self.system.multipliers(x))),
                resisted + float(round_off),
            )

    def flow(self, x: Array, viscosity: float, residual: float, history: list[Step] | None = None) -> Flow:
        load = self._force / viscosity - (0 if history is None else self._convected(x, viscosity))
        return self.system.flow(x, self._lift, load, viscosity, residual, history)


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
        On a component where it is not given, it has zero mean.
    circulation : data, optional
        On a component where no facet has the whole velocity, the equations leave harmonic fields free, such as a flow
        round a tunnel. The velocity takes the harmonic part of this field.
    convection : bool
        Solve Navier-Stokes, by Newton's method. The pressure, given and found, is then Bernoulli's, p + |u|²/2.
    solver : str, optional
        One of `ddr.solvers.available()`.
    tolerance, max_iterations
        Of Newton's method, as in `navier_stokes`.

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
    check_complex(X)
    check_one_process("vorticity", X.mesh, solver)
    viscosity, iterations, mesh = (
        positive("viscosity", viscosity),
        checked_iterations(tolerance, max_iterations),
        X.mesh,
    )
    force = on_cells(mesh, force, [X.Hdiv.shape], "force")
    circulation = None if circulation is None else on_cells(mesh, circulation, [X.Hdiv.shape], "circulation")
    given = boundary(X, velocity, normal_velocity, tangential_velocity, vorticity, pressure, None)
    if len(both := np.intersect1d(given.outlets, given.slipping)):
        centre = ", ".join(f"{x:.4g}" for x in mesh.facets.centroids[both[0]])
        raise ValueError(
            f"facet {both[0]}, at ({centre}), has the vorticity and the pressure, which do not determine a steady "
            "flow: give a part of the velocity in place of one of them, or use unsteady_vorticity"
        )
    steady = _Steady(X, force, given, circulation, solver)
    with closing(steady.system):
        history = None
        if convection:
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
